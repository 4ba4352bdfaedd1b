"""One run of a source: which days to get, and the way into the record."""

import hashlib
import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from tickdex.errors import TickdexError, UnavailableError
from tickdex.files.data_files import DataFiles, read_bytes
from tickdex.files.options import Kind, ReadOptions
from tickdex.ingest.sources import demand, metrics
from tickdex.ingest.sources.context import Context
from tickdex.market.calendars import Calendar
from tickdex.market.tables import TABLES
from tickdex.market.venues import Venue
from tickdex.record.bookmarks import Bookmarks
from tickdex.record.overruled import SOURCE
from tickdex.telemetry.secrets import Secrets, secret_in

log = logging.getLogger("tickdex.ingest")

_LONGEST_LINE = 600


class Stopped(BaseException):
    """The process is ending. As with a cancellation, `except Exception` lets it pass."""


@dataclass(frozen=True)
class Days:
    """A fetch covers the days up to `last`. It starts at `first`, or if that is None `revisit` before whichever is
    earlier: the day that the source had `reached`, or the first that an index lacks. Until a run has been
    complete, it also goes back to `since`.

    `due` is the latest day whose data should be there by now, since `due_ms`. Without `at` there is none.
    """

    last: date
    first: date | None = None
    reached: date | None = None
    revisit: timedelta = timedelta()
    due: date | None = None
    due_ms: int = 0
    since: date | None = None


@dataclass
class Fetch:
    """An *item* is what is loaded whole or not at all: a file, or one answer of a service.

    `by_hand` is true in `tickdex fetch`, where someone waits for the result.
    """

    name: str
    context: Context
    bookmarks: Bookmarks
    days: Days
    by_hand: bool = False
    stop: threading.Event = field(default_factory=threading.Event)
    # The report of each load, why the fetch is not complete yet, and what must not be shown.
    loads: list[dict[str, Any]] = field(default_factory=list)
    waits: list[str] = field(default_factory=list)
    secrets: Secrets = field(default_factory=Secrets)

    @cached_property
    def first(self) -> date:
        if self.days.first:
            return self.days.first
        lacking = demand.earliest_day(self.context.ledger(), self.last)
        usual = min(lacking, self.days.reached or lacking) - self.days.revisit
        return min(usual, self.days.since or usual)

    @property
    def last(self) -> date:
        return self.days.last

    @property
    def due(self) -> date | None:
        return self.days.due

    @property
    def now_ms(self) -> int:
        return self.context.clock.now_ms()

    @property
    def folder(self) -> Path:
        """The workspace, from which relative paths count."""
        return self.context.folder

    def calendar(self, name: str) -> Calendar:
        return self.context.ledger().conventions.calendar(name)

    def held(self) -> Mapping[str, Venue]:
        """The symbols that the openings hold or soon will, each with its exchange's zone and its currency."""
        return demand.held(self.context.ledger(), self.last)

    def secret(self, variable: str) -> str:
        """The value of an environment variable, which from now on is blanked out of all that the source says."""
        value = secret_in(variable).strip()
        self.secrets.hide(value)
        return value

    def pause(self, seconds: float) -> None:
        if self.stop.wait(seconds):
            raise Stopped

    def wait_for(self, what: str) -> None:
        """Says that something is not there yet, so that the source runs again soon."""
        self.waits.append(self.line(what))

    def line(self, text: object) -> str:
        """Fit for the record and the log."""
        return self.secrets.line(str(text), _LONGEST_LINE)

    @contextmanager
    def item(self, item: str, **mark: Any) -> Iterator[None]:
        """A fault inside refuses this item, and the run goes on."""
        self.pause(0)
        try:
            yield
        except UnavailableError:
            raise
        except (Exception, pl.exceptions.PanicException) as error:
            self.refuse(item, str(error) if isinstance(error, TickdexError) else f"{item}: {error!r}", **mark)

    def refuse(self, item: str, problem: str, **mark: Any) -> None:
        """The problem is shown, and kept with `mark`, until the item is loaded."""
        if (problem := self.line(problem)) != self.bookmarks[item].get("problem"):
            log.warning("source %s: %s", self.name, problem)
        self.bookmarks.set(item, {**mark, "problem": problem})

    def read(self, name: str, content: bytes, options: ReadOptions) -> DataFiles:
        """As `load` would read a file of that name."""
        return read_bytes(name, content, options, self.context.catalog)

    def load(self, item: str, files: DataFiles, **mark: Any) -> None:
        """Stores an item's tables, and then keeps `mark` as its bookmark."""
        # The rows are committed before the closes that they affect are looked for. If that was cut short,
        # loading the same rows again would change nothing, and so find nothing.
        interrupted = self.bookmarks[item].get("loading")
        self.bookmarks.set(item, {"loading": True})
        report = self.context.load(files, SOURCE + self.name, self.line(item))
        if interrupted:
            self.context.recheck(min(dates_in(files), default=date.min))
        self.bookmarks.set(item, mark)
        self._note(item, report | {"readings": files.readings})
        for each in report["tables"]:
            metrics.STORED.labels(self.name, each["table"]).inc(each["new"] + each["changed"])

    def load_rows(self, item: str, table: Kind, rows: Sequence[tuple[object, ...]], **mark: Any) -> None:
        """Rows with a table's columns, in order. They are checked as a file's are, and loaded if they have changed."""
        with self.item(item):
            content = TABLES[table].frame(sorted(rows, key=str)).write_csv().encode()
            mark["digest"] = hashlib.sha256(content).hexdigest()
            if rows and mark["digest"] != self.bookmarks[item].get("digest"):
                options = ReadOptions(kind=table, date_order="ymd", decimal="point")
                self.load(item, self.read(f"{self.name} {item}", content, options), **mark)
            else:
                self.bookmarks.set(item, mark)

    def withdraw(self, item: str, table: Kind, key: Mapping[str, Any], reason: str) -> None:
        """Retracts a row that `load_rows` stored for `item`, unless someone else has replaced it."""
        day = key[TABLES[table].key[0]]
        rows = self.context.ledger().data.rows(table, day, day)
        if len(rows) and len(rows.filter(**key, source=f"{self.name} {item}")):
            values = [str(key[column]) for column in TABLES[table].key]
            report = self.context.withdraw(table, values, SOURCE + self.name, reason)
            warning = f"withdrew {' '.join(values)} from {table}: {reason}"
            self._note(item, {"warnings": [warning], "affected": report["affected"]})

    def _note(self, item: str, report: Mapping[str, Any]) -> None:
        nothing: dict[str, Any] = dict.fromkeys(("tables", "readings", "warnings", "findings"), ())
        self.loads.append({"item": item, **nothing, **report})


def dates_in(files: DataFiles) -> set[date]:
    columns = ((frame, TABLES[name].date_column) for name, frame in files.tables.items())
    return {day for frame, column in columns if column for day in frame[column].unique()}
