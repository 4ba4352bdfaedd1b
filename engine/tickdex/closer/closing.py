"""Closes the open days of the record: decides whether each may close yet, and commits it exactly once."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import islice
from typing import Any

import polars as pl

from tickdex.closer.held_trades import with_held_trades
from tickdex.closer.last_trades import close_on_last_trades
from tickdex.closer.messages import close_message
from tickdex.errors import MissingDataError, TickdexError, UnavailableError
from tickdex.history.days import Outcome, cause_of, past_the_data
from tickdex.ledger.view import HALTED, Ledger, halt_on
from tickdex.market.ticks import LastTrades
from tickdex.market.times import DAY_MS, ONE_DAY, iso, local_date
from tickdex.record import closes, inputs, outbox
from tickdex.record.database import Unchanged
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.day import Day

log = logging.getLogger(__name__)

# Days per transaction in a backfill.
_BATCH = 500
# How long after its deadline --use-fallbacks alone still closes a day that has no data at all.
_RECENT_MS = DAY_MS
_LOG_REACH_MS = 14 * DAY_MS


@dataclass(frozen=True)
class Request:
    """With no `indices`, all of them. With no `through`, every day that has ended.

    `scheduled_since_ms` marks the scheduler's own requests with the time at which it started. `holds`
    are the ticks that the books hold.
    """

    actor: str
    now_ms: int
    indices: Sequence[str] = ()
    through: date | None = None
    use_fallbacks: bool = False
    early: bool = False
    confirmed: bool = False
    dry_run: bool = False
    scheduled_since_ms: int | None = None
    holds: Sequence[Mapping[str, Any]] = ()


@dataclass(frozen=True)
class Result:
    """One day of one index. With `waits_for` it stays open, and `outcome` is what it would have been.

    `failed` means that waiting alone will not help. `excused` means that nobody asked for this day, and
    nothing is amiss: its data has yet to come, or its index is suspended. `held` means that it waits only for
    an operator to confirm its findings.
    """

    index: str
    date: date
    outcome: Outcome | None = None
    previous_level: float | None = None
    waits_for: str | None = None
    failed: bool = False
    excused: bool = False
    held: bool = False


def close_days(
    ledger: Ledger,
    request: Request,
    traded: Callable[[], LastTrades] = LastTrades,
    on_result: Callable[[Result], None] = lambda _: None,
) -> Ledger:
    """Reports each result once it is committed, and gives the record as it then stands.

    Closers that race both calculate, and the second finds at its commit that it has nothing left to do.
    """
    traded = cache(traded)
    stopped: dict[str, Result | None] = {}
    while True:
        ledger = ledger.refreshed()
        run = _Run(ledger, request, traded, dict(stopped))
        if request.dry_run:
            for result in run.results():
                on_result(result)
            return ledger
        results = list(islice(run.results(), _BATCH))
        if _commit(ledger, request, results, run.trades):
            for result in results:
                on_result(result)
            stopped |= {result.index: result for result in results if result.waits_for}
            if len(results) < _BATCH:
                return ledger.refreshed()


def next_results(ledger: Ledger, request: Request) -> dict[str, Result]:
    """What would come of each index's next day, if its time has come. Nothing is stored."""
    run = _Run(ledger, request, LastTrades, {})
    return {result.index: result for result in run.results(one_each=True)}


