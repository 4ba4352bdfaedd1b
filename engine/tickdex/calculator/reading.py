"""Reads ahead for a calculator that is behind, so that Redis finds the next entries while the last are applied."""

import asyncio

from tickdex.stream.entries import Entry, Orders
from tickdex.stream.log import Log

MOST_ENTRIES = 128
# Committing openings takes several times their size in memory, so a step stops at about this much of them.
MOST_OPENINGS_BYTES = 24 * 2**20


class Reader:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._asked: tuple[str, int | None] | None = None
        self._answer: asyncio.Task[list[Entry]] | None = None

    async def read(self, after: str, block_ms: int | None) -> list[Entry]:
        if self._answer and self._asked == (after, block_ms):
            answer, self._answer = self._answer, None
            if (entries := await answer) or block_ms:
                return _for_one_step(entries)
        self.forget()
        return _for_one_step(await self._log.read(after, block_ms, MOST_ENTRIES))

    def ask(self, after: str, block_ms: int | None) -> None:
        """For a `read` that is to come."""
        self._asked = after, block_ms
        self._answer = asyncio.create_task(self._log.read(after, block_ms, MOST_ENTRIES))

    def forget(self) -> None:
        if self._answer:
            self._answer.cancel()
            self._answer.add_done_callback(lambda answer: answer.cancelled() or answer.exception())
            self._answer = None


def _for_one_step(entries: list[Entry]) -> list[Entry]:
    """The rest are read again."""
    size = 0
    for count, entry in enumerate(entries, 1):
        if isinstance(entry.body, Orders):
            size += sum(map(len, entry.body.openings.values()))
            if size >= MOST_OPENINGS_BYTES:
                return entries[:count]
    return entries
