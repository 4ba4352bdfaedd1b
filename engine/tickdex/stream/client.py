"""Commands on a single server, a Sentinel group or a Cluster, with every failure turned into one error."""

import asyncio
import hashlib
import logging
import re
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Any, TypeAlias

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.cluster import RedisCluster

from tickdex.errors import TickdexError, UnavailableError
from tickdex.stream.servers import client_for

log = logging.getLogger(__name__)

# A RedisCluster passes as one too, so no command may name the keys of two hash tags.
Client: TypeAlias = Redis
Fields: TypeAlias = dict[bytes, bytes]

# Well under the socket timeout, or an idle read would look like a dead server.
MAX_BLOCK_MS = 2000
START = "0-0"

_UNKNOWN_COMMAND = re.compile(
    r"unknown command ['`](\w+)|command ['`](\w+)['`] is not (?:allowed|supported)", re.I
)
# Redis says only on which line of a script the command is.
_REFUSED_IN_SCRIPT = re.compile(
    r"(?:unknown .*command|not allowed from script|can't run this command|no permissions to run).*@user_script:(\d+)",
    re.I,
)


class FullError(UnavailableError):
    """The server has reached its `maxmemory`."""


class RefusedError(UnavailableError):
    """The server does not accept the login, or does not let it do this."""


class MissingCommandError(RefusedError):
    """The server lacks a command, or keeps it from this user."""


@asynccontextmanager
async def connect(url: str) -> AsyncIterator[Client]:
    async with client_for(url) as client:
        yield client


@contextmanager
def reaching() -> Iterator[None]:
    """Turns whatever may pass, such as a lost connection or a failover, into UnavailableError.

    On Python 3.11 redis-py loses a cancellation that comes just as it has sent a login, or a command to a Cluster.
    It is raised here.
    """
    task = asyncio.current_task()
    cancellations = task.cancelling() if task else 0
    try:
        try:
            yield
        finally:
            if task and task.cancelling() > cancellations:
                raise asyncio.CancelledError
    except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
        if isinstance(error, exceptions.OutOfMemoryError):
            raise FullError(
                "Redis is out of memory; raise its maxmemory, or lower the [log] limits"
            ) from error
        if any(isinstance(each, exceptions.AuthenticationError) for each in (error, error.__cause__)):
            raise RefusedError("Redis refused the login; check the user and password in `redis`") from error
        if isinstance(error, exceptions.NoPermissionError):
            raise MissingCommandError(f"Redis refused a command; widen the user's ACL: {error}") from error
        if unknown := _UNKNOWN_COMMAND.search(str(error)):
            name = (unknown[1] or unknown[2]).upper()
            raise MissingCommandError(
                f"Redis lacks the command {name}; enable it, or use a server that has it"
            ) from error
        raise UnavailableError(f"Redis is unavailable: {str(error) or type(error).__name__}") from error


class Script:
    """Loads itself on the one server that lacks it. redis-py would ask every node of a Cluster, dead ones too."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

    async def __call__(self, client: Client, keys: Sequence[str], arguments: Sequence[Any] = ()) -> Any:
        with reaching():
            try:
                try:
                    return await client.evalsha(self._sha, len(keys), *keys, *arguments)
                except exceptions.NoScriptError:
                    return await client.eval(self.source, len(keys), *keys, *arguments)
            except exceptions.ResponseError as error:
                if not (refused := _REFUSED_IN_SCRIPT.search(str(error))):
                    raise
                line = self.source.split("\n")[int(refused[1]) - 1]
                names = " or ".join(dict.fromkeys(re.findall(r"redis\.call\('(\w+)'", line)))
                raise MissingCommandError(
                    f"Redis does not let a script run the command {names}; enable it, or widen the user's ACL"
                ) from error

    async def is_loaded(self, client: Client, key: str) -> bool:
        """Runs it if the server that holds `key` has it."""
        with reaching():
            try:
                await client.evalsha(self._sha, 1, key)
            except exceptions.NoScriptError:
                return False
        return True


async def facts(client: Client, key: str, section: str) -> dict[str, str]:
    """A section of INFO, from the server that holds `key`. Some hosted servers allow no INFO in a script."""
    with reaching():
        if isinstance(client, RedisCluster):
            await client.initialize()
            found = await client.info(section, target_nodes=client.get_node_from_key(key))
        else:
            found = await client.info(section)
    return {name: str(value) for name, value in found.items()}


# Before Redis 7 there is no such field.
_VERSION = Script("return redis.REDIS_VERSION or '6 or older'")


async def check_server(client: Client, key: str) -> None:
    """Refuses the server that holds `key` if the engine's guarantees would not hold on it."""
    known = {"redis_version": (await _VERSION(client, [key])).decode()}
    try:
        known |= await facts(client, key, "server") | await facts(client, key, "memory")
    except MissingCommandError:
        log.warning("Redis gives no INFO, so see for yourself that its maxmemory-policy is noeviction")
    if int(re.split("[. ]", known["redis_version"])[0]) < 7:
        raise TickdexError(f"Redis {known['redis_version']} is too old; use Redis 7 or later, or Valkey")
    if known.get("maxmemory", "0") != "0" and known.get("maxmemory_policy", "").startswith("allkeys"):
        raise TickdexError("Redis may evict any key when it is full; set its maxmemory-policy to noeviction")


async def read_stream(
    client: Client, key: str, after: str, count: int, block_ms: int | None
) -> list[tuple[str, Fields]]:
    """The one place that unpacks an XREAD reply, whose shape depends on the protocol."""
    blocking = ("BLOCK", min(block_ms, MAX_BLOCK_MS)) if block_ms else ()
    command = ("XREAD", *blocking, "COUNT", count, "STREAMS", key, after)
    with reaching():
        reply = await client.execute_command(*command, keys=[key])  # type: ignore[no-untyped-call]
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
