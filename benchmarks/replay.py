"""`tickdex replay` of real ticks, against merely reading them. Each side is a whole process."""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import orjson

from benchmarks import rig
from benchmarks.figures import Figure, Skipped, at_most, check_same, medians

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "ticks"
MEMORY_LIMIT_MB = 1000

READ = """
import csv, gzip, sys
from datetime import datetime

def read(path):
    with gzip.open(path, "rt", newline="") as file:
        rows = csv.reader(file)
        next(rows)
        for time, symbol, price in rows:
            datetime.fromisoformat(time), float(price)

read(sys.argv[1])
"""


def measure(rounds: int = 5) -> Iterator[Figure]:
    if not DATA.is_dir():
        raise Skipped(
            "../shared/data is absent: it holds third parties' market data, which is not distributed"
        )
    ticks, peaks_mb = str(next(DATA.glob("ticks-*.csv.gz"))), []
    with (DATA / "expected.csv").open() as file:
        expected = {row["date"]: round(float(row["level"]), 2) for row in list(csv.DictReader(file))[1:]}

    def ours() -> float:
        done = rig.finish(
            [*rig.TICKDEX, "replay", ticks, "--index", str(DATA / "US4EUR.toml"), "--data", str(DATA)]
        )
        levels = map(orjson.loads, done.output.splitlines())
        check_same(
            "tickdex", {each["date"]: each["level"] for each in levels if each["kind"] == "close"}, expected
        )
        peaks_mb.append(done.peak_mb)
        return done.seconds

    seconds = medians(
        {"ours": ours, "csv": lambda: rig.finish([sys.executable, "-c", READ, ticks]).seconds}, rounds
    )
    detail = f"{seconds['ours']:.2f} s against {seconds['csv']:.2f} s"
    yield at_most(
        "Replay of 2.79 million real ticks, against csv", seconds["ours"] / seconds["csv"], 3, detail
    )
    peak_mb = max(peaks_mb)
    yield Figure("Replay, peak memory", f"{peak_mb:,.0f} MB", "under 1 GB", peak_mb < MEMORY_LIMIT_MB)
