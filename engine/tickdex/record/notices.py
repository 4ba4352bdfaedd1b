"""What operators have declared about an index, for its users to read. A notice's id is that of its change."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import sqlalchemy as sa

from tickdex.record.database import Change
from tickdex.record.schema import changes, notices

Kind = Literal["restatement", "disruption", "suspension", "resumption", "termination"]


@dataclass(frozen=True)
class Notice:
    """`date` is the first day that it concerns. A suspension or termination stops that day's level."""

    id: int
    index: str
    kind: Kind
    date: date
    text: str
    at_us: int
    actor: str


def add(change: Change, index: str, kind: Kind, first: date, text: str) -> None:
    row = {"change_id": change.revision.id, "index": index, "kind": kind, "date": first, "text": text}
    change.connection.execute(notices.insert(), row)


def between(connection: sa.Connection, after: int, through: int, index: str | None = None) -> list[Notice]:
    """Oldest first."""
    query: sa.Select[*tuple[Any, ...]] = sa.select(notices, changes.c.at_us, changes.c.actor).join_from(
        notices, changes
    )
    query = query.where(notices.c.change_id.between(after + 1, through))
    if index:
        query = query.where(notices.c["index"] == index)
    return [Notice(*row) for row in connection.execute(query.order_by(changes.c.id, notices.c["index"]))]
