"""Runs every check on one day of one index."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import reduce
from operator import add
from typing import NamedTuple

from tickdex.errors import TickdexError, UnavailableError
from tickdex.history.checks.actions import (
    ignored_terms,
    lost_acquirers,
    renames_from,
    under_old_symbols,
    unknown_symbols,
)
from tickdex.history.checks.carried import long_carried
from tickdex.history.checks.exchanges import nearing_end, of_exchanges
from tickdex.history.checks.moves import far_closes, far_fixings, far_joiners, terms_per_old_share
from tickdex.history.valuation import Valued
from tickdex.market.actions import Action
from tickdex.market.data import MarketData
from tickdex.market.names import rows_of
from tickdex.market.places import places
from tickdex.market.times import day_of
from tickdex.rulebooks.close import Finding
from tickdex.rulebooks.day import Day, Notes
from tickdex.settings.workspace import CheckSettings

# Of one kind on one day. The rest are counted in one more finding.
MOST_FINDINGS = 20

# A first close has no opening, so the day after it looks this far back for closes that are wrongly dated.
_BEFORE_THE_FIRST = timedelta(days=4)

# The tables whose shares a first close carries through the actions since their date.
_OF_SHARES = ("composition", "fields", "universe")


class Step(NamedTuple):
    """From the close of `since` to today's: the legs that the index holds itself, each with its closing prices.

    `joining` are the stocks that it has chosen and does not hold yet.
    """

    since: date
    is_first: bool
    held: tuple[Valued, ...]
    joining: tuple[str, ...]


def check(day: Day, notes: Notes, step: Step | None, settings: CheckSettings) -> None:
    """Adds findings and alerts to the `notes` of a day that has just closed. A first close has no `step`.

    `day` is a second view of that day, so that what the checks read is not noted among the level's inputs.
    """
    notes.alerts += nearing_end(day.calendar, day.date)
    day.notes.alerts = notes.alerts
    found: list[Finding] = []
    try:
        for fallback in notes.fallbacks:
            found += long_carried(day, fallback, settings.carried_days)
        found += _of_step(day, step, notes, settings.move) if step else _of_first_basket(day, notes)
    except UnavailableError:
        raise
    except TickdexError as error:
        notes.alerts.append(f"the checks of its inputs stopped short: {error}")
    if found:
        notes.findings += abridged(found)


def _of_step(day: Day, step: Step, notes: Notes, move: float) -> Sequence[Finding]:
    """What does not depend on the index is worked out once for all of a family."""
    pairs = frozenset().union(*[read.names for read in notes.reads if read.table == "fx"])
    key = _of_prices, step, day.date, pairs, move, day.definition.calendar, day.conventions
    found, unusual = day.shared(key, _of_prices, day, step, pairs, move)
    if not unusual:
        return found
    held = rows_of(reduce(add, [each.symbols for each in step.held]))
    return [*found, *_of_members_actions(day, notes, unusual, held)]


def _of_prices(
    day: Day, step: Step, pairs: frozenset[str], move: float
) -> tuple[Sequence[Finding], Sequence[Action]]:
    """With the day's actions that are more than a plain dividend, if it holds any stock."""
    since, today = step.since, day.date
    after = since - _BEFORE_THE_FIRST if step.is_first else since
    found: list[Finding] = []
    for prices in step.held:
        found += far_closes(day, since, prices, move)
        found += of_exchanges(day, after, prices.symbols)
    if step.joining:
        found += far_joiners(day, since, step.joining, move)
    if pairs:
        found += far_fixings(day, since, pairs, move)
    actions = day.data.actions_between(since, today)
    if not (actions and any(_holds_stocks(day, each.symbols) for each in step.held)):
        return found, ()
    strays, unusual = day.shared((_sifted, since, today), _sifted, actions, day.data)
    found += strays
    for prices in step.held if unusual else ():
        found += terms_per_old_share(day, since, prices, actions)
    return found, unusual


def _holds_stocks(day: Day, symbols: tuple[str, ...]) -> bool:
    return not all(each.futures for each in places(symbols, day.data, day.conventions, day.date))


def _of_first_basket(day: Day, notes: Notes) -> Iterator[Finding]:
    """Its shares may be dated well before the first close, and an action that they miss skews them for good."""
    if dates := [day_of(read.days.item(0)) for read in notes.reads if read.table in _OF_SHARES]:
        carried = day.data.actions_between(min(dates), day.date)
        actions = [each for each in carried if each.type != "dividend" or each.ratio]
        held = {symbol for read in notes.reads if read.table == "prices" for symbol in read.names}
        yield from unknown_symbols(actions, day.data)
        yield from _of_members_actions(day, notes, actions, held)


def _of_members_actions(
    day: Day, notes: Notes, actions: Sequence[Action], held: Collection[str]
) -> Iterator[Finding]:
    applied = set().union(*[read.names for read in notes.reads if read.table == "actions"])
    own = [each for each in actions if each.symbol in held or each.symbol in applied]
    if own:
        yield from ignored_terms(own)
        yield from lost_acquirers(own, held, day.data)
    yield from under_old_symbols(actions, held, day.data)


def _sifted(actions: Sequence[Action], data: MarketData) -> tuple[list[Finding], list[Action]]:
    """The findings of unknown symbols, and the few actions that are more than a plain dividend."""
    renamed = data.derived(renames_from)
    unusual = [
        each for each in actions if each.type != "dividend" or each.ignored_terms() or each.symbol in renamed
    ]
    return unknown_symbols(actions, data), unusual


def abridged(findings: Iterable[Finding]) -> Iterator[Finding]:
    """One fault in a whole file would otherwise give a finding for each of thousands of members."""
    by_kind: dict[str, list[Finding]] = defaultdict(list)
    for finding in dict.fromkeys(findings):
        by_kind[finding.kind].append(finding)
    for alike in by_kind.values():
        yield from alike[:MOST_FINDINGS]
        if rest := alike[MOST_FINDINGS:]:
            others = f"; likewise {len(rest) - 1:,} more" if len(rest) > 1 else ""
            yield replace(rest[0], seen=rest[0].seen + others)
