"""One api process serving 500 WebSocket clients and one that never reads.

The levels are made up and written straight to Redis. Memory and processor time are read from /proc.
"""

import asyncio
import socket
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import uvloop
from websockets.asyncio.client import connect

from benchmarks import rig
from benchmarks.figures import Figure, WrongLevels, at_most, rate
from tests.support.served import level, publish, served

CLIENTS = 500
# Each turn brings the clients 4 levels, and the one that takes every index and never reads 200 more.
TURNS_PER_S, LEVELS, OTHERS = 10, 4, 200
WARM_S, RUN_S = 10, 40


def measure() -> list[Figure]:
    with TemporaryDirectory() as folder, served(Path(folder), "api") as running:
        return uvloop.run(_measure(running))


async def _measure(running) -> list[Figure]:
    counts, pid = Counter(), running.process.pid

    async def read(client):
        async for frame in client:
            counts["messages"] += 1
            counts["closes"] += '"close"' in frame

    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", running.port))
    stuck = await connect(running.ws, sock=narrow, ping_interval=None)
    stuck.transport.pause_reading()
    clients = await asyncio.gather(
        *(connect(f"{running.ws}?index=PAIR", open_timeout=60) for _ in range(CLIENTS))
    )
    readers = [asyncio.create_task(read(client)) for client in clients]

    began, turns = time.monotonic(), (WARM_S + RUN_S) * TURNS_PER_S
    for turn in range(turns):
        if turn == WARM_S * TURNS_PER_S:
            early_mb, early_cpu_s, early_count = rig.peak_mb(pid), rig.cpu_s(pid), counts["messages"]
        kinds = ["intraday"] * (LEVELS - 1) + ["close" if turn % TURNS_PER_S == 0 else "intraday"]
        levels = [level("PAIR", turn * LEVELS + at, kind) for at, kind in enumerate(kinds, 1)]
        publish(running.redis, levels + [level(f"X{number}", turn + 1) for number in range(OTHERS)])
        await asyncio.sleep(max(0, began + (turn + 1) / TURNS_PER_S - time.monotonic()))
    late_mb, cpu_s, count = rig.peak_mb(pid), rig.cpu_s(pid) - early_cpu_s, counts["messages"] - early_count

    await asyncio.sleep(3)
    for reader, client in zip(readers, clients, strict=True):
        reader.cancel()
        client.transport.abort()
    stuck.transport.abort()
    if counts["closes"] != CLIENTS * (WARM_S + RUN_S):
        raise WrongLevels(f"{counts['closes']} closes arrived, of {CLIENTS * (WARM_S + RUN_S)}")
    detail = f"{early_mb:.0f} MB, then {late_mb:.0f} MB after {count:,} more messages"
    load = f"{rate(count / RUN_S, 'messages')} on {cpu_s / RUN_S:.0%} of a core"
    return [
        at_most(
            f"WebSocket fan-out: peak memory over {RUN_S} s, with one client stuck",
            late_mb / early_mb,
            1.05,
            detail,
        ),
        Figure(f"WebSocket fan-out to {CLIENTS} clients", load),
    ]
