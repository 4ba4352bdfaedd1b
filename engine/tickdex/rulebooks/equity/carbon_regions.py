"""The regional price indices that each Low Carbon Transition index keeps in its own state."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from tickdex.errors import MissingDataError
from tickdex.rulebooks.equity.adjustment import adjust, rounded_divisor
from tickdex.rulebooks.equity.basket import Basket, follow
from tickdex.rulebooks.equity.carbon_path import PathRecord, PriceIndex
from tickdex.rulebooks.equity.compositions import given_baskets
from tickdex.rulebooks.equity.cycle import CycleState
from tickdex.rulebooks.equity.rebalance import in_turn, rebalance_of
from tickdex.rulebooks.equity.stock_market import StockMarket


@dataclass(frozen=True)
class LowCarbonState(CycleState):
    regional_baskets: dict[str, Basket] = field(default_factory=dict)
    regional_divisors: dict[str, float] = field(default_factory=dict)
    regional_pro_formas: dict[str, Basket] = field(default_factory=dict)
    path: PathRecord = field(default_factory=PathRecord)


def started(
    market: StockMarket,
    state: LowCarbonState,
    index: PriceIndex,
    basket: Basket | None,
    level: float | None,
    decimals: int | None,
) -> LowCarbonState:
    """With a price index begun today, if the data allows. Only a later selection would miss it.

    Any `level` serves until the base level is known. From then on it must be the true one.
    """
    region, day = index.region, market.day
    if level is None and region in state.path.base_levels:
        level = index.given_level(day.date)
    elif level is None:
        level = day.definition.start_level
    with suppress(MissingDataError):
        if basket and level:
            return _with(state, region, basket, rounded_divisor(_value(market, basket) / level, decimals))
    return state


def carried(
    market: StockMarket, state: LowCarbonState, index: PriceIndex, decimals: int | None
) -> LowCarbonState:
    """With a price index brought up to today's open."""
    region, replacements = index.region, given_baskets(market, index.basket_ids)
    if pro_forma := state.regional_pro_formas.get(region):
        replacements = in_turn(
            replacements, rebalance_of(market, index.basket_ids, pro_forma, state.reviewed)
        )
    if basket := state.regional_baskets.get(region):
        divisor = state.regional_divisors[region]
        adjusted = adjust(market, "PR", basket, divisor, replacements, decimals)
        if adjusted.basket is not basket or adjusted.divisor != divisor:
            return _with(state, region, adjusted.basket, adjusted.divisor)
    elif replacements:
        last = replacements[-1]
        return started(
            market, state, index, follow(market, last.basket, last.date, market.day.date), None, decimals
        )
    return state


def levels(market: StockMarket, state: LowCarbonState) -> dict[str, float]:
    return {
        region: _value(market, basket) / state.regional_divisors[region]
        for region, basket in state.regional_baskets.items()
    }


def _with(state: LowCarbonState, region: str, basket: Basket, divisor: float) -> LowCarbonState:
    baskets, divisors = state.regional_baskets | {region: basket}, state.regional_divisors | {region: divisor}
    return replace(state, regional_baskets=baskets, regional_divisors=divisors)


def _value(market: StockMarket, basket: Basket) -> float:
    """At today's close. Any fallback among the index's own members has been reported already."""
    return basket.value(*market.shared(StockMarket.prices_and_fx, basket.symbols, market.day.date))
