"""The `redis` setting's URL as a client, with every default that matters set here rather than by redis-py."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, cast
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from redis import exceptions
from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel, SentinelConnectionPool
from redis.backoff import NoBackoff

from tickdex.errors import TickdexError
from tickdex.stream.pooled import PooledRedis

SOCKET_TIMEOUT_S = 10
CONNECT_TIMEOUT_S = 2
MAX_CONNECTIONS = 64

# A calculator that is behind reads megabytes at a time.
_READ_BYTES = 2**20
_SENTINEL_POLL_S = 0.5
_TLS_OPTIONS = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_SENTINEL_OPTIONS = ("sentinel_username", "sentinel_password")
_USAGE = (
    'redis: use "embedded", redis://HOST:PORT, unix://PATH, redis+sentinel://HOST:PORT,HOST:PORT/NAME '
    "or redis+cluster://HOST:PORT,HOST:PORT; rediss is with TLS, and a password must be percent-encoded"
)


@asynccontextmanager
async def client_for(url: str) -> AsyncIterator[Redis]:
    client: Redis
    sentinel, following = None, None
    try:
        parts = urlsplit(url)
        if parts.scheme != "unix" and "@" in parts.path + parts.query + parts.fragment:
            raise ValueError  # Part of a password would be taken for the host, and shown in errors.
        if parts.scheme in ("redis+sentinel", "rediss+sentinel"):
            sentinel, pool = _sentinel(parts)
            client, following = PooledRedis(pool), asyncio.create_task(_follow_failovers(pool))
        elif parts.scheme in ("redis+cluster", "rediss+cluster"):
            client = _cluster(parts)
        else:
            client = _single(url, parts)
    except (ValueError, TypeError):
        raise TickdexError(_USAGE) from None
    try:
        yield client
    finally:
        if following:
            following.cancel()
        with suppress(exceptions.RedisError, OSError):
            await client.aclose()
            if sentinel:
                await sentinel.aclose()


def without_password(url: str) -> str:
    """For a URL that `client_for` has accepted."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _defaults() -> dict[str, Any]:
    return {
        "protocol": 2,
        "socket_timeout": SOCKET_TIMEOUT_S,
        "socket_connect_timeout": CONNECT_TIMEOUT_S,
        # A write whose reply was lost may have landed. Only the caller knows whether a repeat is safe.
        "retry": Retry(NoBackoff(), 0),
        "max_connections": MAX_CONNECTIONS,
        "socket_read_size": _READ_BYTES,
    }


def _single(url: str, parts: SplitResult) -> Redis:
    _options(parts, "db", "username", "password")
    return PooledRedis(ConnectionPool.from_url(url, **_defaults()))


def _sentinel(parts: SplitResult) -> tuple[Sentinel, SentinelConnectionPool]:
    name, _, database = parts.path.strip("/").partition("/")
    if not name:
        raise ValueError
    tls = _options(parts, *_SENTINEL_OPTIONS) | {"ssl": parts.scheme.startswith("rediss")}
    login = {option.removeprefix("sentinel_"): tls.pop(option, None) for option in _SENTINEL_OPTIONS}
    quick = {"socket_timeout": 1, "socket_connect_timeout": 1}
    sentinel = Sentinel(_hosts(parts, 26379), sentinel_kwargs=_defaults() | quick | tls | login)
    options = _defaults() | tls | _login(parts) | {"db": int(database or 0)}
    return sentinel, SentinelConnectionPool(unquote(name), sentinel, **options)  # type: ignore[no-untyped-call]


async def _follow_failovers(pool: SentinelConnectionPool) -> None:
    """A replaced primary takes writes for some seconds yet, and all are lost. Once the pool knows, it gets none."""
    while True:
        await asyncio.sleep(_SENTINEL_POLL_S)
        with suppress(exceptions.RedisError, OSError):
            await pool.get_master_address()  # type: ignore[no-untyped-call]


def _cluster(parts: SplitResult) -> Redis:
    if parts.path.strip("/") not in ("", "0"):
        raise ValueError
    options = _defaults() | _options(parts) | _login(parts)
    options["ssl"] = parts.scheme.startswith("rediss")
    # A Cluster client cannot wait for a free connection.
    options["max_connections"] = 16 * MAX_CONNECTIONS
    nodes = [ClusterNode(host, port) for host, port in _hosts(parts, 6379)]
    return cast("Redis", RedisCluster(startup_nodes=nodes, require_full_coverage=False, **options))


def _hosts(parts: SplitResult, default_port: int) -> list[tuple[str, int]]:
    hosts = [urlsplit(f"//{each}") for each in parts.netloc.rpartition("@")[2].split(",")]
    if not all(each.hostname for each in hosts):
        raise ValueError
    return [(str(each.hostname), each.port or default_port) for each in hosts]


def _login(parts: SplitResult) -> dict[str, Any]:
    return {
        "username": unquote(parts.username or "") or None,
        "password": unquote(parts.password or "") or None,
    }


def _options(parts: SplitResult, *more: str) -> dict[str, Any]:
    """Anything else, `protocol` or `retry_on_timeout` for one, would undo the defaults."""
    options: dict[str, Any] = dict(parse_qsl(parts.query))
    known = (*more, *(_TLS_OPTIONS if parts.scheme.startswith("rediss") else ()))
    if options.keys() - set(known):
        raise TickdexError(f"redis: after the ?, a {parts.scheme} URL takes {', '.join(known) or 'nothing'}")
    return options
