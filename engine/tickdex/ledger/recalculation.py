"""Calculates closed days again, in memory, and finds where the record differs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Any

from tickdex.errors import TickdexError, UnavailableError
from tickdex.history.days import Calculation, History, Outcome, cause_of
from tickdex.ledger.view import Ledger, edition_of, fallbacks_of
from tickdex.market.times import ONE_DAY
from tickdex.record import closes
from tickdex.record.closes import Row
from tickdex.rulebooks.close import Close, NoClose

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Difference:
    """`before` is None for a day that the calendar has gained."""

    before: Row | None
    after: Row
    outcome: Outcome

    @property
    def visible(self) -> bool:
        """Whether the published level differs, and not only the digits and the working behind it."""
        return self.after.published != (self.before.published if self.before else None)

    def report(self) -> dict[str, Any]:
        before, after = self.before and self.before.published, self.after.published
        return {
            "index": self.after.index,
            "date": self.after.date.isoformat(),
            "version": self.after.version,
            "before": before,
            "after": after,
            "change": float(after) / float(before) - 1 if after and before and float(before) else None,
            "reason": self.after.reason,
            "fallbacks": [str(each) for each in self.outcome.fallbacks if each.missing],
        }


@dataclass(frozen=True)
class Failure:
    """A closed day that can no longer be calculated. Nor then can its later days and its dependants'."""

    index: str
    date: date
    cause: str


def recalculate(
    ledger: Ledger,
    since: Mapping[str, date],
    large: dict[str, bytes],
    progress: Progress = lambda _: None,
    through: date = date.max,
    *,
    checked: bool = False,
) -> Iterator[Difference | Failure]:
    """Each index of `since` from its date there to its last close. `large` takes the parts of the states.

    Findings make no difference, so the inputs are `checked` only for closes that are to be stored.
    """
    since = {index: max(first, ledger.first_day(index)) for index, first in since.items()}
    since = {index: first for index, first in since.items() if first <= (ledger.done(index) or date.min)}

    @lru_cache(4096)
    def earlier(index: str, on: date) -> Close[Any] | None:
        return ledger.stored_close(index, min(on, since[index] - ONE_DAY) if index in since else on)

    calculation = replace(ledger.calculation(), history=History(earlier), checked=checked)
    rank = {index: number for number, index in enumerate(ledger.indices)}
    stored: dict[tuple[date, str], Row] = {}
    days: set[tuple[date, str]] = set()
    for index, first in since.items():
        last = min(ledger.heads[index].date, through)
        with ledger.record.reading() as connection:
            rows = closes.between(connection, index, first, last, ledger.revision.id)
        stored.update(((row.date, index), row) for row in rows)
        starts = first == ledger.first_day(index)
        days.update(calculation.days({index: None if starts else first - ONE_DAY}, last))
    order = sorted(days | stored.keys(), key=lambda each: (each[0], rank[each[1]]))
    broken: set[str] = set()
    for number, (on, index) in enumerate(order):
        progress(number / len(order))
        if index in broken:
            continue
        before = stored.get((on, index))
        edition = edition_of(before)
        try:
            outcome = _outcome(replace(calculation, edition=edition), index, on, (on, index) in days)
        except UnavailableError:
            raise
        except TickdexError as error:
            broken.update(ledger.indices.with_dependants([index]))
            yield Failure(index, on, cause_of(error, index, on))
            continue
        after = ledger.row(index, outcome, large, before.version + 1 if before else 1, edition)
        if before is None or not _same(before, after):
            yield Difference(before, after, outcome)


def _outcome(calculation: Calculation, index: str, on: date, in_calendar: bool) -> Outcome:
    day = calculation.day(index, on)
    if not in_calendar:
        return NoClose(on, f"not a day of calendar {day.definition.calendar}")
    outcome = calculation.close(day)
    if isinstance(outcome, Close):
        calculation.history.add(index, outcome)
    return outcome


def _same(one: Row, other: Row) -> bool:
    """Alerts are left out: one that looks ahead, to a missing universe say, goes once the data comes."""
    return (one.level, one.published, one.reason, one.state) == (
        other.level,
        other.published,
        other.reason,
        other.state,
    ) and (one.working == other.working or fallbacks_of(one) == fallbacks_of(other))