class _Run:
    """Calculates from one revision, in memory."""

    def __init__(
        self,
        ledger: Ledger,
        request: Request,
        traded: Callable[[], LastTrades],
        stopped: dict[str, Result | None],
    ) -> None:
        self.trades: list[pl.DataFrame] = []
        self._request, self._traded, self._stopped = request, traded, stopped
        self._calculation, self._halts = ledger.calculation(), ledger.halts
        chosen = ledger.indices.with_underlyings(request.indices or ledger.indices)
        self._done = {index: ledger.done(index) for index in chosen}

    def results(self, *, one_each: bool = False) -> Iterator[Result]:
        request = self._request
        # No zone's date is more than a day ahead of UTC's.
        horizon = local_date(request.now_ms, "UTC") + timedelta(days=1)
        through = min(request.through or horizon, horizon + timedelta(days=14))
        for on, index in self._calculation.days(dict(self._done), through):
            if self._done.keys() <= self._stopped.keys():
                return
            if index in self._stopped:
                continue
            result = self._attempt(index, on)
            if result is None or result.waits_for or one_each:
                self._stopped[index] = result
            if result and not result.waits_for:
                self._done[index] = on
                if isinstance(result.outcome, Close):
                    self._calculation.history.add(index, result.outcome)
            if result:
                yield result

    def _attempt(self, index: str, on: date) -> Result | None:
        """None for a day whose time has simply not come."""
        request, definition = self._request, self._calculation.indices.on(index, on)
        ended = request.now_ms > definition.ends_ms(on)
        if halt := halt_on(self._halts, index, on):
            if halt.kind == "termination":
                return None
            return Result(
                index, on, waits_for="`tickdex resume`: it is suspended", excused=index not in request.indices
            )
        if request.scheduled_since_ms is not None and request.now_ms <= definition.due_ms(on):
            return None
        if not ended:
            begun = local_date(request.now_ms, definition.zone) >= on
            if not request.through and not (begun and (request.early or request.dry_run)):
                return None
            if not begun:
                return Result(index, on, waits_for="its end: the day has not begun", failed=True)
        for underlying in sorted(definition.method.underlyings()):
            if self._calculation.next_day(underlying, self._done[underlying]) <= on:
                owed = self._stopped.get(underlying)
                excused = owed.excused if owed else not request.through
                if halt := halt_on(self._halts, underlying, on):
                    underlying += f", which is {HALTED[halt.kind]}"
                return Result(index, on, waits_for=f"the close of {underlying}", excused=excused)
        try:
            forced = request.early and request.use_fallbacks
            traded = self._traded_for if ended or forced or request.dry_run else lambda _: LastTrades()
            self._calculation, day, outcome, trades = close_on_last_trades(
                self._calculation, index, on, traded
            )
            self.trades += trades
            outcome = with_held_trades(day, outcome, request.holds)
            previous = self._calculation.previous(day)
        except UnavailableError:
            raise
        except TickdexError as error:
            cause = cause_of(error, index, on)
            missing, beyond = isinstance(error, MissingDataError), self._beyond_the_prices(on)
            excused = missing and beyond and not request.through and self._done[index] is not None
            need = "data" if missing else "a correction"
            return Result(index, on, waits_for=f"{need}: {cause}", failed=not missing, excused=excused)
        except Exception as error:
            log.exception("the methodology of %s failed on %s", index, on)
            return Result(
                index, on, waits_for=f"a correction: its methodology failed: {error!r}", failed=True
            )
        level = previous.level if previous else None
        objection = self._objection(day, outcome, level, ended)
        excused = bool(objection and previous and not request.through and past_the_data(day, outcome))
        if not objection and outcome.findings and self._calculation.checks.hold and not request.confirmed:
            first, *others = outcome.findings
            listed = f"{len(others) + 1:,} findings, the first being" if others else "a finding:"
            return Result(
                index, on, outcome, level, f"confirmation of {listed} {first} (--confirm)", held=True
            )
        return Result(index, on, outcome, level, objection, excused=excused)

    def _beyond_the_prices(self, on: date) -> bool:
        return on > (self._calculation.data.prices.last_date or date.min)

    def _traded_for(self, day: Day) -> LastTrades:
        """Without Redis a recent day waits, since its fallback would be another. A backfill need not."""
        try:
            return self._traded()
        except UnavailableError:
            if self._request.now_ms - day.definition.ends_ms(day.date) < _LOG_REACH_MS:
                raise
            return LastTrades()

    def _objection(self, day: Day, outcome: Outcome, previous: float | None, ended: bool) -> str | None:
        request, definition = self._request, day.definition
        if missing := [each.what for each in outcome.fallbacks if each.missing]:
            lacks, deadline_ms = "the " + "; the ".join(missing), definition.deadline_ms(day.date)
            if not ended and not (request.early and request.use_fallbacks):
                return f"{lacks} (the day has not ended; --early --use-fallbacks closes it regardless)"
            if not request.use_fallbacks:
                if request.now_ms < deadline_ms:
                    return f"{lacks} (until {iso(deadline_ms)}, or --use-fallbacks)"
                # A deadline that passed with nobody watching says only that the data is not loaded yet.
                scheduled = request.scheduled_since_ms is not None
                watched = request.scheduled_since_ms is not None and request.scheduled_since_ms < deadline_ms
                if not watched and past_the_data(day, outcome):
                    return f"{lacks} (the data ends before this day; load it, or pass --use-fallbacks)"
                # The rest of the newest day may be in the operator's next file, or the feed's next message.
                if scheduled and not watched and self._beyond_the_prices(day.date + ONE_DAY):
                    return (
                        f"{lacks} (its deadline passed while no closer ran; load it, or run `tickdex close`)"
                    )
            elif (
                not request.through
                and request.now_ms > deadline_ms + _RECENT_MS
                and past_the_data(day, outcome)
            ):
                return f"{lacks} (the data ends before this day; --use-fallbacks needs --date to go past it)"
        if not ended and not request.early and request.through != day.date:
            return f"its end at {iso(definition.ends_ms(day.date))} (--date {day.date} closes it sooner)"
        tolerance = definition.close.tolerance
        if isinstance(outcome, Close) and previous and tolerance and not request.confirmed:
            move = outcome.level / previous - 1
            if abs(move) > tolerance and not definition.back_tested(day.date):
                return (
                    f"confirmation of a {move:+.2%} move, beyond the tolerance of {tolerance:.2%} (--confirm)"
                )
        return None


def _commit(ledger: Ledger, request: Request, results: list[Result], trades: list[pl.DataFrame]) -> bool:
    """False, with nothing written, if another closer or a new input got there first."""
    closed = [(each.index, each.outcome) for each in results if each.outcome and not each.waits_for]
    if not closed and not trades:
        return True
    large: dict[str, bytes] = {}
    rows = [ledger.row(index, outcome, large) for index, outcome in closed]
    messages = [
        close_message(ledger.indices.on(index, outcome.date), outcome, request.now_ms)
        for index, outcome in closed
        if isinstance(outcome, Close)
    ]
    overrides = {
        "--use-fallbacks": request.use_fallbacks,
        "--early": request.early,
        "--confirm": request.confirmed,
    }
    with ledger.record.changing(
        "close" if rows else "load", request.actor, " ".join(filter(overrides.get, overrides))
    ) as change:
        if ledger.outdated(change, {each.index for each in results}, max(each.date for each in results)):
            raise Unchanged
        if trades:
            kept = pl.concat(trades).unique(["date", "symbol"], keep="last")
            inputs.store(change, {"last_trades": kept})
        closes.add(change, rows, large)
        outbox.add(change, messages)
        return True
    return False
