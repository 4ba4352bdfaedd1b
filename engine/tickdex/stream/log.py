"""The market log: one ordered stream of ticks, orders and clock pulses that every book reads."""

from typing import Any

from tickdex.clock import Clock
from tickdex.market.ticks import Rejected, Ticks
from tickdex.stream.client import Client, last_position, order, reaching, read_hash, read_stream
from tickdex.stream.entries import FORMAT, Body, Entry, decode, encode

LOG = "tickdex:{log}:market"
READERS = "tickdex:{log}:readers"
DEAD_LETTERS = "tickdex:{log}:dead-letters"

MAX_BATCH = 100_000
MAX_DEAD_LETTERS = 1000
MAX_SAMPLE = 500


class Log:
    def __init__(self, client: Client, clock: Clock | None = None) -> None:
        self._client = client
        self._clock = clock or Clock()

    async def write(self, body: Body, time_ms: int | None = None) -> str:
        """Returns the entry's position. Any entry is safe to write twice."""
        if time_ms is None and self._clock.simulated:
            time_ms = self._clock.now_ms()
        with reaching():
            position: Any = await self._client.xadd(LOG, encode(body, time_ms))
        return str(position.decode())

    async def write_ticks(self, ticks: Ticks) -> None:
        if len(ticks) > MAX_BATCH:
            raise ValueError(f"a batch holds {MAX_BATCH} ticks at most, not {len(ticks)}")
        await self.write(ticks)

    async def read(self, after: str, block_ms: int | None = None, count: int = 64) -> list[Entry]:
        return [decode(*entry) for entry in await read_stream(self._client, LOG, after, count, block_ms)]

    async def end(self) -> str:
        return await last_position(self._client, LOG)

    async def trim(self, book: str, snapshot: str, keep_ms: int) -> None:
        """Notes where `book` would restart from, and drops what is old and behind every book's snapshot."""
        with reaching():
            await self._client.hset(READERS, book, snapshot)
            slowest_ms = min(
                order(each.decode()) for each in (await read_hash(self._client, READERS)).values()
            )[0]
            await self._client.xtrim(
                LOG, minid=max(0, min(slowest_ms, order(snapshot)[0] - keep_ms)), approximate=False
            )

    async def dead_letter(self, feed: str, rejected: Rejected) -> None:
        sample = rejected.sample[:MAX_SAMPLE].encode(errors="replace")
        fields: Any = {
            "v": FORMAT,
            "feed": feed,
            "reason": rejected.reason,
            "count": rejected.count,
            "sample": sample,
        }
        with reaching():
            await self._client.xadd(DEAD_LETTERS, fields, maxlen=MAX_DEAD_LETTERS, approximate=False)

    async def dead_letters(self, count: int = 50) -> list[dict[str, str]]:
        """The newest first."""
        with reaching():
            entries: Any = await self._client.xrevrange(DEAD_LETTERS, count=count)
        return [
            {"position": position.decode()}
            | {name.decode(): value.decode() for name, value in fields.items()}
            for position, fields in entries
        ]
