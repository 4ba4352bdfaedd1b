"""Closes and fixings that are far from the last ones."""

import math
from collections.abc import Collection, Iterator, Sequence
from datetime import date

import numpy as np

from tickdex.history.checks.causes import NOISE, PAYOUTS, Move, explains, shares_after
from tickdex.history.valuation import Valued
from tickdex.market.actions import SPLITS, Action
from tickdex.market.arrays import Floats
from tickdex.market.names import rows_of
from tickdex.market.times import day_number
from tickdex.rulebooks.close import Finding
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity.stock_market import StockMarket

# Two readings of an action that give prices this far apart are told apart by the close.
_TELLING = 0.03


def far_closes(day: Day, since: date, legs: Valued, move: float) -> list[Finding]:
    """Those that are further than `move` from the close of `since`, adjusted for the actions after it."""
    return _far(day, since, legs.symbols, _adjusted_closes(day, since, legs), legs.closes, move)


def far_joiners(day: Day, since: date, symbols: tuple[str, ...], move: float) -> list[Finding]:
    """Likewise for stocks that are not held yet, whose closes choose them and fix their shares."""
    market = StockMarket(day, since, None, None)
    before, closes = (market.known_prices(symbols, on, day.date).values for on in (since, day.date))
    return _far(day, since, symbols, before, closes, move)


def _far(
    day: Day, since: date, symbols: tuple[str, ...], before: Floats, closes: Floats, move: float
) -> list[Finding]:
    found = []
    for row in (np.abs(closes - before) > min(move, NOISE) * before).nonzero()[0].tolist():
        seen = Move(day, since, symbols[row], closes.item(row), before.item(row))
        if seen.expected > 0 and ((cause := seen.misapplied_action()) or abs(seen.ratio - 1) > move):
            found.append(Finding("move", day.date, seen.symbol, str(seen), cause or seen.likely_cause()))
    return found


def terms_per_old_share(day: Day, since: date, legs: Valued, actions: Sequence[Action]) -> Iterator[Finding]:
    """Payouts on the day of a split that do not say `per`, where the close shows that they are per old share."""
    splitting = {each.symbol for each in actions if each.type in SPLITS}
    rows = rows_of(legs.symbols)
    for symbol in sorted(each for each in splitting if each in rows):
        own = [each for each in actions if each.symbol == symbol]
        if not (payouts := [each for each in own if each.type in PAYOUTS and each.per is None]):
            continue
        row, market = rows[symbol], StockMarket(day, since, None, None)
        close, per_new = legs.closes.item(row), legs.opens.item(row)
        per_old = per_new
        for payout in payouts:
            splits = (each for each in own if each.type in SPLITS and each.ex_date == payout.ex_date)
            per_old += market.effect(payout, math.inf)[1] * (1 - 1 / math.prod(map(shares_after, splits)))
        gap = abs(per_old - per_new)
        if gap > _TELLING * per_new and abs(close - per_old) < gap / 3:
            seen = f"its close of {close:.10g} fits a previous close adjusted to {per_old:.10g}, not to {per_new:.10g}"
            cause = (
                f"the {payouts[0]} counts per share after that day's split, and may be stated per share before it; "
                "give it `per` = old or new in actions.csv"
            )
            yield Finding("move", day.date, symbol, seen, cause)


def far_fixings(day: Day, since: date, pairs: Collection[str], move: float) -> list[Finding]:
    found = []
    for pair in sorted(pairs):
        now, before = day.data.fixings.at(pair, day.date), day.data.fixings.at(pair, since)
        if not (now and before):
            continue
        ratio = now.value / before.value
        if explains(before.value**-2, ratio, within=1 / 8):
            cause = (
                f"one of them may be inverted; {pair} is {pair[3:]} per {pair[:3]}, so correct it in fx.csv"
            )
        elif abs(ratio - 1) > move:
            cause = "a slipped decimal, or a rate per 100, is likely; unless it is real, correct it in fx.csv"
        else:
            continue
        seen = f"its fixing of {now.value:.10g} is {ratio - 1:+.1%} from {before.value:.10g} on {before.date}"
        found.append(Finding("move", day.date, pair, seen, cause))
    return found


def _adjusted_closes(day: Day, since: date, legs: Valued) -> Floats:
    """The opening's prices, unless it took some from days without a level, whose own moves went unchecked."""
    latest = day.data.prices.latest(legs.symbols, day.eve)
    if latest.span[1] <= day_number(since):
        return legs.opens
    earlier = StockMarket(day, since, None, None).known_prices(legs.symbols, since, day.date).values
    return np.where(latest.days > day_number(since), earlier, legs.opens)
