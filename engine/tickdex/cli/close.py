"""`tickdex close`."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from tickdex.cli.operating import (
    MOST_DAYS,
    DryRunOption,
    IndicesArgument,
    ask_redis,
    by_index,
    live_of,
    percent,
    show,
    warn_of_findings,
)
from tickdex.cli.options import JsonOption, day_option
from tickdex.cli.output import print_json, progress_bar, say
from tickdex.market.names import listed


def close(
    indices: IndicesArgument = None,
    date: Annotated[
        dt.date | None, day_option(help="The last day to close. Default: all that have ended.")
    ] = None,
    dry_run: DryRunOption = False,
    use_fallbacks: Annotated[
        bool, typer.Option("--use-fallbacks", help="Do not wait for missing inputs.")
    ] = False,
    early: Annotated[bool, typer.Option("--early", help="Close today although it has not ended.")] = False,
    confirm: Annotated[
        bool, typer.Option("--confirm", help="Accept findings, and a move beyond the tolerance.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Calculate and publish the official close of each open day."""
    from tickdex.closer.closing import Request
    from tickdex.errors import TickdexError
    from tickdex.market.ticks import LastTrades
    from tickdex.operations import reports
    from tickdex.workspace import SETTINGS_FILE, Workspace, operator

    workspace = Workspace(Path())
    ledger = workspace.ledger()
    if not ledger.indices:
        raise TickdexError(f"there is nothing to close; list some `indices` in {SETTINGS_FILE}")
    request = Request(
        operator(), workspace.clock.now_ms(), indices or (), date, use_fallbacks, early, confirm, dry_run
    )

    def traded() -> LastTrades:
        if not workspace.has_log():
            return LastTrades()
        from tickdex.calculator.recovery import last_traded

        return ask_redis(workspace, lambda client: last_traded(client, workspace.settings.book_names[0]))

    live = live_of(workspace)
    request = replace(request, holds=live.holds if live else ())
    with progress_bar("Closing") as progress:
        report = reports.close(ledger, request, traded, live.latest if live and dry_run else None, progress)
    if json:
        print_json(report)
    else:
        _print(report)
    if not report["ok"]:
        raise typer.Exit(1)


def _print(report: Mapping[str, Any]) -> None:
    grouped = by_index(report["days"])
    for index, days in grouped.items():
        closed = [each for each in days if not each["waits_for"]]
        if len(closed) > MOST_DAYS:
            _print_backfill(index, closed[:-1], "would close" if report["dry_run"] else "closed")
            closed = closed[-1:]
        for each in closed:
            _print_day(each)
        warn_of_findings([finding for each in days for finding in each["findings"]])
        if waits_for := (last := days[-1])["waits_for"]:
            if report["dry_run"] and (last["published"] or last["reason"]):
                _print_day(last)
            tone = "note" if last["excused"] or report["ok"] else "error"
            say(f"{tone}: {index} {last['date']} waits for {waits_for}")
    for each in report["next"]:
        if each["index"] not in grouped:
            say(f"note: {each['index']} has nothing to close: {each['why']}")
    if report["dry_run"]:
        say("dry run: nothing was stored")


def _print_day(day: Mapping[str, Any]) -> None:
    words = [
        day["index"],
        day["date"],
        day["published"] or f"no level: {day['reason']}",
        percent(day["change"]),
    ]
    if day["gap"] is not None:
        words.append(f"(gap {percent(day['gap'])} from the last intraday level, {day['intraday']})")
    show(" ".join(filter(None, words)))
    for note in (*day["fallbacks"], *day["alerts"]):
        say(f"warning: {day['index']} {day['date']}: {note}")


def _print_backfill(index: str, days: Sequence[Mapping[str, Any]], verb: str) -> None:
    show(f"{index} {verb} {len(days):,} days from {days[0]['date']} to {days[-1]['date']}, and then:")
    unusual = {
        "with a fallback": [each["date"] for each in days if each["fallbacks"]],
        "without a level": [each["date"] for each in days if each["reason"]],
    }
    for what, dates in unusual.items():
        if dates:
            say(f"warning: {index}: {len(dates):,} {what} ({listed(dates, 5)}); `tickdex explain` shows each")
    firsts: dict[str, str] = {}
    for each in days:
        for alert in each["alerts"]:
            firsts.setdefault(alert, each["date"])
    for alert, first in list(firsts.items())[:MOST_DAYS]:
        say(f"warning: {index} {first}: {alert}")
    if len(firsts) > MOST_DAYS:
        say(f"warning: {index}: {len(firsts) - MOST_DAYS:,} more alerts; --json lists them")
