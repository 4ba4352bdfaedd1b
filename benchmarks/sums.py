"""The openings' sums in plain Python and numpy. It shares no arithmetic with the calculator.

The peers run it, and the other benchmarks check the calculator's levels against it.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
import orjson
from scipy.sparse import csr_array

from benchmarks.loads import Load
from tickdex.market.arrays import Floats

# An index's number, a symbol, its quantity, and the places of the two factors that convert it.
Leg = tuple[int, str, float, list[int]]


class Sums:
    """A tick only replaces a price. The sums are done when levels are wanted, as one matrix product."""

    def __init__(self, load: Load) -> None:
        self.prices = dict(load.references)
        self._times = dict.fromkeys(load.references, 0)
        self._limit = load.guards.jump_limit
        self._indices = list(load.portfolios)
        # The last place holds 1, for cash and for a step that a conversion does not need.
        self._places = {symbol: place for place, symbol in enumerate([*self.prices, ""])}
        portfolios = load.portfolios.values()
        self._cash = np.array([each.cash for each in portfolios])
        self._floor = np.array([-math.inf if each.floor is None else each.floor for each in portfolios])
        self._scale = np.array([10.0**each.decimals for each in portfolios])
        self._arrange(
            (row, symbol, quantity, routes[route])
            for row, each in enumerate(portfolios)
            for routes in [[_conversion(route.steps, self._places) for route in each.routes]]
            for symbol, quantity, route in zip(
                each.symbols, each.quantities.tolist(), each.route.tolist(), strict=True
            )
        )

    def take(self, ticks: Iterable[tuple[str, float, int]]) -> None:
        """Like the calculator, it ignores an older tick and a jump."""
        prices, times, limit = self.prices, self._times, self._limit
        for symbol, price, time in ticks:
            if time >= times[symbol] and abs(price / prices[symbol] - 1) <= limit:
                prices[symbol], times[symbol] = price, time

    def levels(self) -> dict[str, float]:
        prices = np.append(np.fromiter(self.prices.values(), np.float64, len(self.prices)), 1.0)
        factors = np.concatenate([prices, 1 / prices])[np.asarray(self._factors)].prod(axis=0)
        levels = np.maximum(self._floor, self._cash + self._worth(factors))
        return dict(
            zip(self._indices, (np.floor(levels * self._scale + 0.5) / self._scale).tolist(), strict=True)
        )

    def _arrange(self, legs: Iterable[Leg]) -> None:
        columns: dict[tuple[int, ...], int] = {}
        cells = [
            (quantity, row, columns.setdefault((self._places[symbol], *conversion), len(columns)))
            for row, symbol, quantity, conversion in legs
        ]
        quantities, rows, numbers = zip(*cells, strict=True)
        self._matrix = csr_array((quantities, (rows, numbers)), shape=(len(self._indices), len(columns)))
        self._factors = np.array(list(columns)).T

    def _worth(self, factors: Floats) -> Floats:
        return self._matrix @ factors


class RunningSums(Sums):
    """Each tick moves a running total, by currency, of every index that holds its symbol."""

    def take(self, ticks: Iterable[tuple[str, float, int]]) -> None:
        prices, times, limit, totals, holders = (
            self.prices,
            self._times,
            self._limit,
            self._totals,
            self._holders,
        )
        for symbol, price, time in ticks:
            if time >= times[symbol] and abs(price / prices[symbol] - 1) <= limit:
                move = price - prices[symbol]
                for total, quantity in holders[symbol]:
                    totals[total] += quantity * move
                prices[symbol], times[symbol] = price, time

    def _arrange(self, legs: Iterable[Leg]) -> None:
        numbers: dict[tuple[int, ...], int] = {}
        self._holders: dict[str, list[tuple[int, float]]] = {symbol: [] for symbol in self._places}
        for row, symbol, quantity, conversion in legs:
            self._holders[symbol].append((numbers.setdefault((row, *conversion), len(numbers)), quantity))
        self._totals = [0.0] * len(numbers)
        for symbol, holders in self._holders.items():
            for total, quantity in holders:
                self._totals[total] += quantity * self.prices.get(symbol, 1.0)
        self._rows, *self._factors = np.array(list(numbers)).T

    def _worth(self, factors: Floats) -> Floats:
        return np.bincount(self._rows, factors * self._totals)


def _conversion(steps, places: dict[str, int]) -> list[int]:
    """Two places among the prices and their inverses."""
    found = [
        places[step.source + step.target]
        if step.source + step.target in places
        else len(places) + places[step.target + step.source]
        for step in steps
    ]
    return [*found, places[""], places[""]][:2]


def last_prices(messages: Sequence[bytes]) -> dict[str, float]:
    ticks = (each if type(each) is list else [each] for each in map(orjson.loads, messages))
    return {tick["symbol"]: tick["price"] for tick in chain.from_iterable(ticks)}


def final_levels(load: Load, messages: Sequence[bytes]) -> dict[str, float]:
    sums = Sums(load)
    sums.prices.update(last_prices(messages))
    return sums.levels()


class Publisher:
    """Keeps each level that differs from its index's last, by time and index."""

    def __init__(self) -> None:
        self.published: dict[tuple[int, str], float] = {}
        self._last: dict[str, float] = {}

    def add(self, time_ms: int, levels: dict[str, float]) -> None:
        for index, level in levels.items():
            if self._last.get(index) != level:
                self.published[time_ms, index] = self._last[index] = level
