"""`tickdex release`."""

from pathlib import Path
from typing import Annotated

import typer


def release(
    symbols: Annotated[
        list[str], typer.Argument(metavar="SYMBOL...", help="As `tickdex status` lists them.")
    ],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
) -> None:
    """Let held ticks through, because the move is real."""
    import asyncio

    from tickdex.closer.releasing import release_holds
    from tickdex.stream.client import connect
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())

    async def ask(url: str) -> None:
        async with connect(url) as client:
            books, record = workspace.settings.book_names, workspace.record
            for hold in await release_holds(
                client, workspace.clock, books, record, symbols, operator(), reason
            ):
                print(f"released {hold['symbol']} at {hold['price']}, from {hold['standing']}")

    with workspace.redis() as url:
        asyncio.run(ask(url))
