"""When baskets are selected, and when they take over."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self, get_args

from pydantic import Field, model_validator

from tickdex.config import Config
from tickdex.market.calendars import Calendar
from tickdex.market.conventions import Conventions
from tickdex.selection.schedule import Months, Review, under_way

Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday"]


class Timetable(Config):
    """A rebalance is scheduled for the first `weekday` of each of `months`.

    It moves to the next day on which all of `open_on` trade. The selection stays `notice_days` weekdays
    before the scheduled day.
    """

    months: Months
    weekday: Weekday
    notice_days: int = Field(ge=0, le=60)
    open_on: tuple[str, ...]

    @model_validator(mode="after")
    def _reviews_do_not_overlap(self) -> Self:
        months = sorted(set(self.months))
        gap = min(later - earlier for earlier, later in pairwise([*months, months[0] + 12]))
        # A month has at least 20 weekdays, and holidays can put a rebalance off by several.
        if self.notice_days > 20 * gap - 10:
            raise ValueError("a selection would come before the last rebalance; lower `notice_days`")
        return self

    def reviews(self, first: date, last: date, conventions: Conventions) -> Sequence[Review]:
        """Those that are under way on some day from `first` to `last`."""
        return _under_way(
            (self.months, self.weekday, self.notice_days, self.open_on), first, last, conventions
        )


class _Terms(NamedTuple):
    """A timetable as the key of a cache. Each index has a model of its own, and models are slow to compare."""

    months: Months
    weekday: Weekday
    notice_days: int
    open_on: tuple[str, ...]


@lru_cache(64)
def _under_way(terms: tuple[Any, ...], first: date, last: date, conventions: Conventions) -> Sequence[Review]:
    timetable = _Terms(*terms)
    # A January rebalance is selected in the year before.
    ahead = conventions.calendar("weekdays").shift(last, timetable.notice_days).year
    years = range(first.year, ahead + 1)
    return under_way([each for year in years for each in _reviews(timetable, year, conventions)], first, last)


@lru_cache(256)
def _reviews(timetable: _Terms, year: int, conventions: Conventions) -> tuple[Review, ...]:
    weekdays = conventions.calendar("weekdays")
    exchanges = [conventions.calendar(name) for name in timetable.open_on]
    weekday = get_args(Weekday).index(timetable.weekday)
    firsts = [date(year, month, 1) for month in sorted(set(timetable.months))]
    scheduled = [first + timedelta(days=(weekday - first.weekday()) % 7) for first in firsts]
    return tuple(
        Review(weekdays.shift(day, -timetable.notice_days), _eligible(day, weekdays, exchanges))
        for day in scheduled
    )


def _eligible(day: date, weekdays: Calendar, exchanges: list[Calendar]) -> date:
    # A shortened session is not a trading day in the guideline's sense.
    while not all(exchange.is_full_day(day) for exchange in exchanges):
        day = weekdays.shift(day, 1)
    return day
