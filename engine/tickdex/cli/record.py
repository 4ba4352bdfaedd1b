"""`tickdex record`."""

from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.output import say
from tickdex.errors import TickdexError


def record(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new .csv or .csv.gz file.")],
    follow: Annotated[bool, typer.Option("--follow", help="Go on saving new ticks until Ctrl-C.")] = False,
    seconds: Annotated[float | None, typer.Option(metavar="N", min=0, help="Follow for this long.")] = None,
) -> None:
    """Save the ticks that the log holds, in a file that `replay` reads."""
    import asyncio
    import gzip

    from tickdex.recording import save_log
    from tickdex.stream.client import connect
    from tickdex.workspace import Workspace

    if not file.name.lower().endswith((".csv", ".csv.gz")):
        raise TickdexError(f"{file}: a recording is CSV; end its name in .csv or .csv.gz")
    workspace = Workspace(Path())

    async def save(url: str) -> int:
        async with connect(url) as client:
            with (
                gzip.open(file, "xb", compresslevel=4)
                if file.suffix.lower() == ".gz"
                else file.open("xb") as output
            ):
                return await save_log(client, output.write, seconds if seconds is not None or follow else 0)

    try:
        with workspace.redis() as url:
            say(f"saved {asyncio.run(save(url)):,} ticks in {file}")
    except OSError as error:
        raise TickdexError(f"{file}: {error.strerror}") from None
