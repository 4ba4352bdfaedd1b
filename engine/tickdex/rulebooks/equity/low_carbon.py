"""The Low Carbon Transition family: the divisor method, on a basket that it selects for itself.

No index of the family depends on another, so that any one can be calculated alone. They agree because a
selection is a function of the data. Each keeps its regions' price indices in its own state, because their
levels move the decarbonisation path.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar, Self

from pydantic import model_validator

from tickdex.errors import MissingDataError
from tickdex.market.conventions import Conventions
from tickdex.market.data import MarketData, Takeover
from tickdex.rulebooks.basics import Basics
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity import carbon_path, carbon_regions
from tickdex.rulebooks.equity.adjustment import Events
from tickdex.rulebooks.equity.basket import Basket, follow
from tickdex.rulebooks.equity.carbon_path import PathRecord, PriceIndex
from tickdex.rulebooks.equity.carbon_regions import LowCarbonState
from tickdex.rulebooks.equity.carbon_review import selected, universe_of, weighed
from tickdex.rulebooks.equity.compositions import last_given
from tickdex.rulebooks.equity.cycle import Cycle
from tickdex.rulebooks.equity.needs import valuing_needs
from tickdex.rulebooks.equity.rebalance import overridden
from tickdex.rulebooks.equity.stock_market import StockMarket
from tickdex.rulebooks.need import Need, Needs
from tickdex.selection.carbon.rules import Rules
from tickdex.selection.carbon.timetable import Timetable
from tickdex.selection.carbon.weighting import aggregate
from tickdex.selection.choice import Choice
from tickdex.selection.schedule import Review


class LowCarbon(Cycle):
    """`region` names one of the selection's regions or aggregates."""

    State: ClassVar[Any] = LowCarbonState

    region: str
    timetable: Timetable
    selection: Rules

    @model_validator(mode="after")
    def _known_region(self) -> Self:
        known = [*self.selection.regions, *self.selection.aggregates]
        if self.region not in known:
            raise ValueError(f"unknown region {self.region!r}; choose from {', '.join(known)}")
        return self

    @property
    def regions(self) -> tuple[str, ...]:
        return self.selection.aggregates.get(self.region, (self.region,))

    def price_indices(self, day: Day) -> list[PriceIndex]:
        rules = self.selection
        if region := rules.regions.get(self.region):
            ids = (region.price_index, *self.basket_ids(day))
            return [PriceIndex(day, rules, self.region, ids, True, self.variant == "PR")]
        return [
            PriceIndex(day, rules, each, (rules.regions[each].price_index,), False, False)
            for each in self.regions
        ]

    def reviews(self, index: Basics, conventions: Conventions, first: date, last: date) -> Sequence[Review]:
        return self.timetable.reviews(first, last, conventions)

    def selects_from(self, data: MarketData, review: Review) -> str:
        return f"its universe is {'' if review.selection in data.universe_dates else 'not '}loaded"

    def obstacle(self, day: Day, review: Review) -> str | None:
        if review.selection in day.data.universe_dates:
            return None
        return f"add the universe of {review.selection} to universe.csv, or"

    def takeover_columns(self) -> tuple[str, ...]:
        is_only = self.region in self.selection.regions
        own = (
            carbon_path.column_of(name, region, is_only=is_only)
            for region in self.regions
            for name in carbon_path.MEANINGS
        )
        return (*super().takeover_columns(), *own)

    def blank_state(self, day: Day, row: Takeover | None) -> LowCarbonState:
        state: LowCarbonState = super().blank_state(day, row)
        if row and carbon_path.is_under_way(self.selection, day.date):
            return replace(state, path=carbon_path.taken_over(self.price_indices(day), row))
        return state

    def first_state(self, market: StockMarket, state: LowCarbonState, row: Takeover | None) -> LowCarbonState:
        day, review, chosen = market.day, state.reviewed, state.regional_pro_formas
        assert review is not None
        if not chosen and not day.data.baskets.between(self.basket_ids(day), review.selection, day.date):
            day.alert(_skipped(review))
        for index in self.price_indices(day):
            ids, basket = index.basket_ids, chosen.get(index.region)
            # A takeover has no use for a composition that a rebalance has since replaced.
            if self.is_given(day, ids, review) or not (basket or row):
                with suppress(MissingDataError):
                    basket = last_given(market, ids)
            level = index.level_at(row) if row else None
            state = carbon_regions.started(market, state, index, basket, level, self.divisor_decimals)
            if row and index.region in state.path.base_levels.keys() - state.regional_baskets.keys():
                remedy = (
                    f"`{index.column('price_level')}` in takeover.csv"
                    if basket
                    else "its rows in composition.csv"
                )
                day.alert(
                    f"each selection will need the level of {index.id} in prices.csv, unless you give {remedy}"
                )
        return self._with_levels(market, replace(state, regional_pro_formas={}))

    def carry(self, market: StockMarket, state: LowCarbonState) -> LowCarbonState:
        day = market.day
        for index in self.price_indices(day):
            state = carbon_regions.carried(market, state, index, self.divisor_decimals)
        if state.regional_pro_formas and state.reviewed:
            pending = state.regional_pro_formas if day.date <= state.reviewed.rebalance else {}
            followed = {name: follow(market, each, market.since, day.date) for name, each in pending.items()}
            if followed != state.regional_pro_formas:
                state = replace(state, regional_pro_formas=followed)
        return self._with_levels(market, super().carry(market, state))

    def _with_levels(self, market: StockMarket, state: LowCarbonState) -> LowCarbonState:
        """Keeps the regional price indices' levels on the base date and on a selection day."""
        today, path = market.day.date, state.path
        is_base = today == self.selection.decarbonisation.base_date
        reviews = self.timetable.reviews(today, today, market.day.conventions)
        is_selection = bool(reviews) and reviews[0].selection == today
        if not (is_base or is_selection):
            return state
        levels = carbon_regions.levels(market, state)
        base_levels = levels if is_base else path.base_levels
        selection_levels = levels if is_selection else path.selection_levels
        return replace(state, path=PathRecord(path.base_intensities, base_levels, selection_levels))

    def with_review(self, market: StockMarket, state: LowCarbonState) -> tuple[LowCarbonState, Events]:
        day = market.day
        if not (reviews := self.timetable.reviews(market.since, day.date, day.conventions)):
            return state, ()
        for review in reviews:
            is_missed = review.rebalance < day.date and state.reviewed != review
            if is_missed and not overridden(day, self.basket_ids(day), review):
                day.alert(_skipped(review))
        return super().with_review(market, state)

    def select_due(
        self, market: StockMarket, review: Review, state: LowCarbonState
    ) -> tuple[LowCarbonState, Events]:
        """Where a composition stands in for the index's own basket, its regions may still want theirs."""
        day = market.day
        is_given = overridden(day, self.basket_ids(day), review)
        if review.selection not in day.data.universe_dates:
            if not is_given:
                _await_universe(day, review)
            return state, ()
        indices = [
            each
            for each in self.price_indices(day)
            if not (is_given and overridden(day, each.basket_ids, review))
        ]
        if not indices:
            return state, ()
        state, events = _with_selection(market, review, state, indices)
        return (replace(state, pro_forma=None) if is_given else state), events

    def select(
        self, market: StockMarket, review: Review, state: LowCarbonState
    ) -> tuple[LowCarbonState, Events]:
        return _with_selection(market, review, state, self.price_indices(market.day))

    def choice(self, market: StockMarket, review: Review, state: LowCarbonState) -> Choice:
        found = weighed(self.price_indices(market.day), review.selection, state.path)
        weights = aggregate({region: each for region, (each, _) in found.solved.items()})
        reasons = {
            each.symbol: each.reason for each in found.universe.exclusions if each.region in self.regions
        }
        for symbol, score in zip(weights.symbols, weights.scores.tolist(), strict=True):
            reasons[symbol] = f"passes the screens, with a carbon score of {score:.3f}"
        return Choice(dict(zip(weights.symbols, weights.weights.tolist(), strict=True)), reasons, {})

    def first_needs(self, day: Day, row: Takeover | None) -> Needs:
        needs = super().first_needs(day, row)
        if not (row and carbon_path.is_under_way(self.selection, day.date)):
            return needs
        return [*carbon_path.takeover_needs(self.price_indices(day), row), *needs]

    def review_needs(self, day: Day, review: Review, row: Takeover | None) -> Needs:
        on = review.selection
        yield Need("universe", day.definition.id, on)
        if chosen := self.foreseen(self.market(day, day.date), review):
            yield from valuing_needs(day, chosen.symbols, on)
        if carbon_path.is_under_way(self.selection, on):
            for index in self.price_indices(day):
                yield from index.needs(on, row)

    def foreseen(self, market: StockMarket, review: Review) -> Basket | None:
        if self.obstacle(market.day, review):
            return None
        regions = universe_of(market.day, self.selection, review.selection).regions
        return Basket.of(
            (symbol, float(is_in))
            for region in regions.keys() & self.regions
            for symbol, is_in in zip(regions[region].symbols, regions[region].components, strict=True)
        )


def _with_selection(
    market: StockMarket, review: Review, state: LowCarbonState, indices: Sequence[PriceIndex]
) -> tuple[LowCarbonState, Events]:
    found = selected(market, weighed(indices, review.selection, state.path))
    state = replace(
        state, reviewed=review, pro_forma=found.union, regional_pro_formas=found.baskets, path=found.record
    )
    return state, found.events


def _await_universe(day: Day, review: Review) -> None:
    # The close waits for it on the day that it is due, and on the last day that it can be used.
    if day.date in (review.selection, review.rebalance):
        day.fall_back("universe", ("companies",), "made no selection", on=review.selection)
    day.alert(
        f"no universe for the selection of {review.selection}; "
        f"load it before the close of {review.rebalance}, or that rebalance is skipped"
    )


def _skipped(review: Review) -> str:
    return (
        f"the rebalance of {review.rebalance} was skipped for want of a selection; "
        f"load the universe of {review.selection} and restate"
    )
