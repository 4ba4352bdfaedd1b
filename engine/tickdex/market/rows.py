"""One table's rows in force, asked for by range, so that they need not all be in memory."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import cast

import numpy as np
import polars as pl

from tickdex.market.arrays import Ints
from tickdex.market.series import DatedValues, Newest, Series
from tickdex.market.tables import Table
from tickdex.market.times import day_number

_BLOCK_DAYS = 32


class Rows(ABC):
    """`name` is a value of the table's `name_column`."""

    def __init__(self, table: Table) -> None:
        self.table = table

    @abstractmethod
    def between(self, first: date = date.min, last: date = date.max, **equal: str) -> pl.DataFrame:
        """In no order. `equal` gives values of the key's other columns. An undated table has no range."""

    @abstractmethod
    def dates(self, name: str | None = None) -> Sequence[date]:
        """All that have rows, in order. It is for tables with few of them, such as baskets."""

    @abstractmethod
    def latest_date(self, on: date, name: str | None = None) -> date | None: ...

    @abstractmethod
    def series(self, value: str | None) -> DatedValues:
        """One column by name and date. Without a column, only the dates mean anything."""

    def amended(self, frame: pl.DataFrame) -> "Rows":
        """With these rows in place of any of the same keys."""
        return _Amended(self, FrameRows(self.table, frame))


class FrameRows(Rows):
    def __init__(self, table: Table, frame: pl.DataFrame) -> None:
        super().__init__(table)
        self._frame = frame

    def between(self, first: date = date.min, last: date = date.max, **equal: str) -> pl.DataFrame:
        if self._frame.is_empty():
            return self._frame
        frame = self._frame
        if self.table.date_column and (first, last) != (date.min, date.max):
            frame, days = self._by_date
            start, end = days.searchsorted(np.array([day_number(first), day_number(last) + 1], np.int32))
            frame = frame.slice(start, max(end - start, 0))
        return frame.filter(**equal) if equal else frame

    @cached_property
    def _by_date(self) -> tuple[pl.DataFrame, Ints]:
        """With each row's day number."""
        frame, dated = self._frame, self.table.key[0]
        frame = frame if frame[dated].is_sorted() else frame.sort(dated, maintain_order=True)
        return frame, frame[dated].to_physical().to_numpy()

    def dates(self, name: str | None = None) -> Sequence[date]:
        return self._dates(date.max, name).unique().sort().to_list()

    def latest_date(self, on: date, name: str | None = None) -> date | None:
        return cast(date | None, self._dates(on, name).max())

    def series(self, value: str | None) -> DatedValues:
        return series_of(self.table, self._frame, value)

    def _dates(self, last: date, name: str | None) -> pl.Series:
        equal = {self.table.key[1]: name} if name else {}
        return self.between(date.min, last, **equal)[self.table.key[0]]


class _Amended(Rows):
    def __init__(self, under: Rows, over: Rows) -> None:
        super().__init__(under.table)
        self._under, self._over = under, over

    def between(self, first: date = date.min, last: date = date.max, **equal: str) -> pl.DataFrame:
        under, over = (side.between(first, last, **equal) for side in (self._under, self._over))
        return _replaced(self.table, under, over)

    def dates(self, name: str | None = None) -> Sequence[date]:
        return sorted({*self._under.dates(name), *self._over.dates(name)})

    def latest_date(self, on: date, name: str | None = None) -> date | None:
        return max(
            filter(None, (side.latest_date(on, name) for side in (self._under, self._over))), default=None
        )

    def series(self, value: str | None) -> DatedValues:
        return Newest(self._under.series(value), self._over.series(value))

    def amended(self, frame: pl.DataFrame) -> Rows:
        return self._under.amended(_replaced(self.table, self._over.between(), frame))


def block_of(day: date) -> int:
    """Rows that are wanted a day at a time are read a block at a time."""
    return (day.toordinal() - 1) // _BLOCK_DAYS


def days_of(block: int) -> tuple[date, date]:
    first = block * _BLOCK_DAYS + 1
    return date.fromordinal(first), date.fromordinal(min(first + _BLOCK_DAYS - 1, date.max.toordinal()))


def series_of(table: Table, frame: pl.DataFrame, value: str | None) -> Series:
    dated, name = table.key[:2]
    values = pl.col(value) if value else pl.col(dated).is_not_null().cast(pl.Float64)
    return Series(frame.select(date=dated, name=name, value=values), "name", "value")


def _replaced(table: Table, under: pl.DataFrame, over: pl.DataFrame) -> pl.DataFrame:
    kept = under.join(over, on=table.key, how="anti", nulls_equal=True)
    return pl.concat([kept, over], how="diagonal_relaxed")
