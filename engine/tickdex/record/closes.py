"""Closes in the record. A restatement adds a version; the latest is in force."""

import hashlib
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import orjson
import sqlalchemy as sa

from tickdex.record.database import Change
from tickdex.record.schema import changes, closes, parts

# A field of a state that takes more bytes than this is stored once, however many closes share it.
_LARGE = 1024


@dataclass(frozen=True)
class Row:
    """One version of one day. `level` and `published` are None on a day without a level."""

    index: str
    date: date
    version: int
    inputs_id: int
    level: float | None
    published: str | None
    reason: str | None
    back_tested: bool
    state: Any
    working: Mapping[str, Any]


@dataclass(frozen=True)
class Head:
    """An index's last closed day, and the last change that touched any of its closes."""

    date: date
    change_id: int


def add(change: Change, rows: Sequence[Row]) -> None:
    large: dict[str, bytes] = {}
    values = [
        vars(row)
        | {"change_id": change.revision.id, "state": _pack(row.state, large), "working": _json(row.working)}
        for row in rows
    ]
    if large:
        known = set(change.connection.scalars(sa.select(parts.c.hash).where(parts.c.hash.in_(large))))
        if new := [{"hash": name, "content": zlib.compress(large[name])} for name in large.keys() - known]:
            change.connection.execute(parts.insert(), new)
    if values:
        change.connection.execute(closes.insert(), values)


def heads(connection: sa.Connection, after: int, through: int) -> dict[str, Head]:
    """Of the closes that the changes after `after` and up to `through` added."""
    query = sa.select(closes.c["index"], sa.func.max(closes.c.date), sa.func.max(closes.c.change_id))
    rows = connection.execute(
        query.where(closes.c.change_id.between(after + 1, through)).group_by(closes.c["index"])
    )
    return {index: Head(day, change_id) for index, day, change_id in rows}


def overtaken(change: Change, indices: Collection[str], since: int) -> bool:
    """Whether someone else has closed or restated any of `indices` after change `since`."""
    return not heads(change.connection, since, change.revision.id).keys().isdisjoint(indices)


def latest(connection: sa.Connection, index: str, on: date, through: int) -> Row | None:
    """The last day with a level, on or before `on`."""
    query = _in_force(index, through, closes).where(closes.c.date <= on, closes.c.level.is_not(None))
    found = connection.execute(query.order_by(closes.c.date.desc()).limit(1)).mappings().first()
    if found is None:
        return None
    fields = {name: found[name] for name in Row.__annotations__}
    return Row(
        **fields | {"state": _unpack(connection, found["state"]), "working": orjson.loads(found["working"])}
    )


def levels(
    connection: sa.Connection, index: str, through: int, first: date = date.min, last: date = date.max
) -> Sequence[sa.RowMapping]:
    """Each day with a level, with its version and who closed it when."""
    columns = (closes.c[name] for name in ("date", "level", "published", "version", "back_tested"))
    query = _in_force(index, through, *columns, changes.c.at_us, changes.c.actor).join_from(closes, changes)
    query = query.where(closes.c.date.between(first, last), closes.c.level.is_not(None))
    return connection.execute(query.order_by(closes.c.date)).mappings().all()


def _in_force(index: str, through: int, *columns: Any) -> sa.Select[Any]:
    newer = closes.alias()
    replaced = sa.exists().where(
        newer.c["index"] == closes.c["index"],
        newer.c.date == closes.c.date,
        newer.c.version > closes.c.version,
        newer.c.change_id <= through,
    )
    return sa.select(*columns).where(closes.c["index"] == index, closes.c.change_id <= through, ~replaced)


def _json(value: Any) -> str:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS).decode()


def _pack(state: Any, large: dict[str, bytes]) -> str:
    hashes = {}
    if isinstance(state, dict):
        for name, value in state.items():
            if len(content := orjson.dumps(value)) > _LARGE:
                hashes[name] = hashlib.sha256(content).hexdigest()
                large[hashes[name]] = content
        state = state | dict.fromkeys(hashes)
    return _json({"state": state, "parts": hashes})


def _unpack(connection: sa.Connection, packed: str) -> Any:
    stored = orjson.loads(packed)
    for name, part in stored["parts"].items():
        content = connection.execute(sa.select(parts.c.content).where(parts.c.hash == part)).scalar_one()
        stored["state"][name] = orjson.loads(zlib.decompress(content))
    return stored["state"]
