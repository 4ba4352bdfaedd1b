"""The last trade of every symbol, in columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tickdex.calculator.lookup import Lookup
from tickdex.market.arrays import Bools, Floats, Ints
from tickdex.market.packed import Packed
from tickdex.rulebooks.opening import CASH

NEVER = -(2**62)
ALWAYS = 2**62
MAX_SYMBOLS = 200_000
# For fewer symbols than this, a dictionary is the quicker.
LOOKUP_FROM = 400


@dataclass(frozen=True)
class Trades:
    """Accepted ticks by symbol number. A `held` row leaves its symbol's price as it was, and flags it."""

    numbers: Ints
    prices: Floats
    times_ns: Ints
    held: Bools

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Bools | slice) -> Self:
        return type(self)(self.numbers[rows], self.prices[rows], self.times_ns[rows], self.held[rows])


NO_TRADES = Trades(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64), np.empty(0, np.bool_))


@dataclass(frozen=True)
class Frames:
    """The market at several moments: a row per symbol and a column per moment."""

    prices: Floats
    times_ns: Ints
    held: Bools

    def take(self, rows: Ints) -> "Frames":
        """With few moments, `take` is several times quicker than indexing."""
        return Frames(self.prices.take(rows, 0), self.times_ns.take(rows, 0), self.held.take(rows, 0))


class Prices:
    """Symbols that no index holds are kept too, since one may join tomorrow at its last trade."""

    def __init__(self) -> None:
        self.symbols = [CASH]
        self.price: Floats = np.full(1, np.nan)
        self.time_ns: Ints = np.full(1, NEVER)
        self.held: Bools = np.zeros(1, np.bool_)
        self._numbers = {CASH: 0}
        self._free: list[int] = []
        self._lookup: Lookup | None = None

    def __len__(self) -> int:
        return len(self._numbers)

    def numbers(self, symbols: Sequence[str]) -> Ints:
        if isinstance(symbols, Packed) and len(symbols) >= LOOKUP_FROM:
            self._lookup = self._lookup or Lookup(self.numbers)
            return self._lookup.numbers(symbols)
        try:
            return np.fromiter(map(self._numbers.__getitem__, symbols), np.int64, len(symbols))
        except KeyError:
            self._add(symbols)
            return self.numbers(symbols)

    def apply(self, trades: Trades) -> None:
        # Of several rows for one symbol, numpy assigns the last one last.
        self.price[trades.numbers] = trades.prices
        self.time_ns[trades.numbers] = trades.times_ns
        self.held[trades.numbers] = trades.held

    def frames(self, watched: Ints, trades: Trades, counts: Ints) -> Frames:
        """The sorted `watched` symbols as they would be after each of the rising `counts` of `trades`."""
        now = Frames(self.price[:, None], self.time_ns[:, None], self.held[:, None]).take(watched)
        if counts[-1] == 0:
            return now
        trades = trades[: counts[-1]]
        if len(counts) == 1:
            rows = watched.searchsorted(trades.numbers)
            if not (seen := watched.take(rows, mode="clip") == trades.numbers).all():
                rows, trades = rows[seen], trades[seen]
            now.prices[rows, 0], now.times_ns[rows, 0] = trades.prices, trades.times_ns
            now.held[rows, 0] = trades.held
            return now
        row_of = np.full(len(self.price), len(watched))
        row_of[watched] = np.arange(len(watched))
        ticks = np.arange(len(trades))
        latest = np.full((len(watched) + 1, len(counts)), -1)
        latest[row_of[trades.numbers], np.searchsorted(counts, ticks, side="right")] = ticks
        latest = np.maximum.accumulate(latest[:-1], axis=1)
        traded = latest >= 0
        return Frames(
            np.where(traded, trades.prices[latest], now.prices),
            np.where(traded, trades.times_ns[latest], now.times_ns),
            np.where(traded, trades.held[latest], now.held),
        )

    def forget_all_but(self, needed: Ints) -> None:
        """Bounds what junk symbols can take. Past the limit, the older half of those not needed goes."""
        spare = np.ones(len(self.price), np.bool_)
        spare[needed] = spare[0] = False
        times = self.time_ns[spare & (self.time_ns > NEVER)]
        oldest = np.sort(times)[-MAX_SYMBOLS // 2] if len(times) > MAX_SYMBOLS else NEVER
        gone = np.flatnonzero((spare & (self.time_ns <= oldest))[: len(self.symbols)])
        self.price[gone], self.time_ns[gone], self.held[gone] = np.nan, NEVER, False
        for number in gone.tolist():
            if self.symbols[number] != CASH:
                del self._numbers[self.symbols[number]]
                self.symbols[number] = CASH
        self._free, self._lookup = gone.tolist(), None

    def traded(self) -> dict[str, tuple[float, int]]:
        """Each symbol's last price and its time."""
        numbers = np.flatnonzero(self.time_ns > NEVER)
        trades = zip(self.price[numbers].tolist(), self.time_ns[numbers].tolist(), strict=True)
        return dict(zip((self.symbols[number] for number in numbers.tolist()), trades, strict=True))

    def restore(self, traded: dict[str, Any]) -> None:
        numbers = self.numbers(list(traded))
        self.price[numbers] = [price for price, _ in traded.values()]
        self.time_ns[numbers] = [time_ns for _, time_ns in traded.values()]

    def _add(self, symbols: Sequence[str]) -> None:
        for symbol in symbols:
            if symbol not in self._numbers:
                if self._free:
                    self.symbols[number := self._free.pop()] = symbol
                else:
                    number = len(self.symbols)
                    self.symbols.append(symbol)
                self._numbers[symbol] = number
        if (lacking := len(self.symbols) - len(self.price)) > 0:
            more = max(lacking, len(self.price) // 2)
            self.price = np.append(self.price, np.full(more, np.nan))
            self.time_ns = np.append(self.time_ns, np.full(more, NEVER))
            self.held = np.append(self.held, np.zeros(more, np.bool_))
