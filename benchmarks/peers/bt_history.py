"""The index as a bt strategy that rebalances to target weights."""

import bt
import pandas as pd

from benchmarks.history import START_LEVEL


def prepare(market):
    prices = pd.DataFrame(market.prices, pd.to_datetime(market.days), market.symbols)
    caps = prices.iloc[market.quarters] * market.shares
    weights = caps.div(caps.sum(axis=1), axis=0)

    def run():
        strategy = bt.Strategy("broad", [bt.algos.WeighTarget(weights), bt.algos.Rebalance()])
        backtest = bt.Backtest(strategy, prices, integer_positions=False, progress_bar=False)
        backtest.run()
        # bt starts at 100, on a day of its own before the data.
        levels = backtest.strategy.prices.iloc[1:] * START_LEVEL / 100
        return dict(zip(levels.index.date, levels.tolist(), strict=True))

    return run
