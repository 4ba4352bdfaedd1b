"""What the operator's commands share."""

from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from tickdex.cli.output import say
from tickdex.errors import UnavailableError
from tickdex.text import printable

if TYPE_CHECKING:
    from tickdex.operations.live import Live
    from tickdex.stream.client import Client
    from tickdex.workspace import Workspace

T = TypeVar("T")

IndicesArgument = Annotated[list[str] | None, typer.Argument(metavar="[INDEX...]", help="Default: all.")]
ReasonOption = Annotated[
    str, typer.Option("--reason", metavar="TEXT", help="Why, for the record and the notice.")
]
DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and store nothing.")]

# A longer list of days is cut short for people. --json has it all.
MOST_DAYS = 10
MOST_FINDINGS = 50


def show(line: str) -> None:
    print(printable(line))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], indent: str = "") -> None:
    """Plain columns, never wrapped or cut, so that they survive grep and a pasted ticket."""
    lines = [[printable("" if each is None else str(each)) for each in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print((indent + "  ".join(map(str.ljust, line, widths))).rstrip())


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:+.{2 if abs(fraction) >= 5e-5 or not fraction else 4}%}"


def by_index(entries: Iterable[Mapping[str, Any]]) -> dict[str, list[Mapping[str, Any]]]:
    grouped: dict[str, list[Mapping[str, Any]]] = {}
    for each in entries:
        grouped.setdefault(each["index"], []).append(each)
    return grouped


def print_differences(differences: Sequence[Mapping[str, Any]]) -> None:
    rows: list[Sequence[Any]] = []
    for index, days in by_index(differences).items():
        cut = len(days) > MOST_DAYS
        for each in [*days[: MOST_DAYS - 2], None, days[-1]] if cut else days:
            if each is None:
                rows.append((index, "...", "", "", "", f"{len(days) - MOST_DAYS + 1:,} more days"))
                continue
            notes = [each["reason"]] if each["reason"] else each["fallbacks"]
            if each["before"] == each["after"] and not notes:
                notes = ["only the unrounded level or the working differs"]
            levels = (each[side] or "no level" for side in ("before", "after"))
            rows.append((index, each["date"], *levels, percent(each["change"]), "; ".join(notes)))
    if rows:
        print_table(("index", "date", "before", "after", "change", "note"), rows)


def counts_text(table: Mapping[str, Any]) -> str:
    """Of one table's share of a load."""
    return f"{table['table']}: " + ", ".join(
        f"{table[each]:,} {each}" for each in ("new", "changed", "unchanged")
    )


def print_affected(affected: Sequence[Mapping[str, Any]]) -> None:
    from tickdex.operations.corrections import advice

    for each in affected:
        show(advice(each))
    if len(affected) > 1:
        indices, first = " ".join(each["index"] for each in affected), min(each["first"] for each in affected)
        show(f"all in one step: tickdex restate {indices} --from {first} --reason TEXT")


def finding_text(finding: Mapping[str, Any]) -> str:
    return f"{finding['symbol']}: {finding['seen']}; {finding['cause']}"


def warn_of_findings(findings: Sequence[Mapping[str, Any]]) -> None:
    for each in findings[:MOST_FINDINGS]:
        say(f"finding: {' '.join(filter(None, (each['index'], each['date'])))}: {finding_text(each)}")
    if len(findings) > MOST_FINDINGS:
        say(f"finding: {len(findings) - MOST_FINDINGS:,} more; --json lists them")


def print_halt(report: Mapping[str, Any]) -> None:
    show(f"{report['index']}: notice {report['notice']}. {report['text']}")


def ask_redis(workspace: "Workspace", question: Callable[["Client"], Awaitable[T]]) -> T:
    import asyncio

    from tickdex.stream.client import connect

    async def ask(url: str) -> T:
        async with connect(url) as client:
            return await question(client)

    with workspace.redis() as url:
        return asyncio.run(ask(url))


def live_of(workspace: "Workspace") -> "Live | None":
    """None if there is no Redis to ask. The embedded one is not started just to look."""
    from tickdex.operations.live import look

    try:
        if workspace.redis_is_running():
            return ask_redis(workspace, lambda client: look(client, workspace.settings))
    except UnavailableError as error:
        say(f"warning: {error}")
    return None
