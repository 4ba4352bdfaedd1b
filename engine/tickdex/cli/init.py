"""`tickdex init`."""

from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.output import say
from tickdex.errors import TickdexError


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Default: the current folder.")] = Path(),
) -> None:
    """Make a workspace: a commented tickdex.toml, and an example definition."""
    template = Path(__file__).with_name("template")
    if (folder / "tickdex.toml").exists():
        raise TickdexError(f"{folder / 'tickdex.toml'} exists already; edit it, or name another folder")
    try:
        for source in sorted(template.rglob("*.toml")):
            target = folder / source.relative_to(template)
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(source.read_bytes())
                print(target)
    except OSError as error:
        raise TickdexError(f"{error.filename}: {error.strerror}") from None
    say("Next: list your indices in tickdex.toml, `tickdex load` their data, then `tickdex run`.")
