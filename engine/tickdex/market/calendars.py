"""A set of days, and counting on it."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from tickdex.errors import TickdexError


@dataclass(frozen=True, eq=False)
class Calendar:
    """`days` is sorted and complete from `first` to `last`. Asking outside those is an error, not a holiday.

    An exchange's calendar also has its `zone`, and each session's open and close in epoch milliseconds.
    """

    name: str
    first: date
    last: date
    days: Sequence[date]
    half_days: frozenset[date] = frozenset()
    zone: str | None = None
    hours_ms: Mapping[date, tuple[int, int]] = field(default_factory=dict)

    def __contains__(self, day: date) -> bool:
        self.check(day)
        return day in self._set

    def is_full_day(self, day: date) -> bool:
        return day in self and day not in self.half_days

    def shift(self, day: date, count: int) -> date:
        """The `count`th day after `day`, or before it if negative. With 0, `day` or else the next one."""
        self.check(day)
        row = bisect_right(self.days, day) + count - 1 if count > 0 else bisect_left(self.days, day) + count
        if not 0 <= row < len(self.days):
            raise self._outside(f"{count:+} days from {day}")
        return self.days[row]

    def between(self, first: date, last: date) -> Sequence[date]:
        """Both ends included."""
        self.check(first)
        self.check(last)
        return self.days[bisect_left(self.days, first) : bisect_right(self.days, last)]

    @cached_property
    def _set(self) -> frozenset[date]:
        return frozenset(self.days)

    def check(self, day: date) -> None:
        if not self.first <= day <= self.last:
            raise self._outside(str(day))

    def _outside(self, what: str) -> TickdexError:
        return TickdexError(
            f"{what} is outside calendar {self.name}, which covers {self.first} to {self.last}"
        )
