"""The service around the kernel. Starting, recovering, standing by and replaying are all one path."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections import Counter
from dataclasses import replace

from tickdex.calculator import compiled, metrics, recovery, retention
from tickdex.calculator.batching import joined
from tickdex.calculator.kernel import Kernel
from tickdex.calculator.numbering import Numbering
from tickdex.calculator.reading import MOST_ENTRIES, Reader
from tickdex.calculator.states import Event, State, after
from tickdex.clock import Clock
from tickdex.errors import UnavailableError
from tickdex.market.ticks import Ticks
from tickdex.record.database import Record
from tickdex.settings.workspace import LogSettings
from tickdex.stream.book import LEASE_MS, Book, Claim, Output
from tickdex.stream.client import START, Client, FullError, order
from tickdex.stream.entries import Orders
from tickdex.stream.log import Log
from tickdex.telemetry import health

log = logging.getLogger(__name__)

STANDBY_POLL_S = 0.1
REST_MS = 10
DRAIN_S = 3.0
MAX_READY_LAG_S = 10.0


class Deposed(UnavailableError):
    """The book is no longer where this process left it, so its kernel must be rebuilt."""


_REPLACED = "another calculator has taken over, or Redis may have lost writes"


class Calculator:
    """With no `limits` it keeps no history. With no `record`, only the clock keeps a `seq` from being reused."""

    def __init__(
        self,
        client: Client,
        book: str,
        clock: Clock,
        limits: LogSettings | None = None,
        record: Record | None = None,
    ) -> None:
        self.kernel = Kernel(book)
        self.not_applied: Counter[str] = Counter()
        limits = limits or LogSettings(keep_minutes=0)
        self._client, self._clock = client, clock
        self._log, self._book = Log(client, clock), Book(client, book, limits.levels_bytes)
        self._reader = Reader(self._log)
        self._numbering, self._meter = Numbering(record, book), metrics.Meter(book, clock)
        self._claim = Claim(secrets.token_hex(12))
        self._part = f"calculator {book}"
        self.state, self._saving = State.STARTING, retention.Saving(self._log, self._book, limits)
        self._lease_ms, self._pulse_ms, self._advanced = LEASE_MS, 0, asyncio.Event()

    def _note(self, event: Event) -> None:
        self.state = after(self.state, event)

    async def run(self) -> None:
        """Until cancelled. Any write whose outcome is unknown is settled by reading the book again."""
        name, owner, trouble = self._book.name, False, ""
        health.unready(self._part, "starting")
        self._meter.watch(lambda: self.kernel)
        try:
            while True:
                try:
                    metrics.LEASE.labels(name).set(0)
                    await self.take_over()
                    owner = True
                    metrics.LEASE.labels(name).set(1)
                    log.info("calculating book %s", name)
                    await self._calculate()
                except* UnavailableError as errors:
                    cause = str(errors.exceptions[0])
                    if owner or cause != trouble:
                        log.warning("book %s: %s", name, cause)
                    owner, trouble = False, cause
                    health.unready(self._part, "recovering")
                    await asyncio.sleep(STANDBY_POLL_S)
        except asyncio.CancelledError:
            if owner:
                await self._drain()
            raise
        finally:
            await self._release()

    async def take_over(self, *, stand_by: bool = True) -> bool:
        """Follows the owner, if there is one, until the lease is this process's."""
        self._reader.forget()
        await asyncio.to_thread(compiled.load)
        kernel, edition, intact = None, "", False
        while True:
            claim = await self._book.claim(self._claim.token, self._lease_ms)
            if not claim.owned and not stand_by:
                return False
            if reloaded := kernel is None or claim.edition != edition or not intact:
                kernel, edition = Kernel.restored(self._book.name, await self._book.snapshot()), claim.edition
            assert kernel
            intact = await recovery.follow(self._log, kernel, claim.position)
            if claim.owned and (intact or reloaded):
                break
            if intact and claim.history == claim.server:
                self.kernel = kernel
                self._note(Event.FOLLOWED_THE_OWNER)
                health.ready(self._part, "standing by")
            await asyncio.sleep(STANDBY_POLL_S if intact else 3 * STANDBY_POLL_S)

        if claim.history:
            rewound = claim.edition == self._claim.edition and order(claim.position) < order(
                self._claim.position
            )
            lost = claim.history != claim.server or rewound or not intact
        else:
            lost = self._claim.position != START or await self._numbering.has_begun()
        self._numbering.ceiling = claim.ceiling
        # A new book's log may hold orders that have long been carried out elsewhere.
        if lost or self.state is State.CUT_OFF or (self._numbering.record and not claim.history):
            async with asyncio.TaskGroup() as tasks:
                renewing = tasks.create_task(self._renew(claim))
                await self._resynchronise(kernel, claim, lost)
                renewing.cancel()
        else:
            self.kernel, self._claim = kernel, claim
            self._note(Event.MATCHED_THE_BOOK)
        self._numbering.count(self.kernel)
        return True

    async def step(self, block_ms: int | None = None, *, snapshot: bool = False) -> None:
        """Applies the entries that are waiting, and commits what they publish."""
        kernel, output = self.kernel, Output()
        entries = await self._reader.read(kernel.position, block_ms)
        if block_ms and not entries and order(await self._log.end()) < order(kernel.position):
            self._note(Event.FOUND_A_GAP)
            raise Deposed("the log has lost its last entries")
        self._note(Event.BEGAN_APPLYING)
        began = time.monotonic()
        if behind := len(entries) == MOST_ENTRIES:
            self._reader.ask(entries[-1].position, block_ms)
        for entry in joined(entries, kernel):
            if not kernel.follows(entry):
                self._note(Event.FOUND_A_GAP)
                break
            kernel.apply(entry, output)
            if behind:
                await asyncio.sleep(0)
        for entry in entries:
            if isinstance(entry.body, Ticks):
                self._saving.ticks += len(entry.body)
                self._meter.tick_at(entry.time_ms)
        # If these entries take longer than a lease, two calculators would depose each other over them for ever.
        self._lease_ms = max(LEASE_MS, int(3000 * (time.monotonic() - began)))
        snapshot |= self.state is State.CUT_OFF or self._saving.snapshot_due()
        if output or snapshot or self._saving.position_due():
            await self._numbering.cover(kernel, output)
            await self._commit(kernel, self._claim, output, snapshot=snapshot)
            self._meter.committed(output, kernel.gate.counts)
            if kernel.gate.counts:
                self.not_applied += kernel.gate.counts
                kernel.gate.counts.clear()
        self._lease_ms = LEASE_MS
        self._note(Event.MATCHED_THE_BOOK)
        if self.state is State.CUT_OFF:
            raise Deposed(f"entries after {kernel.position} were trimmed from the log, lost or damaged")
        if kernel.next_pulse_ms() != self._pulse_ms:
            self._advanced.set()

    async def amend(self, orders: Orders) -> None:
        """Carries out orders for a book that nobody is calculating. It publishes nothing."""
        try:
            if await self.take_over(stand_by=False):
                self.kernel.obey(orders, Output())
                await self._commit(self.kernel, self._claim, self.kernel.summary(), amended=True)
        except* UnavailableError as errors:
            log.warning("book %s: %s", self._book.name, errors.exceptions[0])
        finally:
            await self._release()

    async def _calculate(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._renew(self._claim))
            tasks.create_task(self._pulse())
            tasks.create_task(self._numbering.reserve_ahead())
            while True:
                await self.step(block_ms=1000)
                await self.rest()

    async def _resynchronise(self, kernel: Kernel, claim: Claim, lost: bool) -> None:
        """Goes on from the end of the log, with the newest prices known. The closer sends the openings again."""
        floor, remembered = await self._numbering.jump(kernel) if lost else 0, self.kernel.prices
        kernel.skip_to(await recovery.scout(self._client, self._book.name, rewind=True), floor)
        await recovery.gather_prices(self._client, kernel, remembered)
        await self._commit(kernel, claim, kernel.summary(), amended=True)
        if lost or claim.history:
            metrics.RESYNCHRONISED.labels(self._book.name, "lost_writes" if lost else "broken_log").inc()
            what = (
                f"Redis may have lost writes, so seq goes on from {floor}" if lost else "levels were skipped"
            )
            log.warning("book %s has resynchronised: %s", self._book.name, what)

    async def _commit(
        self, kernel: Kernel, claim: Claim, output: Output, *, snapshot: bool = False, amended: bool = False
    ) -> None:
        saved = kernel.snapshot() if snapshot or amended else None
        edition = secrets.token_hex(8) if amended else ""
        if saved:
            claim = replace(claim, ceiling=self._numbering.ceiling)
        if not await self._book.commit(claim, kernel.position, output, saved, edition):
            raise Deposed(_REPLACED)
        self._claim = replace(claim, position=kernel.position, edition=edition or claim.edition)
        self.kernel = kernel
        self._note(Event.RESYNCHRONISED if amended else Event.MATCHED_THE_BOOK)
        await self._saving.committed(kernel.position, snapshot=bool(saved))

    async def rest(self) -> None:
        """While no level is near, lets entries gather: a read costs far more than an entry in it."""
        clock_ms = self.kernel.clock_ms
        now_ms = max(clock_ms, self._clock.now_ms())
        if now_ms - clock_ms < REST_MS and self.kernel.quiet_until_ms(clock_ms) - now_ms > 2 * REST_MS:
            await asyncio.sleep(REST_MS / 1000)

    async def _renew(self, claim: Claim) -> None:
        while await self._book.renew(claim, self._lease_ms):
            await asyncio.sleep(LEASE_MS / 4000)
        raise Deposed(_REPLACED)

    async def _pulse(self) -> None:
        """Moves the log's clock when a level is due and no tick has done so."""
        while True:
            self._advanced.clear()
            self._pulse_ms, now_ms = self.kernel.next_pulse_ms(), self._clock.now_ms()
            if now_ms - self.kernel.clock_ms > MAX_READY_LAG_S * 1000:
                health.unready(self._part, "behind the log")
            else:
                health.ready(self._part, "calculating")
            try:
                async with asyncio.timeout(min(1, max(0.002, (self._pulse_ms - now_ms) / 1000))):
                    await self._advanced.wait()
            except TimeoutError:
                try:
                    position = await self._log.write(None)
                except FullError:
                    self._saving.redis_is_full = True
                    health.unready(self._part, "Redis is out of memory")
                    await asyncio.sleep(1)
                    continue
                while order(self.kernel.position) < order(position):
                    await asyncio.sleep(0.002)

    async def _drain(self) -> None:
        """Publishes what the log holds already, and leaves a snapshot from which a successor starts at once."""
        try:
            async with asyncio.timeout(DRAIN_S):
                if self.state is State.IN_STEP or await self.take_over(stand_by=False):
                    end, reached = await self._log.end(), None
                    while reached != self.kernel.position and order(self.kernel.position) < order(end):
                        reached = self.kernel.position
                        await self.step()
                    await self.step(snapshot=True)
        except* (UnavailableError, TimeoutError):
            log.warning("book %s: the rest of the log is left to the next calculator", self._book.name)

    async def _release(self) -> None:
        self._reader.forget()
        with contextlib.suppress(UnavailableError, TimeoutError):
            await asyncio.wait_for(self._book.release(self._claim.token), 1)
