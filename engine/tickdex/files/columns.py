"""Matches the headings of a file to the columns of a table."""

from collections.abc import Mapping, Sequence

import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.grid import LINE
from tickdex.files.header import Header, filled
from tickdex.files.headings import aliases, is_adjusted, plain
from tickdex.files.kinds import SERIES, required
from tickdex.files.rows import Rows, shown
from tickdex.market.tables import TABLES


def find_columns(header: Header, kind: str, chosen: str | None) -> dict[str, int]:
    """The place of each of the table's columns that the header has."""
    places: dict[str, list[int]] = {}
    for place, heading in enumerate(header.headings):
        places.setdefault(plain(heading), []).append(place)
    columns: dict[str, int] = {}
    for column in TABLES[kind].columns:
        names = [plain(chosen)] if chosen and column == SERIES[kind][1] else aliases(kind, column)
        if found := next((places[name] for name in names if name in places), None):
            if len(found) > 1:
                heading = shown(header.headings[found[0]])
                raise TickdexError(f"{header.place}: two columns are headed {heading}; remove or rename one")
            columns[column] = found[0]
    if chosen and SERIES[kind][1] not in columns:
        raise TickdexError(f"{header.place}: --column {shown(chosen)} is not among {listed(header.headings)}")
    return columns


def selected(header: Header, kind: str, columns: Mapping[str, int]) -> Rows:
    width = max(place for place, heading in enumerate(header.headings) if heading) + 1
    refuse_unheaded(header, range(width, len(header.headings)))
    used = [str(place) for place in columns.values()]
    frame = header.body.select(LINE, **{column: str(place) for column, place in columns.items()})
    in_percent = frozenset(
        column
        for column, place in columns.items()
        if any("%" in row[place] for row in (header.headings, *header.below))
    )
    return Rows(kind, header.grid, frame, header.body.drop(LINE, *used), in_percent=in_percent)


def refuse_unheaded(header: Header, places: Sequence[int]) -> None:
    names = [str(place) for place in places if header.body[str(place)].null_count() < header.body.height]
    if names and (lines := header.body.filter(pl.any_horizontal(filled(pl.col(names))))[LINE]).len():
        raise TickdexError(
            f"{header.grid.place} {lines[0]}: a cell has no heading above it; "
            "add the heading, or put quotes round a value that holds the separator"
        )


def missing(header: Header, kind: str, column: str) -> TickdexError:
    if column == "price" and (adjusted := next(filter(is_adjusted, header.headings), None)):
        return TickdexError(
            f"{header.place}: there is only an adjusted close, and an index needs the raw one; "
            f"download that, or pass --column {shown(adjusted)} if you mean it"
        )
    remedy = "name it with --column" if kind in SERIES and column == SERIES[kind][1] else "add or rename one"
    return TickdexError(
        f"{header.place}: no {column} column among {listed(header.headings)}; "
        f"{kind} needs {','.join(required(kind))}, so {remedy}"
    )


def listed(headings: Sequence[str]) -> str:
    names = [shown(heading) for heading in headings if heading]
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
