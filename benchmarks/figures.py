"""What a benchmark gives back, and how its sides are timed against each other."""

import importlib
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median
from types import ModuleType


class Skipped(Exception):
    """Something that the benchmark needs is absent."""


class WrongLevels(Exception):
    """The two sides did not do the same work, so their times mean nothing."""


@dataclass(frozen=True)
class Figure:
    """One row of the table. Without a target it is reported as it is."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def at_least(what: str, ratio: float, target: float, detail: str) -> Figure:
    return Figure(what, f"{_times(ratio)}: {detail}", f"at least {target:g}x", ratio >= target)


def at_most(what: str, ratio: float, target: float, detail: str) -> Figure:
    return Figure(what, f"{_times(ratio)}: {detail}", f"at most {target:.3g}x", ratio <= target)


def _times(ratio: float) -> str:
    return f"{ratio:.{3 if ratio < 1 else 2 if ratio < 10 else 1}f}x"


def rate(per_second: float, unit: str = "ticks") -> str:
    return f"{float(f'{per_second:.3g}'):,.0f} {unit}/s"


def medians(sides: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The sides take turns, so that a busy spell on the machine falls on all of them."""
    results = [{name: side() for name, side in sides.items()} for _ in range(rounds)]
    return {name: median(each[name] for each in results) for name in sides}


@dataclass
class Stopwatch:
    seconds: float = 0.0


@contextmanager
def timed() -> Iterator[Stopwatch]:
    """Wall-clock time, so that waiting for Redis counts."""
    watch, began = Stopwatch(), time.perf_counter()
    yield watch
    watch.seconds = time.perf_counter() - began


def check_same(side: str, found: Mapping[object, object], expected: Mapping[object, object]) -> None:
    if not expected:
        raise WrongLevels(f"there are no levels to compare {side} with")
    if wrong := [key for key in {**expected, **found} if found.get(key) != expected.get(key)]:
        key = wrong[0]
        raise WrongLevels(
            f"{side}: {len(wrong):,} of {len(expected):,} levels differ; "
            f"{key} is {found.get(key)}, not {expected.get(key)}"
        )


def figures_of(name: str) -> list[Figure]:
    try:
        return list(importlib.import_module(f"benchmarks.{name}").measure())
    except Skipped as reason:
        return [Figure(name, f"skipped: {reason}")]


def peer(name: str) -> ModuleType:
    try:
        return importlib.import_module(f"benchmarks.peers.{name}")
    except ModuleNotFoundError as error:
        raise Skipped(f"{error.name} is not installed; `make bench` installs the peers") from None
