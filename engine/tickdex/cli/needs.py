"""`tickdex needs`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tickdex.cli.options import ConfigOption, day_option
from tickdex.cli.output import print_csv, say
from tickdex.cli.read_options import reads_files, say_readings
from tickdex.files.options import ReadOptions

if TYPE_CHECKING:
    from tickdex.history.needs import Inventory

COLUMNS = ("index", "table", "name", "first", "last", "missing", "first_missing", "note")


@reads_files(without=("kind",))
def needs(
    indices: Annotated[
        list[str], typer.Argument(metavar="INDEX...", help="Ids, or the paths of definitions.")
    ],
    options: ReadOptions,
    first: Annotated[
        date | None, day_option("--from", help="The first day. Default: the next that has no close.")
    ] = None,
    last: Annotated[
        date | None, day_option("--to", help="The last day. Default: the end of --data, or else today.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder of data files. Default: the workspace's record, if any."),
    ] = None,
    config: ConfigOption = None,
) -> None:
    """List the data that indices need, and on how many days each series is absent, as CSV."""
    from tickdex.offline.needs import needs_of

    found = needs_of(indices, first, last, data, config or (), options, say_readings)
    print_csv(COLUMNS, (row for index, inventory in found.items() for row in _rows(index, inventory)))
    for index, inventory in found.items():
        for why in inventory.unknown:
            say(f"{index}: {why}")
        if any(series.table == "actions" for series in inventory.spans):
            say(
                f"{index}: corporate actions are never counted as missing, since a gap in them cannot be seen"
            )


def _rows(index: str, inventory: "Inventory") -> list[tuple[Any, ...]]:
    rows = []
    for series, span in inventory.spans.items():
        notes = (
            f"its {series.column}" if series.column else "",
            f"under the index {series.index}" if series.index not in ("", index) else "",
            span.note,
        )
        dates = span.first or "", span.last or ""
        absent = len(span.absent), next(iter(span.absent_dates), "")
        rows.append((index, series.table, series.name, *dates, *absent, "; ".join(filter(None, notes))))
    return sorted(rows, key=lambda row: row[1:3])
