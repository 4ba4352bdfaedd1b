"""A region's weights: the least tilt, on the first rung of the ladder, that meets its objective."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from tickdex.errors import MissingDataError, TickdexError
from tickdex.market.arrays import Floats
from tickdex.selection.carbon.objectives import Path, Rung, ladder, path_objective, reduction_objective
from tickdex.selection.carbon.rules import Rules
from tickdex.selection.carbon.tilt import Tilt, intensity
from tickdex.selection.carbon.universe import RegionalUniverse, Universe

_POWER_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Weights:
    """`cap` is the free-float value of the universe that they were drawn from."""

    symbols: tuple[str, ...]
    weights: Floats
    scores: Floats
    cap: float


@dataclass(frozen=True)
class Solution:
    """How a region's weights were reached. `binding` names the stricter objective."""

    tilt_power: float
    objective: float
    binding: str
    universe_intensity: float
    index_intensity: float
    rung: Rung


def universe_intensity(universe: Universe, region: str, rules: Rules) -> float:
    members = universe.regions.get(region)
    if members is None:
        raise MissingDataError(f"the universe of {universe.date} has no company in {region}; add them")
    if not (members.caps[~np.isnan(members.intensities)] > 0).any():
        raise MissingDataError(
            f"in the universe of {universe.date}, no company in {region} has emissions and an EVIC; add them"
        )
    rescale = rules.unreported == "rescale"
    return intensity(members.caps / members.caps.sum(), members.intensities, rescale=rescale)


def weigh(universe: Universe, region: str, rules: Rules, path: Path | None) -> tuple[Weights, Solution]:
    baseline, members = universe_intensity(universe, region, rules), universe.regions[region]
    searches: dict[tuple[float, float], _Search] = {}
    for rung in ladder(rules, region):
        objectives = {
            "reduction": reduction_objective(baseline, rung),
            "decarbonisation": path_objective(path, rung, rules.decarbonisation, universe.date),
        }
        binding, objective = min(objectives.items(), key=lambda each: each[1])
        bands = rung.sector_band, rung.name_band
        search = searches[bands] = searches.get(bands) or _Search(members, rung, rules)
        power = search.least_power(objective)
        if power is not None:
            symbols = tuple(members.symbols[row] for row in np.flatnonzero(members.components))
            scores, cap = members.scores[members.components], float(members.caps.sum())
            return (
                Weights(symbols, search.tilt.weights(power), scores, cap),
                Solution(power, objective, binding, baseline, search.intensity(power), rung),
            )
    best = min(search.best for search in searches.values())
    why = (
        f"the best intensity within reach is {best:.6g}, and the {binding} objective is {objective:.6g}"
        if best < math.inf
        else "the companies that pass the screens cannot keep the sector and name bounds at any intensity"
    )
    raise TickdexError(
        f"no weights for {region} on {universe.date} after all {rung.number} relaxations: {why}; "
        "check the universe, or give the basket in composition.csv"
    )


def aggregate(parts: Mapping[str, Weights]) -> Weights:
    """Each region at its share of the universes' free-float value."""
    cap = sum(part.cap for part in parts.values())
    symbols = [symbol for part in parts.values() for symbol in part.symbols]
    weights = np.concatenate([part.weights * (part.cap / cap) for part in parts.values()])
    scores = np.concatenate([part.scores for part in parts.values()])
    order = sorted(range(len(symbols)), key=symbols.__getitem__)
    return Weights(tuple(symbols[row] for row in order), weights[order], scores[order], cap)


class _Search:
    """Intensity as a function of the tilt power, under one pair of bands."""

    def __init__(self, members: RegionalUniverse, rung: Rung, rules: Rules) -> None:
        self.tilt = Tilt(members, rung.sector_band, rung.name_band, rules.limits.name_multiple)
        self.intensity = cache(self._intensity)
        self.best = math.inf
        self._intensities, self._rules = members.intensities[members.components], rules

    def _intensity(self, power: float) -> float:
        rescale = self._rules.unreported == "rescale"
        reached = intensity(self.tilt.weights(power), self._intensities, rescale=rescale)
        self.best = min(self.best, reached)
        return reached

    def least_power(self, objective: float) -> float | None:
        """Intensity can rise as well as fall with the power, so the whole numbers are scanned first."""
        if not self.tilt.feasible:
            return None
        powers = range(self._rules.limits.max_power + 1)
        whole = next((power for power in powers if self.intensity(power) <= objective), None)
        if not whole:
            return None if whole is None else 0.0
        # Bisection, unlike a faster root finder, always ends on the side that meets the objective.
        fails, meets = whole - 1.0, float(whole)
        while meets - fails > _POWER_TOLERANCE:
            middle = (fails + meets) / 2
            fails, meets = (fails, middle) if self.intensity(middle) <= objective else (middle, meets)
        return meets
