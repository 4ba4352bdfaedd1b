"""A client of one server that does little for each command.

redis-py's own takes several locks, starts a task and sets three timers for every command, which costs more than
Redis takes to run it. Connecting, logging in, TLS, asking Sentinel and parsing replies are still left to it.
"""

import asyncio
from typing import Any

import hiredis
from redis import exceptions
from redis.asyncio import Connection, ConnectionPool, Redis
from redis.asyncio.sentinel import SentinelConnectionPool

_UNTIMED_S = 0.1


class PooledRedis(Redis):
    """It repeats no command. Past the pool's `max_connections`, a command waits for its turn."""

    def __init__(self, pool: ConnectionPool) -> None:
        super().__init__(connection_pool=pool)
        self._timeout_s = pool.connection_kwargs["socket_timeout"]
        self._turns = asyncio.Semaphore(pool.max_connections)
        self._connections: list[Connection] = []
        self._idle: list[Connection] = []
        self._untimed: set[asyncio.Timeout] = set()
        self._timer: asyncio.TimerHandle | None = None

    async def execute_command(self, *words: Any, **options: Any) -> Any:
        request = hiredis.pack_command((*words[0].split(), *words[1:]))
        async with self._turns:
            connection = self._idle.pop() if self._idle else self._new_connection()
            try:
                if not await self._is_sound(connection):
                    await self._connect_again(connection)
                async with asyncio.timeout(None) as limit:
                    self._time_soon(limit)
                    try:
                        await connection.send_packed_command(request, check_health=False)
                        return await self.parse_response(connection, words[0], **options)
                    finally:
                        self._untimed.discard(limit)
            except TimeoutError:
                raise exceptions.TimeoutError(f"no answer within {self._timeout_s} s") from None
            except exceptions.ReadOnlyError:
                # Its name may lead to the new primary by now.
                await connection.disconnect(nowait=True)
                raise
            finally:
                self._idle.append(connection)

    async def aclose(self, close_connection_pool: bool | None = None) -> None:
        """A later command connects again."""
        await asyncio.gather(*(each.disconnect() for each in self._connections), return_exceptions=True)
        await super().aclose(close_connection_pool=True)

    def _time_soon(self, limit: asyncio.Timeout) -> None:
        """A timer is dear, so only the commands that are found waiting by a shared one get their own."""
        self._untimed.add(limit)
        self._timer = self._timer or asyncio.get_running_loop().call_later(_UNTIMED_S, self._time_the_waiting)

    def _time_the_waiting(self) -> None:
        deadline = asyncio.get_running_loop().time() + self._timeout_s
        while self._untimed:
            self._untimed.pop().reschedule(deadline)
        self._timer = None

    def _new_connection(self) -> Connection:
        self._connections.append(self.connection_pool.make_connection())  # type: ignore[no-untyped-call]
        return self._connections[-1]

    async def _connect_again(self, connection: Connection) -> None:
        """Only the login runs under redis-py's timeout, since with one it starts a task for each write."""
        await connection.disconnect(nowait=True)
        connection.socket_timeout = self._timeout_s
        await connection.connect()  # type: ignore[no-untyped-call]
        connection.socket_timeout = None

    async def _is_sound(self, connection: Connection) -> bool:
        """Not if the server has hung up, a reply is left over, or Sentinel has named another primary."""
        pool = self.connection_pool
        if isinstance(pool, SentinelConnectionPool) and not pool.owns_connection(connection):
            return False
        try:
            return connection.is_connected and not await connection.can_read()
        except exceptions.ConnectionError:
            return False
