"""The alert that calls in the committee when an index has gone too long without a level."""

from typing import Any

from pydantic import Field

from tickdex.market.times import ONE_DAY
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.method import Method


class WatchesGaps(Method):
    alert_after_days: int | None = Field(default=None, ge=1)

    def missed(self, day: Day, previous: Close[Any]) -> None:
        """Called on each day without a level, declared disruptions included."""
        count = len(day.calendar.between(previous.date + ONE_DAY, day.date))
        if self.alert_after_days and count >= self.alert_after_days:
            day.alert(
                f"{count} days in a row without a level, since {previous.date}; the committee must decide"
            )
