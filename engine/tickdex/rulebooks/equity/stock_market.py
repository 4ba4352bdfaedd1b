"""Stocks' market prices: the latest close, adjusted by the gross terms of each action that it predates."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from tickdex.market.action_order import within
from tickdex.market.actions import Action
from tickdex.market.arrays import Bools, Floats, Ints
from tickdex.market.conventions import Conventions
from tickdex.market.data import MarketData
from tickdex.market.names import rows_of
from tickdex.market.series import NO_DAY, Quotes, day_or_earliest
from tickdex.market.times import ONE_DAY, day_number, day_of
from tickdex.rulebooks.day import Day, Read, require
from tickdex.rulebooks.equity.renames import begins_afresh, renames_between

T = TypeVar("T")

# A stock whose last close is older than this is neither chosen nor let in at that price.
FRESH = timedelta(days=7)


class Prices(NamedTuple):
    """`days` holds the day of each close or, where `adjusted` is set, the ex-date."""

    values: Floats
    days: Ints
    adjusted: Bools


class _View:
    """One object for all the indices that see the same market, so that it is a quick key."""

    def __init__(
        self, conventions: Conventions, calendar: str, since: date, today: date, _: Hashable
    ) -> None:
        self._conventions, self._calendar, self._since, self._today = conventions, calendar, since, today

    @cached_property
    def lost_days(self) -> Sequence[date]:
        return self._conventions.calendar(self._calendar).between(self._since + ONE_DAY, self._today)[:-1]


_view = lru_cache(64)(_View)


@dataclass(slots=True)
class StockMarket:
    """The market as one index sees it on one day. `since` is the day of that index's last close.

    Every price, however old, is in the unit in which its stock is quoted today.
    """

    day: Day
    since: date
    price_decimals: int | None
    fx_decimals: int | None
    price_weighted: bool = False
    view: _View = field(init=False)
    # The days on which a stock's quote unit changes, for the few that have any.
    unit_changes: Mapping[str, Sequence[date]] = field(init=False)

    def __post_init__(self) -> None:
        day, index = self.day, self.day.definition
        rules = (index.currency, self.price_decimals, self.fx_decimals, self.price_weighted, day.edition)
        self.view = _view(day.conventions, index.calendar, self.since, day.date, rules)
        self.unit_changes = day.data.derived(_unit_changes)

    @property
    def lost_days(self) -> Sequence[date]:
        """The index days since the last close that had none."""
        return self.view.lost_days

    def shared(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """`work(self, *arguments)`, done once for all of those."""
        return self.day.shared((work, arguments, self.view), lambda: work(self, *arguments))

    def prices(self, symbols: tuple[str, ...], on: date, through: date | None = None) -> Prices:
        """From the closes up to `on` and the actions up to `through`. No price at all is an error."""
        prices = self.known_prices(symbols, on, through or on)
        require(symbols, prices.values, on)
        return prices

    def known_prices(self, symbols: tuple[str, ...], on: date, through: date) -> Prices:
        quotes = self.day.latest(symbols, on, decimals=self.price_decimals, last_trade=True)
        values, days, adjusted = quotes.values, quotes.days, np.zeros(len(symbols), np.bool_)
        predated, requoted = self._predated(symbols, quotes, through), self._requoted(symbols, quotes)
        if not (predated or requoted):
            return Prices(values, days, adjusted)
        values, days = values.copy(), days.copy()
        applied: list[Action] = []
        for row in sorted(predated.keys() | requoted):
            actions = predated.get(row, ())
            values[row] = self._carried(symbols[row], values.item(row), days.item(row), actions, on, applied)
            changed = day_number(actions[-1].ex_date) if actions else NO_DAY
            days[row], adjusted[row] = max(changed, requoted.get(row, NO_DAY)), True
        self.note(applied)
        return Prices(values, days, adjusted)

    def _predated(
        self, symbols: tuple[str, ...], quotes: Quotes, through: date
    ) -> dict[int, Sequence[Action]]:
        """By row, the actions that a close predates."""
        days, oldest, last, data = quotes.days, quotes.span[0], day_number(through), self.day.data
        found: dict[int, Sequence[Action]] = {}
        if oldest < (recent := last - FRESH.days):
            stale = (days < recent).nonzero()[0]
            ex_dates = data.ex_dates.latest(tuple([symbols[row] for row in stale.tolist()]), through).days
            for row in stale[ex_dates > days[stale]].tolist():
                found[row] = data.actions_of(symbols[row], day_or_earliest(days.item(row)), through)
            oldest = int(days.min(initial=last, where=days >= recent))
        # A few days' actions are quicker to go through than a basket's members are to look up.
        if oldest < last and (acting := data.actions_by_symbol(day_of(oldest), through)):
            rows = rows_of(symbols)
            for symbol in acting.keys() & rows.keys():
                actions, closed = acting[symbol], days.item(row := rows[symbol])
                if closed > oldest:
                    actions = within(actions, day_of(closed), through)
                if actions and closed >= oldest:
                    found[row] = actions
        return found

    def _requoted(self, symbols: tuple[str, ...], quotes: Quotes) -> dict[int, int]:
        """By row, the day of the last change of unit that a close predates."""
        found = {}
        for symbol, days in self.unit_changes.items():
            if (row := rows_of(symbols).get(symbol)) is not None:
                changed = max((day_number(each) for each in days if each <= self.day.date), default=NO_DAY)
                if changed > quotes.days.item(row):
                    found[row] = changed
        return found

    def _carried(
        self,
        symbol: str,
        price: float,
        closed: int,
        actions: Sequence[Action],
        on: date,
        applied: list[Action],
    ) -> float:
        """The close of day number `closed`, through the actions since. Adds those that counted to `applied`."""
        for place in range(len(actions) - 1, -1, -1):
            listing = actions[place]
            if listing.symbol != symbol and begins_afresh(self.day.data, listing):
                # An earlier close is a when-issued price, or that of an earlier holder of the symbol.
                price, actions = self._listed_at(listing, on, applied), actions[place + 1 :]
                break
        else:
            if symbol in self.unit_changes and not math.isnan(price):
                price *= self.unit_rate(symbol, day_of(closed), symbol, day_of(closed))
        for action in actions:
            shares, paid = self.effect(action, price)
            price = (price - paid) / shares
        applied += actions
        return price

    def _listed_at(self, listing: Action, on: date, applied: list[Action]) -> float:
        applied.append(listing)
        if listing.type == "spin_off":
            return self.spun_off_at(listing)
        old, on = listing.symbol, min(on, listing.ex_date - ONE_DAY)
        quotes = self.day.latest((old,), on, decimals=self.price_decimals, last_trade=True)
        price, closed = quotes.values.item(), quotes.days.item()
        actions = self.day.data.actions_of(old, day_or_earliest(closed), listing.ex_date)
        price = self._carried(old, price, closed, actions[: actions.index(listing)], on, applied)
        return price * self.renamed_rate(listing)

    def last_traded(self, symbols: tuple[str, ...], on: date) -> Ints:
        """The day of each company's latest price up to `on`, under whichever symbol it had then."""
        days = self.day.latest(symbols, on, last_trade=True).days.copy()
        for rename in renames_between(self.day.data, date.min, on):
            row = rows_of(symbols).get(rename.other or "")
            if (
                row is not None
                and days[row] < day_number(rename.ex_date)
                and begins_afresh(self.day.data, rename)
            ):
                days[row] = self.last_traded((rename.symbol,), rename.ex_date - ONE_DAY).item()
        return days

    def report_stand_ins(self, symbols: tuple[str, ...], prices: Prices) -> None:
        if not self.day.has_closes(symbols):
            closed = np.where(prices.adjusted, NO_DAY, prices.days)
            self.day.report_stand_ins(symbols, Quotes(prices.values, closed))

    def effect(self, action: Action, close: float) -> tuple[float, float]:
        return action.effect(close, self.terms_fx(action, action.symbol))

    def spun_off_at(self, spin_off: Action) -> float:
        """The new company's price by the terms, in the unit in which it will be quoted."""
        spin_off.check()
        return (spin_off.price or 0.0) * self.terms_fx(spin_off, spin_off.other or "")

    def note(self, actions: Sequence[Action]) -> None:
        if actions:
            ex_dates = np.array([day_number(action.ex_date) for action in actions])
            self.day.notes.reads.append(Read("actions", tuple([each.symbol for each in actions]), ex_dates))

    def terms_fx(self, action: Action, symbol: str) -> float:
        """Converts the action's terms into `symbol`'s quote unit, at the fixing of the close before it."""
        if action.currency is None and symbol == action.symbol and symbol not in self.unit_changes:
            return 1.0
        source = action.currency or self._unit(action.symbol, action.ex_date)
        return self._rate(source, symbol, min(self.since, self.day.calendar.shift(action.ex_date, -1)))

    def renamed_rate(self, rename: Action) -> float:
        """From the old symbol's quote unit into the new one's."""
        eve = self.day.calendar.shift(rename.ex_date, -1)
        return self.unit_rate(rename.symbol, self.day.date, rename.other or "", min(self.since, eve))

    def unit_rate(self, source: str, dated: date, target: str, on: date) -> float:
        """From the unit of one symbol on `dated` into today's unit of another, at the fixing of `on`."""
        if source == target and source not in self.unit_changes:
            return 1.0
        # A symbol that is given up may have been left out of instruments.csv.
        known = source in self.day.data.instruments
        return self._rate(self._unit(source, dated), target, on) if known else 1.0

    def _unit(self, symbol: str, on: date) -> str:
        listed = self.day.data.instruments_on(on).get(symbol)
        return (listed or self.day.data.instrument(symbol, self.day.date)).currency

    def _rate(self, currency: str, symbol: str, on: date) -> float:
        return self.day.fx(currency, self._unit(symbol, self.day.date), on, decimals=self.fx_decimals)

    def currencies(self, symbols: tuple[str, ...]) -> tuple[str, ...]:
        self.day.notes.reads.append(_instruments_read(symbols))
        return self.day.data.currencies(symbols, self.day.date)

    def fx(self, symbols: tuple[str, ...], on: date | None = None) -> Floats:
        """Into the index's currency. Without `on`, today's, with any fallback reported."""
        into = self.day.definition.currency
        return self.day.fx_each(self.currencies(symbols), into, on, decimals=self.fx_decimals)

    def prices_and_fx(self, symbols: tuple[str, ...], on: date) -> tuple[Floats, Floats]:
        """At the close of `on`, with no fallback reported."""
        return self.prices(symbols, on).values, self.fx(symbols, on)

    def closes_and_fx(self, symbols: tuple[str, ...]) -> tuple[Floats, Floats]:
        """At today's close, with each fallback reported."""
        prices = self.prices(symbols, self.day.date)
        self.report_stand_ins(symbols, prices)
        return prices.values, self.fx(symbols)


@lru_cache(256)
def _instruments_read(symbols: tuple[str, ...]) -> Read:
    return Read("instruments", symbols, np.broadcast_to(np.int64(0), len(symbols)))


def _unit_changes(data: MarketData) -> Mapping[str, Sequence[date]]:
    rows = data.rows("instruments").select("symbol", "since", "currency")
    dated = rows.filter(rows["symbol"].is_duplicated()).sort("symbol", "since")
    changes = defaultdict(list)
    for (earlier, _, was), (symbol, since, currency) in pairwise(dated.iter_rows()):
        if symbol == earlier and currency != was:
            changes[symbol].append(since)
    return dict(changes)
