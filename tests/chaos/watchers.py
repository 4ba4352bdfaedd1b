"""Records the log, and what two subscribers see: one on the level streams, and one on the API's events."""

import asyncio
import contextlib
import json
import struct
import threading

import httpx

from tests.chaos.market import BOOKS
from tickdex.errors import UnavailableError
from tickdex.stream.client import connect, read_stream


class Watchers:
    """`log` has each entry's time and ticks, `seen` each subscriber's messages, and `latest` its last by index."""

    def __init__(self, redis_url, http_port):
        self.log, self.seen = [], {"streams": [], "events": []}
        self.latest = {name: {} for name in self.seen}
        self.closed = {name: set() for name in self.seen}
        self._redis_url, self._events_url = redis_url, f"http://127.0.0.1:{http_port}/api/stream"
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._watch()), daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join(10)

    async def _watch(self):
        async with connect(self._redis_url) as client, asyncio.TaskGroup() as group:
            loops = [self._read(client, f"tickdex:{{{book}}}:levels", self._take_levels) for book in BOOKS]
            loops += [self._read(client, "tickdex:{log}:market", self._take_entry), self._listen()]
            tasks = [group.create_task(loop) for loop in loops]
            await asyncio.to_thread(self._stopping.wait)
            for task in tasks:
                task.cancel()

    async def _read(self, client, key, take):
        position = "0-0"
        while True:
            try:
                entries = await read_stream(client, key, position, 500, 500)
            except UnavailableError:
                await asyncio.sleep(0.05)
                continue
            for entry in entries:
                position = entry[0]
                take(entry[1])

    def _take_entry(self, fields):
        columns, symbols = fields.get(b"ticks", b""), fields.get(b"symbols", b"").decode().split("\n")
        n = len(columns) // 20
        values = struct.unpack(f"<{n}d{n}q{n}I", columns)
        ticks = [(symbols[values[2 * n + i]], round(values[i] * 100), values[n + i]) for i in range(n)]
        self.log.append((int(fields[b"time"]), ticks))

    def _take_levels(self, fields):
        for message in json.loads(fields[b"json"]):
            self._note("streams", message)

    async def _listen(self):
        headers = {}
        async with httpx.AsyncClient(timeout=30, trust_env=False) as http:
            while True:
                with contextlib.suppress(httpx.TransportError):
                    async with http.stream("GET", self._events_url, headers=headers) as response:
                        event = {}
                        async for line in response.aiter_lines():
                            name, _, value = line.partition(": ")
                            event[name] = value
                            if not line and "data" in event:
                                self._note("events", json.loads(event["data"]))
                                headers |= {"Last-Event-ID": event["id"]} if "id" in event else {}
                            if not line:
                                event = {}
                await asyncio.sleep(0.1)

    def _note(self, subscriber, message):
        self.seen[subscriber].append(message)
        self.latest[subscriber][message["index"]] = message
        if message["kind"] == "close":
            self.closed[subscriber].add((message["index"], message["date"]))
