"""A review of the Low Carbon Transition family: from a universe to baskets of shares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from itertools import chain
from typing import Any

from tickdex.errors import MissingDataError
from tickdex.market.data import MarketData
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity.basket import Basket, fix_shares, follow
from tickdex.rulebooks.equity.carbon_path import TURN_OFF, PathRecord, PriceIndex
from tickdex.rulebooks.equity.stock_market import StockMarket
from tickdex.selection.carbon.objectives import Path, follows_path
from tickdex.selection.carbon.rules import Rules
from tickdex.selection.carbon.universe import Universe, screened
from tickdex.selection.carbon.weighting import Solution, Weights, universe_intensity, weigh


@dataclass(frozen=True)
class Weighed:
    """By region. The `record` has gained any base intensity that it lacked."""

    universe: Universe
    solved: Mapping[str, tuple[Weights, Solution]]
    record: PathRecord


@dataclass(frozen=True)
class Selected:
    """Each region's shares are worth its universe's free-float value, so an aggregate is their `union`."""

    baskets: dict[str, Basket]
    union: Basket
    record: PathRecord
    events: tuple[Mapping[str, Any], ...]


def weighed(indices: Sequence[PriceIndex], on: date, record: PathRecord) -> Weighed:
    """The indices of a family share each region's result, as long as they agree on its path."""
    day, rules = indices[0].day, indices[0].rules
    universe = universe_of(day, rules, on)
    for warning in universe.warnings(each.region for each in indices):
        day.alert(warning)
    indices = [each for each in indices if each.region in universe.regions] or indices[:1]
    on_path, regions = follows_path(rules.decarbonisation, on), {each.region for each in indices}
    if on_path and not regions <= set(record.base_intensities):
        check_base_universe(day.data, rules)
        base = universe_of(day, rules, rules.decarbonisation.base_date)
        found = {each.region: universe_intensity(base, each.region, rules) for each in indices}
        record = replace(record, base_intensities=found | record.base_intensities)
    solved = {}
    for each in indices:
        path = Path(record.base_intensities[each.region], each.performance(on, record)) if on_path else None
        key = (weigh, rules.model_dump_json(), on, each.region, path)
        solved[each.region] = day.shared(key, weigh, universe, each.region, rules, path)
    return Weighed(universe, solved, record)


def selected(market: StockMarket, weights: Weighed) -> Selected:
    """The baskets: fixed at the closes of the selection day, and carried to today."""
    on, today = weights.universe.date, market.day.date
    # The first edition left the shares in the unit of `free_float_cap`.
    scale = _to_millions(weights.universe) if market.day.edition > 1 else 1.0
    fixed, events = {}, []
    for region, (each, solution) in weights.solved.items():
        fixed[region] = fix_shares(market, market.shared(_worth, each, scale), on)
        events.append({"kind": "selection", "region": region, "date": on.isoformat(), **asdict(solution)})
    baskets = {region: follow(market, basket, on, today) for region, basket in fixed.items()}
    # Joined before it is carried, since a company can be bought by one from another region.
    union = market.shared(_union, *fixed.values())
    return Selected(baskets, follow(market, union, on, today), weights.record, tuple(events))


def _worth(_: StockMarket, weights: Weights, scale: float) -> Basket:
    return Basket.of(zip(weights.symbols, (weights.weights * (weights.cap * scale)).tolist(), strict=True))


def _union(_: StockMarket, *baskets: Basket) -> Basket:
    return Basket.of(chain(*baskets))


def _to_millions(universe: Universe) -> float:
    """The power of 1,000 that gives the whole universe seven to nine digits, as a world market has in millions.

    The divisor is rounded to decimals, so the level would otherwise depend on the unit of `free_float_cap`.
    """
    digits = round(math.log10(sum(each.caps.sum() for each in universe.regions.values())), 9)
    return math.pow(1000, 2 - digits // 3)


def universe_of(day: Day, rules: Rules, on: date) -> Universe:
    day.read("universe", "", on)
    key = (screened, rules.model_dump_json(), on)
    return day.shared(key, lambda: screened(day.data.universe(on), on, rules))


def check_base_universe(data: MarketData, rules: Rules) -> None:
    if (base_date := rules.decarbonisation.base_date) not in data.universe_dates:
        raise MissingDataError(
            f"the decarbonisation path needs the universe of {base_date}; add it to universe.csv, {TURN_OFF}"
        )
