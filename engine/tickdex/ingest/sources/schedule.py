"""Which days a source fetches, and when it runs next."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from tickdex.ingest.sources.fetch import Days
from tickdex.ingest.sources.source import Source
from tickdex.market.calendars import Calendar
from tickdex.market.times import ONE_DAY, local_date, local_ms

_USUAL_EVERY_S = 60


def days_of(
    source: Source, calendar: Calendar, state: Mapping[str, Any], now_ms: int, *, by_hand: bool
) -> Days:
    """A source that runs only at `at` leaves today's data alone until then."""
    last, due, due_ms = local_date(now_ms, source.zone), None, 0
    if source.at is not None:
        passed = last if local_ms(last, source.at, source.zone) <= now_ms else last - ONE_DAY
        due = calendar.shift(passed + ONE_DAY, -1) if passed < calendar.last else passed
        due_ms = local_ms(due, source.at, source.zone)
        last = last if by_hand or source.every_s else passed
    since = source.since if str(source.since) != state.get("since") else None
    reached = date.fromisoformat(state["reached"]) if state.get("reached") else None
    return Days(last, None, reached, timedelta(days=source.revisit_days), due, due_ms, since)


def next_ms(source: Source, now_ms: int, *, complete: bool) -> int:
    waits_s = [] if complete else [source.retry_s]
    if source.every_s or source.at is None:
        waits_s.append(source.every_s or _USUAL_EVERY_S)
    moments = [now_ms + round(wait_s * 1000) for wait_s in waits_s]
    if source.at is not None:
        today = local_date(now_ms, source.zone)
        daily = (local_ms(day, source.at, source.zone) for day in (today, today + ONE_DAY))
        moments += [each for each in daily if each > now_ms]
    return min(moments)
