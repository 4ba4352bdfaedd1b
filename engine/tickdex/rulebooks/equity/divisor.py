"""The divisor method: level = sum(shares * price * fx) / divisor."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar, Self

from pydantic import Field

from tickdex.errors import MissingDataError, TickdexError
from tickdex.market.data import Takeover
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity.adjustment import Adjusted, Events, Variant, adjust, rounded_divisor
from tickdex.rulebooks.equity.basket import Basket, members_after
from tickdex.rulebooks.equity.compositions import basket_from, given_baskets, last_given
from tickdex.rulebooks.equity.effects import Replacement
from tickdex.rulebooks.equity.joiners import report_joiners
from tickdex.rulebooks.equity.needs import holding_needs, valuing_needs
from tickdex.rulebooks.equity.renames import renames_between
from tickdex.rulebooks.equity.stock_market import Prices, StockMarket
from tickdex.rulebooks.method import Method
from tickdex.rulebooks.need import Need, Needs, Unknown
from tickdex.rulebooks.opening import Legs, Opening
from tickdex.rulebooks.takeover import given

# Feeds subscribe to a member's new symbol this long before it is used.
_RENAME_NOTICE = timedelta(days=7)


@dataclass(frozen=True)
class DivisorState:
    basket: Basket
    divisor: float

    def holding(self, basket: Basket, divisor: float) -> Self:
        """As `replace` would give it, which is slow for something that most days do."""
        if basket is self.basket and divisor == self.divisor:
            return self
        state = object.__new__(type(self))
        vars(state).update(vars(self), basket=basket, divisor=divisor)
        return state


class Divisor(Method):
    """`basket_of` names another index whose rows in composition.csv count too. This one's own win a tie.

    With `price_weighted`, an action changes the divisor and never the shares.
    """

    State: ClassVar[Any] = DivisorState
    looks_back: ClassVar[bool] = False

    variant: Variant
    basket_of: str | None = None
    price_decimals: int | None = Field(default=None, ge=0, le=12)
    fx_decimals: int | None = Field(default=None, ge=0, le=12)
    divisor_decimals: int | None = Field(default=None, ge=0, le=15)
    price_weighted: bool = False

    def start(self, day: Day) -> Close[Any]:
        return self.begin(self.market(day, day.date), None)

    def takeover_columns(self) -> tuple[str, ...]:
        return ("divisor",)

    def take_over(self, day: Day, row: Takeover) -> Close[Any]:
        return self.begin(self.market(day, day.date), row)

    def open(self, day: Day, previous: Close[Any]) -> Opening:
        market = self.market(day, previous.date)
        adjusted = self.adjusted(market, previous)
        basket = adjusted.basket
        prices, currencies, upcoming = market.shared(_at_the_open, basket, self.next_symbols(day, previous))
        legs = Legs(
            basket.symbols,
            basket.quantities / adjusted.divisor,
            currencies,
            day.definition.currency,
            prices.values,
            prices.days,
            prices.adjusted,
            self.price_decimals,
            self.fx_decimals,
            last_trade=True,
        )
        return Opening((legs,), details={"divisor": adjusted.divisor}, upcoming=upcoming)

    def close(self, day: Day, previous: Close[Any]) -> Close[Any]:
        market = self.market(day, previous.date)
        adjusted = self.adjusted(market, previous)
        value = market.shared(closing_value, adjusted.basket)
        state, events = self.after_close(market, previous.state, adjusted)
        return Close(
            day.date,
            value / adjusted.divisor,
            state,
            "sum(shares * price * fx) / divisor = {value} / {divisor}",
            {"value": value, "divisor": adjusted.divisor},
            events,
        )

    def after_close(self, market: StockMarket, state: Any, adjusted: Adjusted) -> tuple[Any, Events]:
        """Today's state, from that of the last close, and the day's events."""
        return state.holding(adjusted.basket, adjusted.divisor), adjusted.events

    def needs(self, day: Day, previous: Close[Any] | None) -> Needs:
        since = day.calendar.shift(day.date, -1)
        market = self.market(day, since)
        members = self.expected(market, previous, day.date)
        yield from self.basket_needs(day, members)
        before = self.expected(market, previous, since)
        if isinstance(members, Basket) and isinstance(before, Basket):
            joining = members_after(market, before, since, day.date).lacks(members.symbols)
            yield from valuing_needs(day, joining, since)

    def first_needs(self, day: Day, row: Takeover | None) -> Needs:
        return self.basket_needs(day, self.expected(self.market(day, day.date), None, day.date))

    def basket_needs(self, day: Day, members: Basket | Unknown | None) -> Needs:
        if isinstance(members, Basket):
            return holding_needs(day, members.symbols, taxed=self.variant == "NTR")
        if members:
            return [members]
        index = self.basket_ids(day)[-1]
        return [
            Need("composition", index, day.date),
            Unknown("its members are known once it has a composition"),
        ]

    def expected(self, market: StockMarket, previous: Close[Any] | None, on: date) -> Basket | Unknown | None:
        """The members on a day that may lie far ahead of the last close, or None if nothing gives any."""
        known = self.last_known(market.day, previous, on)
        return known and members_after(market, known[1], known[0], on)

    def last_known(self, day: Day, previous: Close[Any] | None, on: date) -> tuple[date, Basket] | None:
        """The newer of the last close's basket and the latest composition, with its date."""
        if given := day.data.baskets.between(
            self.basket_ids(day), previous.date if previous else date.min, on
        ):
            return given[-1].date, basket_from(day, given[-1])
        return (previous.date, previous.state.basket) if previous else None

    def market(self, day: Day, since: date) -> StockMarket:
        return StockMarket(day, since, self.price_decimals, self.fx_decimals, self.price_weighted)

    def basket_ids(self, day: Day) -> tuple[str, ...]:
        index = day.definition.id
        return (index, self.basket_of) if self.basket_of not in (None, index) else (index,)

    def replacements(self, market: StockMarket, state: Any) -> tuple[Replacement, ...]:
        return given_baskets(market, self.basket_ids(market.day))

    def next_symbols(self, day: Day, previous: Close[Any]) -> tuple[str, ...]:
        """The members of the next basket that is known."""
        later = day.data.baskets.between(self.basket_ids(day), day.date, date.max)
        return later[0].symbols if later else ()

    def adjusted(self, market: StockMarket, previous: Close[Any]) -> Adjusted:
        state, replacements = previous.state, self.replacements(market, previous.state)
        # The first edition took a joiner at its latest close, however old, without a word.
        if replacements and market.day.edition > 1:
            market.shared(report_joiners, state.basket, replacements[-1])
        return adjust(market, self.variant, state.basket, state.divisor, replacements, self.divisor_decimals)

    def begin(self, market: StockMarket, row: Takeover | None) -> Close[Any]:
        """The first close: of the takeover in `row`, or else of the start."""
        day = market.day
        basket = last_given(market, self.basket_ids(day))
        if basket is None:
            raise MissingDataError(
                f"no basket on or before {day.date}; add rows for {day.definition.id} to composition.csv, "
                "or name another index's with `basket_of`"
            )
        return self.first_close(market, basket, row)

    def first_close(self, market: StockMarket, basket: Basket, row: Takeover | None) -> Close[DivisorState]:
        day, value = market.day, closing_value(market, basket)
        cause, level = ("takeover", row.level) if row else ("start", day.definition.start_level)
        if row and "divisor" in row.state:
            divisor = _published_divisor(day, row, value)
        else:
            divisor = rounded_divisor(value / level, self.divisor_decimals)
        name = f"{cause}_level"
        return Close(
            day.date,
            level,
            DivisorState(basket, divisor),
            f"the {cause} level, {{{name}}}, which sets the divisor: {{value}} / {{{name}}} = {{divisor}}",
            {name: level, "value": value, "divisor": divisor},
            ({"kind": "divisor", "cause": cause, "before": None, "after": divisor},),
        )


