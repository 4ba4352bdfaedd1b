"""One subscriber's way through the levels: the latest or the backlog first, then whatever it can keep up with."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Collection

from tickdex.stream.client import order
from tickdex.stream.cursor import OVERTAKEN, Cursor, Place, id_of
from tickdex.stream.entries import Level
from tickdex.stream.hub import Event, Hub

# A backlog grows while it is sent. A subscriber that is still behind after this many rounds is a slow one.
_ROUNDS = 3


class Subscription:
    """With `indices` None, all of them. `every_ms` conflates on purpose, for a screen that needs no more."""

    def __init__(
        self, hub: Hub, indices: Collection[str] | None = None, after: Cursor | None = None, every_ms: int = 0
    ) -> None:
        self._hub, self._after, self._every_s = hub, after, every_ms / 1000
        self._indices = None if indices is None else frozenset(indices)
        self._number = 0
        self._positions: dict[str, str] = {}
        self._seq: dict[str, int] = {}
        self._doubtful = False
        # Whether the batch last given reaches the hub's present.
        self.caught_up = False

    async def events(self) -> AsyncGenerator[list[Event]]:
        """An empty list comes at least every few seconds. Raises UnavailableError if a backlog cannot be read."""
        hub = self._hub
        await hub.ready.wait()
        if self._after:
            self._doubtful = self._after.overtaken
            async for events in self._resume(self._after):
                yield events
        else:
            yield self._latest()
        while True:
            if self._every_s:
                await asyncio.sleep(self._every_s)
            elif self._number == hub.number:
                await hub.changed()
            number = self._number
            if not self._every_s and (found := hub.since(number, self._indices)) is not None:
                self._join()
                yield self._checked(found)
            elif (found := hub.conflated(number, self._indices)) is not None:
                self._join()
                yield self._conflated(found, number)
            else:
                async for events in self._resume(self._cursor()):
                    yield events

    def _join(self) -> None:
        self._number, self._positions = self._hub.number, dict(self._hub.positions)
        self.caught_up = True

    def _cursor(self) -> Cursor:
        return Cursor({book: Place(position) for book, position in self._positions.items()})

    def _latest(self, *, gap: bool = False) -> list[Event]:
        """Only the last has an id, so a subscriber that drops half-way starts again."""
        self._join()
        latest = self._hub.latest
        chosen = latest.keys() if self._indices is None else self._indices & latest.keys()
        events = [Event(latest[index] | {"gap": True} if gap else latest[index]) for index in sorted(chosen)]
        if events:
            events[-1].id = id_of(self._positions)
        self._doubtful, self._seq = gap, {index: latest[index]["seq"] for index in chosen}
        return events

    def _checked(self, events: list[Event]) -> list[Event]:
        """After a doubtful resume, each index's first message says that some may be missing."""
        seqs = self._seq
        for at, event in enumerate(events):
            level = event.level
            if self._doubtful and level["index"] not in seqs:
                events[at] = Event(level | {"gap": True}, event.id)
            seqs[level["index"]] = level["seq"]
        return events

    def _conflated(self, events: list[Event], since: int) -> list[Event]:
        """Says on each message what went missing before it."""
        marks: list[Level] = []
        for event in events:
            index, seq = event.level["index"], event.level["seq"]
            known = self._seq.get(index)
            if self._hub.gaps.get(index, 0) > since or (known is None and (self._doubtful or seq > 1)):
                marks.append({"gap": True})
            else:
                marks.append({"conflated": seq - known - 1} if known is not None and seq > known + 1 else {})
            self._seq[index] = seq
        marked, owing = [], False
        for event, mark in zip(reversed(events), reversed(marks), strict=True):
            changed = Event(event.level | mark, f"{event.id}{OVERTAKEN}" if owing else event.id)
            marked.append(changed if mark or owing else event)
            owing |= bool(mark)
        return marked[::-1]

    async def _resume(self, cursor: Cursor) -> AsyncIterator[list[Event]]:
        for _ in range(_ROUNDS):
            if not await self._intact(cursor):
                yield self._latest(gap=True)
                return
            self._join()
            places, self.caught_up = dict(cursor.places), False
            for book in self._positions:
                async for events in self._backlog(book, places):
                    yield self._checked(events)
            if self._hub.keeps_up(self._number):
                return
            cursor = self._cursor()

    async def _intact(self, cursor: Cursor) -> bool:
        """Whether Redis still has all that follows the cursor. If so, the hub is brought up to it."""
        hub = self._hub
        if cursor.places.keys() != hub.books.keys():
            return False
        for book, place in cursor.places.items():
            async with hub.replaying:
                if await hub.books[book].entry(place.position) is None:
                    return False
            while order(hub.positions[book]) < order(place.position):  # It came from a quicker server.
                await hub.changed()
        return True

    async def _backlog(self, book: str, places: dict[str, Place]) -> AsyncIterator[list[Event]]:
        """One book's events, from its place up to where the subscription has joined the hub."""
        stream, end, place = self._hub.books[book], self._positions[book], places.pop(book)
        others = "".join(
            f"{name}:{each.position}{'' if each.taken is None else f':{each.taken}'},"
            for name, each in places.items()
        )
        suffix = OVERTAKEN if self._doubtful else ""

        def events_of(position: str, levels: list[Level], skip: int = 0) -> list[Event]:
            return [
                Event(level, f"{others}{book}:{position}:{taken}{suffix}")
                for taken, level in enumerate(levels, 1)
                if taken > skip and (self._indices is None or level["index"] in self._indices)
            ]

        position = place.position
        if place.taken is not None:
            async with self._hub.replaying:
                rest = await stream.entry(position)
            yield self._continuous(events_of(position, rest or [], place.taken))
        while order(position) < order(end):
            async with self._hub.replaying:
                entries = [
                    each for each in await stream.read(position, count=32) if order(each[0]) <= order(end)
                ]
            position = entries[-1][0] if entries else end
            yield self._continuous([event for entry in entries for event in events_of(*entry)])
        places[book] = Place(end)

    def _continuous(self, events: list[Event]) -> list[Event]:
        """The stream may be trimmed under a backlog that is being read, and an index may change books."""
        seqs: dict[str, int] = {}
        for event in events:
            index, seq = event.level["index"], event.level["seq"]
            if seqs.get(index, self._seq.get(index, seq - 1)) != seq - 1:
                event.level["gap"] = True
            seqs[index] = seq
        return events
