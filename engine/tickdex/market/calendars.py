"""A set of days, and counting on it."""

from bisect import bisect_left, bisect_right
from collections import ChainMap, Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Self
from zoneinfo import ZoneInfo

from tickdex.errors import TickdexError
from tickdex.market.times import ONE_DAY

# How many of a calendar's days show on which days of the week it is usually open.
_USUAL = 100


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
    _asked: dict[date, bool] = field(default_factory=dict, init=False, repr=False)

    def __contains__(self, day: date) -> bool:
        if (found := self._asked.get(day)) is None:
            self.check(day)
            row = bisect_left(self.days, day)
            found = self._asked[day] = row < len(self.days) and self.days[row] == day
        return found

    def is_full_day(self, day: date) -> bool:
        return day in self and day not in self.half_days

    def shift(self, day: date, count: int) -> date:
        """The `count`th day after `day`, or before it if negative. With 0, `day` or else the next one."""
        self.check(day)
        row = bisect_right(self.days, day) + count - 1 if count > 0 else bisect_left(self.days, day) + count
        if not 0 <= row < len(self.days):
            raise self._outside(f"{count:+} days from {day}", late=row >= 0)
        return self.days[row]

    def between(self, first: date, last: date) -> Sequence[date]:
        """Both ends included."""
        self.check(first)
        self.check(last)
        return self.days[bisect_left(self.days, first) : bisect_right(self.days, last)]

    def check(self, day: date) -> None:
        if not self.first <= day <= self.last:
            raise self._outside(str(day), late=day > self.last)

    def widened(self, first: date, last: date) -> Self:
        """Open on its usual days of the week, and with no holidays, wherever it did not reach."""
        if self.first <= first and last <= self.last:
            return self
        before = _alike(self.days[:_USUAL], first, self.first - ONE_DAY)
        after = _alike(self.days[-_USUAL:], self.last + ONE_DAY, last)
        return replace(
            self,
            first=min(first, self.first),
            last=max(last, self.last),
            days=[*before, *self.days, *after],
            hours_ms=self.hours_with(after),
        )

    def hours_with(self, days: Iterable[date]) -> Mapping[date, tuple[int, int]]:
        """`hours_ms`, where those of `days` that it lacks keep the local hours of the last full day before them."""
        lacking = [day for day in days if day not in self.hours_ms]
        if not (lacking and self.zone and self.hours_ms):
            return self.hours_ms
        zone, hours = ZoneInfo(self.zone), {}
        full = sorted(day for day in self.hours_ms if day not in self.half_days)
        for day in lacking:
            model = full[max(bisect_left(full, day) - 1, 0)]
            opens, closes = (
                datetime.fromtimestamp(ms / 1000, zone) + (day - model) for ms in self.hours_ms[model]
            )
            hours[day] = round(opens.timestamp() * 1000), round(closes.timestamp() * 1000)
        return ChainMap(hours, self.hours_ms)  # type: ignore[arg-type]

    @property
    def remedy(self) -> str:
        """For its end."""
        return f"extend it in config/calendars/{self.name}.toml, with a later `until` and the holidays in `remove`"

    def _outside(self, what: str, *, late: bool) -> TickdexError:
        remedy = f"; {self.remedy}" if late else ""
        return TickdexError(
            f"{what} is outside calendar {self.name}, which covers {self.first} to {self.last}{remedy}"
        )


def _alike(sample: Sequence[date], first: date, last: date) -> list[date]:
    """The days from `first` to `last` that fall on a day of the week which is common in `sample`."""
    counts = Counter(day.weekday() for day in sample)
    days = map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))
    return [day for day in days if counts[day.weekday()] > len(sample) / 14]
