"""The baskets of composition.csv, whose members are read only when they are asked for."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from operator import attrgetter

import polars as pl

from tickdex.market.memo import memoised
from tickdex.market.names import names
from tickdex.market.rows import Rows

# Once this many indices have asked for a basket of one date, all of that date are read in one go.
_MANY = 32
_DATE = attrgetter("date")


class _Members:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._asked = rows, Counter[date]()
        self._of_all = memoised(self._by_index, 2)

    def of(self, index: str, day: date) -> pl.DataFrame:
        """In order of symbol."""
        self._asked[day] += 1
        if self._asked[day] > _MANY:
            return self._of_all(day)[index,]
        return self._sorted(self._rows.between(day, day, index=index))

    def _by_index(self, day: date) -> Mapping[tuple[object, ...], pl.DataFrame]:
        return self._sorted(self._rows.between(day, day)).partition_by(
            "index", as_dict=True, include_key=False
        )

    @staticmethod
    def _sorted(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.select("index", "symbol", "shares")
        return rows if rows["symbol"].is_sorted() else rows.sort("symbol")


@dataclass(frozen=True)
class Composition:
    date: date
    index: str
    _source: _Members = field(compare=False, repr=False)

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        return names(self._members["symbol"].to_list())

    @cached_property
    def shares(self) -> tuple[float, ...]:
        return tuple(self._members["shares"].to_list())

    @cached_property
    def _members(self) -> pl.DataFrame:
        return self._source.of(self.index, self.date)


class Compositions:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._members = rows, _Members(rows)
        self._own = memoised(self._own_of, None)
        self._merged = memoised(self._merged_of, None)

    def between(self, ids: tuple[str, ...], after: date, through: date) -> Sequence[Composition]:
        """One for each date, in order. Of two on one date, that of the earlier of `ids` wins."""
        if not (baskets := self._merged(ids)):
            return ()
        return baskets[bisect_right(baskets, after, key=_DATE) : bisect_right(baskets, through, key=_DATE)]

    def _own_of(self, index: str) -> Sequence[Composition]:
        return [Composition(day, index, self._members) for day in self._rows.dates(index)]

    def _merged_of(self, ids: tuple[str, ...]) -> Sequence[Composition]:
        by_date = {each.date: each for index in reversed(ids) for each in self._own(index)}
        return sorted(by_date.values(), key=_DATE)
