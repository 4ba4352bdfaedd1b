"""Ten years of selections and rebalances for all 18 Low Carbon Transition indices, on an invented market."""

import json
import pickle
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import earlier, rig
from benchmarks.figures import Figure, WrongLevels, at_most, medians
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
    digests, peaks_mb = set(), defaultdict(list)

    def run(side: str, command: list[str]) -> float:
        finished = rig.finish(command)
        result = json.loads(finished.output)
        if list((selections := result["selections"]).values()) != [2 * years] * 18:
            raise WrongLevels(f"each of 18 indices should select {2 * years} times, not {selections}")
        digests.add(result["levels"])
        peaks_mb[side].append(finished.peak_mb)
        return result["seconds"]

    with TemporaryDirectory(prefix="tickdex-") as folder, earlier.importable(UNSHARED) as path:
        (inputs := Path(folder, "inputs")).write_bytes(pickle.dumps((ids, last, tables)))
        script = [sys.executable, str(Path(__file__).with_name("decade_side.py"))]
        sides = {
            "ours": partial(run, "ours", [*script, "now", str(inputs)]),
            "unshared": partial(
                run, "unshared", ["env", f"PYTHONPATH={path}", *script, "earlier", str(inputs)]
            ),
        }
        seconds = medians(sides, rounds)
    if len(digests) > 1:
        raise WrongLevels(f"the unrounded levels differ from those of commit {UNSHARED}")
    yield at_most(
        f"All 18 Low Carbon indices, {stocks:,} stocks over {years} years, against commit {UNSHARED}",
        seconds["ours"] / seconds["unshared"],
        1 / 3,
        f"{seconds['ours']:.1f} s against {seconds['unshared']:.1f} s, "
        f"with {len(tables['actions']):,} corporate actions",
    )
    peak_mb = max(peaks_mb["ours"])
    yield Figure("Their peak memory", f"{peak_mb:,.0f} MB", "under 2 GB", peak_mb < MEMORY_LIMIT_MB)
