"""Recomputes a book's level messages from the retained log, and compares them with those it published."""

from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from itertools import zip_longest

import orjson

from tickdex.calculator.kernel import Kernel
from tickdex.calculator.recovery import entries_between
from tickdex.stream.book import Book, Commit, Output
from tickdex.stream.client import START, Client, order
from tickdex.stream.entries import Level
from tickdex.stream.log import Log

MAX_EXAMPLES = 10


@dataclass
class Audit:
    """`checked` messages since `since_ms` were compared. `note` says why that is not all, and is no failure."""

    checked: int = 0
    since_ms: int | None = None
    mismatches: int = 0
    examples: list[str] = field(default_factory=list)
    note: str | None = None

    def compare(self, published: list[Level], recomputed: list[Level]) -> None:
        self.checked += max(len(published), len(recomputed))
        if published == recomputed:
            return
        found, due = (
            {(each["index"], each["seq"]): each for each in side} for side in (published, recomputed)
        )
        pairs = [(found.get(name), due.get(name)) for name in found | due if found.get(name) != due.get(name)]
        for theirs, ours in pairs or [
            each for each in zip_longest(published, recomputed) if each[0] != each[1]
        ]:
            self.mismatches += 1
            if len(self.examples) < MAX_EXAMPLES:
                self.examples.append(f"published {_shown(theirs)}, and the log gives {_shown(ours)}")


async def audit(client: Client, name: str) -> Audit:
    """Safe beside a running calculator: it only reads, and stops at what was published when it began."""
    book = Book(client, name)
    edition = await book.edition()
    result = await _audit(book, Log(client), edition)
    return (
        result if await book.edition() == edition else Audit(note="the book resynchronised during the audit")
    )


async def _audit(book: Book, market: Log, edition: str) -> Audit:
    result = Audit()
    kernel = await _earliest(book, market)
    if kernel is None:
        return Audit(note="the log does not reach back to any snapshot")
    end, start, stream_began = (await book.view()).position, kernel.position, False
    entries = entries_between(market, start, end)

    async def recomputed(through: str) -> list[Level] | None:
        output = Output()
        while order(kernel.position) < order(through):
            entry = await anext(entries, None)
            if entry is None or not kernel.follows(entry):
                result.note = "the log was trimmed or lost during the audit"
                return None
            result.since_ms = result.since_ms or entry.time_ms
            kernel.apply(entry, output)
        return output.levels

    async for commit in _commits(book):
        if commit.edition != edition:
            stream_began = True
            continue
        if order(commit.through) > order(end):
            break
        if order(commit.after) < order(kernel.position):
            stream_began = True
            if kernel.position != start:  # It repeats a part of the log.
                result.compare(orjson.loads(commit.json), [])
            continue
        unpublished, levels = await recomputed(commit.after), await recomputed(commit.through)
        if unpublished is None or levels is None:
            return result
        if unpublished and (not stream_began or await _is_oldest(book, commit)):
            result.note = "the level stream does not reach as far back as the log"
            unpublished = []
        result.compare(orjson.loads(commit.json), unpublished + levels)
        stream_began = True
    if rest := await recomputed(end):
        result.compare([], rest)
    return result


async def _earliest(book: Book, market: Log) -> Kernel | None:
    for slot in (*(each.slot for each in await book.checkpoints()), ""):
        if snapshot := await book.snapshot(slot):
            kernel = Kernel.restored(book.name, snapshot)
            if all(map(kernel.follows, await market.read(kernel.position, count=1))):
                return kernel
    return None


async def _is_oldest(book: Book, commit: Commit) -> bool:
    return all(order(each.position) >= order(commit.position) for each in await book.commits(START))


async def _commits(book: Book) -> AsyncIterator[Commit]:
    position = START
    while commits := await book.commits(position):
        for commit in commits:
            yield commit
        position = commits[-1].position


def _shown(level: Level | None) -> str:
    return orjson.dumps(level).decode() if level else "nothing"
