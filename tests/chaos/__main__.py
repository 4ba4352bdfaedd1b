"""Shares the faults among a single server, a Sentinel group and a Cluster. Exits with 1 on any violation."""

import argparse
import random
import shutil
import statistics
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.chaos.campaign import campaign
from tests.chaos.faults import FAULTS, schedule


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--topology", choices=FAULTS, action="append", help="default: all three")
    parser.add_argument(
        "--unfenced", action="store_true", help="cut the fence out of the commit; it must then fail"
    )
    options = parser.parse_args()
    topologies, folder = options.topology or list(FAULTS), Path(tempfile.mkdtemp(prefix="chaos-"))
    print(f"seed {options.seed}; logs are in {folder}, and stay there if anything fails", flush=True)

    struck, counts, violations, takeovers_ms = Counter(), Counter(), [], []
    for number, topology in enumerate(topologies):
        share = len(range(number, options.faults, len(topologies)))
        names = schedule(topology, share, random.Random(f"{options.seed} {topology}"))
        outcome = campaign(
            folder / topology,
            topology,
            names,
            options.seed,
            fenced=not options.unfenced,
            progress=lambda line, topology=topology: print(
                f"{topology}: {line}", file=sys.stderr, flush=True
            ),
        )
        struck.update(names)
        counts += outcome.counts
        violations += outcome.violations
        takeovers_ms += outcome.takeovers_ms

    print(f"{struck.total()} faults")
    for name, count in (*sorted(struck.items()), *sorted(counts.items())):
        print(f"{count:8} {name}")
    if takeovers_ms:
        print(
            f"takeover after kill -9: median {statistics.median(takeovers_ms):.0f} ms, most {max(takeovers_ms)} ms"
        )
    for kind, detail in violations[:20]:
        print(f"{kind}: {detail}")
    print(f"{len(violations)} violations", *Counter(kind for kind, _ in violations).items())
    if violations:
        sys.exit(1)
    shutil.rmtree(folder)


main()
