"""Ticks through a real Mosquitto and `tickdex run` to published levels, against a reader that does nothing else."""

import asyncio
import socket
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import mqtt5
import uvloop

from benchmarks import rig
from benchmarks.figures import Figure, Skipped, at_least, check_same, medians, rate, timed
from benchmarks.loads import BEGINS_MS, PROBE, Load, clock_at, payloads, tape, usual_load
from benchmarks.sums import final_levels
from tests.support.mosquitto import Mosquitto, packets
from tests.support.programs import found
from tickdex.stream.board import Board
from tickdex.stream.client import Client, connect
from tickdex_adapters.mqtt.session import RECEIVE_MAXIMUM

TOPIC = "ticks/all"
# The ticks to a message, and how many messages are sent.
SHAPES = ((1, 150_000), (500, 3000))


def measure(
    rounds: int = 3, shapes: Sequence[tuple[int, int]] = SHAPES, load: Load | None = None
) -> Iterator[Figure]:
    if not found("mosquitto"):
        raise Skipped("mosquitto is not installed")
    load = (load or usual_load()).probed()
    for size, count in shapes:
        messages = payloads(tape(load.references, size * count), size, probed=True)
        expected = final_levels(load, messages)
        for qos in (0, 1):
            # Encoded beforehand, so that the publisher only writes to its socket.
            sent = packets(TOPIC, messages, qos)
            sides = {"ours": partial(_through, load, sent, size * count, expected)}
            what = f"Through Mosquitto at QoS {qos}, with {size} to a message"
            if size > 1:
                yield Figure(what, rate(size * count / medians(sides, 1)["ours"]))
                continue
            seconds = medians(sides | {"bare": partial(_bare, sent, qos)}, rounds)
            detail = f"{rate(count / seconds['ours'])}, against {rate(count / seconds['bare'])}"
            peer = "a bare acknowledging reader" if qos else "a bare socket"
            yield at_least(f"{what}, against {peer}", seconds["bare"] / seconds["ours"], 0.5, detail)


def _through(load: Load, sent: bytes, ticks: int, expected: dict[str, float]) -> float:
    clock = clock_at(BEGINS_MS + 60_000)

    async def run(url: str, broker: Mosquitto) -> float:
        async with connect(url) as client:
            await rig.open_book(client, clock, load)
            await _until_feed(client, "state", "live")
            with timed() as watch:
                await asyncio.gather(
                    asyncio.to_thread(broker.send, sent), rig.until_probe(client, expected[PROBE])
                )
            await _until_feed(client, "ticks", ticks)
            check_same("tickdex", await rig.until_latest(client, expected), expected)
            return watch.seconds

    # The broker's queue has no limit, so that it drops nothing when the publisher is the faster.
    with rig.server() as (folder, url), Mosquitto(folder, unlimited=True) as broker:
        rig.configure(folder, url, clock, f'[[feeds]]\nkind = "mqtt"\nurl = "{broker.url}"\n')
        with rig.role(folder, "ingest,calculator"):
            return uvloop.run(run(url, broker))


def _bare(sent: bytes, qos: int) -> float:
    """What the broker passes on is as long as what it was sent. At QoS 0 this only counts the bytes."""
    with (
        TemporaryDirectory() as folder,
        Mosquitto(Path(folder), unlimited=True) as broker,
        socket.create_connection(("127.0.0.1", broker.port), rig.PATIENCE_S) as reader,
        ThreadPoolExecutor(1) as publisher,
    ):
        reader.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for request in (
            mqtt5.ConnectPacket("bare", receive_max=RECEIVE_MAXIMUM),
            mqtt5.SubscribePacket(1, [mqtt5.TopicFilter(TOPIC, max_qos=mqtt5.QoS(qos))]),
        ):
            reader.sendall(request.write())
            reader.recv(1000)
        left, unread = len(sent), b""
        with timed() as watch:
            publisher.submit(broker.send, sent)
            while left > 0:
                if not (chunk := reader.recv(1 << 18)):
                    raise RuntimeError(f"the broker hung up:\n{broker.log}")
                left -= len(chunk)
                if qos:
                    unread = _acknowledge(reader, unread + chunk)
        return watch.seconds


def _acknowledge(reader: socket.socket, data: bytes) -> bytes:
    """Gives what is left of a message that is not whole. Each is under 128 bytes, so one byte has its length."""
    start, answers, number = 0, [], 4 + len(TOPIC)
    while start + 1 < len(data) and (end := start + 2 + data[start + 1]) <= len(data):
        answers.append(b"\x40\x02" + data[start + number : start + number + 2])
        start = end
    reader.sendall(b"".join(answers))
    return data[start:]


async def _until_feed(client: Client, field: str, value: object) -> None:
    async with asyncio.timeout(rig.PATIENCE_S):
        while (await Board(client).feeds()).get("mqtt", {}).get(field) != value:
            await asyncio.sleep(0.05)
