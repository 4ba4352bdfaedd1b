"""The index as py-beacon-kit defines one: weighted by capitalisation, and rebalanced quarterly."""

import logging

import numpy as np
import pandas as pd
from beacon.data import DataFetcher, MarketData, ReferenceData
from beacon.index import IndexCalculator, IndexDefinition, MarketCapWeighted

from benchmarks.history import CALENDAR, START_LEVEL


def prepare(market):
    logging.getLogger("beacon").setLevel(logging.ERROR)
    quarter = np.searchsorted(market.quarters, np.arange(len(market.days)), side="right") - 1
    prices = pd.DataFrame(
        {
            "IDENTIFIER": np.tile(market.symbols, len(market.days)),
            "DATE": pd.to_datetime(market.days).repeat(len(market.symbols)),
            "CLOSE": market.prices.ravel(),
            "SHARES_OUTSTANDING": market.shares[quarter].ravel(),
        }
    )
    listings = pd.DataFrame({"IDENTIFIER": market.symbols, "NAME": market.symbols}).assign(
        CURRENCY="USD", EXCHANGE=CALENDAR, DATE_FROM="2000-01-01"
    )
    definition = IndexDefinition(
        index_id="BROAD",
        index_name="Broad",
        base_date=str(market.days[0]),
        base_value=START_LEVEL,
        currency="USD",
        eligibility_rules=[],
        weighting_scheme=MarketCapWeighted(),
        rebalancing_frequency="QUARTERLY",
        calendar=CALENDAR,
        universe_identifiers=market.symbols,
    )

    def run():
        data = DataFetcher(MarketData.from_dataframe(prices), ReferenceData.from_dataframe(listings))
        levels = IndexCalculator(definition, data).run(end_date=str(market.days[-1])).index_levels
        return dict(zip(levels.index.date, levels.tolist(), strict=True))

    return run
