"""The indices that share an interval, and the moments at which each of them publishes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from tickdex.calculator.matrix import Matrix, Row
from tickdex.calculator.prices import Prices, Trades
from tickdex.market.arrays import Bools, Ints
from tickdex.market.times import NS_PER_MS

HEARTBEAT_MS = 15_000
# With no interval, a window's first level and the heartbeats fall on whole seconds.
IDLE_GRID_MS = 1000

_MAX_CELLS = 2**18

T = TypeVar("T", int, Ints)

# Time, index, level, stale share, held share.
Publication = tuple[int, str, float, float, float]


@dataclass
class Track:
    """What has been published of one index, and which orders it has had."""

    seq: int = 0
    date: str = ""
    level: float | None = None
    time_ms: int = 0
    closed: str = ""
    announced: list[int] = field(default_factory=list)
    revision: int = 0
    digest: str = ""


class Cohort:
    def __init__(
        self, interval_ms: int, rows: Mapping[str, Row], tracks: Mapping[str, Track], prices: Prices
    ) -> None:
        self.interval_ms = interval_ms
        self.matrix = Matrix(list(rows.values()), prices)
        self._prices = prices
        self._names = list(rows)
        self._grid_ms = interval_ms or IDLE_GRID_MS
        self._heartbeat_ms = _ceiling(HEARTBEAT_MS, self._grid_ms)
        self._opens_ms = np.array([[row.portfolio.opens_ms] for row in rows.values()])
        self._closes_ms = np.array([[row.portfolio.closes_ms] for row in rows.values()])
        self._first_ms, self._last_ms = int(self._opens_ms.min()), int(self._closes_ms.max())
        # NaN equals no level, so each day's first moment publishes.
        levels = [
            tracks[name].level if tracks[name].date == row.portfolio.date else None
            for name, row in rows.items()
        ]
        self._level = np.array(levels, np.float64)[:, None]
        self._time_ms = np.array([[tracks[name].time_ms] for name in rows])

    def next_moment_ms(self, clock_ms: int) -> int | None:
        moment = _ceiling(max(clock_ms, self._first_ms), self._grid_ms)
        return moment if moment <= self._last_ms else None

    def advance(
        self, clock_ms: int, until_ms: int, trades: Trades, received_ms: Ints
    ) -> Iterator[Publication]:
        """Publishes the multiples of the interval from `clock_ms` up to but not including `until_ms`.

        With no interval, each distinct time at which trades were received is a moment too.
        """
        first = _ceiling(max(clock_ms, self._first_ms), self._grid_ms)
        end = min(until_ms, self._last_ms + 1)
        if first >= end and (self.interval_ms or not len(trades)):
            return
        step = max(1, _MAX_CELLS // self.matrix.width)
        if self.interval_ms:
            for start in range(first, end, step * self._grid_ms):
                times = np.arange(start, min(end, start + step * self._grid_ms), self._grid_ms)
                yield from self._publish(times, None, trades, received_ms)
            return
        times = (
            received_ms[:1] if len(trades) and received_ms[0] == received_ms[-1] else np.unique(received_ms)
        )
        on_grid = np.zeros(len(times), np.bool_)
        if first < end:
            grid = np.arange(first, end, self._grid_ms)
            times = np.union1d(times, grid)
            on_grid = np.isin(times, grid)
        for start in range(0, len(times), step):
            yield from self._publish(
                times[start : start + step], on_grid[start : start + step], trades, received_ms
            )

    def _publish(
        self, times: Ints, on_grid: Bools | None, trades: Trades, received_ms: Ints
    ) -> Iterator[Publication]:
        counts = np.searchsorted(received_ms, times, side="right")
        # Moments with no trade between them share one valuation.
        state = np.zeros(1, np.int64)
        if len(times) > 1:
            counts, state = np.unique(counts, return_inverse=True)
        valuation = self.matrix.value(self._prices.frames(self.matrix.watched, trades, counts))

        levels = valuation.levels[:, state]
        ticking = (self._opens_ms <= times) & (times <= self._closes_ms) & np.isfinite(levels)
        before = self._level
        if len(times) > 1:
            latest = np.maximum.accumulate(np.where(ticking, np.arange(1, len(times) + 1), 0), axis=1)
            known = np.take_along_axis(np.hstack([self._level, levels]), latest, axis=1)
            before, self._level = np.hstack([self._level, known[:, :-1]]), known[:, -1:]
        else:
            self._level = np.where(ticking, levels, before)
        moved = ticking & (levels != before)
        moved_ms = np.maximum.accumulate(np.where(moved, times, self._time_ms), axis=1)
        quiet_ms = times - _ceiling(moved_ms, self._grid_ms)
        heartbeat = ticking & (quiet_ms > 0) & (quiet_ms % self._heartbeat_ms == 0)
        due = moved | (heartbeat if on_grid is None else heartbeat & on_grid)
        self._time_ms = np.where(due, times, self._time_ms).max(axis=1, keepdims=True)

        active = np.flatnonzero(due.any(axis=0))
        if not len(active):
            return
        times, state = times[active], state[active]
        columns, rows = np.nonzero(due[:, active].T)
        lapsed = valuation.fresh_until_ns.take(state, 1) < times * NS_PER_MS
        stale = self.matrix.stale_shares(lapsed)[rows, columns]
        held = np.zeros(len(rows))
        if valuation.held.any():
            held = self.matrix.held_shares(valuation.held[:, state])[rows, columns]
        yield from zip(
            times[columns].tolist(),
            map(self._names.__getitem__, rows.tolist()),
            valuation.levels[rows, state[columns]].tolist(),
            stale.tolist(),
            held.tolist(),
            strict=True,
        )


def _ceiling(value: T, step: int) -> T:
    return -(-value // step) * step
