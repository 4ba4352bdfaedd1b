"""Any equity rulebook: the divisor method, on members and weights that the definition's expressions choose."""

from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress
from typing import Any, ClassVar, Self, cast

from pydantic import Field, model_validator

from tickdex.errors import MissingDataError, TickdexError, UnavailableError
from tickdex.market.conventions import Conventions
from tickdex.market.data import MarketData, Takeover
from tickdex.market.names import listed
from tickdex.market.times import day_number
from tickdex.rulebooks.basics import Basics
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity.adjustment import Events
from tickdex.rulebooks.equity.basket import Basket, fix_shares, follow, survivors
from tickdex.rulebooks.equity.cycle import Cycle, CycleState, Rebalance
from tickdex.rulebooks.equity.given_weights import given_weights, latest_weights
from tickdex.rulebooks.equity.needs import valuing_needs
from tickdex.rulebooks.equity.renames import symbol_on
from tickdex.rulebooks.equity.stock_market import FRESH, StockMarket
from tickdex.rulebooks.equity.universe import BUILT_IN, listed_on, universe_on
from tickdex.rulebooks.need import Need, Needs
from tickdex.selection.choice import FAILS, UNWEIGHTED, Choice, choose, formulas_of, screened, wanted_count
from tickdex.selection.formulas import LookBack
from tickdex.selection.members import Members
from tickdex.selection.schedule import Review, ReviewSchedule, under_way
from tickdex.selection.weights import Weights

# What the shares are worth when they are fixed. It is large, so that rounding the divisor does no harm.
NOTIONAL = 1e12


@dataclass(frozen=True)
class EquityState(CycleState):
    """`targets` has the chosen weights until the fixing day. Till then the pro-forma shares are provisional."""

    targets: Basket | None = None


