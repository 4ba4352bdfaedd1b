"""Finds the table in a grid: its header, and its rows without the titles, blanks and footers round them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.dates import looks_like_date
from tickdex.files.grid import LINE, Grid
from tickdex.files.headings import KNOWN, aliases, plain
from tickdex.files.numbers import looks_like_number
from tickdex.files.text import SAMPLE_LINES

_DATE_HEADINGS = frozenset({*aliases("prices", "date"), *aliases("actions", "ex_date")})
_SYMBOLS = frozenset(aliases("weights", "component"))
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|average|count):?", re.IGNORECASE)
_REMARK = re.compile(
    r"[#*©]|\(?\d+ rows?\b|(?:source|notes?|disclaimer|copyright|downloaded|exported|generated)\b",
    re.IGNORECASE,
)
_UNDER_DATE = re.compile(
    r"[-:=_ ]*|\W*(?:date|ticker|symbol|units?|[ymd]+\W[ymd]+\W[ymd]+)\W*", re.IGNORECASE
)


@dataclass(frozen=True)
class Header:
    """`below` holds further rows of heading, such as units or tickers. `body` is laid out like a grid's cells."""

    grid: Grid
    line: int
    headings: tuple[str, ...]
    below: tuple[tuple[str, ...], ...]
    body: pl.DataFrame

    @property
    def place(self) -> str:
        return f"{self.grid.place} {self.line}" if self.line else self.grid.name


def find_header(grid: Grid) -> Header:
    if grid.headings is not None:
        return Header(grid, 0, tuple(heading.strip() for heading in grid.headings), (), grid.cells)
    cells = _without_blank_rows(grid.cells)
    if cells.is_empty():
        raise TickdexError(f"{grid.name}: the file is empty; export it again, or remove it")
    top = _texts(cells.head(SAMPLE_LINES))
    at = _header_row(grid, top)
    headings, dates = top[at], _date_place(top[at])
    first = at + 1
    while first < len(top) and _is_heading(top[first], dates):
        first += 1
    body = cells.slice(first)
    for row in reversed(_texts(body.tail(SAMPLE_LINES))):
        if not _is_footer(row, headings, dates):
            break
        body = body.slice(0, body.height - 1)
    # Files that were joined end to end repeat their header.
    repeats = body.filter(pl.col("0").eq_missing(cells["0"][at])).filter(_all_equal(cells.drop(LINE).row(at)))
    if repeats.height:
        body = body.filter(~pl.col(LINE).is_in(repeats[LINE].implode()))
    below = tuple(top[at + 1 : first])
    return Header(grid, cells[LINE][at], _with_date_heading(headings, below, top[first:]), below, body)


def filled(column: pl.Expr) -> pl.Expr:
    return column.cast(pl.String).str.strip_chars().ne("").fill_null(False)


def _without_blank_rows(cells: pl.DataFrame) -> pl.DataFrame:
    suspects = cells.filter(pl.col("0").lt("!").fill_null(True))
    blank = suspects.filter(~pl.any_horizontal(filled(pl.exclude(LINE))))[LINE]
    return cells.filter(~pl.col(LINE).is_in(blank.implode())) if blank.len() else cells


def _texts(cells: pl.DataFrame) -> list[tuple[str, ...]]:
    return [tuple((cell or "").strip() for cell in row[:-1]) for row in cells.iter_rows()]


def _all_equal(row: Sequence[str | None]) -> pl.Expr:
    return pl.all_horizontal(
        pl.nth(place).eq_missing(pl.lit(cell, pl.String)) for place, cell in enumerate(row)
    )


def _header_row(grid: Grid, top: Sequence[tuple[str, ...]]) -> int:
    """The row with the most known headings. A title such as `Date: 2024-01-31` has a date in it."""
    best, merit = None, (0, False, 0)
    for at, row in enumerate(top):
        if any(map(looks_like_date, row)):
            # Data has begun, and a second table further down must not push the first aside.
            if merit[1] and any(map(looks_like_number, row)):
                break
        elif (width := sum(map(bool, row))) > 1:
            each = (len({*map(plain, row)} & KNOWN), _date_place(row) is not None, width)
            if each[0] and each > merit:
                best, merit = at, each
    if best is not None:
        return best
    # pandas leaves the heading of its dates blank.
    if len(top) > 1 and not top[0][0] and looks_like_date(top[1][0]):
        return 0
    raise TickdexError(
        f"{grid.name}: no header was found in the first {SAMPLE_LINES} rows; "
        "add one that names the columns, such as date,symbol,price"
    )


def _date_place(headings: Sequence[str]) -> int | None:
    return next((place for place, heading in enumerate(headings) if plain(heading) in _DATE_HEADINGS), None)


def _is_heading(row: Sequence[str], dates: int | None) -> bool:
    if all(re.fullmatch(r"[-:=_ ]*", cell) for cell in row) or row[0] in ("Ticker", "Date", "Price"):
        return True
    if dates is None:
        return not any(re.search(r"[^\W_]", cell) for cell in row)
    return bool(_UNDER_DATE.fullmatch(row[dates])) and not any(
        looks_like_number(cell) or looks_like_date(cell) for cell in row
    )


def _is_footer(row: Sequence[str], headings: Sequence[str], dates: int | None) -> bool:
    """Whatever could be a damaged row of data is not a footer."""
    texts = [cell for cell in row if cell]
    if not texts:
        return True
    if any(map(looks_like_date, texts)):
        return False
    # TOTAL can be a ticker, so the word counts only where no symbol stands.
    if any(
        _TOTAL.fullmatch(cell)
        for cell, heading in zip(row, headings, strict=True)
        if plain(heading) not in _SYMBOLS
    ):
        return True
    if len(texts) == 1 and not re.search("[,;\t|][^ ]", texts[0]):
        return texts[0].startswith("```") or bool(
            re.search(r"[^\W\d_]\W? \S", texts[0]) or _REMARK.match(texts[0])
        )
    return bool(_REMARK.match(row[0])) and bool(re.search("[ :]", row[0]))


def _with_date_heading(
    headings: tuple[str, ...], below: Sequence[Sequence[str]], data: Sequence[Sequence[str]]
) -> tuple[str, ...]:
    """pandas puts the heading of its dates on a row of its own, or leaves it out."""
    unnamed = not headings[0] and data and looks_like_date(data[0][0])
    if _date_place(headings) is None and (unnamed or any(plain(row[0]) in _DATE_HEADINGS for row in below)):
        return ("date", *headings[1:])
    return headings
