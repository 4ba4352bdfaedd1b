"""Weights tilted by carbon score, within the sector and name bounds."""

import math

import numpy as np

from tickdex.market.arrays import Floats, Ints
from tickdex.selection.carbon.universe import RegionalUniverse

# Sums of weights that are equal on paper differ by about this much.
_SLACK = 1e-12


def intensity(weights: Floats, intensities: Floats, *, rescale: bool) -> float:
    """Over the companies that have one. Without `rescale`, those that have none count as clean."""
    known = ~np.isnan(intensities)
    total, covered = float((weights[known] * intensities[known]).sum()), float(weights[known].sum())
    if not rescale:
        return total
    return total / covered if covered else math.inf


class Bounds:
    """The lowest and highest weight of each member of some groups, which are numbered from 0."""

    def __init__(self, low: Floats, high: Floats, groups: Ints) -> None:
        self.low, self.high, self.groups = low, high, groups
        with np.errstate(divide="ignore"):
            self._log_low, self._log_high = np.log(low), np.log(high)
        self._kinks_groups = np.tile(groups, 2).astype(np.min_scalar_type(len(groups)))
        counts = 2 * np.bincount(groups)
        self._lasts = counts.cumsum() - 1
        self._firsts = self._lasts - counts + 1
        # A search for the tilt's power asks for ever closer weights, so the last answer is tried first.
        self._pieces = self._lasts

    def share_out(self, logs: Floats, totals: Floats) -> Floats:
        """clip(m * exp(logs)) with, for each group, the m that makes it sum to its total.

        A group's sum is piecewise linear in m, with a kink wherever a member meets a bound. Bisecting the
        kinks finds the right piece, on which m is exact. Powers up to 100 overflow unless m is a logarithm.
        """
        groups, leaves_low, meets_high = self.groups, self._log_low - logs, self._log_high - logs
        kinks = np.concatenate([leaves_low, meets_high])
        order = kinks.argsort()
        kinks = kinks[order[self._kinks_groups[order].argsort(kind="stable")]]

        def at(rows: Ints) -> Floats:
            return self._clipped(np.exp(np.minimum(kinks[rows][groups] + logs, 0)))

        first, last, guesses = self._firsts, self._lasts, [self._pieces - 1, self._pieces]
        while (first < last).any():
            middle = (
                np.maximum(np.minimum(guesses.pop(), last - 1), first) if guesses else (first + last) // 2
            )
            enough = np.bincount(groups, at(middle)) >= totals
            first, last = (
                np.where(enough, first, np.minimum(middle + 1, last)),
                np.where(enough, middle, last),
            )
        self._pieces = last

        weights, log_m = at(last), kinks[last][groups]
        free = (leaves_low < log_m) & (log_m <= meets_high)
        movable, fixed = np.bincount(groups, weights * free), np.bincount(groups, weights * ~free)
        scale = np.divide((totals - fixed).clip(0, movable), movable, np.ones(len(totals)), where=movable > 0)
        return self._clipped(np.where(free, weights * scale[groups], weights))

    def _clipped(self, weights: Floats) -> Floats:
        return np.minimum(np.maximum(weights, self.low), self.high)


class Tilt:
    """A region's components under one pair of bands. Unless `feasible`, no weights can keep them."""

    def __init__(
        self, universe: RegionalUniverse, sector_band: float, name_band: float, multiple: float
    ) -> None:
        base = universe.caps / universe.caps.sum()
        sector_of = np.unique(universe.sectors, return_inverse=True)[1]
        sector_weights = np.bincount(sector_of, base)
        held, sectors = np.unique(sector_of[universe.components], return_inverse=True)
        base = base[universe.components]
        self._log_base = np.log(base)
        self._log_tilt = np.log1p(universe.scores[universe.components].clip(-1 + 1e-16))
        low, high = np.maximum(base - name_band, 0), np.minimum(base + name_band, multiple * base)
        self._names = Bounds(low, high, sectors)

        low = np.maximum(sector_weights[held] - sector_band, np.bincount(sectors, low))
        high = np.minimum(sector_weights[held] + sector_band, np.bincount(sectors, high))
        self._sectors = Bounds(np.minimum(low, high), high, np.zeros(len(held), np.int64))
        wholly_excluded = np.delete(sector_weights, held)
        self.feasible = bool(
            (low <= high + _SLACK).all()
            and (wholly_excluded <= sector_band + _SLACK).all()
            and low.sum() - _SLACK <= 1 <= high.sum() + _SLACK
        )

    def weights(self, power: float) -> Floats:
        """The fixed point of redistributing each breach proportionally."""
        tilted, sectors = self._log_base + power * self._log_tilt, self._names.groups
        largest = np.full(len(self._sectors.low), -np.inf)
        np.maximum.at(largest, sectors, tilted)
        sector_logs = largest + np.log(np.bincount(sectors, np.exp(tilted - largest[sectors])))
        return self._names.share_out(tilted, self._sectors.share_out(sector_logs, np.ones(1)))
