"""Many openings as one sparse matrix: a row per index, and a column per distinct converted price."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from tickdex.calculator import fx
from tickdex.calculator.gate import References
from tickdex.calculator.prices import ALWAYS, Frames, Prices
from tickdex.calculator.sums import Sums
from tickdex.market.arrays import Bools, Floats, Ints
from tickdex.market.rounding import round_to_scale
from tickdex.market.times import NS_PER_MS
from tickdex.rulebooks.opening import CASH
from tickdex.stream.entries import NO_ROUNDING, Portfolio, Route

# Weights are whole numbers of these parts, so that they add up exactly in any order.
_PARTS = 2.0**40


@dataclass(frozen=True)
class Row:
    """A portfolio whose symbols have become numbers. `watched` also holds the pairs that could move it."""

    portfolio: Portfolio
    numbers: Ints
    watched: Ints

    @classmethod
    def of(cls, portfolio: Portfolio, prices: Prices) -> Self:
        watched = prices.numbers(portfolio.symbols + fx.pairs(portfolio.routes))
        return cls(replace(portfolio, symbols=[]), watched[: len(portfolio.symbols)], watched)


@dataclass(frozen=True)
class Valuation:
    """A column per moment. `levels` has a row per index, and the others one per column of the matrix."""

    levels: Floats
    fresh_until_ns: Ints
    held: Bools


class Matrix:
    def __init__(self, rows: Sequence[Row], prices: Prices) -> None:
        portfolios = [row.portfolio for row in rows]
        lengths = [len(row.numbers) for row in rows]
        routes: dict[Route, int] = {}
        legs = [
            np.concatenate([row.numbers for row in rows]),
            np.concatenate([each.prices for each in portfolios]).view(np.int64),
            np.concatenate([each.since_ms for each in portfolios]),
            np.concatenate([each.price_decimals for each in portfolios]),
            np.concatenate([_renumbered(each.routes, routes)[each.route] for each in portfolios]),
            np.repeat([each.stale_after_ms for each in portfolios], lengths),
        ]
        columns, examples = _distinct(legs)
        numbers, references, since_ms, decimals, self._route, stale_after_ms = (key[examples] for key in legs)

        pairs = [CASH, *fx.pairs(list(routes))]
        pair_numbers = prices.numbers(pairs)
        self.watched: Ints = np.union1d(numbers, pair_numbers)
        self._symbol = np.searchsorted(self.watched, numbers)
        pair_rows = np.searchsorted(self.watched, pair_numbers).tolist()
        self._rates = fx.Rates(list(routes), dict(zip(pairs, pair_rows, strict=True)))
        self._reference = references.view(np.float64)[:, None]
        self._since_ns = np.where(numbers == 0, ALWAYS, since_ms * NS_PER_MS)[:, None]
        self._price_scale = fx.scales(decimals)[:, None] if (decimals != NO_ROUNDING).any() else None
        self._stale_after_ns = stale_after_ms[:, None] * NS_PER_MS
        self.references = [
            References(numbers, self._reference[:, 0], self._since_ns[:, 0]),
            _fixings(routes, prices),
        ]

        self._cash = np.array([[each.cash] for each in portfolios])
        self._floor = np.array([[-math.inf if each.floor is None else each.floor] for each in portfolios])
        self._scale = np.array([[10.0**each.decimals] for each in portfolios])
        quantities = np.concatenate([each.quantities for each in portfolios])
        layout = columns.astype(np.int32), np.cumsum([0, *lengths], dtype=np.int32)
        shape = len(rows), len(examples)
        self._values = Sums(csr_array((quantities, *layout), shape=shape))

        fixed = np.array([math.prod(step.rate for step in route.steps) for route in routes])
        worth = np.abs(quantities * (self._reference[:, 0] * fixed[self._route] * (numbers > 0))[columns])
        totals = csr_array((worth, *layout), shape=shape) @ np.ones(shape[1])
        parts = np.round(worth / np.repeat(np.where(totals > 0, totals, 1), lengths) * _PARTS)
        weights = csr_array((parts, *layout), shape=shape)
        self._stale, self._held = _Shares(weights), _Shares(weights)

    @property
    def width(self) -> int:
        return max(len(self._cash), len(self._reference), len(self.watched))

    def value(self, frames: Frames) -> Valuation:
        """The levels are rounded as published."""
        own = frames.take(self._symbol)
        trades, times_ns, held = own.prices, own.times_ns, own.held
        if self._price_scale is not None:
            trades = round_to_scale(trades, self._price_scale)
        values = np.where(times_ns >= self._since_ns, trades, self._reference)
        times_ns = np.maximum(times_ns, self._since_ns)
        if self._rates:
            rates = self._rates.at(frames).take(self._route)
            values *= rates.prices
            times_ns = np.minimum(times_ns, rates.times_ns)
            held |= rates.held

        sums, drift = self._values.of(values)
        if drift is not None:
            # Where drift could change a published digit, the exact sum decides.
            margin = drift + np.abs(self._cash) * 1e-15
            unsure = np.flatnonzero(self._published(sums - margin) != self._published(sums + margin))
            if len(unsure):
                sums = sums.copy()
                sums[unsure] = self._values.exact(unsure, values)
        return Valuation(self._published(sums), times_ns + self._stale_after_ns, held)

    def stale_shares(self, stale: Bools) -> Floats:
        """The share of each index, by its weights at the opening, that the flagged columns make up."""
        return self._stale.of(stale)

    def held_shares(self, held: Bools) -> Floats:
        return self._held.of(held)

    def _published(self, sums: Floats) -> Floats:
        return round_to_scale(np.maximum(self._floor, self._cash + sums), self._scale)


class _Shares:
    """The flags seldom change from one moment to the next, so the last answer is kept."""

    def __init__(self, weights: "csr_array[np.float64]") -> None:
        self._weights = Sums(weights)
        self._flagged: Bools = np.empty(0, np.bool_)
        self._shares: Floats = np.empty(0)

    def of(self, flagged: Bools) -> Floats:
        """To four decimals, and never zero while anything is flagged."""
        if not np.array_equal(flagged, self._flagged):
            parts = self._weights.of(flagged.astype(np.float64))[0]
            shares = np.where(parts > 0, np.maximum(np.rint(parts * (10_000 / _PARTS)), 1), 0) / 10_000
            self._flagged, self._shares = flagged, shares
        return self._shares


def _renumbered(own: Sequence[Route], shared: dict[Route, int]) -> Ints:
    return np.array([shared.setdefault(route, len(shared)) for route in own], np.int64)


def _fixings(routes: dict[Route, int], prices: Prices) -> References:
    steps = list({step for route in routes for step in route.steps})
    return References(
        prices.numbers([pair for step in steps for pair in fx.both_ways(step)]),
        np.array([rate for step in steps for rate in (step.rate, 1 / step.rate)]),
        np.repeat(np.array([step.since_ms * NS_PER_MS for step in steps], np.int64), 2),
    )


def _distinct(keys: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Numbers the distinct rows of `keys`, and gives one example row of each.

    The first key is the symbol, which seldom has many variants. So each round takes one variant of every
    symbol, which is far quicker than sorting millions of legs.
    """
    symbols = keys[0]
    numbers, examples = np.empty(len(symbols), np.int64), np.empty(0, np.int64)
    rest = np.arange(len(symbols))
    chosen = np.empty(symbols.max(initial=0) + 1, np.int64)
    while len(rest):
        chosen[symbols[rest]] = rest
        example = chosen[symbols[rest]]
        same = np.logical_and.reduce([key[rest] == key[example] for key in keys[1:]])
        new = rest[rest == example]
        numbers[new] = len(examples) + np.arange(len(new))
        numbers[rest[same]] = numbers[example[same]]
        examples, rest = np.concatenate([examples, new]), rest[~same]
    return numbers, examples
