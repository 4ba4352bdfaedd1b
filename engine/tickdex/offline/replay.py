"""Runs a recording through a real log, the calculator and the closer, on the recording's own clock."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date

import numpy as np

from tickdex.calculator.cohort import IDLE_GRID_MS
from tickdex.calculator.service import Calculator
from tickdex.clock import Clock
from tickdex.closer.guards import guards_for
from tickdex.closer.held_trades import with_held_trades
from tickdex.closer.last_trades import close_on_last_trades
from tickdex.closer.messages import close_message
from tickdex.closer.plans import Plan, plan
from tickdex.errors import TickdexError
from tickdex.history.days import Calculation, Outcome
from tickdex.history.from_data import closed
from tickdex.market.arrays import Ints
from tickdex.market.ticks import LastTrades, Ticks
from tickdex.market.times import NS_PER_MS, ONE_DAY, local_date
from tickdex.offline.calc import log_notes
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.day import Day
from tickdex.settings.workspace import DEFAULT_BOOK, GuardSettings
from tickdex.stream.client import START, Client
from tickdex.stream.entries import Announcement, Body, Level, Orders, Recorded
from tickdex.stream.levels import Levels
from tickdex.stream.log import MAX_BATCH, Log
from tickdex.ticks.lookalikes import Lookalikes
from tickdex.ticks.order import TickChunk

log = logging.getLogger(__name__)

_PACE_S = 0.02
# One entry covers no more time than this, which bounds the levels that it can publish.
_MAX_SPAN_MS = 3_600_000


class Replay:
    """Everything goes in step, so memory stays flat and the output depends on the recording alone."""

    def __init__(
        self,
        client: Client,
        index: str,
        calculation: Calculation,
        emit: Callable[[list[Level]], None],
        speed: float | None = None,
        guards: GuardSettings | None = None,
    ) -> None:
        self._index, self._calculation, self._emit, self._speed = index, calculation, emit, speed
        self._guards = guards or GuardSettings()
        self._log, self._levels = Log(client), Levels(client, DEFAULT_BOOK)
        self._calculator = Calculator(client, DEFAULT_BOOK, Clock())
        self._done: dict[str, date | None] = dict.fromkeys(calculation.indices)
        self._outcomes: dict[str, Outcome] = {}
        self._lookalikes = Lookalikes()
        self._unlimited: set[str] = set()
        self._read = START
        self._clock_ms = 0
        self._ticks, self._received_ms = Ticks.join([]), np.empty(0, np.int64)

    async def run(self, chunks: Iterable[TickChunk]) -> Counter[str]:
        """Gives the ticks that the calculator did not apply, by reason."""
        await self._calculator.take_over()
        last_ms = 0
        for chunk in chunks:
            if not len(chunk.ticks):
                continue
            received_ms = np.maximum.accumulate(np.maximum(_received_ms(chunk), last_ms))
            if not last_ms:
                await self._begin(int(received_ms[0]))
            self._ticks = Ticks.join([self._ticks, chunk.ticks])
            self._received_ms = np.concatenate([self._received_ms, received_ms])
            # The last millisecond's ticks wait for the next chunk, which may hold more of them.
            await self._play_until(last_ms := int(received_ms[-1]))
        if not last_ms:
            raise TickdexError("the recording holds no usable ticks")
        start = self._calculation.next_day(self._index, None)
        last = local_date(last_ms, self._plan.definition.zone)
        if last < start:
            raise TickdexError(
                f"{self._index} starts on {start}, but the recording ends on {last}; pass an earlier --start"
            )
        window = self._plan.definition.window
        grid_ms = (window.interval_ms if window else 0) or IDLE_GRID_MS
        await self._play_until(last_ms + -last_ms % grid_ms + 1)
        await self._close_through(last)
        return self._calculator.not_applied

    async def _begin(self, first_ms: int) -> None:
        """Earlier days are history: they are calculated, and not announced."""
        self._clock_ms, self._started = first_ms, (first_ms, time.monotonic())
        await self._close_through(
            local_date(first_ms, self._calculation.indices[self._index].zone) - ONE_DAY, False
        )

    async def _play_until(self, until_ms: int) -> None:
        while self._clock_ms < until_ms:
            close_ms = self._plan.definition.due_ms(self._plan.date) + 1
            renew_ms = self._plan.renew_ms or close_ms
            step_ms = min(until_ms, close_ms, renew_ms, self._clock_ms + _MAX_SPAN_MS, await self._paced_ms())
            if len(self._received_ms) > MAX_BATCH:
                step_ms = min(step_ms, max(int(self._received_ms[MAX_BATCH]), int(self._received_ms[0]) + 1))
            self._clock_ms = max(step_ms, self._clock_ms)
            count = int(np.searchsorted(self._received_ms, self._clock_ms))
            for warning in self._lookalikes.warnings(self._ticks.symbols, "correct the recording"):
                log.warning("%s", warning)
            await self._write(Recorded(self._ticks[:count], self._received_ms[:count]))
            self._ticks, self._received_ms = self._ticks[count:], self._received_ms[count:]
            if self._clock_ms >= close_ms:
                await self._close_through(self._plan.date)
            elif self._clock_ms >= renew_ms:
                await self._open()

    async def _paced_ms(self) -> int:
        if self._speed is None:
            return 2**62
        await asyncio.sleep(_PACE_S)
        first_ms, started = self._started
        return first_ms + int(min((time.monotonic() - started) * self._speed * 1000, 2**61))

    async def _close_through(self, last: date, announce: bool = True) -> None:
        announcements = []
        for on, index in self._calculation.days(dict(self._done), last):
            self._calculation, day, outcome, _ = close_on_last_trades(
                self._calculation, index, on, self._traded, closed
            )
            outcome = with_held_trades(day, outcome, self._calculator.kernel.holds())
            log_notes(index, outcome, self._outcomes.get(index))
            self._done[index], self._outcomes[index] = on, outcome
            if isinstance(outcome, Close):
                self._calculation.history.add(index, outcome)
                if announce and index == self._index:
                    definition = self._calculation.indices.on(index, on)
                    message = close_message(definition, outcome, definition.due_ms(on))
                    announcements.append(Announcement([on.toordinal()], message))
        await self._open(*announcements)

    def _traded(self, _: Day) -> LastTrades:
        return self._calculator.kernel.prices.last_trades()

    async def _open(self, *announcements: Announcement) -> None:
        calculation = self._calculation
        self._plan: Plan = plan(calculation, self._index, self._done, self._clock_ms, hindsight=True)
        if self._plan.reason:
            log.warning("%s does not tick on %s: %s", self._index, self._plan.date, self._plan.reason)
        wanted, day = self._plan.wanted, self._plan.date
        self._lookalikes.want(wanted)
        guards, unlimited = guards_for(self._guards, wanted, calculation.data, calculation.conventions, day)
        if unknown := sorted(set(unlimited) - self._unlimited):
            log.warning("no session hours are known for %s; give each an exchange", ", ".join(unknown[:10]))
            self._unlimited.update(unknown)
        await self._write(Orders(DEFAULT_BOOK, 0, announcements, {self._index: self._plan.portfolio}, guards))

    async def _write(self, body: Body) -> None:
        await self._log.write(body, self._clock_ms)
        await self._calculator.step(snapshot=True)
        for position, levels in await self._levels.read(self._read):
            self._emit(levels)
            self._read = position
            await self._levels.drop_before(self._read)


def _received_ms(chunk: TickChunk) -> Ints:
    """Rounded up, since the level stamped T reflects the prices up to T and no later."""
    return -(-chunk.ticks.times_ns // NS_PER_MS) if chunk.received_ms is None else chunk.received_ms
