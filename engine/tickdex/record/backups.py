"""A backup is one SQLite file, whichever database the record is in. So it also moves a record between the two."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa

from tickdex.errors import TickdexError
from tickdex.record import schema
from tickdex.record.database import Record, Revision, begin_change

_CHUNK = 20_000
_SQLITE = b"SQLite format 3\x00"

Progress = Callable[[float], None]


def back_up(record: Record, path: Path, progress: Progress = lambda _: None) -> Revision:
    """The record at one instant, while writers carry on. The file appears only once it is complete."""
    if not record.revision().id:
        raise TickdexError("the record is empty, so there is nothing to back up; check `database`")
    if path.exists():
        raise TickdexError(f"{path} exists already; name a new file")
    with _scratch(path.parent) as partial:
        with closing(Record(f"sqlite:///{partial.name}", partial.parent)) as copy:
            with record.snapshot() as source, copy.locked() as target:
                _copy(source, target, progress)
            revision = copy.revision()
        partial.chmod(0o600)
        partial.replace(path)
    return revision


def restore(record: Record, path: Path, actor: str, progress: Progress = lambda _: None) -> Revision:
    """Into a record that holds no data yet, all or nothing. Gives the backup's revision."""
    with _scratch(None) as own:
        with path.open("rb") as file:
            if file.read(len(_SQLITE)) != _SQLITE:
                raise TickdexError(f"{path} is not a file that `tickdex backup` made")
        # Opening a record may migrate it, and the backup must stay as it is. A live record's file has its
        # latest changes in a log beside it.
        for suffix in ("", "-wal"):
            if Path(f"{path}{suffix}").exists():
                shutil.copyfile(f"{path}{suffix}", f"{own}{suffix}")
        with closing(_opened(own, path)) as backup, backup.snapshot() as source, record.locked() as target:
            if target.scalar(sa.select(sa.exists().where(schema.changes.c.kind != "define"))):
                raise TickdexError(
                    "this workspace's record is not empty; point `database` at a new file or database first"
                )
            for table in reversed(schema.metadata.sorted_tables):
                target.execute(table.delete())
            _copy(source, target, progress)
            begin_change(target, "restore", actor, path.name)
            return backup.revision()


def _opened(copy: Path, original: Path) -> Record:
    try:
        backup = Record(f"sqlite:///{copy.name}", copy.parent)
        with backup.reading() as connection:
            sound = connection.exec_driver_sql("PRAGMA quick_check").scalar() == "ok"
        if not (sound and backup.revision().id):
            backup.close()
            raise TickdexError("it is damaged or holds no record")
    except TickdexError as error:
        raise TickdexError(f"{original} cannot be restored: {error}") from None
    return backup


@contextmanager
def _scratch(within: Path | None) -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(prefix=".tickdex-", dir=within) as folder:
            yield Path(folder) / "record.db"
    except OSError as error:
        raise TickdexError(f"{within or error.filename}: {error.strerror}") from None


def _copy(source: sa.Connection, target: sa.Connection, progress: Progress) -> None:
    tables, done = schema.metadata.sorted_tables, 0
    total = sum(source.execute(sa.select(sa.func.count()).select_from(each)).scalar_one() for each in tables)
    for table in tables:
        for rows in (
            source.execute(table.select().execution_options(yield_per=_CHUNK)).mappings().partitions()
        ):
            target.execute(table.insert(), [dict(row) for row in rows])
            progress((done := done + len(rows)) / total)
