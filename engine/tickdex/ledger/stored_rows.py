"""A table of the record at one revision. Rows are fetched by range as they are asked for, and few are kept."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from tickdex.market.memo import memoised
from tickdex.market.rows import Rows, series_of
from tickdex.market.series import NO_DAY, Dated, DatedValues, Quotes, Series
from tickdex.market.tables import Table
from tickdex.market.times import ONE_DAY, day_number
from tickdex.record import inputs, lookups
from tickdex.record.database import Record

# A page begins as the days around the one asked for. While a run goes on past its edge, each next one doubles.
DAYS_BEFORE, DAYS_AFTER, LONGEST_PAGE_DAYS = 5, 2, 256
_PAGES = 4


class StoredRows(Rows):
    def __init__(self, record: Record, table: Table, through: int) -> None:
        super().__init__(table)
        self.record, self.through = record, through
        self._dates = memoised(self._dates_of, 2**16)

    def between(self, first: date = date.min, last: date = date.max, **equal: str) -> pl.DataFrame:
        if not self.table.date_column:
            return self.fetch(first, last, equal) if equal else self._whole
        return self.fetch(first, last, equal) if self.extent else self._none

    def dates(self, name: str | None = None) -> Sequence[date]:
        return self._dates(name)

    def latest_date(self, on: date, name: str | None = None) -> date | None:
        with self.record.reading() as connection:
            return lookups.latest_date(connection, self.table.name, name, None, on, self.through)

    def series(self, value: str | None) -> DatedValues:
        return _StoredSeries(self, value)

    def fetch(
        self, first: date, last: date, equal: dict[str, str], columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        with self.record.reading() as connection:
            rows = inputs.history(connection, self.table.name, first, last, self.through, equal, columns)
        return inputs.in_force(self.table.name, rows)

    @cached_property
    def extent(self) -> tuple[date, date] | None:
        with self.record.reading() as connection:
            return lookups.extent(connection, self.table.name)

    @cached_property
    def _none(self) -> pl.DataFrame:
        return self.table.frame()

    @cached_property
    def _whole(self) -> pl.DataFrame:
        return self.fetch(date.min, date.max, {})

    def _dates_of(self, name: str | None) -> Sequence[date]:
        with self.record.reading() as connection:
            return lookups.dates(connection, self.table.name, name, self.through)


@dataclass(frozen=True)
class _Page:
    """The rows from `first` to `last`, and the last earlier value of each name that has needed one."""

    first: date
    last: date
    series: Series
    earlier: dict[str, tuple[int, float]] = field(default_factory=dict)


class _StoredSeries(DatedValues):
    def __init__(self, rows: StoredRows, value: str | None) -> None:
        self._rows, self._value, self._table = rows, value, rows.table.name
        self._pages: tuple[_Page, ...] = ()
        self._quotes = memoised(self._quotes_of, 64)
        self._year = memoised(self._year_of, 4096)

    @cached_property
    def names(self) -> Sequence[str]:
        with self._rows.record.reading() as connection:
            return lookups.names(connection, self._table, self._value, self._rows.through)

    @cached_property
    def last_date(self) -> date | None:
        with self._rows.record.reading() as connection:
            return lookups.latest_date(
                connection, self._table, None, self._value, date.max, self._rows.through
            )

    def latest(self, names: tuple[str, ...], on: date) -> Quotes:
        if not self._rows.extent or on < self._rows.extent[0]:
            return Quotes(np.full(len(names), np.nan), np.full(len(names), NO_DAY))
        return self._quotes(names, min(on, self._rows.extent[1]))

    def between(self, name: str, first: date, last: date) -> list[Dated]:
        if not self._rows.extent:
            return []
        first, last = max(first, self._rows.extent[0]), min(last, self._rows.extent[1])
        for page in self._pages:
            if page.first <= first and last <= page.last:
                return page.series.between(name, first, last)
        years = range(first.year, last.year + 1)
        return [each for year in years for each in self._year(name, year) if first <= each.date <= last]

    def _quotes_of(self, names: tuple[str, ...], on: date) -> Quotes:
        page = self._page(on)
        quotes = page.series.latest(names, on)
        if not (absent := np.flatnonzero(quotes.days == NO_DAY).tolist()):
            return quotes
        if unknown := {names[row] for row in absent} - page.earlier.keys():
            with self._rows.record.reading() as connection:
                found = lookups.latest_values(
                    connection,
                    self._table,
                    list(unknown),
                    self._value,
                    page.first - ONE_DAY,
                    self._rows.through,
                )
            page.earlier.update(
                dict.fromkeys(unknown, (NO_DAY, np.nan))
                | {name: (day_number(day), value) for name, (day, value) in found.items()}
            )
        days, values = quotes.days.copy(), quotes.values.copy()
        days[absent], values[absent] = zip(*(page.earlier[names[row]] for row in absent), strict=True)
        values.flags.writeable = days.flags.writeable = False
        return Quotes(values, days)

    def _page(self, on: date) -> _Page:
        pages = self._pages
        if page := next((each for each in pages if each.first <= on <= each.last), None):
            self._pages = (page, *(each for each in pages if each is not page))
            return page
        first, last = _next_span(pages, on)
        page = _Page(first, last, series_of(self._rows.table, self._fetch(first, last, {}), self._value))
        self._pages = (page, *pages[: _PAGES - 1])
        return page

    def _year_of(self, name: str, year: int) -> list[Dated]:
        dated, named = self._rows.table.key[:2]
        rows = self._fetch(date(year, 1, 1), date(year, 12, 31), {named: name})
        values = rows.select(dated, pl.col(self._value) if self._value else pl.lit(1.0)).drop_nulls()
        return [Dated(*row) for row in sorted(set(values.rows()))] if len(rows) else []

    def _fetch(self, first: date, last: date, equal: dict[str, str]) -> pl.DataFrame:
        return self._rows.fetch(first, last, equal, [self._value] if self._value else [])


def _next_span(pages: Sequence[_Page], on: date) -> tuple[date, date]:
    for page in pages:
        length = min(2 * (page.last - page.first + ONE_DAY), LONGEST_PAGE_DAYS * ONE_DAY)
        if page.last < on <= page.last + length:
            return page.last + ONE_DAY, page.last + length
        if page.first - length <= on < page.first:
            return page.first - length, page.first - ONE_DAY
    return on - DAYS_BEFORE * ONE_DAY, on + DAYS_AFTER * ONE_DAY
