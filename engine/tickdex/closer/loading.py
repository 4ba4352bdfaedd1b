"""Stores input data in the record, all or nothing."""

from collections.abc import Callable

from tickdex.market.tables import Tables
from tickdex.record import inputs
from tickdex.record.database import Record, Unchanged
from tickdex.record.inputs import Stored


def load(
    record: Record,
    tables: Tables,
    actor: str,
    reason: str = "",
    progress: Callable[[int], None] = lambda _: None,
) -> list[Stored]:
    """Loading what is already there leaves no trace."""
    with record.changing("load", actor, reason) as change:
        report = inputs.store(change, tables, progress)
        if not any(len(each.new) or len(each.changed) for each in report):
            raise Unchanged
    return report
