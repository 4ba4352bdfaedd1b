import asyncio
import contextlib
import socket
import time

import orjson
import pytest
from websockets.asyncio.client import connect

from tests.support.served import level, publish, served
from tickdex.errors import TickdexError, UnavailableError
from tickdex.subscriber import subscribe


def events_of(response):
    """Each event's id and message."""
    fields = {}
    for line in response.iter_lines():
        if line and not line.startswith(":"):
            fields.update([line.split(": ", 1)])
        elif fields:
            yield fields.get("id"), orjson.loads(fields["data"])
            fields = {}


async def test_every_transport_carries_the_same_messages_and_resumes_after_a_restart(tmp_path):
    sent = [level("PAIR", seq, "close" if seq == 3 else "intraday") for seq in range(1, 6)]
    with served(tmp_path, "api") as running:
        async with contextlib.aclosing(subscribe("PAIR", running.url)) as python:
            publish(running.redis, sent[:1])
            assert await anext(python) == sent[0]
            async with connect(f"{running.ws}?index=PAIR") as plain:
                with running.http.stream("GET", "/api/stream?index=PAIR") as response:
                    last_id, message = next(events_of(response))
                    assert message == orjson.loads(await plain.recv()) == sent[0]
                    began = time.monotonic()
                    running.stop()
                    assert running.process.returncode == 0
                    assert time.monotonic() - began < 14, "open streams held the process until it was forced"

            for message in sent[1:]:
                publish(running.redis, [message])
            running.start()
            assert [await anext(python) for _ in range(4)] == sent[1:]
        for resume in ({"headers": {"Last-Event-ID": last_id}}, {"params": {"after": last_id}}):
            with running.http.stream("GET", "/api/stream", **resume) as response:
                events = events_of(response)
                assert [next(events)[1] for _ in range(4)] == sent[1:]

        with pytest.raises(TickdexError, match="unknown index 'NOSUCH'"):
            await anext(subscribe(["PAIR", "NOSUCH"], running.url))
        with pytest.raises(TickdexError, match="token is not known"):
            await anext(subscribe(url=running.url, token="wrong"))
        running.stop()
        for patience_s in (None, 0.2):
            with pytest.raises(UnavailableError, match="tickdex run"):
                await anext(subscribe(url=running.url, patience_s=patience_s))


async def test_500_clients_get_every_close_beside_one_that_does_not_read(tmp_path):
    closes, flood = 20, 1500

    async def closes_of(client, index, count):
        found, conflated = [], 0
        while len(found) < count:
            message = orjson.loads(await client.recv())
            conflated += message.get("conflated", 0)
            if message["index"] == index and message["kind"] == "close":
                found.append(message["seq"])
        return found, conflated

    with served(tmp_path, "api") as running:
        narrow = socket.socket()
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        narrow.connect(("127.0.0.1", running.port))
        publish(running.redis, [level("PAIR", 1), level("BUSY", 1)])
        await anext(subscribe("PAIR", running.url))
        stuck = await connect(running.ws, sock=narrow, ping_interval=None)
        await stuck.recv()
        stuck.transport.pause_reading()
        clients = await asyncio.gather(
            *(connect(f"{running.ws}?index=PAIR", open_timeout=60) for _ in range(500))
        )
        await asyncio.gather(*(client.recv() for client in clients))
        reading = asyncio.gather(*(closes_of(client, "PAIR", closes) for client in clients))

        # Four megabytes of another index's levels fill every buffer on the way to the one that is stuck.
        for turn in range(closes):
            publish(running.redis, [level("BUSY", 2 + turn * flood + each) for each in range(flood)])
            publish(running.redis, [level("PAIR", 2 * turn + 2), level("PAIR", 2 * turn + 3, "close")])
            await asyncio.sleep(0.15)
        expected = list(range(3, 2 * closes + 3, 2))
        assert [found for found, _ in await reading] == [expected] * 500

        stuck.transport.resume_reading()
        found, conflated = await closes_of(stuck, "PAIR", closes)
        assert (found, conflated > 0) == (expected, True)
        for client in (stuck, *clients):
            client.transport.abort()
