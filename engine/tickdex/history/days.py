"""The one loop over days, behind `calc`, backfill, the daily close and restatement."""

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from tickdex.errors import MissingDataError, TickdexError
from tickdex.history.checks.day import Step, check
from tickdex.history.takeover import taken_over, takeover_advice
from tickdex.history.valuation import Valued, self_checked
from tickdex.market.conventions import Conventions
from tickdex.market.data import MarketData, Takeover
from tickdex.market.rounding import round_half_up
from tickdex.market.times import ONE_DAY, day_number
from tickdex.rulebooks.close import Close, NoClose, NotPublished
from tickdex.rulebooks.day import EDITION, Day, Notes, Read
from tickdex.rulebooks.gaps import WatchesGaps
from tickdex.rulebooks.indices import Indices
from tickdex.rulebooks.method import Method
from tickdex.rulebooks.opening import Opening
from tickdex.settings.workspace import CheckSettings

Outcome = Close[Any] | NoClose


class History:
    """The closes calculated so far, on top of any that `stored(index, on_or_before)` can fetch."""

    def __init__(self, stored: Callable[[str, date], Close[Any] | None] = lambda *_: None) -> None:
        self._stored = stored
        self._closes: dict[str, list[Close[Any]]] = defaultdict(list)
        self._fetched: tuple[str, date, Close[Any] | None] = ("", date.min, None)

    def add(self, index: str, close: Close[Any]) -> None:
        self._closes[index].append(close)

    def keep_last(self, index: str) -> None:
        del self._closes[index][:-1]

    def latest(self, index: str, on: date) -> Close[Any] | None:
        closes = self._closes[index]
        if closes and closes[-1].date <= on:
            return closes[-1]
        row = bisect_right(closes, on, key=lambda close: close.date)
        if row:
            return closes[row - 1]
        # Opening a day asks twice running for one close: as of that day, and as of its eve.
        of, asked, close = self._fetched
        if not (of == index and close and close.date <= on <= asked):
            self._fetched = index, on, (close := self._stored(index, on))
        return close


@dataclass(frozen=True)
class Calculation:
    """Opens and closes days on one version of the data. Unless `checked`, it looks for no findings in it."""

    indices: Indices
    data: MarketData
    conventions: Conventions
    history: History = field(default_factory=History)
    checks: CheckSettings = field(default_factory=CheckSettings)
    edition: int = EDITION
    checked: bool = True

    def day(self, index: str, on: date) -> Day:
        definition = self.indices.on(index, on)
        notes = Notes()
        close_of = partial(self._close_of, notes)
        return Day(definition, on, self.data, self.conventions, close_of, self.open, notes, self.edition)

    def _close_of(self, notes: Notes, index: str, on: date) -> Close[Any] | None:
        """Before its takeover, an index's levels are its publisher's: rows of `prices` under its id."""
        close = self.history.latest(index, on)
        if close or not (rows := self.takeovers(index)):
            return close
        imported = self.data.prices.at(index, min(on, rows[0].date - ONE_DAY))
        if imported is None:
            return None
        notes.reads.append(Read("prices", (index,), np.array([day_number(imported.date)])))
        return Close(imported.date, imported.value, None)

    def takeovers(self, index: str) -> Sequence[Takeover]:
        return () if index in self.indices.afresh else self.data.takeovers.get(index, ())

    def first_day(self, index: str) -> date:
        """The date of its takeover, or else its start. Of several rows it is the first, and that day fails."""
        rows = self.takeovers(index)
        return rows[0].date if rows else self.indices.versions[index][0].start

    def next_day(self, index: str, after: date | None) -> date:
        """The index day that follows `after`, or the first day.

        Where the calendar runs out it is the day after its end, on which this index alone fails.
        """
        if after is None:
            return self.first_day(index)
        while True:
            after += ONE_DAY
            calendar = self.conventions.calendar(self.indices.on(index, after).calendar)
            if not calendar.first <= after <= calendar.last or after in calendar:
                return after

    def days(self, done: Mapping[str, date | None], through: date) -> Iterator[tuple[date, str]]:
        """The days after each index's `done`, in date order and underlyings first."""

        def of(rank: int, index: str) -> Iterator[tuple[date, int, str]]:
            on = self.next_day(index, done[index])
            while on <= through:
                yield on, rank, index
                on = self.next_day(index, on)

        each = [of(rank, index) for rank, index in enumerate(self.indices) if index in done]
        return ((on, index) for on, _, index in heapq.merge(*each))

    def open(self, index: str, on: date) -> Opening:
        """Raises NotPublished on a day without levels."""
        day = self.day(index, on)
        previous = self.previous(day)
        if previous is None or on not in day.calendar:
            raise NotPublished(f"{on} is not a day on which {index} is calculated")
        _check_not_disrupted(day)
        return self.method(day).open(day, self._carried_over(day, previous))

    def method(self, day: Day) -> Method:
        return self.indices.on(day.definition.id, day.date).method

    def previous(self, day: Day) -> Close[Any] | None:
        """The close that the day chains on."""
        close = self.history.latest(day.definition.id, day.eve)
        if close and day.definition.chain == "published":
            return replace(close, level=round_half_up(close.level, day.definition.decimals))
        return close

    def _carried_over(self, day: Day, previous: Close[Any]) -> Close[Any]:
        """The first edition gave a new version the last close as it was."""
        method, earlier = self.method(day), self.indices.on(day.definition.id, previous.date).method
        return (
            previous if earlier is method or self.edition < 2 else method.carry_over(day, previous, earlier)
        )

    def close(self, day: Day) -> Outcome:
        """The day's outcome, checked against its opening. Adding it to the history is the caller's choice."""
        method, previous = self.method(day), self.previous(day)
        # What the self-check and the checks read is no input of the level, so it is noted apart.
        unwatched = self.day(day.definition.id, day.date)
        outcome: Outcome
        try:
            if previous is None:
                outcome, step = self._start(day), None
            else:
                day.calendar.check(day.date)
                _check_not_disrupted(day)
                previous = self._carried_over(day, previous)
                outcome = method.close(day, previous)
                held = self_checked(unwatched, method.open(unwatched, previous), outcome.level)
                if method.underlyings():
                    held = tuple(each for each in held if _was_read(day, each))
                is_first = previous.date == self.first_day(day.definition.id)
                step = Step(previous.date, is_first, held, method.joining(outcome.state))
            if self.checked:
                check(unwatched, day.notes, step, self.checks)
        except NotPublished as reason:
            outcome = NoClose(day.date, str(reason))
            if previous and isinstance(method, WatchesGaps):
                method.missed(day, previous)
        except (ArithmeticError, TickdexError) as error:
            kind = type(error) if isinstance(error, TickdexError) else TickdexError
            raise kind(f"{day.definition.id} on {day.date}: {error}") from error
        return _with_notes(outcome, day.notes)

    def _start(self, day: Day) -> Close[Any]:
        rows = self.takeovers(day.definition.id)
        if day.date not in day.calendar:
            what, following = "takeover" if rows else "start", day.calendar.shift(day.date, 1)
            raise TickdexError(
                f"the {what} is no day of calendar {day.calendar.name}; the next is {following}"
            )
        for underlying in self.method(day).underlyings():
            if self.takeovers(underlying) and (taken := self.first_day(underlying)) > day.date:
                raise TickdexError(
                    f"its underlying {underlying} is taken over later, on {taken}; "
                    f"give {day.definition.id} a row in takeover.csv for that day or after it"
                )
        try:
            _check_not_disrupted(day)
            return taken_over(day, self.method(day), rows) if rows else self.method(day).start(day)
        except NotPublished as reason:
            advice = "" if rows else takeover_advice(day)
            raise TickdexError(f"cannot start on a day without a level: {reason}{advice}") from None
        except MissingDataError as error:
            raise MissingDataError(f"{error}{'' if rows else takeover_advice(day)}") from error


