"""The closer role: closes each day on schedule, opens the next, and announces what the record holds."""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import orjson

from tickdex.clock import Clock
from tickdex.closer import log_trades, metrics
from tickdex.closer.closing import Request, Result, close_days
from tickdex.closer.dispatch import Dispatcher, Target
from tickdex.closer.findings import reported
from tickdex.closer.guards import guards_for
from tickdex.closer.planner import Planner
from tickdex.closer.plans import Plan
from tickdex.closer.venues import venues_of
from tickdex.errors import UnavailableError
from tickdex.ledger.view import Ledger
from tickdex.market.ticks import LastTrades
from tickdex.market.times import local_date
from tickdex.market.venues import Venue
from tickdex.record import counters
from tickdex.rulebooks.close import Close
from tickdex.settings.workspace import DEFAULT_BOOK, Settings
from tickdex.stream.board import Board
from tickdex.stream.book import Book
from tickdex.stream.client import Client
from tickdex.telemetry import health

log = logging.getLogger(__name__)

POLL_S = 0.1
_REVIEW_EVERY_MS = 60_000
_RETRY_MS = 1000
_POST_EVERY_MS = 1000


class _Superseded(UnavailableError):
    """It passes if the newest settings become this closer's again."""


class Closer:
    """Of closers that run with different settings, the last to start counts and the others stand down.

    Nothing closes while `catching_up`: after downtime, one source may bring the prices before another the dividends.
    """

    def __init__(
        self,
        ledger: Ledger,
        settings: Settings,
        client: Client,
        clock: Clock,
        catching_up: Callable[[], bool] = lambda: False,
    ) -> None:
        self._catching_up = catching_up
        self._ledger, self._settings, self._client, self._clock = ledger, settings, client, clock
        self._dispatcher = Dispatcher(client, clock, settings.log)
        self._digest, self._adopted = _digest(settings, ledger), False
        self._started_ms = clock.now_ms()
        self._review_ms = self._post_ms = 0
        self._planner = Planner()
        self._waits: dict[str, Result] = {}
        self._statuses: dict[str, dict[str, Any]] = {}
        self._wanted: Mapping[str, float | None] = {}
        self._venues: list[Venue] = []
        self._target: Target | None = None
        self._unlimited: list[str] = []
        self._hindrance: UnavailableError | None = None

    async def run(self) -> None:
        health.unready("closer", "starting")
        trouble = None
        while True:
            try:
                await self.step()
                trouble = None
            except UnavailableError as error:
                if trouble != str(error):
                    log.warning("closer: %s", trouble := str(error))
                superseded = isinstance(error, _Superseded)
                health.unready(
                    "closer", "its settings are outdated" if superseded else "cannot use Redis or the record"
                )
            await asyncio.sleep(POLL_S)

    async def step(self) -> None:
        now_ms, traded = self._clock.now_ms(), log_trades.for_a_thread(self._client, DEFAULT_BOOK)
        reviewed = await asyncio.to_thread(self._review, now_ms, traded, await self._holds())
        if self._target:
            await self._dispatcher.deliver(self._target)
        if reviewed or now_ms >= self._post_ms:
            await Board(self._client).post(self._wanted, self._statuses, self._venues)
            self._post_ms = now_ms + _POST_EVERY_MS
        if self._hindrance:
            raise self._hindrance.with_traceback(None)
        health.ready("closer")

    async def _holds(self) -> list[dict[str, Any]]:
        holds = []
        with suppress(UnavailableError):  # A close with all its prices needs no Redis.
            for book in self._settings.book_names:
                holds += await Book(self._client, book).holds()
        return holds

    def _review(self, now_ms: int, traded: Callable[[], LastTrades], holds: Sequence[dict[str, Any]]) -> bool:
        """Does nothing unless the record has changed, or one of the indices' moments has come."""
        record = self._ledger.record
        known = counters.read(record) if self._adopted else counters.adopt(record, self._digest)
        self._adopted = True
        if known.settings != self._digest:
            raise _Superseded(
                "a closer with other indices, books or guards has started since; restart this one"
            )
        ledger = self._ledger.refreshed()
        if ledger is self._ledger and now_ms < self._review_ms:
            return False
        waits: dict[str, Result] = {}
        request = Request("scheduler", now_ms, scheduled_since_ms=self._started_ms, holds=holds)
        try:
            if not (deferred := self._catching_up()):
                ledger = close_days(ledger, request, traded, lambda result: self._report(result, waits))
            self._hindrance = None
        except UnavailableError as error:
            # A close that cannot be stored must not keep the others from opening.
            ledger, self._hindrance, waits = ledger.refreshed(), error, self._waits | waits
        self._planner.replan(ledger, now_ms)
        plans, today = [each.plan for each in self._planner.planned.values()], local_date(now_ms, "UTC")
        self._wanted = self._planner.wanted()
        self._venues = venues_of(plans, ledger.data, ledger.conventions, today)
        guards, unlimited = guards_for(
            self._settings.guards, self._wanted, ledger.data, ledger.conventions, today
        )
        if unlimited and unlimited != self._unlimited:
            log.warning("no session hours are known for %s; give each an exchange", ", ".join(unlimited[:10]))
        openings: dict[str, dict[str, tuple[bytes, str]]] = {book: {} for book in self._settings.book_names}
        statuses = {}
        for index, each in self._planner.planned.items():
            book, wait = self._settings.book_of(index), waits.get(index)
            openings[book][index] = each.plan.portfolio, each.receipt
            statuses[index] = each.plan.status(now_ms, wait.waits_for if wait else None) | {"book": book}
            if wait and wait.held and wait.outcome:
                statuses[index]["findings"] = reported(index, wait.outcome.findings)
        metrics.observe(statuses.values(), now_ms)
        metrics.HELD.set(sum(each.held for each in waits.values()))
        self._target = Target(ledger, ledger.revision.at_us, openings, guards, self._digest)
        self._ledger, self._waits, self._statuses, self._unlimited = ledger, waits, statuses, unlimited
        self._review_ms = min(
            now_ms + (_RETRY_MS if self._hindrance or deferred else _REVIEW_EVERY_MS),
            _next_moment_ms(plans, statuses.values(), now_ms),
        )
        return True

    def _report(self, result: Result, waits: dict[str, Result]) -> None:
        health.ready("closer", "closing")  # A backfill can take minutes.
        if result.waits_for:
            waits[result.index], earlier = result, self._waits.get(result.index)
            if not earlier or earlier.waits_for != result.waits_for:
                level = logging.INFO if result.excused else logging.WARNING
                log.log(level, "%s %s waits for %s", result.index, result.date, result.waits_for)
        elif outcome := result.outcome:
            metrics.count(outcome)
            for note in (
                *(each for each in outcome.fallbacks if each.missing),
                *outcome.alerts,
                *outcome.findings,
            ):
                log.warning("%s %s: %s", result.index, result.date, note)
            if not isinstance(outcome, Close):
                log.warning("%s %s has no level: %s", result.index, result.date, outcome.reason)
            elif (local_date(self._clock.now_ms(), "UTC") - result.date).days < 7:  # A backfill is not news.
                log.info("%s closed %s", result.index, result.date)


def _digest(settings: Settings, ledger: Ledger) -> int:
    """Of everything on which two closers must agree, or they would undo each other's orders for ever."""
    books = {index: settings.book_of(index) for index in ledger.indices}
    encoded = orjson.dumps([books, settings.guards.model_dump()], option=orjson.OPT_SORT_KEYS)
    return int.from_bytes(hashlib.sha256(encoded).digest()[:7])


def _next_moment_ms(plans: Iterable[Plan], statuses: Iterable[dict[str, Any]], now_ms: int) -> int:
    moments = [each.renew_ms for each in plans]
    for status in statuses:
        moments += [
            status["opens_ms"],
            status["deadline_ms"],
            status["due_ms"] + 1,
            (status["closes_ms"] or 0) + 1,
        ]
    return min((each for each in moments if each and each > now_ms), default=now_ms + _REVIEW_EVERY_MS)
