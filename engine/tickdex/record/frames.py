"""Reads rows as a frame. Each cell that the driver hands over costs a Python object, so few are."""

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
    sqlite, dated = (
        connection.dialect.name == "sqlite",
        [name for name in columns if columns[name][1] is date],
    )
    # Dates travel as text, as SQLite keeps them. PostgreSQL's own cast would follow the server's DateStyle.
    texts = {
        name: (columns[name][0] if sqlite else sa.func.to_char(columns[name][0], "YYYY-MM-DD"), str)
        for name in dated
    }
    return _by_row(connection, {**columns, **texts}, where).with_columns(
        pl.col(dated).str.to_date("%Y-%m-%d")
    )


def read_by_day(
    connection: sa.Connection, columns: Columns, where: Sequence[Any], dated: str
) -> pl.DataFrame:
    """The same, for columns of names and numbers beside one date. SQLite then gives each day as one row."""
    if connection.dialect.name != "sqlite":
        return read(connection, columns, where)
    day, others = columns[dated][0], {name: each for name, each in columns.items() if name != dated}
    # One pass feeds every aggregate, so their items are in the same order.
    arrays = (
        sa.func.doubles(each) if kind is float else sa.func.json_group_array(each)
        for each, kind in others.values()
    )
    query = sa.select(sa.type_coerce(day, sa.Text), sa.func.count(), *arrays).where(*where).group_by(day)
    if not (rows := connection.execute(query).all()):
        return pl.DataFrame(schema={name: kind for name, (_, kind) in columns.items()})
    days, counts, *of_others = zip(*rows, strict=True)
    found = {
        name: _joined(parts, kind) for (name, (_, kind)), parts in zip(others.items(), of_others, strict=True)
    }
    found[dated] = pl.Series(np.repeat(np.array(days, "datetime64[D]"), counts))
    return pl.DataFrame({name: found[name] for name in columns})


def _joined(arrays: Sequence[Any], kind: type) -> pl.Series:
    if kind is float:
        return pl.Series(np.frombuffer(b"".join(arrays)), nan_to_null=True)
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