def cause_of(error: TickdexError, index: str, on: date) -> str:
    """Why a day failed, without the index and the date that `close` puts first."""
    return str(error).removeprefix(f"{index} on {on}: ")


def _with_notes(outcome: Outcome, notes: Notes) -> Outcome:
    """In place of any that it has, which a methodology may have copied from its previous close."""
    noted = notes.fallbacks or notes.alerts or notes.findings
    if not (noted or outcome.fallbacks or outcome.alerts or outcome.findings):
        return outcome
    return replace(
        outcome,
        fallbacks=tuple(dict.fromkeys(notes.fallbacks)),
        alerts=tuple(dict.fromkeys(notes.alerts)),
        findings=tuple(dict.fromkeys(notes.findings)),
    )


def _was_read(day: Day, legs: Valued) -> bool:
    """False for an underlying's legs, which its own close has checked."""
    return any(
        read.table == "prices" and legs.symbols[0] in read.names for read in day.notes.reads if legs.symbols
    )


def past_the_data(day: Day, outcome: Outcome) -> bool:
    """Whether the day lacks closes or target weights, and the data has none for it from that day on."""
    if not outcome.fallbacks:
        return False
    lacking = {fallback.table for fallback in outcome.fallbacks if fallback.missing}
    return ("prices" in lacking and _prices_have_ended(day)) or (
        "weights" in lacking and _weights_have_ended(day)
    )


def _weights_have_ended(day: Day) -> bool:
    """A component's weights go under a name of its own, such as INDEX.PART."""
    owners = {name for read in day.notes.reads if read.table == "weights" for name in read.names}
    return owners.isdisjoint(day.data.rows("weights", day.date)["index"].unique())


def _prices_have_ended(day: Day) -> bool:
    today = day_number(day.date)
    return not any(
        (series.latest(read.names, date.max).days >= today).any()
        for read in day.notes.reads
        if read.table == "prices"
        for series in (day.data.prices, day.data.last_trades)
    )


def _check_not_disrupted(day: Day) -> None:
    if reason := day.data.disruptions.get((day.definition.id, day.date)):
        day.read("disruptions", day.definition.id, day.date)
        raise NotPublished(f"disrupted: {reason}")
