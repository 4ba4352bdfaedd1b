"""Ten times the ticks, the indices or the days, against the usual size."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
import uvloop

from benchmarks import history, rig
from benchmarks.calculator import PER_ENTRY, drain, expected_levels
from benchmarks.figures import Figure, at_most, check_same, medians
from benchmarks.loads import BEGINS_MS, Load, batches, clock_at, tape, usual_load
from benchmarks.sums import Sums
from tickdex.stream.client import connect

TARGET = 11
# What the allocator may add in a longer run, with nothing more kept.
MEMORY_SLACK = 1.05


def measure(
    count: int = 1_000_000, stocks: int = 1500, rounds: int = 3, load: Load | None = None
) -> Iterator[Figure]:
    load = load or usual_load()

    def calculating(load: Load, count: int) -> Callable[[], float]:
        ticks = tape(load.references, count)
        return partial(drain, load, ticks, expected_levels(load, ticks))

    def closing(years: int) -> Callable[[], float]:
        market = history.market_of(stocks, years)
        return partial(history.checked, "tickdex", history.prepare(market), market)

    usual = calculating(load, count)
    for what, small, large in (
        ("ticks", usual, calculating(load, 10 * count)),
        ("indices", usual, calculating(load.repeated(10), count)),
        ("days", closing(2), closing(20)),
    ):
        seconds = medians({"small": partial(_mean, small), "large": large}, rounds)
        detail = f"{seconds['large']:.2f} s against {seconds['small']:.2f} s"
        yield at_most(f"Ten times the {what}", seconds["large"] / seconds["small"], TARGET, detail)

    first_mb, last_mb = _peaks_mb(load, 3 * count)
    detail = f"{last_mb:,.0f} MB after {30 * count:,}, and {first_mb:,.0f} MB after {3 * count:,}"
    yield Figure("Ten times the ticks: peak memory", detail, "no growth", last_mb <= first_mb * MEMORY_SLACK)


def _mean(side: Callable[[], float]) -> float:
    """One short run would mostly slip between the machine's busy spells, which a long one cannot."""
    return fmean(side() for _ in range(5))


def _peaks_mb(load: Load, count: int) -> tuple[float, float]:
    """A calculator's, after one pass over a tape and after ten."""
    clock, ticks = clock_at(BEGINS_MS), tape(load.references, count)

    async def run(url: str, pid: int) -> list[float]:
        peaks = []
        async with connect(url) as client, rig.ingesting(client, clock) as link:
            await rig.open_book(client, clock, load)
            for _ in range(10):
                for batch in batches(ticks, PER_ENTRY):
                    await link.send(replace(batch, times_ns=np.full(len(batch), clock.now_ns())))
                check_same("tickdex", await rig.until_latest(client, expected), expected)
                peaks.append(rig.peak_mb(pid))
        return peaks

    sums = Sums(load)
    sums.take(ticks.latest().rows())
    expected = sums.levels()
    with rig.server() as (folder, url):
        rig.configure(folder, url, clock)
        with rig.role(folder, "calculator") as calculator:
            first, *_, last = uvloop.run(run(url, calculator.pid))
    return first, last
