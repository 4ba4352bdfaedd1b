"""The service around the kernel. Starting, recovering, standing by and replaying are all one path."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections import Counter

from tickdex.calculator import metrics
from tickdex.calculator.kernel import Kernel
from tickdex.calculator.prices import NEVER
from tickdex.clock import Clock
from tickdex.errors import UnavailableError
from tickdex.market.ticks import Ticks
from tickdex.stream.book import LEASE_MS, Book, Output
from tickdex.stream.client import Client, order
from tickdex.stream.log import Log

log = logging.getLogger(__name__)

SNAPSHOT_EVERY_S = 5.0
# The position is stored this often even while nothing is published, so that others can see progress.
POSITION_EVERY_S = 1.0
STANDBY_POLL_S = 0.1


class Deposed(Exception):
    """The book is no longer where this process left it, so its kernel must be rebuilt."""


async def recover(client: Client, book: str, through: str) -> Kernel:
    """The book's kernel as it stood at `through`, or at its snapshot if that is later."""
    kernel = Kernel.restored(book, await Book(client, book).snapshot())
    await follow(Log(client), kernel, through)
    return kernel


async def follow(market: Log, kernel: Kernel, through: str) -> None:
    """Applies entries whose levels are not this process's to publish."""
    while order(kernel.position) < order(through):
        entries = [
            each for each in await market.read(kernel.position) if order(each.position) <= order(through)
        ]
        if not entries:
            kernel.position = through
        for entry in entries:
            kernel.apply(entry, Output())
    kernel.gate.counts.clear()


class Calculator:
    def __init__(self, client: Client, book: str, clock: Clock, keep_log_ms: int = 0) -> None:
        self.kernel = Kernel(book)
        self.not_applied: Counter[str] = Counter()
        self._client, self._clock, self._keep_log_ms = client, clock, keep_log_ms
        self._log, self._book = Log(client, clock), Book(client, book)
        self._token = secrets.token_hex(12)
        self._committed = self.kernel.position
        self._committed_at = self._snapshot_at = 0.0
        self._unpublished_ms: int | None = None
        self._advanced = asyncio.Event()
        self._pulse_ms = 0

    async def run(self) -> None:
        """Until cancelled. Any write whose outcome is unknown is settled by reading the book again."""
        name = self._book.name
        metrics.LAG.labels(name).set_function(lambda: self._age_s(self.kernel.clock_ms))
        metrics.PRICE_AGE.labels(name).set_function(self._price_age_s)
        try:
            while True:
                try:
                    await self.take_over()
                    log.info("calculating book %s", name)
                    async with asyncio.TaskGroup() as tasks:
                        tasks.create_task(self._renew())
                        tasks.create_task(self._pulse())
                        while True:
                            await self.step(block_ms=1000)
                except* (Deposed, UnavailableError) as errors:
                    log.warning("book %s: %s", name, errors.exceptions[0])
                    metrics.LEASE.labels(name).set(0)
                    await asyncio.sleep(0.25)
        finally:
            with contextlib.suppress(UnavailableError, TimeoutError):
                await asyncio.wait_for(self._book.release(self._token), 1)

    async def take_over(self) -> None:
        """Follows the owner, if there is one, until the lease is this process's."""
        metrics.LEASE.labels(self._book.name).set(0)
        self.kernel = Kernel.restored(self._book.name, await self._book.snapshot())
        while True:
            owned, self._committed = await self._book.claim(self._token)
            await follow(self._log, self.kernel, self._committed)
            if self.kernel.position != self._committed:
                raise Deposed("Redis has lost writes")
            if owned:
                break
            await asyncio.sleep(STANDBY_POLL_S)
        metrics.LEASE.labels(self._book.name).set(1)

    async def step(self, block_ms: int | None = None, *, snapshot: bool = False) -> None:
        """Applies the entries that are waiting, and commits what they publish."""
        kernel, output = self.kernel, Output()
        for entry in await self._log.read(kernel.position, block_ms):
            kernel.apply(entry, output)
            if self._unpublished_ms is None and isinstance(entry.body, Ticks):
                self._unpublished_ms = entry.time_ms
        now = time.monotonic()
        snapshot |= now - self._snapshot_at > SNAPSHOT_EVERY_S
        if output or snapshot or now - self._committed_at > POSITION_EVERY_S:
            saved = kernel.snapshot() if snapshot else None
            if not await self._book.commit(self._token, self._committed, kernel.position, output, saved):
                raise Deposed("another calculator has taken over, or Redis has lost writes")
            self._committed, self._committed_at = kernel.position, now
            self._measure(output)
        if snapshot:
            self._snapshot_at = now
            await self._log.trim(self._book.name, kernel.position, self._keep_log_ms)
        if kernel.next_pulse_ms() != self._pulse_ms:
            self._advanced.set()

    async def _renew(self) -> None:
        while (await self._book.claim(self._token))[0]:
            await asyncio.sleep(LEASE_MS / 4000)
        raise Deposed("another calculator has taken over")

    async def _pulse(self) -> None:
        """Moves the log's clock when a level is due and no tick has done so."""
        while True:
            self._advanced.clear()
            self._pulse_ms = self.kernel.next_pulse_ms()
            try:
                async with asyncio.timeout(
                    min(1, max(0.002, (self._pulse_ms - self._clock.now_ms()) / 1000))
                ):
                    await self._advanced.wait()
            except TimeoutError:
                position = await self._log.write(None)
                while order(self.kernel.position) < order(position):
                    await asyncio.sleep(0.002)

    def _measure(self, output: Output) -> None:
        name = self._book.name
        if output.levels:
            metrics.LEVELS.labels(name).inc(len(output.levels))
            if self._unpublished_ms is not None:
                metrics.LATENCY.labels(name).observe(self._age_s(self._unpublished_ms))
        self._unpublished_ms = None
        if output.holds is not None:
            metrics.HELD.labels(name).set(len(output.holds))
        for reason, count in self.kernel.gate.counts.items():
            if count:
                self.not_applied[reason] += count
                metrics.IGNORED.labels(name, reason).inc(count)
        self.kernel.gate.counts.clear()

    def _age_s(self, time_ms: int) -> float:
        return max(0, self._clock.now_ns() / 1e9 - time_ms / 1000) if time_ms else 0

    def _price_age_s(self) -> float:
        newest_ns = int(self.kernel.prices.time_ns.max())
        return self._age_s(newest_ns // 10**6) if newest_ns > NEVER else float("nan")
