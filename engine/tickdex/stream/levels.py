"""A book's level stream, as subscribers read it."""

from typing import Any

import orjson

from tickdex.stream.book import key
from tickdex.stream.client import START, Client, Script, last_position, reaching, read_hash, read_stream
from tickdex.stream.entries import Level

_PRESENT = Script(
    "return {redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1), redis.call('HVALS', KEYS[2])}"
)


class Levels:
    def __init__(self, client: Client, book: str) -> None:
        self._client = client
        self._stream, self._latest = key(book, "levels"), key(book, "latest")
        self._bookmarks = key(book, "bookmarks")

    async def read(
        self, after: str, block_ms: int | None = None, count: int = 256
    ) -> list[tuple[str, list[Level]]]:
        entries = await read_stream(self._client, self._stream, after, count, block_ms)
        return [(position, orjson.loads(fields[b"json"])) for position, fields in entries]

    async def end(self) -> str:
        return await last_position(self._client, self._stream)

    async def latest(self) -> dict[str, Level]:
        return {
            index: orjson.loads(level)
            for index, level in (await read_hash(self._client, self._latest)).items()
        }

    async def present(self) -> tuple[str, dict[str, Level]]:
        """The end of the stream, and the latest levels as of exactly that position."""
        last, latest = await _PRESENT(self._client, [self._stream, self._latest])
        levels = {level["index"]: level for level in map(orjson.loads, latest)}
        return last[0][0].decode() if last else START, levels

    async def entry(self, position: str) -> list[Level] | None:
        """None if it has been trimmed or lost, so that what followed it may be gone too."""
        with reaching():
            if position == START:
                if not await self._client.exists(self._stream):
                    return []
                facts: Any = await self._client.xinfo_stream(self._stream)
                return [] if facts.get("entries-added") == facts["length"] else None
            found: Any = await self._client.xrange(self._stream, position, position)
        return list(orjson.loads(found[0][1][b"json"])) if found else None

    async def bookmark(self, reader: str) -> str:
        return (await read_hash(self._client, self._bookmarks)).get(reader, START.encode()).decode()

    async def set_bookmark(self, reader: str, position: str) -> None:
        with reaching():
            await self._client.hset(self._bookmarks, reader, position)

    async def drop_before(self, position: str) -> None:
        with reaching():
            await self._client.xtrim(self._stream, minid=position, approximate=False)
