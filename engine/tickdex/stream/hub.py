"""Reads each book's level stream once, and keeps what any number of subscribers need.

Nothing is queued per subscriber. Each has only a number, that of the last event it took, so one that stops
reading costs no memory and no time.
"""

import asyncio
import logging
import time
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from operator import attrgetter

import orjson

from tickdex.errors import UnavailableError
from tickdex.stream.client import START, Client, order
from tickdex.stream.cursor import id_of
from tickdex.stream.entries import Level
from tickdex.stream.levels import Levels

log = logging.getLogger(__name__)

OFFICIAL = ("close", "correction")
# A subscriber that is further behind than this is conflated.
BEHIND_S = 2.0
# One that is more closes behind than this reads them from Redis instead.
KEPT_CLOSES = 20_000

_REREAD_MS = 30_000
_NUMBER = attrgetter("number")


@dataclass
class Event:
    """A level message, with the id that resumes after it. Each encoding is made once, for all subscribers."""

    level: Level
    id: str | None = None
    number: int = 0

    @cached_property
    def json(self) -> str:
        return orjson.dumps(self.level).decode()

    @cached_property
    def json_with_id(self) -> str:
        return f'{self.json[:-1]},"id":"{self.id}"}}' if self.id else self.json

    @cached_property
    def sse(self) -> bytes:
        return (f"id: {self.id}\ndata: {self.json}\n\n" if self.id else f"data: {self.json}\n\n").encode()


@dataclass
class _Batch:
    events: list[Event]
    arrived_s: float

    @cached_property
    def by_index(self) -> Mapping[str, list[Event]]:
        found = defaultdict(list)
        for event in self.events:
            found[event.level["index"]].append(event)
        return found

    def of(self, indices: Collection[str] | None) -> list[Event]:
        if indices is None:
            return self.events
        if len(indices) >= len(self.events):
            return [event for event in self.events if event.level["index"] in indices]
        return sorted((event for index in indices for event in self.by_index.get(index, ())), key=_NUMBER)


class Hub:
    """`latest` is each index's current level as of `positions`, and `number` counts the events up to there."""

    def __init__(self, client: Client, books: Sequence[str]) -> None:
        self.books = {book: Levels(client, book) for book in books}
        self.positions: dict[str, str] = {}
        self.latest: dict[str, Level] = {}
        self.number = 0
        self.ready = asyncio.Event()
        self.gaps: dict[str, int] = {}
        # Resuming subscribers take turns at Redis, so that a crowd of them cannot starve the live ones.
        self.replaying = asyncio.Semaphore(2)
        self._seq: dict[str, int] = {}
        self._rereading: dict[str, str] = {}
        self._recent: deque[_Batch] = deque()
        self._ticking: dict[str, Event] = {}
        self._official: deque[Event] = deque(maxlen=KEPT_CLOSES)
        self._changed = asyncio.Event()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for book in self.books:
                tasks.create_task(self._read(book))

    async def changed(self) -> None:
        """Returns when there are new events, and at least every few seconds."""
        await self._changed.wait()

    def keeps_up(self, number: int) -> bool:
        return number == self.number or self._batches_after(number) is not None

    def since(self, number: int, indices: Collection[str] | None) -> list[Event] | None:
        """Every event after `number`, or None if that is too far behind."""
        batches = self._batches_after(number)
        return None if batches is None else [event for batch in batches for event in batch.of(indices)]

    def conflated(self, number: int, indices: Collection[str] | None) -> list[Event] | None:
        """Every close and correction after `number`, and each index's last other level. None if some are gone."""
        official = list(takewhile(lambda event: event.number > number, reversed(self._official)))
        if len(official) == KEPT_CLOSES:
            return None
        ticking = self._ticking.values() if indices is None else filter(None, map(self._ticking.get, indices))
        events = [event for event in official if indices is None or event.level["index"] in indices]
        return sorted([*events, *(event for event in ticking if event.number > number)], key=_NUMBER)

    def _batches_after(self, number: int) -> list[_Batch] | None:
        batches = list(takewhile(lambda batch: batch.events[-1].number > number, reversed(self._recent)))
        batches.reverse()
        if not batches:
            return [] if number == self.number else None
        whole = batches[0].events[0].number == number + 1
        return batches if whole and time.monotonic() - batches[0].arrived_s < BEHIND_S else None

    async def _read(self, book: str) -> None:
        levels, failing = self.books[book], False
        while True:
            try:
                if book not in self.positions:
                    self._begin(book, *await levels.present())
                    await self.ready.wait()
                if failing:
                    await self._find_place(book)
                    failing = False
                entries = await levels.read(self.positions[book], block_ms=2000, count=32)
                if not entries and order(await levels.end()) < order(self.positions[book]):
                    await self._find_place(book)
                self._add(book, entries)
            except UnavailableError as error:
                if not failing:
                    log.warning("levels of book %s: %s", book, error)
                failing = True
                await asyncio.sleep(0.25)
            self._changed.set()
            self._changed = asyncio.Event()

    async def _find_place(self, book: str) -> None:
        """A Redis that took over may lack the last entries, and by its own clock number the next ones lower."""
        levels, position = self.books[book], self.positions[book]
        if await levels.entry(position) is None:
            end = await levels.end()
            self.positions[book] = START
            if (earlier_ms := min(order(position), order(end))[0] - _REREAD_MS) > 0:
                self.positions[book] = f"{earlier_ms}-0"
            self._rereading[book] = end

    def _begin(self, book: str, position: str, latest: Mapping[str, Level]) -> None:
        self.positions[book] = position
        for index, level in latest.items():
            # An index that has moved leaves its last level behind in its former book.
            if level["seq"] > self.latest.get(index, {}).get("seq", 0):
                self.latest[index] = level
        if len(self.positions) == len(self.books):
            self.ready.set()

    def _add(self, book: str, entries: Iterable[tuple[str, list[Level]]]) -> None:
        events = []
        for position, levels in entries:
            self.positions[book] = position
            entry_id = id_of(self.positions, book)
            rereading = order(position) <= order(self._rereading.get(book, START))
            for taken, level in enumerate(levels, 1):
                if rereading and self._has_had(level):
                    continue
                self.number += 1
                events.append(Event(level, f"{entry_id}:{taken}", self.number))
                self._note(events[-1])
        now_s = time.monotonic()
        if events:
            self._recent.append(_Batch(events, now_s))
        while self._recent and now_s - self._recent[0].arrived_s > BEHIND_S:
            self._recent.popleft()

    def _has_had(self, level: Level) -> bool:
        index = level["index"]
        return bool(level["seq"] <= (self._seq.get(index) or self.latest.get(index, {}).get("seq", 0)))

    def _note(self, event: Event) -> None:
        level = event.level
        index, seq = level["index"], level["seq"]
        if self._seq.get(index, seq - 1) != seq - 1:
            level["gap"] = True
        if "gap" in level:
            self.gaps[index] = event.number
        self._seq[index] = seq
        if level["kind"] not in OFFICIAL:
            self._ticking[index], self.latest[index] = event, level
            return
        self._official.append(event)
        if is_current(level, self.latest.get(index)):
            self.latest[index] = level


def is_current(level: Level, latest: Level | None) -> bool:
    """A correction of an earlier day is news, but it is not the index's level now."""
    return level["kind"] not in OFFICIAL or latest is None or bool(level["date"] >= latest["date"])
