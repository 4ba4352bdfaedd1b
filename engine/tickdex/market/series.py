"""Dated values by name, looked up as "the latest on or before a day"."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl

from tickdex.market.arrays import Floats, Ints
from tickdex.market.times import day_number, day_of

NO_DAY = -(10**6)

# A row's sort key is its name's number in the high bits and its day in the low ones.
_DAY_BITS = 32
_DAY_BIAS = 2**31


@dataclass(frozen=True)
class Dated:
    date: date
    value: float


@dataclass(frozen=True)
class Quotes:
    """Values with the day number of each. Where there is none, NaN and NO_DAY."""

    values: Floats
    days: Ints


class Series:
    def __init__(self, frame: pl.DataFrame, name: str, value: str) -> None:
        frame = frame.select("date", name, value).drop_nulls()
        self.names: list[str] = frame[name].unique().sort().to_list()
        self._numbers = {name: number for number, name in enumerate(self.names)}
        numbers = frame[name].cast(pl.Enum(self.names)).to_physical().to_numpy().astype(np.int64)
        days = frame["date"].to_physical().to_numpy().astype(np.int64)
        keys = (numbers << _DAY_BITS) + days + _DAY_BIAS
        order = np.argsort(keys, kind="stable")
        # Row 0 is the answer to every lookup that finds nothing.
        self._keys = np.concatenate([[-(2**62)], keys[order]])
        self._values = np.concatenate([[np.nan], frame[value].to_numpy()[order]])
        self.last_date = day_of(days.max()) if len(days) else None
        self._bases = lru_cache(256)(self._bases_of)
        self._column = lru_cache(512)(self._column_of)
        self.latest = lru_cache(64)(self._latest)

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    def at(self, name: str, on: date) -> Dated | None:
        days, values = self._column(name)
        row = bisect_right(days, on)
        return Dated(days[row - 1], values[row - 1]) if row else None

    def between(self, name: str, first: date, last: date) -> list[Dated]:
        """Both ends included."""
        days, values = self._column(name)
        rows = range(bisect_left(days, first), bisect_right(days, last))
        return [Dated(days[row], values[row]) for row in rows]

    def _latest(self, names: tuple[str, ...], on: date) -> Quotes:
        bases = self._bases(names)
        rows = np.searchsorted(self._keys, bases + day_number(on), side="right") - 1
        days = self._keys[rows] - bases
        found = days >= -_DAY_BIAS
        quotes = Quotes(np.where(found, self._values[rows], np.nan), np.where(found, days, NO_DAY))
        quotes.values.flags.writeable = quotes.days.flags.writeable = False
        return quotes

    def _bases_of(self, names: tuple[str, ...]) -> Ints:
        numbers = np.array([self._numbers.get(name, -1) for name in names], np.int64)
        return (numbers << _DAY_BITS) + _DAY_BIAS

    def _column_of(self, name: str) -> tuple[list[date], list[float]]:
        base = self._numbers.get(name, -1) << _DAY_BITS
        rows = slice(*np.searchsorted(self._keys, [base, base + (1 << _DAY_BITS)]))
        days = (self._keys[rows] - base - _DAY_BIAS).astype("datetime64[D]")
        return days.tolist(), self._values[rows].tolist()
