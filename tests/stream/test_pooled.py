"""The connections that a client keeps between commands."""

import asyncio

from tests.support.commands import until
from tests.support.programs import program
from tests.support.redis_servers import Server
from tickdex.stream import servers
from tickdex.stream.client import START, connect
from tickdex.stream.log import LOG, Log


async def test_an_idle_connection_that_the_server_closed_costs_no_write(client):
    await asyncio.gather(*(Log(client).write(None) for _ in range(3)))
    assert await client.client_kill_filter(_type="normal", skipme=True) >= 2
    await client.ping()
    await asyncio.gather(*(Log(client).write(None) for _ in range(3)))
    assert await client.xlen(LOG) == 6


async def test_a_connection_that_was_busy_during_a_failover_leaves_the_former_primary(tmp_path, monkeypatch):
    program("redis-sentinel")
    monkeypatch.setattr(servers, "_SENTINEL_POLL_S", 0.01)
    with (
        Server(tmp_path) as former,
        Server(tmp_path) as promoted,
        Server(
            tmp_path, f"sentinel monitor tickdex 127.0.0.1 {former.port} 1", program="redis-sentinel"
        ) as sentinel,
    ):
        async with connect(f"redis+sentinel://127.0.0.1:{sentinel.port}/tickdex") as client:
            reading = asyncio.create_task(Log(client).read(START, block_ms=2000))
            await until(lambda: asyncio.sleep(0, former.admin.info("clients")["blocked_clients"]))
            sentinel.admin.sentinel_remove("tickdex")
            sentinel.admin.sentinel_monitor("tickdex", "127.0.0.1", promoted.port, 1)
            await until(lambda: asyncio.sleep(0, client.connection_pool.master_address[1] == promoted.port))
            former.admin.xadd(LOG, {"v": 1})
            await reading
            await Log(client).write(None)
        assert (former.admin.xlen(LOG), promoted.admin.xlen(LOG)) == (1, 1)
