"""`tickdex release`."""

from pathlib import Path
from typing import Annotated

import typer

from tickdex.cli.operating import ask_redis, show


def release(
    symbols: Annotated[
        list[str], typer.Argument(metavar="SYMBOL...", help="As `tickdex status` lists them.")
    ],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")] = "",
) -> None:
    """Let held ticks through, because the move is real."""
    from tickdex.operations.corrections import given_reason
    from tickdex.operations.releasing import release_holds
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())
    reason = given_reason(reason) if reason else ""
    clock, books, record = workspace.clock, workspace.settings.book_names, workspace.record
    holds = ask_redis(
        workspace, lambda client: release_holds(client, clock, books, record, symbols, operator(), reason)
    )
    for hold in holds:
        show(f"released {hold['symbol']} at {hold['price']}, from {hold['standing']}")
