"""The review cycle: select and weigh, fix shares, carry them through actions, and rebalance."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

from tickdex.errors import MissingDataError
from tickdex.market.conventions import Conventions
from tickdex.market.data import MarketData, Takeover
from tickdex.rulebooks.basics import Basics
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity.adjustment import Adjusted, Events
from tickdex.rulebooks.equity.basket import Basket, follow, members_after
from tickdex.rulebooks.equity.compositions import last_given
from tickdex.rulebooks.equity.divisor import Divisor, DivisorState
from tickdex.rulebooks.equity.effects import Replacement
from tickdex.rulebooks.equity.rebalance import in_turn, overridden, rebalance_of, review_event
from tickdex.rulebooks.equity.stock_market import StockMarket
from tickdex.rulebooks.need import Need, Needs, Unknown
from tickdex.selection.choice import Choice
from tickdex.selection.schedule import Review

# Long enough to hold the last two rebalances of a yearly cycle.
_TWO_REVIEWS = timedelta(days=800)


@dataclass(frozen=True)
class CycleState(DivisorState):
    """`reviewed` is the last review that was selected. Its pro-forma basket stays until it takes over."""

    reviewed: Review | None = None
    pro_forma: Basket | None = None


class Rebalance(NamedTuple):
    review: Review
    replacement: Replacement


class Cycle(Divisor):
    """The divisor method, on a basket that it reviews. A subclass says when, and how it gets the weights."""

    State: ClassVar[Any] = CycleState

    @abstractmethod
    def reviews(self, index: Basics, conventions: Conventions, first: date, last: date) -> Sequence[Review]:
        """Those that are under way on some day from `first` to `last`, in order."""

    @abstractmethod
    def select(self, market: StockMarket, review: Review, state: Any) -> tuple[Any, Events]:
        """The state with that review made, and its pro-forma basket as it stands today."""

    @abstractmethod
    def choice(self, market: StockMarket, review: Review, state: Any) -> Choice:
        """What `select` chooses, with its reasons."""

    @abstractmethod
    def obstacle(self, day: Day, review: Review) -> str | None:
        """What keeps a first close from making its basket by that review, with the remedy."""

    @abstractmethod
    def review_needs(self, day: Day, review: Review, row: Takeover | None) -> Needs:
        """The inputs of its selection, for an index that was taken over by `row` or else started."""

    @abstractmethod
    def foreseen(self, market: StockMarket, review: Review) -> Basket | None:
        """The members that it chooses, where the data alone tells that."""

    @abstractmethod
    def selects_from(self, data: MarketData, review: Review) -> str:
        """For an operator who looks ahead."""

    def fixing_day(self, index: Basics, conventions: Conventions, review: Review) -> date:
        return review.selection

    def event(
        self, market: StockMarket, review: Review, held: Basket | None, chosen: Basket
    ) -> dict[str, Any]:
        fixing = self.fixing_day(market.day.definition, market.day.conventions, review)
        return review_event(market, review, fixing, held, chosen)

    def begin(self, market: StockMarket, row: Takeover | None) -> Close[Any]:
        """On the newer of the last composition and the last rebalance."""
        day, review = market.day, self.last_review(market.day, row)
        state = self.blank_state(day, row)
        events: Events = ()
        obstacle, is_given = self.obstacle(day, review), self.is_given(day, self.basket_ids(day), review)
        if not (is_given or obstacle):
            state, events = self.select(market, review, state)
        basket = state.pro_forma or last_given(market, self.basket_ids(day))
        if basket is None or (row and obstacle and not is_given):
            ids = " or ".join(self.basket_ids(day))
            raise MissingDataError(
                f"no first basket; {obstacle} rows for {ids} on {day.date} to composition.csv"
            )
        close = self.first_close(market, basket, row)
        events += (*close.events, self.event(market, review, None, basket))
        state = replace(state, basket=basket, divisor=close.state.divisor, reviewed=review, pro_forma=None)
        state, of_review = self._reviewed(market, self.first_state(market, state, row))
        return replace(close, state=state, events=events + of_review)

    def last_review(self, day: Day, row: Takeover | None) -> Review:
        """One that rebalances today counts, unless a takeover is given the basket that it replaces."""
        reviews = self.reviews(day.definition, day.conventions, day.date - _TWO_REVIEWS, day.date)
        *earlier, last = [each for each in reviews if each.rebalance <= day.date]
        is_pending = row and earlier and last.rebalance == day.date != day.definition.start
        return earlier[-1] if is_pending and self.is_given(day, self.basket_ids(day), earlier[-1]) else last

    def is_given(self, day: Day, ids: tuple[str, ...], review: Review) -> bool:
        """Whether a composition is newer. A first basket counts from today, so one of today's date is."""
        return bool(day.data.baskets.between(ids, min(review.rebalance, day.eve), day.date))

    def blank_state(self, day: Day, row: Takeover | None) -> Any:
        """What the first selection builds on."""
        return self.State(Basket((), ()), 0.0)

    def first_state(self, market: StockMarket, state: Any, row: Takeover | None) -> Any:
        """Completes the state of a first close, once it has its basket."""
        return state

    def after_close(self, market: StockMarket, state: Any, adjusted: Adjusted) -> tuple[Any, Events]:
        events, due = adjusted.events, self.rebalancing(market, state)
        if due and due.review.rebalance > market.since:  # Its own day had no close to report it.
            held = follow(market, state.basket, market.since, due.review.rebalance)
            events = (self.event(market, due.review, held, due.replacement.basket), *events)
        state = self.carried(market, state.holding(adjusted.basket, adjusted.divisor))
        state, of_review = self._reviewed(market, state)
        return state, events + of_review

    def carried(self, market: StockMarket, state: Any) -> Any:
        """Disrupted days are stepped through too. A family's baskets agree even if only one index lost a day."""
        day = market.day
        if not market.lost_days:
            return self.carry(market, state)
        for since, on in pairwise([market.since, *market.lost_days, day.date]):
            state = self.carry(self.market(replace(day, date=on), since), state)
        return state

    def carry(self, market: StockMarket, state: Any) -> Any:
        """From one index day to the next."""
        day, review = market.day, state.reviewed
        if not state.pro_forma:
            return state
        if day.date > review.rebalance or overridden(day, self.basket_ids(day), review):
            return replace(state, pro_forma=None)
        followed = follow(market, state.pro_forma, market.since, day.date)
        return state if followed is state.pro_forma else replace(state, pro_forma=followed)

    def with_review(self, market: StockMarket, state: Any) -> tuple[Any, Events]:
        """Selects on the selection day or, if it could not then, on any later day up to the rebalance."""
        day = market.day
        if state.reviewed and state.reviewed.rebalance >= day.date:
            return state, ()
        due = self.reviews(day.definition, day.conventions, day.date, day.date)
        return self.select_due(market, due[0], state) if due else (state, ())

    def select_due(self, market: StockMarket, review: Review, state: Any) -> tuple[Any, Events]:
        if overridden(market.day, self.basket_ids(market.day), review):
            return state, ()
        return self.select(market, review, state)

    def _reviewed(self, market: StockMarket, state: Any) -> tuple[Any, Events]:
        state, events = self.with_review(market, state)
        if state.pro_forma and state.reviewed.rebalance == market.day.date:
            events += (self.event(market, state.reviewed, state.basket, state.pro_forma),)
        return state, events

    def rebalancing(self, market: StockMarket, state: Any) -> Rebalance | None:
        """The review whose basket takes over at today's open, if there is one."""
        if not state.pro_forma:
            return None
        found = rebalance_of(market, self.basket_ids(market.day), state.pro_forma, state.reviewed)
        return Rebalance(state.reviewed, found) if found else None

    def replacements(self, market: StockMarket, state: Any) -> tuple[Replacement, ...]:
        due, given = self.rebalancing(market, state), super().replacements(market, state)
        return in_turn(given, due.replacement) if due else given

    def next_symbols(self, day: Day, previous: Close[Any]) -> tuple[str, ...]:
        given = super().next_symbols(day, previous)
        pro_forma: Basket | None = previous.state.pro_forma
        if not pro_forma:
            return given
        return pro_forma.symbols + given if given else pro_forma.symbols

    def joining(self, state: CycleState) -> tuple[str, ...]:
        return state.basket.lacks(state.pro_forma.symbols) if state.pro_forma else ()

    def needs(self, day: Day, previous: Close[Any] | None) -> Needs:
        yield from super().needs(day, previous)
        row = next(iter(day.data.takeovers.get(day.definition.id, ())), None)
        yield from self._pending_needs(day, previous.state.reviewed if previous else None, row)

    def first_needs(self, day: Day, row: Takeover | None) -> Needs:
        market, review = self.market(day, day.date), self.last_review(day, row)
        if self.is_given(day, self.basket_ids(day), review):
            yield from self.basket_needs(day, Divisor.expected(self, market, None, day.date))
        elif row and self.obstacle(day, review):
            note = f"dated after its rebalance of {review.rebalance}"
            yield Need("composition", self.basket_ids(day)[-1], day.date, note=note)
        else:
            yield from self.review_needs(day, review, row)
            yield from self.basket_needs(day, self._chosen(market, review, day.date))
        yield from self._pending_needs(day, review, row)

    def _pending_needs(self, day: Day, made: Review | None, row: Takeover | None) -> Needs:
        for review in self.reviews(day.definition, day.conventions, day.date, day.date):
            if review != made and not overridden(day, self.basket_ids(day), review):
                yield from self.review_needs(day, review, row)

    def expected(self, market: StockMarket, previous: Close[Any] | None, on: date) -> Basket | Unknown | None:
        day = market.day
        known = self.last_known(day, previous, on)
        reviews = self.reviews(day.definition, day.conventions, known[0] if known else on - _TWO_REVIEWS, on)
        passed = [
            each for each in reviews if each.rebalance < on or each.rebalance == day.definition.start == on
        ]
        # A basket of the start date already is that of the start's rebalance.
        if not passed or (known and passed[-1].rebalance == day.definition.start == known[0]):
            return super().expected(market, previous, on)
        if previous and previous.state.reviewed == passed[-1]:
            return members_after(market, previous.state.pro_forma or previous.state.basket, previous.date, on)
        return self._chosen(market, passed[-1], on)

    def _chosen(self, market: StockMarket, review: Review, on: date) -> Basket | Unknown:
        if chosen := self.foreseen(market, review):
            return members_after(market, chosen, review.selection, on)
        return Unknown(
            f"its members after {review.rebalance} come from the selection of {review.selection}, or a composition"
        )
