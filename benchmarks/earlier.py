"""An earlier commit of tickdex, as the other side of a ratio."""

import io
import os
import subprocess
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from benchmarks.figures import Skipped


@contextmanager
def importable(commit: str) -> Iterator[str]:
    """The PYTHONPATH of a process that is to import that commit's source and entry points."""
    try:
        wanted = ["git", "archive", "--format=zip", commit, "pyproject.toml", "engine", "adapters", "config"]
        archive = subprocess.run(
            wanted, cwd=Path(__file__).parents[1], capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(f"it needs git, and a clone that has commit {commit}") from None
    with TemporaryDirectory(prefix="tickdex-") as name, ZipFile(io.BytesIO(archive)) as files:
        files.extractall(name)
        groups = tomllib.loads(Path(name, "pyproject.toml").read_text())["project"]["entry-points"]
        lines = [
            line for group, each in groups.items() for line in (f"[{group}]", *map("=".join, each.items()))
        ]
        (package := Path(name, "engine", "tickdex-0.dist-info")).mkdir()
        (package / "METADATA").write_text("Name: tickdex\nVersion: 0\n")
        (package / "entry_points.txt").write_text("\n".join(lines))
        yield os.pathsep.join(f"{name}/{root}" for root in ("engine", "adapters"))
