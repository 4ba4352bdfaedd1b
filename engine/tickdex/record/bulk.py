"""Adds many rows by each database's own quickest way, which is several times faster than a statement a row."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from typing import Any

import polars as pl
import sqlalchemy as sa

_CHUNK = 50_000
# An older SQLite takes no more than 999 parameters in a statement.
_PARAMETERS = 999
# Fewer rows than this never repay building a table's indexes again.
_MANY = 100_000


def insert(
    connection: sa.Connection, table: sa.Table, frame: pl.DataFrame, progress: Callable[[int], None]
) -> None:
    """`progress` is told how many more rows are in."""
    send = _insert_values if connection.dialect.name == "sqlite" else _copy_in
    with _indexed_afterwards(connection, table, len(frame)):
        for chunk in frame.iter_slices(_CHUNK):
            send(connection, table.name, chunk)
            progress(len(chunk))


@contextmanager
def _indexed_afterwards(connection: sa.Connection, table: sa.Table, count: int) -> Iterator[None]:
    """If the table is to more than double. It is all in one transaction, so nobody sees it without them."""
    if count < _MANY or connection.scalar(sa.select(table.c.change_id).offset(count).limit(1)) is not None:
        yield
        return
    postgres = connection.dialect.name != "sqlite"
    constraint = f"{table.name}_change_id_fkey"
    # Rows come in order of change and date, and SQLite adds to the end of an index faster than it builds one.
    later = [index for index in table.indexes if postgres or len(index.columns) > 1]
    for index in later:
        index.drop(connection)
    if postgres:
        connection.exec_driver_sql(f"ALTER TABLE {table.name} DROP CONSTRAINT {constraint}")
    yield
    for index in later:
        index.create(connection)
    if postgres:
        reference = "FOREIGN KEY (change_id) REFERENCES changes (id)"
        connection.exec_driver_sql(f"ALTER TABLE {table.name} ADD CONSTRAINT {constraint} {reference}")
        connection.exec_driver_sql(f"ANALYZE {table.name}")


def _insert_values(connection: sa.Connection, name: str, rows: pl.DataFrame) -> None:
    """Hundreds of rows to a statement. A column that is the same in all of them is sent once.

    A failure undoes the whole transaction, so OR FAIL spares SQLite a journal for undoing each statement.
    """
    constant = [each.name for each in rows if each.eq_missing(each[:1]).all()] if len(rows) > 1 else []
    varying = [column for column in rows.columns if column not in constant] or [constant.pop()]
    shared, width = [_cells(rows[column][:1])[0] for column in constant], len(varying)
    cells: list[Any] = [None] * (width * len(rows))
    for place, column in enumerate(varying):
        cells[place::width] = _cells(rows[column])
    columns = _quoted(connection, [*constant, *varying])
    insert = f"INSERT OR FAIL INTO {name} ({columns}) SELECT {'?, ' * len(constant)}*"
    step = (_PARAMETERS - len(constant)) // width * width
    parts = [(*shared, *cells[start : start + step]) for start in range(0, len(cells), step)]
    for alike in filter(None, (parts[:-1], parts[-1:])):
        values = ", ".join([f"({', '.join('?' * width)})"] * ((len(alike[0]) - len(shared)) // width))
        connection.exec_driver_sql(f"{insert} FROM (VALUES {values})", alike)


def _cells(column: pl.Series) -> list[Any]:
    """Dates are text, and each run of one is written out once."""
    if column.dtype != pl.Date:
        return column.to_list()
    runs = column.rle().struct.unnest()
    days = runs["value"].cast(pl.String).to_list()
    return list(chain.from_iterable(map(repeat, days, runs["len"].to_list())))


def _copy_in(connection: sa.Connection, name: str, rows: pl.DataFrame) -> None:
    import psycopg

    statement = f"COPY {name} ({_quoted(connection, rows.columns)}) FROM STDIN (FORMAT csv)"
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))
    except psycopg.Error as error:
        raise sa.exc.DBAPIError.instance(statement, None, error, psycopg.Error) from error


def _quoted(connection: sa.Connection, columns: list[str]) -> str:
    return ", ".join(map(connection.dialect.identifier_preparer.quote, columns))
