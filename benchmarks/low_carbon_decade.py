"""Ten years of selections and rebalances for all 18 Low Carbon Transition indices, on an invented market."""

import json
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import earlier, rig
from benchmarks.figures import Figure, WrongLevels, at_most
from tickdex.files.catalog import Catalog
from tickdex_adapters.simulation.equities import equity_market

MEMORY_LIMIT_MB = 2000
# In it, each index made its own selections and adjustments.
UNSHARED = "488b89e"


def measure(stocks: int = 1500, years: int = 10, rounds: int = 3) -> Iterator[Figure]:
    catalog = Catalog()
    ids = [index for index in catalog.known if index.startswith("SOLCT")]
    first = catalog.indices(ids)["SOLCTDMP"].start
    last = first.replace(year=first.year + years, day=first.day + 14)
    tables = dict(equity_market(stocks, first, last, holidays=True))
    with TemporaryDirectory(prefix="tickdex-") as folder, earlier.importable(UNSHARED) as path:
        (inputs := Path(folder, "inputs")).write_bytes(pickle.dumps((ids, last, tables)))
        script = [sys.executable, str(Path(__file__).with_name("decade_side.py"))]
        ours, theirs = (
            [*script, "now", str(inputs)],
            ["env", f"PYTHONPATH={path}", *script, "earlier", str(inputs)],
        )
        runs = [rig.finish(command) for command in (ours, theirs) * rounds]
    results = [json.loads(each.output) for each in runs]
    if list((selections := results[0]["selections"]).values()) != [2 * years] * 18:
        raise WrongLevels(f"each of 18 indices should select {2 * years} times, not {selections}")
    if len({each["levels"] for each in results}) > 1:
        raise WrongLevels(f"the unrounded levels differ from those of commit {UNSHARED}")
    seconds, unshared = (median(each["seconds"] for each in results[side::2]) for side in (0, 1))
    peak_mb = max(each.peak_mb for each in runs[::2])
    yield at_most(
        f"All 18 Low Carbon indices, {stocks:,} stocks over {years} years, against commit {UNSHARED}",
        seconds / unshared,
        1 / 3,
        f"{seconds:.1f} s against {unshared:.1f} s, with {len(tables['actions']):,} corporate actions",
    )
    yield Figure("Their peak memory", f"{peak_mb:,.0f} MB", "under 2 GB", peak_mb < MEMORY_LIMIT_MB)
