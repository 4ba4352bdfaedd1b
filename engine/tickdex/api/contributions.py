"""Each holding's part in today's move, at the prices that the calculator's last snapshot has."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tickdex.calculator import fx
from tickdex.calculator.kernel import Kernel
from tickdex.calculator.prices import NO_TRADES
from tickdex.market.rounding import round_to_scale
from tickdex.market.times import NS_PER_MS, iso
from tickdex.stream.book import Snapshot
from tickdex.stream.entries import Portfolio


def with_contributions(holdings: Mapping[str, Any], snapshot: Snapshot | None) -> dict[str, Any]:
    """`snapshot` has just this index's opening. Unless that is the basket shown, the new fields are None."""
    legs = holdings["legs"]
    moves: list[dict[str, Any]] = [{"last": None, "contribution": None}] * len(legs)
    priced_at = None
    if snapshot and (encoded := snapshot.openings.get(holdings["index"])) and holdings["basket"] == "opening":
        portfolio = Portfolio.decode(encoded)
        same = len(legs) == len(portfolio.symbols) and all(
            symbol in ("", leg["symbol"]) for symbol, leg in zip(portfolio.symbols, legs, strict=True)
        )
        if legs and same and portfolio.date == holdings["date"]:
            kernel = Kernel.restored("", Snapshot(snapshot.position, snapshot.state, {}))
            moves = [
                {"last": price, "contribution": value - leg["value"]}
                for leg, (price, value) in zip(legs, _valued(portfolio, kernel), strict=True)
            ]
            priced_at = iso(kernel.clock_ms)
    return {
        **holdings,
        "priced_at": priced_at,
        "legs": [leg | move for leg, move in zip(legs, moves, strict=True)],
    }


def _valued(portfolio: Portfolio, kernel: Kernel) -> list[tuple[float, float]]:
    """Each leg's price and its value in points, by the calculator's own rules for both."""
    pairs, count = fx.pairs(portfolio.routes), len(portfolio.symbols)
    numbers = kernel.prices.numbers([*portfolio.symbols, "", *pairs])
    frames = kernel.prices.frames(numbers, NO_TRADES, np.zeros(1, np.int64))
    trades = round_to_scale(frames.prices[:count, 0], fx.scales(portfolio.price_decimals))
    prices = np.where(frames.times_ns[:count, 0] >= portfolio.since_ms * NS_PER_MS, trades, portfolio.prices)
    rates = fx.Rates(portfolio.routes, {pair: row for row, pair in enumerate(["", *pairs], count)})
    values = portfolio.quantities * prices * rates.at(frames).prices[portfolio.route, 0]
    return list(zip(prices.tolist(), values.tolist(), strict=True))
