"""The openings' sums in plain Python and numpy. It shares no arithmetic with the calculator.

The peers run it, and the other benchmarks check the calculator's levels against it.
"""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np
import orjson
from scipy.sparse import csr_array

from benchmarks.loads import Load


class Sums:
    """A tick only replaces a price. The sums are done when levels are wanted, as one matrix product."""

    def __init__(self, load: Load) -> None:
        self.prices = dict(load.references)
        self.times = dict.fromkeys(load.references, 0)
        self._limit = load.guards.jump_limit
        self._indices = list(load.portfolios)
        # The last place holds 1, for cash and for a step that a conversion does not need.
        places = {symbol: place for place, symbol in enumerate(self.prices)} | {"": len(self.prices)}
        columns: dict[tuple[int, ...], int] = {}
        cells = []
        for row, each in enumerate(load.portfolios.values()):
            routes = [_conversion(route.steps, places) for route in each.routes]
            for symbol, quantity, route in zip(
                each.symbols, each.quantities.tolist(), each.route.tolist(), strict=True
            ):
                cells.append(
                    (quantity, row, columns.setdefault((places[symbol], *routes[route]), len(columns)))
                )
        quantities, rows, numbers = zip(*cells, strict=True)
        self._matrix = csr_array((quantities, (rows, numbers)), shape=(len(self._indices), len(columns)))
        self._factors = np.array(list(columns)).T
        portfolios = load.portfolios.values()
        self._cash = np.array([each.cash for each in portfolios])
        self._floor = np.array([-math.inf if each.floor is None else each.floor for each in portfolios])
        self._scale = np.array([10.0**each.decimals for each in portfolios])

    def take(self, ticks: list[tuple[str, float, int]]) -> None:
        """Like the calculator, it ignores an older tick and a jump."""
        prices, times, limit = self.prices, self.times, self._limit
        for symbol, price, time in ticks:
            if time >= times[symbol] and abs(price / prices[symbol] - 1) <= limit:
                prices[symbol], times[symbol] = price, time

    def levels(self) -> dict[str, float]:
        prices = np.append(np.fromiter(self.prices.values(), np.float64, len(self.prices)), 1.0)
        values = np.concatenate([prices, 1 / prices])[self._factors].prod(axis=0)
        levels = np.maximum(self._floor, self._cash + self._matrix @ values)
        return dict(
            zip(self._indices, (np.floor(levels * self._scale + 0.5) / self._scale).tolist(), strict=True)
        )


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
