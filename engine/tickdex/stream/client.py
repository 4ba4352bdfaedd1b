"""The Redis connection, with every default that matters set here rather than left to redis-py."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from tickdex.errors import TickdexError, UnavailableError

Client: TypeAlias = Redis
Fields: TypeAlias = dict[bytes, bytes]

SOCKET_TIMEOUT_S = 10
# Well under the socket timeout, or an idle read would look like a dead server.
MAX_BLOCK_MS = 2000
START = "0-0"


@asynccontextmanager
async def connect(url: str) -> AsyncIterator[Client]:
    try:
        pool = BlockingConnectionPool.from_url(
            url,
            protocol=2,
            socket_timeout=SOCKET_TIMEOUT_S,
            socket_connect_timeout=SOCKET_TIMEOUT_S,
            # A write whose reply was lost may have landed. Only the caller knows whether a repeat is safe.
            retry=Retry(NoBackoff(), 0),
            max_connections=64,
        )
    except ValueError:
        raise TickdexError('redis: use "embedded" or a redis://, rediss:// or unix:// URL') from None
    client = Redis.from_pool(pool)
    try:
        yield client
    finally:
        await client.aclose()


@contextmanager
def reaching() -> Iterator[None]:
    """Turns whatever may pass, such as a lost connection or a failover, into UnavailableError."""
    try:
        yield
    except (exceptions.RedisError, OSError) as error:
        raise UnavailableError(f"Redis is unavailable: {error or type(error).__name__}") from error


async def read_stream(
    client: Client, key: str, after: str, count: int, block_ms: int | None
) -> list[tuple[str, Fields]]:
    """The one place that unpacks an XREAD reply, whose shape depends on the protocol."""
    block = min(block_ms, MAX_BLOCK_MS) if block_ms else None
    with reaching():
        reply: Any = await client.xread({key: after}, count=count, block=block)
    return [(position.decode(), fields) for position, fields in reply[0][1]] if reply else []


async def last_position(client: Client, key: str) -> str:
    with reaching():
        last: Any = await client.xrevrange(key, count=1)
    return str(last[0][0].decode()) if last else START


async def read_hash(client: Client, key: str) -> dict[str, bytes]:
    with reaching():
        found: Any = await client.hgetall(key)
    return {name.decode(): value for name, value in found.items()}


def order(position: str) -> tuple[int, int]:
    """A stream position as something that compares."""
    time_ms, _, number = position.partition("-")
    return int(time_ms), int(number or 0)


def without_password(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
