"""Dated values by name, looked up as "the latest on or before a day"."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property, lru_cache, partial
from itertools import repeat
from sys import intern
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickdex.market.arrays import Floats, Ints
from tickdex.market.memo import memoised
from tickdex.market.rounding import round_all
from tickdex.market.times import day_of

NO_DAY = -(10**6)

# A row's sort key is its name's number in the high bits and its line in the low ones.
_LINE_BITS = 32

_SAMPLE_STEP = 61

# Rows are indexed this many at a time, since fresh memory for a whole history's workings costs more than the work.
_PART = 2**18

# A grid repays its building only for many names. Its cells take four bytes each.
_FEW_NAMES = 32
_SMALL_GRID = 2**23


def day_or_earliest(number: int) -> date:
    """The date of a day number. NO_DAY comes before every date, so that all else counts as later."""
    return date.min if number == NO_DAY else day_of(number)


class Dated(NamedTuple):
    date: date
    value: float


class Quotes:
    """Values with the day number of each. Where there is none, NaN and NO_DAY."""

    __slots__ = ("_rounded", "_span", "days", "values")

    def __init__(self, values: Floats, days: Ints) -> None:
        self.values, self.days = values, days
        self._span: tuple[int, int] | None = None
        self._rounded: dict[int, Quotes | None] = {}

    @property
    def span(self) -> tuple[int, int]:
        """The oldest and the newest of `days`. A day's work asks many times whether all are of one day."""
        if self._span is None:
            days = self.days
            self._span = (
                (days.item(days.argmin()), days.item(days.argmax())) if len(days) else (NO_DAY, NO_DAY)
            )
        return self._span

    def rounded(self, decimals: int | None) -> "Quotes":
        """Kept, since a family of indices asks for the same closes many times over."""
        if decimals is None:
            return self
        if decimals not in self._rounded:
            values = round_all(self.values, decimals)
            self._rounded[decimals] = None if values is self.values else Quotes(values, self.days)
            if values is not self.values:
                values.flags.writeable = False
        return self._rounded[decimals] or self


class DatedValues(ABC):
    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """Sorted."""

    @property
    @abstractmethod
    def last_date(self) -> date | None: ...

    @abstractmethod
    def latest(self, names: tuple[str, ...], on: date) -> Quotes: ...

    @abstractmethod
    def between(self, name: str, first: date, last: date) -> list[Dated]:
        """Both ends included."""

    def at(self, name: str, on: date) -> Dated | None:
        quotes = self.latest((name,), on)
        day = quotes.days.item()
        return None if day == NO_DAY else Dated(day_of(day), quotes.values.item())

    def __contains__(self, name: str) -> bool:
        return name in self._known

    @cached_property
    def _known(self) -> frozenset[str]:
        return frozenset(self.names)


class Newest(DatedValues):
    """Two sets of values as one. Where both have a name on one day, `over` counts."""

    def __init__(self, under: DatedValues, over: DatedValues) -> None:
        self._under, self._over = under, over

    @cached_property
    def names(self) -> Sequence[str]:
        return sorted({*self._under.names, *self._over.names})

    @property
    def last_date(self) -> date | None:
        return max(filter(None, (self._under.last_date, self._over.last_date)), default=None)

    def latest(self, names: tuple[str, ...], on: date) -> Quotes:
        under, over = self._under.latest(names, on), self._over.latest(names, on)
        days = np.maximum(under.days, over.days)
        return Quotes(np.where(over.days == days, over.values, under.values), days)

    def between(self, name: str, first: date, last: date) -> list[Dated]:
        found = {
            each.date: each for side in (self._under, self._over) for each in side.between(name, first, last)
        }
        return [found[day] for day in sorted(found)]


