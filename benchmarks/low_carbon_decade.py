"""Ten years of selections and rebalances for all 18 Low Carbon Transition indices, on an invented market.

python benchmarks/low_carbon_decade.py [--stocks 1500] [--years 10]
"""

import argparse
import resource
import sys
import time
from collections import Counter

from tickdex.closer.days import Calculation
from tickdex.closer.history import history
from tickdex.files.catalog import Catalog
from tickdex.market.data import MarketData
from tickdex_adapters.simulation.equities import equity_market

MEMORY_LIMIT_MB = 2000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=1500)
    parser.add_argument("--years", type=int, default=10)
    options = parser.parse_args()

    catalog = Catalog()
    indices = catalog.indices(index for index in catalog.known if index.startswith("SOLCT"))
    first = indices["SOLCTDMP"].start
    last = first.replace(year=first.year + options.years, day=first.day + 14)
    tables = equity_market(options.stocks, first, last, holidays=True)
    print(f"{len(tables['prices']):,} closes and {len(tables['actions']):,} actions, {first} to {last}")

    began, began_cpu = time.perf_counter(), time.process_time()
    levels, closes, rebalances = {}, Counter(), Counter()
    for index, close in history(Calculation(indices, MarketData(tables), catalog.conventions), last):
        levels[index] = close.level
        closes[index] += 1
        rebalances[index] += sum(event.get("cause", "").startswith("rebalance") for event in close.events)
    seconds, cpu = time.perf_counter() - began, time.process_time() - began_cpu
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)

    for index in sorted(levels):
        print(
            f"{index}  {closes[index]:,} closes  {rebalances[index]} rebalances  ends at {levels[index]:,.2f}"
        )
    print(f"{closes.total():,} closes in {seconds:.1f} s ({cpu:.1f} s of CPU); peak memory {peak_mb:,.0f} MB")
    complete = len(levels) == 18 and set(rebalances.values()) == {2 * options.years}
    return 0 if complete and peak_mb <= MEMORY_LIMIT_MB else 1


if __name__ == "__main__":
    sys.exit(main())
