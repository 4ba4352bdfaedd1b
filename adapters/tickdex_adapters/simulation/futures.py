"""A seeded, invented market for the futures and strategy indices: prices, rates and target weights."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from tickdex.market.arrays import Floats
from tickdex.market.contracts import contract_in
from tickdex.market.conventions import Conventions
from tickdex.market.tables import TABLES, Tables

# A plausible price and yearly volatility for each.
_FUTURES = {
    "CCA": (32, 0.3),
    "EUA": (75, 0.3),
    "ES": (6200, 0.15),
    "NQ": (22_500, 0.2),
    "TY": (112, 0.06),
    "TU": (104, 0.02),
    "URO": (1.15, 0.08),
    "JY": (0.0068, 0.09),
    "NIY": (41_000, 0.2),
    "STXE": (5400, 0.17),
    "FGBL": (129, 0.06),
}
_FUNDS = {"EEM": (50, 0.18), "GLD": (310, 0.16), "XLE": (88, 0.24), "XME": (75, 0.3)}
_SERIES = {"USCARBTR": (3100, 0.14), "USCARBGR": (3400, 0.14)}
_TREND, _NOT_IN_TREND = "SOLSTAE", ("CCA", "EUA")
_CARRY_YEARLY = 0.02


def futures_market(conventions: Conventions, first: date, last: date, planned: date, seed: int = 0) -> Tables:
    """Prices from `first` through `last`. Rates and weights, which are known ahead, go on to `planned`."""
    random = np.random.default_rng(seed)

    def walk(days: Sequence[date], price: float, volatility: float) -> Floats:
        return np.asarray(price * np.exp(random.normal(0, volatility / 252**0.5, len(days)).cumsum()))

    prices: list[tuple[object, ...]] = []
    for root, usual in _FUTURES.items():
        product = conventions.product(root)
        assert product.active
        days = conventions.calendar(product.calendar).between(first, last)
        for day, spot in zip(days, walk(days, *usual).tolist(), strict=True):
            for contract in dict.fromkeys(
                contract_in(product.active, root, day, months) for months in range(-1, 13)
            ):
                years = (date(contract.year, contract.month, 15) - day).days / 365
                prices.append(
                    (day, contract.symbol, float(f"{spot * (1 + _CARRY_YEARLY * years):.6g}"), None, None)
                )
    days = conventions.calendar("XNYS").between(first, last)
    for symbol, usual in (_FUNDS | _SERIES).items():
        closes = walk(days, *usual).round(2).tolist()
        prices += [(day, symbol, close, None, None) for day, close in zip(days, closes, strict=True)]

    ahead = conventions.calendar("weekdays").between(first, planned)
    components = [name for name in (*_FUTURES, *_FUNDS) if name not in _NOT_IN_TREND]
    tilts = random.normal(0.08, 0.12, len(components)) + random.normal(
        0, 0.01, (len(ahead), len(components))
    ).cumsum(0)
    weights: list[tuple[object, ...]] = [
        (day, _TREND, component, weight)
        for day, row in zip(ahead, tilts.round(4).tolist(), strict=True)
        for component, weight in zip(components, row, strict=True)
    ]
    rates: list[tuple[object, ...]] = [
        (day, name, round(percent + spread, 2))
        for day, percent in zip(ahead, walk(ahead, 4.2, 0.05).tolist(), strict=True)
        for name, spread in (("SOFR", 0), ("USD3M-LIBOR", 0.26))
    ]
    return {
        "prices": TABLES["prices"].frame(prices),
        "instruments": TABLES["instruments"].frame([(symbol, "USD", "US", "XNYS") for symbol in _FUNDS]),
        "rates": TABLES["rates"].frame(rates),
        "weights": TABLES["weights"].frame(weights),
    }