class Series(DatedValues):
    """All in memory."""

    def __init__(self, frame: pl.DataFrame, name: str, value: str) -> None:
        if any(frame[each].has_nulls() for each in ("date", name, value)):
            frame = frame.drop_nulls(["date", name, value])
        names, numbers = _numbered(frame[name])
        self._names = sorted(names)
        # Name 0 and row 0 are the answer to every lookup that finds nothing.
        self._numbers = {intern(name): number for number, name in enumerate(names, 1)}
        self._days = _after(NO_DAY, frame["date"].to_physical(), np.int32)
        self._values = _after(np.nan, frame[value], np.float64)
        lines = _Lines(self._days[1:])
        self._dates: list[date] = lines.days.astype("datetime64[D]").tolist()
        cells = len(lines.days) * len(names)
        gridded = len(names) >= _FEW_NAMES and cells <= max(_SMALL_GRID, 8 * len(frame))
        self._rows = (_Grid if gridded else _SortedKeys)(numbers, lines)
        self._line = lru_cache(8)(partial(bisect_right, self._dates))
        self._numbered = memoised(self._numbers_of, 256)
        self._column = memoised(self._column_of, 512)
        self._quotes = memoised(self._quotes_of, 64)

    @property
    def names(self) -> Sequence[str]:
        return self._names

    @property
    def last_date(self) -> date | None:
        return self._dates[-1] if self._dates else None

    def at(self, name: str, on: date) -> Dated | None:
        days, values = self._column(name)
        row = bisect_right(days, on)
        return Dated(days[row - 1], values[row - 1]) if row else None

    def between(self, name: str, first: date, last: date) -> list[Dated]:
        days, values = self._column(name)
        rows = range(bisect_left(days, first), bisect_right(days, last))
        return [Dated(days[row], values[row]) for row in rows]

    def latest(self, names: tuple[str, ...], on: date) -> Quotes:
        return self._quotes(names, self._line(on))

    def _quotes_of(self, names: tuple[str, ...], line: int) -> Quotes:
        rows = self._rows.latest(self._numbered(names), line)
        quotes = Quotes(self._values.take(rows), self._days.take(rows).astype(np.int64))
        quotes.values.flags.writeable = quotes.days.flags.writeable = False
        return quotes

    def _numbers_of(self, names: tuple[str, ...]) -> Ints:
        return np.fromiter(map(self._numbers.get, names, repeat(0)), np.int64, len(names))

    def _column_of(self, name: str) -> tuple[list[date], list[float]]:
        rows = self._rows.of(self._numbers.get(name, 0))
        return self._days[rows].astype("datetime64[D]").tolist(), self._values[rows].tolist()


def _after(first: float, column: pl.Series, dtype: type[np.number]) -> NDArray[Any]:
    """Chunk by chunk, so that a long column is copied only once."""
    return np.concatenate([[first], *(each.to_numpy() for each in column.get_chunks())], dtype=dtype)


def _numbered(column: pl.Series) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct names, and each row's among them, counted from 1.

    Hashing is most of the cost of a long history, and a sample finds nearly all names without a pass of its own.
    """
    names = column.gather_every(_SAMPLE_STEP).unique().to_list()
    known, numbers = pl.Enum(names), np.empty(len(column), np.int32)
    for part in _parts(len(column)):
        of_part = column[part]
        found = of_part.cast(known, strict=False)
        if found.has_nulls():
            names += of_part.filter(found.is_null()).unique().to_list()
            found = of_part.cast(known := pl.Enum(names))
        np.add(found.to_physical().to_numpy(), 1, out=numbers[part], dtype=np.int32)
    return names, numbers


def _parts(rows: int) -> Iterator[slice]:
    return (slice(start, min(start + _PART, rows)) for start in range(0, rows, _PART))


class _Lines:
    """The distinct `days` of some rows, in order. A row's line is its day's place among them, counted from 1."""

    def __init__(self, days: NDArray[np.int32]) -> None:
        self._of_rows = days
        self._first, last = (int(days.min()), int(days.max())) if len(days) else (0, 0)
        present = np.zeros(last - self._first + 1, np.bool_)
        for part in _parts(len(days)):
            present[self._offsets(part)] = True
        self.days, self._lines = np.flatnonzero(present) + self._first, present.cumsum()

    def of(self, rows: slice) -> Ints:
        return self._lines.take(self._offsets(rows))

    def _offsets(self, rows: slice) -> Ints:
        return self._of_rows[rows].astype(np.int64) - self._first


class _Grid:
    """The latest row for every line and name. For stocks, which have a row on most days, it beats a search."""

    def __init__(self, numbers: NDArray[np.int32], lines: _Lines) -> None:
        self._grid = np.zeros((len(lines.days) + 1, numbers.max() + 1), np.int32)
        for part in _parts(len(numbers)):
            cells = lines.of(part) * self._grid.shape[1] + numbers[part]
            self._grid.ravel()[cells] = np.arange(part.start + 1, part.stop + 1, dtype=np.int32)
        for line in np.flatnonzero(~self._grid[:, 1:].all(axis=1))[1:]:
            np.copyto(self._grid[line], self._grid[line - 1], where=self._grid[line] == 0)

    def latest(self, numbers: Ints, line: int) -> Ints:
        return np.asarray(self._grid[line].take(numbers), np.int64)

    def of(self, number: int) -> Ints:
        rows = self._grid[:, number]
        return np.asarray(rows[1:][rows[1:] != rows[:-1]], np.int64)


class _SortedKeys:
    """For a few names, or for many short-lived ones such as decades of futures contracts."""

    def __init__(self, numbers: NDArray[np.int32], lines: _Lines) -> None:
        keys = np.concatenate([[0], (numbers.astype(np.int64) << _LINE_BITS) + lines.of(slice(None))])
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def latest(self, numbers: Ints, line: int) -> Ints:
        places = self._keys.searchsorted((numbers << _LINE_BITS) + line, side="right") - 1
        return np.where(self._keys[places] >> _LINE_BITS == numbers, self._order[places], 0)

    def of(self, number: int) -> Ints:
        first, last = self._keys.searchsorted([(number << _LINE_BITS) + 1, (number + 1) << _LINE_BITS])
        return self._order[first:last]
