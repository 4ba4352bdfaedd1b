"""Stores input data in the record, all or nothing."""

import logging
from collections.abc import Callable

import polars as pl

from tickdex.errors import TickdexError
from tickdex.market.tables import Tables
from tickdex.record import closes, inputs, overruled
from tickdex.record.database import Change, Record, Unchanged
from tickdex.record.inputs import Stored

log = logging.getLogger(__name__)


def load(
    record: Record,
    tables: Tables,
    actor: str,
    reason: str = "",
    progress: Callable[[int], None] = lambda _: None,
) -> list[Stored]:
    """Loading what is already there leaves no trace. A feed cannot bring back a value that was overruled."""
    with record.changing("load", actor, reason, bulk=True) as change:
        if actor.startswith((overruled.FEED, overruled.SOURCE)):
            tables = {
                name: _without_overruled(change, name, frame, actor)
                for name, frame in tables.items()
                if len(frame)
            }
        if "takeover" in tables:
            _check_takeovers(change, tables["takeover"])
        report = inputs.store(change, tables, progress)
        if not any(len(each.new) or len(each.changed) for each in report):
            raise Unchanged
    return report


def _check_takeovers(change: Change, rows: pl.DataFrame) -> None:
    """The first day of an index that has closes cannot move. Its level can be corrected, and restated."""
    for index, day in rows.select("index", "date").iter_rows():
        first = closes.first_day(change.connection, index, change.revision.id)
        if first and first != day:
            raise TickdexError(
                f"{index} has closes from {first}, so it cannot be taken over on {day}; "
                "leave that row out, or give the index a new id"
            )


def _without_overruled(change: Change, name: str, frame: pl.DataFrame, feed: str) -> pl.DataFrame:
    """A feed repeats itself after a restart: a broker resends retained closes, and a vendor replays the day."""
    outranked = overruled.for_source if feed.startswith(overruled.SOURCE) else overruled.for_feed
    keys = outranked(change, name, frame)
    if len(keys):
        first = " ".join(map(str, keys.row(0)))
        log.warning(
            "%s: ignored %d %s corrected or withdrawn since, the first being %s", feed, len(keys), name, first
        )
    return frame.join(keys, on=keys.columns, how="anti", nulls_equal=True)
