"""The last trades of every symbol, by its number."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np

from tickdex.calculator.compiled import Record, Table, helper, record, table
from tickdex.calculator.lookup import Lookup
from tickdex.market.arrays import Ints
from tickdex.market.packed import Packed
from tickdex.market.rounding import round_half_up
from tickdex.market.ticks import RECENT_TRADES, LastTrades, Trade
from tickdex.rulebooks.opening import CASH
from tickdex.stream.entries import NO_ROUNDING

NEVER = -(2**62)
ALWAYS = 2**62
MAX_SYMBOLS = 200_000

# `trades` counts those accepted, and `busted_ns` is the time of the newest that was taken back. While a symbol
# is `held`, the last four fields describe its hold.
QUOTE = record(
    price=np.float64,
    time_ns=np.int64,
    trades=np.int64,
    busted_ns=np.int64,
    held=np.bool_,
    confirmations=np.int32,
    held_price=np.float64,
    held_ns=np.int64,
    standing=np.float64,
)
# Snapshots hold these bytes.
RECENT = np.dtype([("price", "<f8"), ("time_ns", "<i8"), ("busted", "?")])
# What a symbol stands at from `received_ms` on.
CHANGE = record(number=np.int32, held=np.bool_, price=np.float64, time_ns=np.int64, received_ms=np.int64)

Quotes = Annotated[Table, QUOTE]
Recents = Annotated[Table, RECENT]
Changes = Annotated[Table, CHANGE]

NO_CHANGES = np.empty(0, CHANGE)


class Prices:
    """Symbols that no index holds are kept too, since one may join tomorrow at its last trade.

    `recent` has a ring of trades for each symbol, from which a cancel restores the one before.
    """

    def __init__(self) -> None:
        self.symbols = [CASH]
        self.quotes, self.recent = _untraded(1), np.zeros(RECENT_TRADES, RECENT)
        self._numbers = {CASH: 0}
        self._free: list[int] = []
        self._lookup = Lookup(self._numbers, self.numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def numbers(self, symbols: Sequence[str]) -> Ints:
        """A new symbol may replace `quotes` and `recent` by longer ones."""
        if type(symbols) is Packed:
            return self._lookup.numbers(symbols)
        try:
            return np.fromiter(map(self._numbers.__getitem__, symbols), np.int64, len(symbols))
        except KeyError:
            self._add(symbols)
            return self.numbers(symbols)

    def recent_trades(self, number: int) -> list[Record]:
        """Oldest first, busted ones too."""
        count = int(self.quotes["trades"][number])
        return [self.recent[_slot(number, each)] for each in range(max(0, count - RECENT_TRADES), count)]

    def bust(self, number: int, price: float, time_ns: int) -> None:
        """The symbol goes back to its last trade that still stands, or to having none."""
        quote, trades = self.quotes[number], self.recent_trades(number)
        if trades:
            quote["price"], quote["time_ns"] = np.nan, NEVER
        for trade in trades:
            if (trade["price"], trade["time_ns"]) == (price, time_ns):
                trade["busted"], quote["busted_ns"] = True, max(quote["busted_ns"], time_ns)
            elif not trade["busted"]:
                quote["price"], quote["time_ns"] = trade["price"], trade["time_ns"]

    def learn_from(self, other: Self) -> None:
        """Takes on the cancels and the newer trades that `other` has seen."""
        for symbol, trades in other.busted().items():
            for trade in trades:
                self.bust(int(self.numbers([symbol])[0]), *trade)
        own = self.numbers(other.symbols)
        theirs = other.quotes[: len(own)]
        for at in np.flatnonzero(theirs["time_ns"] > self.quotes["time_ns"][own]).tolist():
            quote, price, time_ns = self.quotes[own[at]], theirs[at]["price"], theirs[at]["time_ns"]
            if not is_busted(quote, self.recent, own[at], price, time_ns):
                accept(quote, self.recent, own[at], price, time_ns)

    def forget_all_but(self, needed: Ints) -> None:
        """Bounds what junk symbols can take. Past the limit, the older half of those not needed goes."""
        spare, times_ns = np.ones(len(self.quotes), np.bool_), self.quotes["time_ns"]
        spare[needed] = spare[0] = False
        times = times_ns[spare & (times_ns > NEVER)]
        oldest = np.sort(times)[-MAX_SYMBOLS // 2] if len(times) > MAX_SYMBOLS else NEVER
        gone = np.flatnonzero((spare & (times_ns <= oldest))[: len(self.symbols)])
        self.quotes[gone] = _untraded(1)
        for number in gone.tolist():
            if self.symbols[number] != CASH:
                del self._numbers[self.symbols[number]]
                self.symbols[number] = CASH
        self._free, self._lookup = gone.tolist(), Lookup(self._numbers, self.numbers)

    def forget_earlier_trades(self) -> None:
        """Each symbol keeps the trade at which it stands."""
        last = self.recent[::RECENT_TRADES]
        last["price"], last["time_ns"], last["busted"] = self.quotes["price"], self.quotes["time_ns"], False
        self.quotes["trades"] = self.quotes["time_ns"] > NEVER

    def last_trades(self) -> LastTrades:
        return LastTrades(self.traded(), self.busted())

    def traded(self) -> dict[str, Trade]:
        """Each symbol's last price and its time."""
        numbers = np.flatnonzero(self.quotes["time_ns"] > NEVER)
        prices, times_ns = (self.quotes[name][numbers].tolist() for name in ("price", "time_ns"))
        return dict(zip(self._names(numbers), zip(prices, times_ns, strict=True), strict=True))

    def busted(self) -> dict[str, list[Trade]]:
        """The price and time of each recent trade that was taken back."""
        return {
            self.symbols[number]: [each.item()[:2] for each in self.recent_trades(number) if each["busted"]]
            for number in np.flatnonzero(self.quotes["busted_ns"] > NEVER).tolist()
        }

    def dump_recent(self) -> tuple[dict[str, int], bytes]:
        """How many recent trades each symbol has, and those trades in that order."""
        numbers = np.flatnonzero(self.quotes["trades"])
        counts = self.quotes["trades"][numbers]
        ordinals = counts[:, None] + np.arange(-RECENT_TRADES, 0)
        trades = self.recent.take(_slot(numbers[:, None], ordinals)[ordinals >= 0])
        depths = np.minimum(counts, RECENT_TRADES).tolist()
        return dict(zip(self._names(numbers), depths, strict=True)), trades.tobytes()

    def restore(self, traded: Mapping[str, Any], depths: Mapping[str, int], recent: bytes) -> None:
        numbers = self.numbers(list(traded))
        self.quotes["price"][numbers] = [price for price, _ in traded.values()]
        self.quotes["time_ns"][numbers] = [time_ns for _, time_ns in traded.values()]
        numbers, trades = self.numbers(list(depths)), np.frombuffer(recent, RECENT)
        self.quotes["trades"][numbers] = list(depths.values())
        rows, ordinals = np.nonzero(np.arange(RECENT_TRADES) < self.quotes["trades"][numbers, None])
        self.recent[_slot(numbers[rows], ordinals)] = trades
        busted = trades["busted"]
        np.maximum.at(self.quotes["busted_ns"], numbers[rows[busted]], trades["time_ns"][busted])

    def _names(self, numbers: Ints) -> list[str]:
        return [self.symbols[number] for number in numbers.tolist()]

    def _add(self, symbols: Sequence[str]) -> None:
        for symbol in symbols:
            if symbol not in self._numbers:
                if self._free:
                    self.symbols[number := self._free.pop()] = symbol
                else:
                    number = len(self.symbols)
                    self.symbols.append(symbol)
                self._numbers[symbol] = number
                self._lookup.expect(symbol)
        if (lacking := len(self.symbols) - len(self.quotes)) > 0:
            more = max(lacking, len(self.quotes) // 2)
            self.quotes = np.concatenate([self.quotes, _untraded(more)], dtype=QUOTE)
            self.recent = np.concatenate([self.recent, np.zeros(more * RECENT_TRADES, RECENT)])


def _untraded(count: int) -> Table:
    return table(QUOTE, count, price=np.nan, time_ns=NEVER, busted_ns=NEVER)


helper(round_half_up)


@helper
def rounded(value: float, decimals: int) -> float:
    return value if decimals == NO_ROUNDING else round_half_up(value, decimals)


@helper
def _slot(number: Any, ordinal: Any) -> Any:
    """Where in `recent` a symbol's nth trade goes."""
    return number * RECENT_TRADES + ordinal % RECENT_TRADES


@helper
def accept(quote: Record, recent: Recents, number: int, price: float, time_ns: int) -> None:
    trade = recent[_slot(number, quote["trades"])]
    trade["price"], trade["time_ns"], trade["busted"] = price, time_ns, False
    quote["price"], quote["time_ns"] = price, time_ns
    quote["trades"] += 1


@helper
def is_busted(quote: Record, recent: Recents, number: int, price: float, time_ns: int) -> bool:
    """Whether this is a trade that was taken back, coming again."""
    if time_ns <= quote["busted_ns"]:
        for ordinal in range(min(quote["trades"], RECENT_TRADES)):
            trade = recent[_slot(number, ordinal)]
            if trade["busted"] and trade["price"] == price and trade["time_ns"] == time_ns:
                return True
    return False
