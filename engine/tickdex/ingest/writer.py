"""The one writer to the log. Each entry holds whatever arrived while the last was in flight."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Collection, Iterable
from typing import TypeAlias

import numpy as np

from tickdex.errors import UnavailableError
from tickdex.ingest import metrics
from tickdex.ingest.backoff import backoff_s
from tickdex.ingest.feed_settings import FeedSettings
from tickdex.ingest.priorities import Priorities
from tickdex.market.ticks import Ticks
from tickdex.stream.log import MAX_BATCH, Log

Receipt: TypeAlias = Callable[[], None]

# Past either of the first two, what waits is cut to each symbol's latest price.
MAX_WAITING_TICKS = 500_000
MAX_WAITING_BATCHES = 2000
MAX_WAITING_SYMBOLS = 50_000
# A write that takes longer counts as Redis being away.
PATIENCE_S = 1.0

logger = logging.getLogger("tickdex.ingest")


class Writer:
    """While Redis is away receipts are given at once: a broker that waited for them would drop the newest ticks."""

    def __init__(self, log: Log, priorities: Priorities) -> None:
        self._log, self._priorities = log, priorities
        self._wanted: Collection[str] = ()
        self._expected: list[Callable[[], None]] = []
        self._batches: list[Ticks] = []
        self._waiting = 0
        self._receipts: list[Receipt] = []
        self._in_flight: list[Receipt] = []
        self._away = self._stopping = False
        self._write_due_s = math.inf
        self._woken = asyncio.Event()
        self._depth = metrics.QUEUE_DEPTH.labels("log")

    def want(self, wanted: Collection[str]) -> None:
        self._wanted = wanted
        self._priorities.want(wanted)

    def expect(self, flush: Callable[[], None]) -> None:
        """`flush` is called just before the next write, to `add` all that its feed has by then."""
        self._expected.append(flush)
        self._wake()

    def add(self, feed: FeedSettings, ticks: Ticks, now_ns: int, receipts: Iterable[Receipt]) -> None:
        self._receipts.extend(receipts)
        self._hold(self._priorities.admit(feed, ticks, now_ns))
        self._wake()

    def let_backups_in(self, now_ns: int) -> None:
        self._hold(self._priorities.take_over(now_ns))
        self._wake()

    def stop(self) -> None:
        """`run` returns once all is written. Cancelling it instead would leave a write's outcome unknown."""
        self._stopping = True
        self._woken.set()

    async def run(self) -> None:
        watching = asyncio.create_task(self._watch_for_a_slow_write())
        try:
            await self._keep_writing()
        finally:
            watching.cancel()

    async def _watch_for_a_slow_write(self) -> None:
        """Cheaper than a timer for each write."""
        while True:
            await asyncio.sleep(PATIENCE_S / 4)
            if time.monotonic() > self._write_due_s:
                self._set_aside()

    async def _keep_writing(self) -> None:
        failures = 0
        while self._woken.is_set() or not self._stopping:
            await self._woken.wait()
            try:
                await self._flush()
            except UnavailableError as error:
                if self._stopping:
                    raise
                if not failures:
                    logger.warning("keeping each symbol's latest price until Redis is back: %s", error)
                self._set_aside()
                await asyncio.sleep(backoff_s(failures, longest_s=1))
                failures += 1
                self._collect()
                self._conflate()
                self._woken.set()
            else:
                failures = 0

    async def _flush(self) -> None:
        self._collect()
        self._woken.clear()
        ticks, self._batches, self._waiting = Ticks.join(self._batches), [], 0
        self._in_flight += self._receipts
        self._receipts = []
        self._write_due_s = time.monotonic() + PATIENCE_S
        try:
            while len(ticks):
                await self._log.write_ticks(ticks if len(ticks) <= MAX_BATCH else ticks[:MAX_BATCH].compact())
                ticks, self._away = ticks[MAX_BATCH:], False
        finally:
            self._write_due_s = math.inf
            # A write that failed may have landed all the same. A repeated tick does no harm.
            if len(ticks):
                self._batches.insert(0, ticks)
                self._waiting += len(ticks)
            self._depth.set(self._waiting)
        self._give_receipts()

    def _wake(self) -> None:
        self._woken.set()
        if self._away and (self._expected or self._receipts):
            asyncio.get_running_loop().call_soon(self._set_aside_if_away)

    def _set_aside_if_away(self) -> None:
        if self._away:
            self._set_aside()

    def _set_aside(self) -> None:
        self._away = True
        self._collect()
        self._in_flight += self._receipts
        self._receipts = []
        self._give_receipts()

    def _give_receipts(self) -> None:
        receipts, self._in_flight = self._in_flight, []
        for receipt in receipts:
            receipt()

    def _collect(self) -> None:
        expected, self._expected = self._expected, []
        for flush in expected:
            flush()

    def _hold(self, ticks: Ticks) -> None:
        if len(ticks):
            self._batches.append(ticks)
            self._waiting += len(ticks)
            self._depth.set(self._waiting)
            if self._waiting > MAX_WAITING_TICKS or len(self._batches) > MAX_WAITING_BATCHES:
                self._conflate()

    def _conflate(self) -> None:
        ticks = Ticks.join(self._batches).latest()
        if len(ticks) > MAX_WAITING_SYMBOLS:
            keep = np.array([symbol in self._wanted for symbol in ticks.symbols])[ticks.codes]
            room = max(0, MAX_WAITING_SYMBOLS - int(keep.sum()))
            keep[np.flatnonzero(~keep)[:room]] = True
            ticks = ticks[keep]
        metrics.DROPPED.labels("log-away").inc(self._waiting - len(ticks))
        self._batches, self._waiting = [ticks.compact()], len(ticks)
        self._depth.set(self._waiting)
