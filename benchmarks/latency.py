"""From a tick's arrival to a subscriber in Redis, against two stream hops that do no work.

Every side has the same three processes: this one sends and subscribes, another relays, and Redis is between.
The hops are made twice: by redis-py as it comes, and by the engine's own client, which costs less.
"""

import asyncio
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import uvloop

from benchmarks import rig
from benchmarks.figures import Figure, at_most, check_same
from benchmarks.loads import BEGINS_MS, Load, clock_at, payloads, tape, usual_load
from benchmarks.relay import CLIENTS
from benchmarks.sums import final_levels
from tickdex.market.arrays import Floats
from tickdex.stream.client import START, connect, read_stream

TICKS_A_SECOND = 50_000
# The event loop's timers are no finer than this.
EVERY_S = 0.001
WARM_UP = 0.1


def measure(seconds: float = 4, rounds: int = 3, load: Load | None = None) -> Iterator[Figure]:
    load = (load or usual_load()).probed().every(0)
    ticks = tape(load.references, int(seconds * TICKS_A_SECOND), TICKS_A_SECOND)
    messages = payloads(ticks, int(TICKS_A_SECOND * EVERY_S), probed=True)
    sides = {"ours": _ours} | {name: partial(_bare, name) for name in CLIENTS}
    results = {name: [] for name in sides}
    for _ in range(rounds):
        for name, side in sides.items():
            with rig.server() as (folder, url):
                delays = uvloop.run(side(folder, url, load, messages))
            results[name].append(np.percentile(delays[int(len(delays) * WARM_UP) :], [50, 99]) * 1000)
    ours = np.median(results.pop("ours"), axis=0)
    for client_name, bare in results.items():
        for name, our_ms, bare_ms in zip(("p50", "p99"), ours, np.median(bare, axis=0), strict=True):
            what = f"Tick to subscriber, {name}, against two bare hops by {client_name}"
            yield at_most(what, our_ms / bare_ms, 2, f"{our_ms:.2f} ms against {bare_ms:.2f} ms")


async def _ours(folder: Path, url: str, load: Load, messages: Sequence[bytes]) -> Floats:
    clock = clock_at(BEGINS_MS)
    rig.configure(folder, url, clock)
    with rig.role(folder, "calculator"):
        async with connect(url) as client, rig.ingesting(client, clock) as link:
            await rig.open_book(client, clock, load)
            delays = await _delays(
                len(messages), lambda n: link.message(messages[n]), rig.probe_levels(client)
            )
            expected = final_levels(load, messages)
            check_same("tickdex", await rig.until_latest(client, expected), expected)
            return delays


async def _bare(client_name: str, folder: Path, url: str, load: Load, messages: Sequence[bytes]) -> Floats:
    waiting: asyncio.Queue[int] = asyncio.Queue()

    async def write() -> None:
        while True:
            # As the ingest does, it writes at once all that has arrived since its last write.
            numbers = [await waiting.get(), *(waiting.get_nowait() for _ in range(waiting.qsize()))]
            await client.xadd(
                "in", {"number": numbers[-1] + 1, "json": b"".join(messages[n] for n in numbers)}
            )

    async def arrivals() -> AsyncIterator[float]:
        position = START
        while True:
            for entry in await read_stream(client, "out", position, 256, 1000):
                position = entry[0]
                yield int(entry[1][b"number"])

    with rig.running([sys.executable, str(Path(__file__).with_name("relay.py")), client_name, url], folder):
        async with CLIENTS[client_name](url) as client, rig.beside(write()):
            await client.xadd("in", {"number": 0})
            await asyncio.wait_for(anext(arrivals()), rig.PATIENCE_S)
            return await _delays(len(messages), waiting.put_nowait, arrivals())


async def _delays(count: int, send: Callable[[int], None], arrivals: AsyncIterator[float]) -> Floats:
    """Each message's seconds from being handed over to the first arrival that reflects it."""
    sent, arrived = np.zeros(count), np.zeros(count)

    async def sending() -> None:
        async for number in rig.paced(count, EVERY_S):
            sent[number] = time.perf_counter()
            send(number)

    done = 0
    async with rig.beside(sending()), asyncio.timeout(rig.PATIENCE_S):
        async for reached in arrivals:
            arrived[done : int(reached)], done = time.perf_counter(), int(reached)
            if done == count:
                break
    return arrived - sent
