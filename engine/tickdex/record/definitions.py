"""Index definitions in the record, as JSON. Of those with one effective date, the latest is in force."""

from datetime import date

import sqlalchemy as sa

from tickdex.record.database import Change
from tickdex.record.schema import definitions


def in_force(connection: sa.Connection, through: int) -> dict[tuple[str, date | None], str]:
    """By index and effective date."""
    query = sa.select(definitions.c["index"], definitions.c.effective, definitions.c.body)
    rows = connection.execute(
        query.where(definitions.c.change_id <= through).order_by(definitions.c.change_id)
    )
    return {(index, effective): body for index, effective, body in rows}


def changed_between(connection: sa.Connection, after: int, through: int) -> bool:
    return bool(
        connection.scalar(sa.select(sa.exists().where(definitions.c.change_id.between(after + 1, through))))
    )


def add(change: Change, index: str, effective: date | None, body: str) -> None:
    row = {"change_id": change.revision.id, "index": index, "effective": effective, "body": body}
    change.connection.execute(definitions.insert(), row)
