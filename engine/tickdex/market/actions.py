"""Corporate actions: the terms that each type needs, and what it does to one share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

from tickdex.errors import TickdexError

# On one day, splits and stock dividends come first, so that the rest are per new share. What is paid out
# goes to the shares held before any are offered or bought back. Removals come last.
RENAME, SPLIT, PAYOUT, OFFER, REMOVAL = range(5)

TERMS = ("amount", "ratio", "price", "other")


@dataclass(frozen=True)
class Kind:
    """The terms that a type `needs`, and those that it `takes` as well."""

    stage: int
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()


KINDS: Mapping[str, Kind] = {
    "split": Kind(SPLIT, ("ratio",)),
    "reverse_split": Kind(SPLIT, ("ratio",)),
    "stock_dividend": Kind(SPLIT, ("ratio",)),
    "dividend": Kind(PAYOUT, ("amount",)),
    "special_dividend": Kind(PAYOUT, ("amount",)),
    "spin_off": Kind(PAYOUT, ("ratio", "price", "other")),
    "stock_distribution": Kind(PAYOUT, ("ratio", "price"), ("other",)),
    "rights": Kind(OFFER, ("ratio", "price")),
    "buyback": Kind(OFFER, ("ratio", "price")),
    "merger": Kind(REMOVAL, takes=("ratio", "other")),
    "delisting": Kind(REMOVAL, takes=("price",)),
    "nationalisation": Kind(REMOVAL, takes=("price",)),
    "insolvency": Kind(REMOVAL, takes=("price",)),
    "rename": Kind(RENAME, ("other",)),
}
SPLITS = frozenset(name for name, kind in KINDS.items() if kind.stage == SPLIT)
REMOVALS = frozenset(name for name, kind in KINDS.items() if kind.stage == REMOVAL)
OFFERS = frozenset(name for name, kind in KINDS.items() if kind.stage == OFFER)
# These give the symbol `other` to a company, so that its earlier prices are not that company's.
LISTINGS = frozenset({"spin_off", "rename"})

_iso = lru_cache(64)(date.isoformat)


# Never changed, but not frozen: that would triple the cost of reading years of dividends.
@dataclass(slots=True, unsafe_hash=True)
class Action:
    """`amount` and `price` are in `currency`, or without one in the unit in which the stock is quoted.

    The terms are as announced, and count per `basis` shares: `action_order.in_order` works that out from `per`.
    """

    ex_date: date
    symbol: str
    type: str
    amount: float | None = None
    currency: str | None = None
    ratio: float | None = None
    price: float | None = None
    other: str | None = None
    per: str | None = None
    basis: float = field(default=1.0, kw_only=True)

    def __str__(self) -> str:
        return f"{self.type} of {self.symbol} on {_iso(self.ex_date)}"

    def refused(self, why: str) -> TickdexError:
        return TickdexError(f"cannot apply the {self}: {why}; correct it in actions.csv")

    @property
    def per_share(self) -> float:
        """The `ratio` for each share that is held when the action applies."""
        return (self.ratio or 0.0) / self.basis

    def ignored_terms(self) -> tuple[str, ...]:
        """Those that are given, though the type makes no use of them. A vendor's 0, or ratio of 1, is a blank."""
        if self.type == "dividend" and not (self.ratio or self.price or self.other):  # nearly all of them
            return ()
        kind = KINDS.get(self.type)
        unused = [term for term in TERMS if kind and term not in kind.needs + kind.takes]
        return tuple(
            term for term in unused if (value := getattr(self, term)) and (term, value) != ("ratio", 1)
        )

    def check(self) -> None:
        if self.per not in (None, "old", "new"):
            raise self.refused("its `per` is neither old nor new")
        kind = KINDS.get(self.type)
        if kind is None:
            raise self.refused(f"its type is none of {', '.join(KINDS)}")
        for term in kind.needs:
            if getattr(self, term) is None:
                raise self.refused(f"it has no `{term}`")
        if (self.amount or 0) < 0 or (self.price or 0) < 0 or (self.ratio or 0) < 0:
            raise self.refused("one of its terms is negative")
        if self.other == self.symbol:
            raise self.refused("`other` is the stock itself")
        if self.ratio is not None and "ratio" in kind.needs:
            if self.ratio == 0:
                raise self.refused("its `ratio` is zero")
            if self.type == "buyback" and self.ratio >= 1:
                raise self.refused("its `ratio` is the fraction bought back, and must be below 1")
            if self.type == "reverse_split" and self.ratio > 1:
                raise self.refused("its `ratio` is new shares per old share, so 0.1 for one-for-ten")

    def effect(self, close: float, fx: float) -> tuple[float, float]:
        """The shares that one share becomes, and the value paid out on it, both by the gross terms.

        The adjusted close is (close - paid) / shares. `fx` converts the terms into the unit of `close`.
        """
        amount = self.amount
        if (
            self.type == "dividend"
            and not self.per
            and amount
            and 0 < (paid := amount * fx / self.basis) < close
        ):
            return 1.0, paid  # nearly all of them
        self.check()
        ratio, price = self.per_share, (self.price or 0.0) * fx
        match self.type:
            case "dividend" | "special_dividend":
                shares, paid = 1.0, (self.amount or 0.0) * fx / self.basis
            case "split" | "reverse_split":
                shares, paid = ratio, 0.0
            case "stock_dividend":
                shares, paid = 1 + ratio, 0.0
            case "spin_off" | "stock_distribution":
                shares, paid = 1.0, ratio * price
            case "rights" if price < close:
                shares, paid = 1 + ratio, -ratio * price
            case "buyback" if price / self.basis > close:  # Its ratio is a fraction, whatever the basis.
                shares, paid = 1 - (self.ratio or 0.0), ratio * price
            case _:
                shares, paid = 1.0, 0.0
        if paid > 0 and paid >= close:
            raise self.refused(f"it pays out {paid:g} on a share that closed at {close:g}")
        return shares, paid

    def leaves_at(self, fx: float) -> float | None:
        """The price at which a removal takes the stock out, or None for its close."""
        if self.type == "merger":
            return None
        if self.price is not None:
            return self.price * fx / self.basis
        return 0.0 if self.type == "insolvency" else None
