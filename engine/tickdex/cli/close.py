"""`tickdex close`."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tickdex.cli.options import day_option
from tickdex.cli.output import say

if TYPE_CHECKING:
    from tickdex.closer.last_trades import Traded


def close(
    indices: Annotated[list[str] | None, typer.Argument(metavar="[INDEX...]", help="Default: all.")] = None,
    date: Annotated[
        dt.date | None, day_option(help="The last day to close. Default: all that have ended.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would happen, and store nothing.")
    ] = False,
    use_fallbacks: Annotated[
        bool, typer.Option("--use-fallbacks", help="Do not wait for missing inputs.")
    ] = False,
    early: Annotated[bool, typer.Option("--early", help="Close today although it has not ended.")] = False,
    confirm: Annotated[bool, typer.Option("--confirm", help="Accept a move beyond the tolerance.")] = False,
) -> None:
    """Calculate and publish the official close of each open day."""
    import asyncio

    from tickdex.closer.closing import Request, Result, close_days
    from tickdex.closer.service import last_traded
    from tickdex.market.rounding import published
    from tickdex.rulebooks.close import Close
    from tickdex.stream.client import connect
    from tickdex.workspace import Workspace, operator

    workspace = Workspace(Path())
    standing = workspace.standing()
    request = Request(
        operator(), workspace.clock.now_ms(), indices or (), date, use_fallbacks, early, confirm, dry_run
    )
    results: list[Result] = []

    async def ask(url: str) -> "Traded":
        async with connect(url) as client:
            return await last_traded(client, workspace.settings.book_names[0])

    def traded() -> "Traded":
        with workspace.redis() as url:
            return asyncio.run(ask(url))

    def show(result: Result) -> None:
        results.append(result)
        if result.waits_for:
            say(f"{result.index} {result.date} waits for {result.waits_for}")
        elif isinstance(result.outcome, Close):
            print(
                result.index,
                result.date,
                published(result.outcome.level, standing.indices[result.index].decimals),
            )

    close_days(standing, request, traded, show)
    if any(result.waits_for for result in results):
        raise typer.Exit(1)
