"""Opens the record, and lets one writer at a time add to it."""

import json
import math
import struct
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from tickdex.errors import TickdexError, UnavailableError
from tickdex.market.times import iso
from tickdex.record.schema import VERSION, changes
from tickdex.text import printable

_WRITER_LOCK = 0x7469636B
_LOCK_TIMEOUT_S = 120
# The size of a page counts only for a new file, and must be set first. Larger pages make a bulk load quicker,
# and so do threads that help to sort an index.
_PRAGMAS = (
    "page_size = 16384",
    "journal_mode = WAL",
    "synchronous = FULL",
    "threads = 2",
)


@dataclass(frozen=True)
class Revision:
    """The record as one change left it. Reading at a revision gives the same answer for ever."""

    id: int = 0
    at_us: int = 0


@dataclass(frozen=True)
class Change:
    """A transaction in progress, and the revision that it will make."""

    connection: sa.Connection
    revision: Revision


@dataclass(frozen=True)
class Authorship:
    """When a change was made, by whom and why."""

    id: int
    at_us: int
    kind: str
    actor: str
    reason: str

    @property
    def revision(self) -> Revision:
        return Revision(self.id, self.at_us)


class Record:
    def __init__(self, url: str, folder: Path = Path()) -> None:
        """A relative SQLite path is taken from `folder`. An older format is migrated."""
        self.engine = _engine(url, folder)
        if self._version() != VERSION:
            self._migrate()

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            cause = f"the database reports: {' '.join(str(getattr(error, 'orig', error)).split())}"
            if _is_the_rows_fault(error):
                raise TickdexError(cause) from error
            # After a failover the pool's connections lead to a server that will never be writable again.
            self.engine.dispose()
            raise UnavailableError(cause) from error

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Every query sees the same instant, and no writer has to wait."""
        with self.reading() as connection:
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def locked(self, *, bulk: bool = False) -> Iterator[sa.Connection]:
        """A transaction that no other writer runs beside.

        `bulk` promises that every row names the transaction's own change, which SQLite then need not check.
        """
        with self.reading() as connection, connection.begin():
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql(f"PRAGMA foreign_keys = {'OFF' if bulk else 'ON'}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_WRITER_LOCK)))
            yield connection

    @contextmanager
    def changing(self, kind: str, actor: str, reason: str = "", *, bulk: bool = False) -> Iterator[Change]:
        """All or nothing. Raise `Unchanged` inside to leave no trace."""
        try:
            with self.locked(bulk=bulk) as connection:
                yield begin_change(connection, kind, actor, reason)
        except Unchanged:
            pass

    def revision(self, as_of_us: int | None = None) -> Revision:
        with self.reading() as connection:
            return _revision(connection, as_of_us)

    def changes(self, ids: Collection[int] | None = None) -> dict[int, Authorship]:
        query = changes.select().order_by(changes.c.id)
        if ids is not None:
            query = query.where(changes.c.id.in_(set(ids)))
        with self.reading() as connection:
            return {row.id: Authorship(*row) for row in connection.execute(query)}

    def _version(self) -> str | None:
        with self.reading() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return None
            return str(connection.scalar(sa.text("SELECT version_num FROM alembic_version")))

    def _migrate(self) -> None:
        from alembic import command, config, util

        with self.locked() as connection:
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", "tickdex.record:migrations")
            try:
                command.upgrade(settings, "head")
            except util.CommandError:
                raise TickdexError("the record was written by a newer tickdex; upgrade this one") from None


class Unchanged(Exception):
    """There turned out to be nothing to write."""


def iso_us(at_us: int) -> str:
    """Rounded up to the millisecond, so that `--as-of` that time includes the change."""
    return iso(-(-at_us // 1000))


def list_as_table(dialect: str) -> sa.TableValuedAlias:
    """The parameter `listed`, from `to_list`, as a table with the column `value`. It may be of any length."""
    texts = sa.bindparam("listed", type_=sa.Text)
    if dialect == "sqlite":
        return sa.func.json_each(texts).table_valued("value")
    return sa.func.json_array_elements_text(sa.cast(texts, sa.JSON)).table_valued("value")


def to_list(texts: Collection[str]) -> str:
    return json.dumps(list(texts))


def begin_change(locked: sa.Connection, kind: str, actor: str, reason: str) -> Change:
    last = _revision(locked)
    revision = Revision(last.id + 1, max(time.time_ns() // 1000, last.at_us + 1))
    row = vars(revision) | {"kind": kind, "actor": printable(actor), "reason": printable(reason)}
    locked.execute(changes.insert(), row)
    return Change(locked, revision)


def _is_the_rows_fault(error: Exception) -> bool:
    """A bad value, a broken constraint, or one too large (SQLSTATE class 54). Anything else may pass."""
    too_large = (getattr(getattr(error, "orig", None), "sqlstate", None) or "").startswith("54")
    return too_large or isinstance(error, sa.exc.DataError | sa.exc.IntegrityError)


def _revision(connection: sa.Connection, as_of_us: int | None = None) -> Revision:
    query = sa.select(changes.c.id, changes.c.at_us).order_by(changes.c.id.desc()).limit(1)
    row = connection.execute(query if as_of_us is None else query.where(changes.c.at_us <= as_of_us)).first()
    return Revision(*row) if row else Revision()


def _engine(text: str, folder: Path) -> sa.Engine:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise TickdexError(
            "database: that is not a URL; use sqlite:///record.db or postgresql://HOST/NAME"
        ) from None
    backend = url.drivername.partition("+")[0]
    if backend == "sqlite" and url.database:
        engine = sa.create_engine(
            url.set(database=str(folder / url.database)), connect_args={"timeout": _LOCK_TIMEOUT_S}
        )
        sa.event.listen(engine, "connect", _configure_sqlite)
        return engine
    if backend in ("postgresql", "postgres"):
        try:
            engine = sa.create_engine(
                url.set(drivername="postgresql+psycopg"),
                pool_pre_ping=True,
                connect_args={"connect_timeout": 10},
            )
        except ImportError:
            raise TickdexError(
                "PostgreSQL needs its driver; install tickdex with the `postgres` extra"
            ) from None
        sa.event.listen(engine, "connect", _configure_postgres)
        return engine
    raise TickdexError("database: use sqlite:///record.db or postgresql://HOST/NAME")


def _configure_postgres(connection: Any, _: object) -> None:
    """Once a table is large, the server would take a tenth of a second to compile each lookup that needs a row."""
    connection.execute("SELECT set_config(name, 'off', false) FROM pg_settings WHERE name = 'jit'")
    connection.commit()


class _Doubles:
    """An aggregate that gives its numbers as bytes, as PostgreSQL can. SQLite's text of one may lose digits."""

    def __init__(self) -> None:
        self._numbers: list[float | None] = []
        self.step = self._numbers.append

    def finalize(self) -> bytes:
        numbers = [math.nan if each is None else each for each in self._numbers]
        return struct.pack(f">{len(numbers)}d", *numbers)


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.create_aggregate("doubles", 1, _Doubles)
    connection.isolation_level = None  # `locked` begins its own transactions.
    deadline = time.monotonic() + _LOCK_TIMEOUT_S
    while True:
        try:
            for pragma in _PRAGMAS:
                connection.execute(f"PRAGMA {pragma}")
            return
        except connection.OperationalError as error:
            # When two processes create the file at once, SQLite fails one without waiting for the lock.
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
