"""Turns a page's example into an installed package."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks_of(page):
    return re.findall(r"```\w+\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def install(code, project, site, monkeypatch):
    """`project` is the part of pyproject.toml that registers one entry point."""
    ((group, points),) = tomllib.loads(project)["project"]["entry-points"].items()
    ((kind, target),) = points.items()
    module = target.partition(":")[0]
    (site / f"{module}.py").write_text(code)
    installed = site / f"{module}-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\n{kind} = {target}\n")
    monkeypatch.syspath_prepend(site)