def _at_the_open(
    market: StockMarket, basket: Basket, next_symbols: tuple[str, ...]
) -> tuple[Prices, tuple[str, ...], tuple[str, ...]]:
    """Its reference prices and their currencies, and the symbols that it is about to hold."""
    day, upcoming = market.day, basket.lacks(next_symbols)
    for rename in renames_between(day.data, day.date, day.date + _RENAME_NOTICE):
        if rename.other and (rename.symbol in basket.rows or rename.symbol in upcoming):
            upcoming += (rename.other,)
    return market.prices(basket.symbols, day.eve, day.date), market.currencies(basket.symbols), upcoming


def closing_value(market: StockMarket, basket: Basket) -> float:
    """At today's close, with each fallback reported."""
    return basket.value(*market.closes_and_fx(basket.symbols))


def _published_divisor(day: Day, row: Takeover, value: float) -> float:
    """It carries the digits that a published level has lost, and shows that the shares and closes are right."""
    divisor = given(row, "divisor", "the publisher's divisor of that day")
    if divisor <= 0 or abs(value / divisor - row.level) > 10.0**-day.definition.decimals:
        raise TickdexError(
            f"its basket is worth {value:.12g}, which the divisor in takeover.csv, {divisor:.12g}, does not make "
            f"the level of {row.level:.12g}; check the shares and the closes, or leave `divisor` blank"
        )
    return divisor
