"""When baskets are selected, and when they take over."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import count, pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from tickdex.config import Config
from tickdex.market.calendars import Calendar
from tickdex.market.conventions import Conventions

Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday"]


@dataclass(frozen=True)
class Review:
    """Shares are fixed at the close of `selection`, and take over after the close of `rebalance`."""

    selection: date
    rebalance: date


class Timetable(Config):
    """A rebalance is scheduled for the first `weekday` of each of `months`.

    It moves to the next day on which all of `open_on` trade. The selection stays `notice_days` weekdays
    before the scheduled day.
    """

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(min_length=1)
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

    def latest(self, on: date, conventions: Conventions) -> Review:
        """The last review whose selection day is `on` or earlier."""
        return _latest(self, on, conventions)

    def reviews_from(self, year: int, conventions: Conventions) -> Iterator[Review]:
        for each in count(year):
            yield from _reviews(self, each, conventions)


@lru_cache(64)
def _latest(timetable: Timetable, on: date, conventions: Conventions) -> Review:
    # A January rebalance is selected in the year before.
    ahead = conventions.calendar("weekdays").shift(on, timetable.notice_days).year
    reviews = (
        each for year in (on.year - 1, on.year, ahead) for each in _reviews(timetable, year, conventions)
    )
    return max((each for each in reviews if each.selection <= on), key=lambda each: each.selection)


@lru_cache(256)
def _reviews(timetable: Timetable, year: int, conventions: Conventions) -> tuple[Review, ...]:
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
