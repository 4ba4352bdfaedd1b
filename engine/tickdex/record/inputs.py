"""Input data in the record. A key's rows from its latest change are the ones in force."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import polars as pl
import sqlalchemy as sa

from tickdex.market.tables import TABLES, Table, Tables
from tickdex.record import bulk, frames, schema
from tickdex.record.database import Change

_LAST_CHANGE = 2**31 - 1
# Figures that a source of closes alone leaves blank, without meaning to erase them.
KEPT_IF_BLANK = ("volume", "open_interest")


@dataclass(frozen=True)
class Stored:
    """One table's share of a load: the rows of `new` keys, and of `changed` ones with the rows they `replaced`."""

    table: str
    new: pl.DataFrame
    changed: pl.DataFrame
    replaced: pl.DataFrame
    unchanged: int

    @property
    def written(self) -> pl.DataFrame:
        return pl.concat([self.new, self.changed])


def store(change: Change, tables: Tables, progress: Callable[[int], None] = lambda _: None) -> list[Stored]:
    """Adds the keys that are new or different. Frames have a `source` column besides their table's."""
    report = compare(change.connection, tables)
    for each in report:
        progress(each.unchanged)
        insert(change, each.table, each.written, progress=progress)
    return report


def compare(connection: sa.Connection, tables: Tables) -> list[Stored]:
    """What `store` would do."""
    return [_compare(connection, TABLES[name], frame) for name, frame in tables.items() if len(frame)]


def insert(
    change: Change,
    name: str,
    frame: pl.DataFrame,
    *,
    withdrawn: bool = False,
    progress: Callable[[int], None] = lambda _: None,
) -> None:
    frame = frame.select(
        pl.lit(change.revision.id).alias("change_id"),
        *TABLES[name].columns,
        "source",
        pl.lit(withdrawn).alias("withdrawn"),
    )
    if (dated := TABLES[name].date_column) and not frame[dated].is_sorted():
        frame = frame.sort(dated, maintain_order=True)  # A day's rows then lie together on disk.
    bulk.insert(change.connection, schema.inputs[name], frame, progress)


def changed_tables(connection: sa.Connection, after: int, through: int) -> list[str]:
    """Those to which the changes after `after` and up to `through` added rows."""
    found = connection.execute(_changed_tables(), {"first": after + 1, "last": through}).one()
    return [name for name, change_id in zip(schema.inputs, found, strict=True) if change_id]


@cache
def _changed_tables() -> sa.Select[*tuple[Any, ...]]:
    ids = (table.c.change_id for table in schema.inputs.values())
    first, last = sa.bindparam("first", type_=sa.Integer), sa.bindparam("last", type_=sa.Integer)
    return sa.select(
        *(sa.select(sa.func.min(each)).where(each.between(first, last)).scalar_subquery() for each in ids)
    )


def changed_names(connection: sa.Connection, name: str, column: str, after: int, through: int) -> set[str]:
    """The values of a column in the rows that those changes added."""
    rows = schema.inputs[name].c
    query = sa.select(rows[column]).where(rows.change_id.between(after + 1, through))
    return set(filter(None, connection.scalars(query)))


def reach_back(connection: sa.Connection, after: int, last: date) -> bool:
    """Whether any row added since change `after` could bear on a day up to `last`."""
    for name in changed_tables(connection, after, _LAST_CHANGE):
        rows, column = schema.inputs[name].c, TABLES[name].date_column
        # With only the changes to go by, and both their bounds, SQLite uses their index and not that of the dates.
        added = rows.change_id.between(after + 1, _LAST_CHANGE)
        if column is None or min(connection.scalars(sa.select(rows[column]).where(added).distinct())) <= last:
            return True
    return False


def history(
    connection: sa.Connection,
    name: str,
    first: date,
    last: date,
    through: int,
    equal: Mapping[str, str] | None = None,
    columns: Sequence[str] | None = None,
) -> pl.DataFrame:
    """Every version of the rows dated from `first` to `last`, or of all rows if they have no date.

    `equal` keeps the rows with those values, and `columns` is for a page of a series: it names the one
    figure, if any, that is needed besides the key.
    """
    rows, dated = schema.inputs[name].c, TABLES[name].date_column
    where = [rows[column] == value for column, value in (equal or {}).items()]
    if dated and (first, last) != (date.min, date.max):
        where.append(rows[dated].between(first, last))
    # The sum keeps the planner off the index of changes.
    return _select(connection, TABLES[name], rows.change_id + 0 <= through, *where, only=columns)


def latest_versions(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    if rows["change_id"].min() == rows["change_id"].max():
        return rows
    return rows.filter(pl.col("change_id") == pl.col("change_id").max().over(TABLES[name].key))


def in_force(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Of several versions of each key, the latest, unless it withdraws the key."""
    return latest_versions(name, rows).filter(~pl.col("withdrawn"))


def _select(
    connection: sa.Connection, table: Table, *where: Any, only: Sequence[str] | None = None
) -> pl.DataFrame:
    own = {**table.columns, "source": str}
    kinds = {name: kind for name, kind in own.items() if only is None or name in (*table.key, *only)}
    stored = schema.inputs[table.name].c
    # A withdrawal travels as the sign of its change, which saves a cell in each row.
    signed = sa.case((stored.withdrawn, -stored.change_id), else_=stored.change_id)
    columns = {"change_id": (signed, int), **{name: (stored[name], kind) for name, kind in kinds.items()}}
    if only is None:
        rows = frames.read(connection, columns, where)
    else:
        rows = frames.read_by_day(connection, columns, where, table.key[0])
    return rows.with_columns(change_id=pl.col("change_id").abs(), withdrawn=pl.col("change_id") < 0)


def versions_of(connection: sa.Connection, table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """Every stored version of the keys of `frame`."""
    stored, column = schema.inputs[table.name].c, table.date_column
    dated = [stored[column].between(frame[column].min(), frame[column].max())] if column else []
    known = _select(connection, table, *dated)
    return known if known.is_empty() else known.join(frame, on=table.key, how="semi", nulls_equal=True)


def _compare(connection: sa.Connection, table: Table, frame: pl.DataFrame) -> Stored:
    key, columns = list(table.key), list(table.columns)
    frame = frame.select(*columns, "source")
    known = in_force(table.name, versions_of(connection, table, frame))
    if known.is_empty():
        return Stored(table.name, frame, frame.clear(), known, 0)
    if kept := [name for name in KEPT_IF_BLANK if name in columns and known[name].count()]:
        frame = frame.join(
            known.select(*key, *kept), on=key, how="left", nulls_equal=True, maintain_order="left"
        )
        frame = frame.with_columns(pl.coalesce(name, f"{name}_right") for name in kept).select(
            *columns, "source"
        )
    new, again = (
        frame.join(known, on=key, how="anti", nulls_equal=True),
        frame.join(known, on=key, how="semi", nulls_equal=True),
    )
    differing = pl.concat(
        one.join(other, on=columns, how="anti", nulls_equal=True).select(key)
        for one, other in ((again, known), (known, again))
    )
    changed = again.join(differing, on=key, how="semi", nulls_equal=True)
    return Stored(
        table.name,
        new,
        changed,
        known.join(differing, on=key, how="semi", nulls_equal=True),
        len(again) - len(changed),
    )
