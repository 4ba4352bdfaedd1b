"""Reads rows as a frame. Each cell that the driver hands over costs a Python object, so few are."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from operator import itemgetter
from typing import Any

import numpy as np
import orjson
import polars as pl
import sqlalchemy as sa

_CHUNK = 8000

# By name, each column's expression and type.
Columns = Mapping[str, tuple[sa.ColumnElement[Any], type]]


def read(connection: sa.Connection, columns: Columns, where: Sequence[Any]) -> pl.DataFrame:
    dated = [name for name in columns if columns[name][1] is date]
    texts = {name: (_as_text(connection, columns[name][0]), str) for name in dated}
    return _by_row(connection, {**columns, **texts}, where).with_columns(
        pl.col(dated).str.to_date("%Y-%m-%d")
    )


def read_by_day(
    connection: sa.Connection, columns: Columns, where: Sequence[Any], dated: str
) -> pl.DataFrame:
    """The same, for columns of names and numbers beside one date. The database gives each day as one row."""
    day, others = columns[dated][0], {name: each for name, each in columns.items() if name != dated}
    # One pass feeds every aggregate, so their items are in the same order.
    arrays = (_gathered(connection, each, kind) for each, kind in others.values())
    query = sa.select(_as_text(connection, day), sa.func.count(), *arrays).where(*where).group_by(day)
    if not (rows := connection.execute(query).all()):
        return pl.DataFrame(schema={name: kind for name, (_, kind) in columns.items()})
    days, counts, *of_others = zip(*rows, strict=True)
    found = {
        name: _joined(parts, kind) for (name, (_, kind)), parts in zip(others.items(), of_others, strict=True)
    }
    found[dated] = pl.Series(np.repeat(np.array(days, "datetime64[D]"), counts))
    return pl.DataFrame({name: found[name] for name in columns})


def _as_text(connection: sa.Connection, day: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    """Dates travel as SQLite keeps them. PostgreSQL's own cast would follow the server's DateStyle."""
    if connection.dialect.name == "sqlite":
        return sa.type_coerce(day, sa.Text)
    return sa.func.to_char(day, "YYYY-MM-DD")


def _gathered(connection: sa.Connection, column: sa.ColumnElement[Any], kind: type) -> sa.ColumnElement[Any]:
    """A group's values: figures as big-endian doubles, with NaN for a blank, and anything else as JSON."""
    if connection.dialect.name == "sqlite":
        return sa.func.doubles(column) if kind is float else sa.func.json_group_array(column)
    if kind is float:
        return sa.func.string_agg(sa.func.float8send(sa.func.coalesce(column, math.nan)), b"")
    return sa.cast(sa.func.json_agg(column), sa.Text)


def _joined(arrays: Sequence[Any], kind: type) -> pl.Series:
    if kind is float:
        return pl.Series(np.frombuffer(b"".join(arrays), ">f8").astype(np.float64), nan_to_null=True)
    dtype = pl.DataType.from_python(kind)
    # Most days have the same names as the day before.
    columns = {each: pl.Series(orjson.loads(each), dtype=dtype) for each in dict.fromkeys(arrays)}
    return pl.concat([columns[each] for each in arrays], rechunk=True)


def _by_row(connection: sa.Connection, columns: Columns, where: Sequence[Any]) -> pl.DataFrame:
    schema = {name: kind for name, (_, kind) in columns.items()}
    frames = [pl.DataFrame(schema=schema)]
    with connection.execute(sa.select(*(each for each, _ in columns.values())).where(*where)) as result:
        # The driver's own tuples, which cost half as much as SQLAlchemy's rows.
        while result.cursor and (rows := result.cursor.fetchmany(_CHUNK)):
            cells = {name: list(map(itemgetter(place), rows)) for place, name in enumerate(schema)}
            frames.append(pl.DataFrame(cells, schema=schema, strict=False))
    return pl.concat(frames, rechunk=True)
