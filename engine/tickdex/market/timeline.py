"""Named values that each hold from a date, such as a stock's currency."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Generic, TypeVar

from tickdex.market.memo import memoised

V = TypeVar("V")


class Timeline(Generic[V]):
    def __init__(self, rows: Iterable[tuple[date | None, str, V]]) -> None:
        """A row without a date holds from always."""
        dated = [(since or date.min, name, value) for since, name, value in rows]
        self._rows = sorted(dated, key=lambda row: row[0])
        self._dates = [row[0] for row in self._rows]
        self._values = memoised(self._values_of, 8)
        self.on = memoised(self._on, 8)

    def since(self, on: date) -> date:
        """The first day that has the same values as `on`."""
        row = bisect_right(self._dates, on)
        return self._dates[row - 1] if row else date.min

    def _on(self, day: date) -> Mapping[str, V]:
        return self._values(self.since(day))

    def _values_of(self, since: date) -> Mapping[str, V]:
        return {name: value for _, name, value in self._rows[: bisect_right(self._dates, since)]}
