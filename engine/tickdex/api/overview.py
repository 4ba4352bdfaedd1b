"""Every index's level and state, put together from the levels, the closer's reports and the record."""

import asyncio
import logging
from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from tickdex.errors import TickdexError, UnavailableError
from tickdex.market.rounding import round_half_up
from tickdex.market.times import iso
from tickdex.record import closes
from tickdex.stream.board import Board
from tickdex.stream.book import Book
from tickdex.stream.client import Client
from tickdex.stream.entries import Level
from tickdex.stream.hub import OFFICIAL, Event, Hub
from tickdex.telemetry import health
from tickdex.workspace import Workspace

log = logging.getLogger(__name__)

TICKING = ("live", "indicative")
RECENT_CLOSES = 30

_RECENT_SPAN = timedelta(days=2 * RECENT_CLOSES)
_POLL_S = 0.25
_STARTING = "starting", None


class Closed(NamedTuple):
    date: str
    level: float


class Overview:
    """Answers from memory, so the board stays up, and says what is wrong, while Redis or the record is down."""

    def __init__(self, workspace: Workspace, client: Client, hub: Hub) -> None:
        self.indices, self.clock = workspace.indices, workspace.clock
        self.statuses: dict[str, dict[str, Any]] = {}
        self.owned: dict[str, bool] = {}
        self.recent: dict[str, list[Closed]] = {}
        self.redis_up = False
        self._workspace, self._hub, self._board = workspace, hub, Board(client)
        self._books = [Book(client, name) for name in hub.books]
        self._revision = 0
        self._own_roles: dict[str, str] = {}
        self._redis_asked, self._record_asked = asyncio.Event(), asyncio.Event()
        self._confidential = self._with_dependants(
            [index for index, all_of in self.indices.versions.items() if any(v.confidential for v in all_of)]
        )

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._follow_redis())
            tasks.create_task(self._follow_record())

    async def ready(self) -> None:
        for event in (self._redis_asked, self._record_asked, self._hub.ready):
            await event.wait()

    def confidential(self, index: str) -> bool:
        """An index on a confidential one takes over its legs, and so would give them away."""
        return index in self._confidential

    def book_of(self, index: str) -> str:
        return str(self.statuses.get(index, {}).get("book") or self._workspace.settings.book_of(index))

    def public(self, events: list[Event]) -> list[Event]:
        """An operator's reason for a correction may name what a confidential index holds."""
        return [
            Event(event.level | {"reason": None}, event.id)
            if "reason" in event.level and self.confidential(event.level["index"])
            else event
            for event in events
        ]

    def row(self, index: str, *, trusted: bool = True) -> dict[str, Any]:
        definition, posted, level = self.indices[index], self.statuses.get(index, {}), self._level(index)
        earlier = (each for each in reversed(self.recent.get(index, ())) if each.date < level["date"])
        previous = next((each.level for each in earlier), None)
        status, reason = self.state(index)
        change = round_half_up(level["level"] - previous, definition.decimals) if previous else None
        return {
            "index": index,
            "level": level.get("level"),
            "time": level.get("time"),
            "status": status,
            "reason": reason if trusted or not self.confidential(index) else None,
            "name": definition.name,
            "currency": definition.currency,
            "decimals": definition.decimals,
            **{name: level.get(name) for name in ("date", "kind", "seq", "stale", "held")},
            "previous_close": previous,
            "change": change,
            "change_percent": round(100 * change / previous, 4) if previous and change is not None else None,
            "open_date": posted.get("date"),
            **{name: _time(posted.get(f"{name}_ms")) for name in ("opens", "closes", "due", "deadline")},
            "confidential": self.confidential(index),
        }

    def _level(self, index: str) -> Level:
        """The record is ahead of the stream while no calculator runs, and alone after Redis is wiped."""
        level, recent = self._hub.latest.get(index, {}), self.recent.get(index)
        posted = self.statuses.get(index, {})
        closed = (posted.get("last_close") or {}).get("date", "")
        # A day that was disrupted has no level, whatever was published while it ran.
        if level.get("level") is None or (
            level["kind"] not in OFFICIAL and closed < level["date"] < posted.get("date", "")
        ):
            level = {}
        if not recent or recent[-1].date < level.get("date", ""):
            return level
        day, value = recent[-1]
        if level.get("kind") in OFFICIAL and (level["date"], level["level"]) == (day, value):
            return level
        ended_ms = self.indices[index].ends_ms(date.fromisoformat(day))
        return {"kind": "close", "date": day, "level": value, "time": iso(min(ended_ms, self.clock.now_ms()))}

    def state(self, index: str) -> tuple[str, str | None]:
        posted, book = self.statuses.get(index), self.book_of(index)
        if not self.redis_up:
            return "waiting", "Redis cannot be reached"
        if not posted:
            return _STARTING if "closer" in self._own_roles else ("waiting", "no closer has reported on it")
        if posted["status"] in TICKING:
            if self.clock.now_ms() > posted["closes_ms"]:
                return "outside-window", None
            if not self.owned.get(book):
                starts = self._own_roles.get(f"calculator {book}") == "starting"
                return _STARTING if starts else ("waiting", f"no calculator runs book {book}")
        return posted["status"], posted["reason"]

    def _with_dependants(self, indices: Collection[str]) -> frozenset[str]:
        return frozenset(self.indices.with_dependants(indices))

    async def _follow_redis(self) -> None:
        while True:
            self._own_roles = health.readiness().checks
            try:
                async with asyncio.timeout(5):
                    self.statuses = await self._board.statuses()
                    self.owned = {book.name: await book.has_owner() for book in self._books}
                self.redis_up = True
            except (UnavailableError, TimeoutError):
                self.redis_up, self.owned = False, {}
            # The closer may have read newer definitions than this process has.
            secret = {index for index, each in self.statuses.items() if each.get("confidential")}
            if newly := (secret & self.indices.keys()) - self._confidential:
                self._confidential |= self._with_dependants(newly)
            self._redis_asked.set()
            await asyncio.sleep(_POLL_S)

    async def _follow_record(self) -> None:
        failing = False
        while True:
            try:
                self.recent |= await asyncio.to_thread(self._new_closes)
                failing = False
            except TickdexError as error:
                if not failing:
                    log.warning("recent closes: %s", error)
                failing = True
            self._record_asked.set()
            await asyncio.sleep(_POLL_S)

    def _new_closes(self) -> dict[str, list[Closed]]:
        record, found = self._workspace.record, {}
        revision = record.revision().id
        if revision != self._revision:
            with record.reading() as connection:
                changed = set(self.indices)
                if self._revision:
                    changed &= closes.closed_between(connection, self._revision, revision)
                for index, head in closes.heads_of(connection, changed, revision).items():
                    rows = closes.levels(connection, index, revision, head.date - _RECENT_SPAN)
                    # After a long disruption, its last level lies further back.
                    rows = rows or closes.levels(connection, index, revision)
                    found[index] = [Closed(row["date"], row["level"]) for row in rows[-RECENT_CLOSES:]]
            self._revision = revision
        return found


@lru_cache(1024)
def _time(time_ms: int | None) -> str | None:
    return iso(time_ms) if time_ms else None