class Equity(Cycle):
    """The divisor method, on a basket that it reviews: `review` says when, `members` which and `weights` how much."""

    State: ClassVar[Any] = EquityState

    review: ReviewSchedule
    members: Members = Field(default_factory=Members)
    weights: Weights

    @model_validator(mode="after")
    def _a_weight_for_each_rank(self) -> Self:
        if isinstance(by := self.weights.by, tuple):
            if not self.members.rank:
                raise ValueError('a list of weights needs `members.rank`, such as "market_cap"')
            if self.members.count not in (None, len(by)):
                raise ValueError(
                    f"`weights.by` lists {len(by)} weights, but `members.count` is {self.members.count}"
                )
        return self

    def reviews(self, index: Basics, conventions: Conventions, first: date, last: date) -> Sequence[Review]:
        return under_way(self.review.reviews(index.calendar, index.start, conventions), first, last)

    def fixing_day(self, index: Basics, conventions: Conventions, review: Review) -> date:
        return self.review.fixing_day(review, conventions.calendar(index.calendar))

    def selects_from(self, data: MarketData, review: Review) -> str:
        dated = data.latest_date("fields", review.selection)
        return f"from the fields of {dated}" if dated else "from all instruments"

    def obstacle(self, day: Day, review: Review) -> str | None:
        if self.members.has_buffer and review.rebalance != day.definition.start:
            return "a buffer makes its members depend on all its past, so add"
        return None

    def select(self, market: StockMarket, review: Review, state: EquityState) -> tuple[EquityState, Events]:
        targets = Basket.of(self.choice(market, review, state).weights.items())
        return self._fixed(market, replace(state, reviewed=review, targets=targets), review, targets), ()

    def carry(self, market: StockMarket, state: EquityState) -> EquityState:
        day, state = market.day, cast(EquityState, super().carry(market, state))
        if not (state.targets and state.reviewed):
            return state
        if not state.pro_forma:
            return replace(state, targets=None)
        is_due = day.date >= self.fixing_day(day.definition, day.conventions, state.reviewed)
        return self._fixed(market, state, state.reviewed, state.targets) if is_due else state

    def _fixed(self, market: StockMarket, state: EquityState, review: Review, targets: Basket) -> EquityState:
        day = market.day
        fixing = self.fixing_day(day.definition, day.conventions, review)
        on = fixing if fixing <= day.date else review.selection
        weights = survivors(day.data, targets, review.selection, on)
        if on == fixing != review.selection:
            _alert_earlier_closes(market, weights.symbols, "fixing", on)
        worth = Basket(weights.symbols, tuple((weights.quantities * NOTIONAL).tolist()))
        pro_forma = follow(market, fix_shares(market, worth, on), on, day.date)
        return replace(state, pro_forma=pro_forma, targets=None if on == fixing else targets)

    def rebalancing(self, market: StockMarket, state: EquityState) -> Rebalance | None:
        """A review is still made, from the data of its own days, if those had no close."""
        day, since = market.day, market.since
        if market.lost_days:
            reviews = self.reviews(day.definition, day.conventions, since, day.date)
            for review in [each for each in reviews if since < each.rebalance < day.date][-1:]:
                then = self.market(replace(day, date=review.rebalance), since)
                state, _ = self.with_review(then, self.carried(then, state))
                market = self.market(day, review.rebalance)
        return super().rebalancing(market, state)

    def choice(self, market: StockMarket, review: Review, state: EquityState) -> Choice:
        day, on = market.day, review.selection
        held = state.basket.symbols if self.members.has_buffer else ()
        ids = self.basket_ids(day) if self.weights.by == "given" else ()
        key = (market.view, self.members, self.weights.model_dump_json(), on, held, ids)
        try:
            return day.shared(key, self._choice, market, on, held)
        except UnavailableError:
            raise
        except TickdexError as error:
            raise type(error)(f"in the selection of {on}, {error}") from None

    def _choice(self, market: StockMarket, on: date, held: tuple[str, ...]) -> Choice:
        day, universe = market.day, universe_on(market, on, *self._inputs())
        symbols, stale, given = universe.symbols, universe.stale, None
        if self.weights.by == "given":
            given = given_weights(day, self.basket_ids(day), on, {*symbols, *stale, *universe.gone})
            stale = [symbol for symbol in stale if symbol in given]
        screening = screened(universe.companies, self.members, self.weights, given)
        for symbol in universe.companies.filter(universe.companies["price"].is_null())["symbol"]:
            if screening.out.get(symbol) not in (FAILS, UNWEIGHTED):
                market.fx((symbol,), on)  # which says why it has no price
        if on == day.date:
            market.report_stand_ins(symbols, market.prices(symbols, on))
        _alert_earlier_closes(market, symbols, "selection", on)
        choice = choose(screening, self.members, self.weights, _among(day, symbols, on, set(held)))
        why_stale = f"has no close in the {FRESH.days} days up to {on}"
        self._alert(day, on, {why_stale: stale, **screening.blanks}, len(choice.weights))
        out = {**universe.gone, **dict.fromkeys(universe.stale, why_stale)}
        return replace(choice, reasons={**out, **choice.reasons})

    def _alert(self, day: Day, on: date, wanting: Mapping[str, list[str]], members: int) -> None:
        """Of whatever in the data, rather than in the rules, shaped the choice."""
        for why, symbols in wanting.items():
            if symbols:
                day.alert(
                    f"the selection of {on} leaves out {listed(symbols)}: {'each' if symbols[1:] else 'it'} {why}"
                )
        if members < (count := wanted_count(self.members, self.weights) or 0):
            day.alert(f"the selection of {on} finds only {members} members, not {count}")

    def _inputs(self) -> tuple[set[str], set[LookBack]]:
        """The columns and the look-backs that a selection reads."""
        formulas = formulas_of(self.members, self.weights)
        look_backs = {each for formula in formulas for each in formula.look_backs}
        columns = {each for formula in formulas for each in formula.columns.values()}
        return (columns | set(self.weights.group_columns)) - set(map(str, look_backs)), look_backs

    def review_needs(self, day: Day, review: Review, row: Takeover | None) -> Needs:
        index, on, (columns, look_backs) = day.definition.id, review.selection, self._inputs()
        if columns - BUILT_IN or day.data.latest_date("fields", on):
            yield Need("fields", index, on)
        if self.weights.by == "given":
            dated, owner = latest_weights(day, self.basket_ids(day), on) or (on, index)
            yield Need("weights", owner, dated, owner)
        if not (symbols := sorted(listed_on(day, on).fields)):
            yield Need("fields", index, on, note="or else instruments.csv alone is the universe")
        yield from valuing_needs(day, symbols, on)
        for each in sorted(look_backs):
            yield from (Need("prices", symbol, day.calendar.shift(on, -each.days)) for symbol in symbols)
            if each.function == "value_traded":
                yield from (Need("prices", symbol, on, column="volume") for symbol in symbols)

    def foreseen(self, market: StockMarket, review: Review) -> Basket | None:
        day = market.day
        if self.members == Members() and self.weights.by != "given":
            universe = listed_on(day, review.selection).fields
            return Basket.of((symbol, 1.0) for symbol in universe) if universe else None
        if not self.obstacle(day, review):
            then = self.market(replace(day, date=review.selection), review.selection)
            with suppress(MissingDataError):
                return Basket.of(self.choice(then, review, self.blank_state(day, None)).weights.items())
        return None


def _alert_earlier_closes(market: StockMarket, symbols: tuple[str, ...], step: str, on: date) -> None:
    """For a step that is made after its own day, as those of the start are. On that day they are fallbacks."""
    if on == market.day.date:
        return
    if late := list(compress(symbols, market.last_traded(symbols, on) < day_number(on))):
        market.day.alert(f"the {step} of {on} has no close of {listed(late)}, and uses the last before it")


def _among(day: Day, symbols: tuple[str, ...], on: date, held: Set[str]) -> set[str]:
    """Those of the selection day's symbols whose companies are `held` today."""
    if not held:
        return set()
    return {symbol for symbol in symbols if symbol_on(day.data, symbol, on, day.date) in held}
