"""A batch of ticks, in columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, compress, count
from typing import Self, TypeAlias

import numpy as np

from tickdex.market.arrays import Bools, Floats, Ints

MAX_SYMBOL_LENGTH = 64
# A cancel can take back any of a symbol's last trades, up to this many.
RECENT_TRADES = 16
# Of the midpoint. A wider quote is rejected, unless the settings say otherwise.
MAX_SPREAD = 0.5

# A price, and its time in nanoseconds.
Trade: TypeAlias = tuple[float, int]


@dataclass(frozen=True)
class Ticks:
    """Row i is a price of `symbols[codes[i]]`. Rows are in order of arrival.

    Symbols are distinct, and hold no control characters. A row that `cancels` marks takes back an earlier
    trade, and its price may be NaN.
    """

    symbols: Sequence[str]
    codes: Ints
    prices: Floats
    times_ns: Ints
    cancels: Bools | None = None

    @classmethod
    def of(
        cls, symbols: Sequence[str], prices: Sequence[float] | Floats, times_ns: Sequence[int] | Ints
    ) -> Self:
        """From one symbol per row."""
        numbers = dict(zip(dict.fromkeys(symbols), count()))
        codes = np.fromiter(map(numbers.__getitem__, symbols), np.int64, len(symbols))
        return cls(list(numbers), codes, np.asarray(prices, np.float64), np.asarray(times_ns, np.int64))

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        if len(batches) == 1:
            return batches[0]
        if not batches:
            return cls.of([], [], [])
        names = cls.of(list(chain.from_iterable(batch.symbols for batch in batches)), [], [])
        starts = accumulate((len(batch.symbols) for batch in batches), initial=0)
        codes = [names.codes[start:].take(batch.codes) for batch, start in zip(batches, starts, strict=False)]
        cancelling = any(batch.cancels is not None for batch in batches)
        return cls(
            names.symbols,
            np.concatenate(codes),
            np.concatenate([batch.prices for batch in batches]),
            np.concatenate([batch.times_ns for batch in batches]),
            np.concatenate([batch.cancelling() for batch in batches]) if cancelling else None,
        )

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice | Bools | Ints) -> Self:
        cancels = None if self.cancels is None else self.cancels[rows]
        return type(self)(self.symbols, self.codes[rows], self.prices[rows], self.times_ns[rows], cancels)

    def cancelling(self) -> Bools:
        return np.zeros(len(self), np.bool_) if self.cancels is None else self.cancels

    def compact(self) -> Self:
        """Without the symbols that no row uses. Taking rows keeps them all."""
        used = np.bincount(self.codes, minlength=len(self.symbols)) > 0
        if used.all():
            return self
        symbols = list(compress(self.symbols, used.tolist()))
        return replace(self, symbols=symbols, codes=(np.cumsum(used) - 1)[self.codes])

    def renamed(self, aliases: Mapping[str, str]) -> Self:
        if not aliases:
            return self
        names = self.of([aliases.get(symbol, symbol) for symbol in self.symbols], [], [])
        return replace(self, symbols=names.symbols, codes=names.codes[self.codes])

    def latest(self) -> Self:
        """Each symbol's newest tick. Of two with the same time, the later to arrive.

        A symbol with a cancel keeps as many rows as can still decide its price.
        """
        order = np.lexsort((self.times_ns, self.codes))
        codes = self.codes[order]
        newer = np.searchsorted(codes, codes, side="right") - np.arange(1, len(codes) + 1)
        wanted = np.ones(len(self.symbols), np.int64)
        wanted[self.codes[self.cancelling()]] = 2 * RECENT_TRADES
        return self[np.sort(order[newer < wanted[codes]])]

    def rows(self) -> list[tuple[str, float, int]]:
        symbols = [self.symbols[code] for code in self.codes.tolist()]
        return list(zip(symbols, self.prices.tolist(), self.times_ns.tolist(), strict=True))


@dataclass(frozen=True)
class Rejected:
    """`count` ticks refused for one reason, with the text of one of them."""

    reason: str
    count: int
    sample: str


class LastTrades(dict[str, Trade]):
    """Each symbol's last trade that stands. `cancelled` has its recent ones that were taken back."""

    def __init__(
        self, standing: Mapping[str, Trade] | None = None, cancelled: Mapping[str, list[Trade]] | None = None
    ) -> None:
        super().__init__(standing or {})
        self.cancelled = cancelled or {}
