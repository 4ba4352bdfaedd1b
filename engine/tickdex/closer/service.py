"""The closer role: closes each day on schedule, opens the next, and announces what the record holds."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable
from typing import Any

from tickdex.calculator.kernel import digest
from tickdex.calculator.service import recover
from tickdex.clock import Clock
from tickdex.closer import metrics
from tickdex.closer.closing import Request, Result, close_days
from tickdex.closer.courier import Courier
from tickdex.closer.guards import guards_for
from tickdex.closer.last_trades import Traded
from tickdex.closer.plans import Plan, plan
from tickdex.closer.standing import Standing
from tickdex.errors import UnavailableError
from tickdex.market.times import local_date
from tickdex.rulebooks.close import Close
from tickdex.settings import Settings
from tickdex.stream.board import Board
from tickdex.stream.book import Book
from tickdex.stream.client import Client
from tickdex.stream.entries import Guards
from tickdex.stream.log import Log

log = logging.getLogger(__name__)

POLL_S = 0.1
_REVIEW_EVERY_MS = 60_000
_POST_EVERY_MS = 1000


async def last_traded(client: Client, book: str) -> Traded:
    """Every symbol's last trade, as of the end of the log."""
    return (await recover(client, book, await Log(client).end())).prices.traded()


class Closer:
    def __init__(self, standing: Standing, settings: Settings, client: Client, clock: Clock) -> None:
        self._standing, self._settings, self._client, self._clock = standing, settings, client, clock
        self._couriers = {
            book: Courier(Log(client, clock), Book(client, book)) for book in settings.book_names
        }
        self._started_ms = clock.now_ms()
        self._review_ms = self._post_ms = 0
        self._plans: dict[str, tuple[object, Plan, str]] = {}
        self._waits: dict[str, Result] = {}
        self._statuses: dict[str, dict[str, Any]] = {}
        self._wanted: dict[str, float | None] = {}
        self._openings: dict[str, dict[str, tuple[bytes, str]]] = {}
        self._guards = Guards()
        self._unlimited: list[str] = []

    async def run(self) -> None:
        while True:
            try:
                await self.step()
                await asyncio.sleep(POLL_S)
            except UnavailableError as error:
                log.warning("closer: %s", error)
                await asyncio.sleep(1)

    async def step(self) -> None:
        loop, now_ms = asyncio.get_running_loop(), self._clock.now_ms()

        def traded() -> Traded:
            asking = last_traded(self._client, self._settings.book_names[0])
            return asyncio.run_coroutine_threadsafe(asking, loop).result(60)

        reviewed = await asyncio.to_thread(self._review, now_ms, traded)
        for book, courier in self._couriers.items():
            await courier.deliver(self._standing, self._openings[book], self._guards)
        if reviewed or now_ms >= self._post_ms:
            await Board(self._client).post(self._wanted, self._statuses)
            self._post_ms = now_ms + _POST_EVERY_MS

    def _review(self, now_ms: int, traded: Callable[[], Traded]) -> bool:
        """Does nothing unless the record has changed, or one of the indices' moments has come."""
        standing = self._standing.refreshed()
        if standing is self._standing and now_ms < self._review_ms:
            return False
        waits: dict[str, Result] = {}
        request = Request("scheduler", now_ms, scheduled_since_ms=self._started_ms)
        standing = close_days(standing, request, traded, lambda result: self._report(result, waits))
        plans = self._replan(standing, now_ms)

        self._wanted = {symbol: price for each in plans.values() for symbol, price in each.wanted.items()}
        today = local_date(now_ms, "UTC")
        self._guards, unlimited = guards_for(
            self._settings.guards, self._wanted, standing.data, standing.conventions, today
        )
        if unlimited and unlimited != self._unlimited:
            log.warning("no session hours are known for %s; give each an exchange", ", ".join(unlimited[:10]))
        self._openings = {book: {} for book in self._couriers}
        statuses = {}
        for index, (_, each, receipt) in self._plans.items():
            book = self._settings.book_of(index)
            self._openings[book][index] = each.portfolio, receipt
            statuses[index] = each.status(now_ms, waits[index].waits_for if index in waits else None) | {
                "book": book
            }
        metrics.observe(statuses.values(), now_ms)
        self._standing, self._waits, self._statuses, self._unlimited = standing, waits, statuses, unlimited
        self._review_ms = min(
            now_ms + _REVIEW_EVERY_MS, _next_moment_ms(plans.values(), statuses.values(), now_ms)
        )
        return True

    def _replan(self, standing: Standing, now_ms: int) -> dict[str, Plan]:
        calculation = standing.calculation()
        done = {index: standing.done(index) for index in standing.indices}
        planned: dict[str, tuple[object, Plan, str]] = {}
        for index in standing.indices:
            underlyings = [planned[each][0] for each in sorted(standing.indices.underlyings(index))]
            basis = standing.data, standing.indices.versions[index], standing.heads.get(index), underlyings
            earlier = self._plans.get(index)
            if earlier and earlier[0] == basis and now_ms < (earlier[1].renew_ms or math.inf):
                planned[index] = earlier
                continue
            fresh = plan(calculation, index, done, now_ms)
            planned[index] = basis, fresh, digest(fresh.portfolio)
            if fresh.reason and not (earlier and earlier[1].reason == fresh.reason):
                log.warning("%s does not tick: %s", index, fresh.reason)
        self._plans = planned
        return {index: each for index, (_, each, _) in planned.items()}

    def _report(self, result: Result, waits: dict[str, Result]) -> None:
        if result.waits_for:
            waits[result.index], earlier = result, self._waits.get(result.index)
            if not earlier or earlier.waits_for != result.waits_for:
                log.warning("%s %s waits for %s", result.index, result.date, result.waits_for)
        elif outcome := result.outcome:
            metrics.count(outcome)
            for note in (*(each for each in outcome.fallbacks if each.missing), *outcome.alerts):
                log.warning("%s %s: %s", result.index, result.date, note)
            if not isinstance(outcome, Close):
                log.warning("%s %s has no level: %s", result.index, result.date, outcome.reason)
            elif (local_date(self._clock.now_ms(), "UTC") - result.date).days < 7:  # A backfill is not news.
                log.info("%s closed %s", result.index, result.date)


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
