"""A book's level stream, as subscribers read it."""

import orjson

from tickdex.stream.book import key
from tickdex.stream.client import Client, last_position, reaching, read_hash, read_stream
from tickdex.stream.entries import Level


class Levels:
    def __init__(self, client: Client, book: str) -> None:
        self._client = client
        self._stream, self._latest = key(book, "levels"), key(book, "latest")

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

    async def drop_before(self, position: str) -> None:
        with reaching():
            await self._client.xtrim(self._stream, minid=position, approximate=False)
