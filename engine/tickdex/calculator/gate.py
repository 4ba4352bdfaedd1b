"""Decides which ticks become prices: not older ones, none outside a session, and jumps only once confirmed.

Every decision depends on the order of the ticks and never on how they were batched, so a replay holds and
releases what the live run did.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tickdex.calculator.prices import NEVER, Prices, Trades
from tickdex.market.arrays import Bools, Floats, Ints
from tickdex.market.ticks import Ticks
from tickdex.market.times import NS_PER_MS
from tickdex.stream.entries import Guards


@dataclass(frozen=True)
class References:
    """What an opening says that symbols stand at, and from when a trade replaces that."""

    numbers: Ints
    prices: Floats
    since_ns: Ints


@dataclass(frozen=True)
class Hold:
    """The newest of a run of ticks that agree with each other, but not with the `standing` price."""

    price: float
    time_ns: int
    standing: float
    confirmations: int = 0


class Gate:
    def __init__(self, prices: Prices) -> None:
        self.guards = Guards()
        self.holds: dict[str, Hold] = {}
        self.holds_changed = False
        self.counts: Counter[str] = Counter()
        self._prices = prices
        self._references: list[References] = []
        self._size = 0

    def configure(self, guards: Guards) -> None:
        self.guards, self._size = guards, 0

    def refer_to(self, references: Iterable[References]) -> None:
        self._references, self._size = list(references), 0

    def needed(self) -> Ints:
        """The symbols whose numbers this gate relies on."""
        return self._prices.numbers([*self.guards.limits, *self.guards.exchanges])

    def admit(self, ticks: Ticks) -> tuple[Trades, Bools]:
        """The ticks that count, and which rows those are."""
        numbers = self._prices.numbers(ticks.symbols).take(ticks.codes)
        self._prepare()
        trades = Trades(numbers, ticks.prices, ticks.times_ns, np.zeros(len(ticks), np.bool_))
        keep = self._in_session(trades)
        standing_ns = self._prices.time_ns.take(numbers)
        doubtful = self._doubtful(trades, standing_ns)
        if doubtful is not None:
            trades = replace(trades, prices=trades.prices.copy(), times_ns=trades.times_ns.copy())
            rows = np.flatnonzero(doubtful & keep)
            keep &= ~doubtful
        offered = int(np.count_nonzero(keep))
        if offered == len(trades):
            keep = _in_order(trades, standing_ns)
        else:
            keep[keep] = _in_order(trades[keep], standing_ns[keep])
        self.counts["old"] += offered - int(np.count_nonzero(keep))
        if doubtful is not None:
            keep[self._judge(trades, rows)] = True
        return (trades if keep.all() else trades[keep]), keep

    def release(self, symbols: Iterable[str]) -> Trades:
        """An operator's word that the held prices are real."""
        holds = {symbol: self.holds.pop(symbol) for symbol in symbols if symbol in self.holds}
        self.holds_changed |= bool(holds)
        return Trades(
            self._prices.numbers(list(holds)),
            np.array([hold.price for hold in holds.values()]),
            np.array([hold.time_ns for hold in holds.values()], np.int64),
            np.zeros(len(holds), np.bool_),
        )

    def drop_forgotten_holds(self) -> None:
        held = {self._prices.symbols[number] for number in np.flatnonzero(self._prices.held).tolist()}
        self.holds = {symbol: hold for symbol, hold in self.holds.items() if symbol in held}

    def restore(self, guards: dict[str, Any], holds: dict[str, Any]) -> None:
        self.configure(Guards(**guards))
        self.holds = {symbol: Hold(**hold) for symbol, hold in holds.items()}
        numbers = self._prices.numbers(list(holds))
        self._prices.held[numbers] = True

    def _prepare(self) -> None:
        """Lays the guards and references out by symbol number."""
        if self._size == len(self._prices.price):
            return
        guards = self.guards
        limited, listed = (
            self._prices.numbers(list(guards.limits)),
            self._prices.numbers(list(guards.exchanges)),
        )
        size = self._size = len(self._prices.price)
        self._limit = np.full(size, guards.jump_limit or np.inf)
        self._limit[limited] = list(guards.limits.values())
        # Two prices this close to one anchor cannot be a jump apart.
        self._calm = 1 - 2 / (2 + 0.999 * self._limit)
        exchanges = {name: number for number, name in enumerate(guards.sessions)}
        self._sessions = [np.array(edges, np.int64) * NS_PER_MS for edges in guards.sessions.values()]
        self._exchange = np.full(size, -1)
        self._exchange[listed] = [exchanges[name] for name in guards.exchanges.values()]
        # Of several openings' references, the newest counts, and of equally new ones the lowest.
        self._since_ns, self._reference = np.full(size, NEVER), np.full(size, np.nan)
        for each in self._references:
            np.maximum.at(self._since_ns, each.numbers, each.since_ns)
        for each in self._references:
            newest = each.since_ns == self._since_ns[each.numbers]
            np.fmin.at(self._reference, each.numbers[newest], each.prices[newest])

    def _in_session(self, trades: Trades) -> Bools:
        keep = np.ones(len(trades), np.bool_)
        if self._sessions:
            exchanges = self._exchange[trades.numbers]
            for exchange, edges in enumerate(self._sessions):
                rows = np.flatnonzero(exchanges == exchange)
                times = trades.times_ns[rows]
                keep[rows] = (
                    np.searchsorted(edges, times, "left") | np.searchsorted(edges, times, "right")
                ) & 1
            self.counts["outside_session"] += len(keep) - int(np.count_nonzero(keep))
        return keep

    def _doubtful(self, trades: Trades, standing_ns: Ints) -> Bools | None:
        """The rows of every symbol that is held or might jump in this batch. Nearly always there are none."""
        prices, numbers = self._prices, trades.numbers
        anchors, calm = prices.price.take(numbers), self._calm.take(numbers)
        unreplaced = standing_ns < self._since_ns.take(numbers)
        if np.isnan(anchors).any():
            some = np.empty(len(prices.price))
            some[numbers] = trades.prices
            anchors = np.where(np.isnan(anchors), some.take(numbers), anchors)
        odd = np.abs(trades.prices - anchors) > calm * anchors
        if unreplaced.any():
            references = self._reference.take(numbers)
            odd |= unreplaced & (np.abs(trades.prices - references) > calm * references)
        if self.holds:
            odd |= prices.held[numbers]
        return np.isin(numbers, numbers[odd]) if odd.any() else None

    def _judge(self, trades: Trades, rows: Ints) -> list[int]:
        """Goes through `rows` one by one, rewrites those that are held, and gives the ones that count."""
        last: dict[int, tuple[float, int]] = {}
        kept = []
        columns = (column[rows].tolist() for column in (trades.numbers, trades.prices, trades.times_ns))
        for row, number, price, time_ns in zip(rows.tolist(), *columns, strict=True):
            if number not in last:
                last[number] = float(self._prices.price[number]), int(self._prices.time_ns[number])
            standing, standing_ns = last[number]
            if time_ns < standing_ns:
                self.counts["old"] += 1
                continue
            if standing_ns < self._since_ns[number] <= time_ns:
                standing = float(self._reference[number])
            if self._holds_back(number, price, time_ns, standing):
                trades.prices[row], trades.times_ns[row] = last[number]
                trades.held[row] = True
            else:
                last[number] = price, time_ns
            kept.append(row)
        return kept

    def _holds_back(self, number: int, price: float, time_ns: int, standing: float) -> bool:
        symbol, limit = self._prices.symbols[number], float(self._limit[number])
        hold = self.holds.get(symbol)
        if _jumps(standing, price, limit):
            if hold and (time_ns < hold.time_ns or (time_ns, price) == (hold.time_ns, hold.price)):
                return True  # A feed that repeats itself confirms nothing.
            agrees = (
                hold
                and (hold.price > standing) == (price > standing)
                and not _jumps(hold.price, price, limit)
            )
            confirmations = hold.confirmations + 1 if hold and agrees else 0
            if confirmations < self.guards.confirmations:
                self.holds[symbol] = Hold(price, time_ns, standing, confirmations)
                self.holds_changed = True
                self.counts["held"] += 1
                return True
        if hold:
            del self.holds[symbol]
            self.holds_changed = True
        return False


def _in_order(trades: Trades, standing_ns: Ints) -> Bools:
    """Of ticks with one time, as trades often have, the last to arrive wins."""
    times = trades.times_ns
    keep: Bools = times >= standing_ns
    if (times[1:] < times[:-1]).any():
        rank = np.empty(len(times), np.int64)
        rank[np.argsort(times, kind="stable")] = np.arange(len(times))
        by_symbol = _stable_order(trades.numbers)
        keys = (trades.numbers * len(times) + rank)[by_symbol]
        keep[by_symbol[keys < np.maximum.accumulate(keys)]] = False
    return keep


def _jumps(standing: float, price: float, limit: float) -> bool:
    """A move of exactly the limit is not beyond it, whatever the last bit says."""
    return not math.isnan(standing) and abs(price - standing) > limit * standing * (1 + 1e-12)


def _stable_order(numbers: Ints) -> Ints:
    """numpy sorts 16-bit keys by radix, several times faster."""
    return np.argsort(numbers.astype(np.uint16) if numbers.max() < 2**16 else numbers, kind="stable")
