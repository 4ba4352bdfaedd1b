"""One-minute bars of intraday levels. They are derived data: merged into, and dropped when old."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from tickdex.market.times import DAY_MS, day_number
from tickdex.record.database import Record
from tickdex.record.schema import bars


@dataclass(frozen=True)
class Bar:
    """`first_ms` and `last_ms` are the times of `open` and `close`. `date` is the index's day."""

    index: str
    minute_ms: int
    date: date
    open: float
    high: float
    low: float
    close: float
    first_ms: int
    last_ms: int

    def merged(self, other: "Bar") -> "Bar":
        first = other if other.first_ms < self.first_ms else self
        last = other if other.last_ms >= self.last_ms else self
        high, low = max(self.high, other.high), min(self.low, other.low)
        return Bar(
            self.index,
            self.minute_ms,
            self.date,
            first.open,
            high,
            low,
            last.close,
            first.first_ms,
            last.last_ms,
        )


def merge(record: Record, parts: Iterable[Bar]) -> None:
    """As `Bar.merged`, so several servers may store the same minute, or overlapping parts of it, in any order."""
    rows = [vars(bar) for bar in sorted(parts, key=lambda bar: (bar.index, bar.minute_ms))]
    if not rows:
        return
    with record.locked() as connection:
        insert: Any = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(bars)
        new, old = insert.excluded, bars.c
        earlier, later = new.first_ms < old.first_ms, new.last_ms >= old.last_ms
        wins = {"open": earlier, "first_ms": earlier, "close": later, "last_ms": later}
        wins |= {"high": new.high > old.high, "low": new.low < old.low}
        merged = {name: sa.case((when, new[name]), else_=old[name]) for name, when in wins.items()}
        connection.execute(
            insert.on_conflict_do_update(index_elements=["index", "minute_ms"], set_=merged), rows
        )


def drop_before(record: Record, time_ms: int) -> None:
    with record.locked() as connection:
        connection.execute(bars.delete().where(bars.c.minute_ms < time_ms))


def last_date(connection: sa.Connection, index: str) -> date | None:
    query = sa.select(bars.c.date).where(bars.c["index"] == index).order_by(bars.c.minute_ms.desc())
    found: date | None = connection.scalar(query.limit(1))
    return found


def of_day(connection: sa.Connection, index: str, day: date) -> Sequence[Bar]:
    # The bounds on the key spare a scan of the index's other days. No window strays this far from its date.
    midnight_ms = day_number(day) * DAY_MS
    near = bars.c.minute_ms.between(midnight_ms - 2 * DAY_MS, midnight_ms + 2 * DAY_MS)
    query = sa.select(bars).where(bars.c["index"] == index, near, bars.c.date == day)
    return [Bar(**row) for row in connection.execute(query.order_by(bars.c.minute_ms)).mappings()]
