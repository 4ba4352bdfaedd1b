"""The baskets that composition.csv gives."""

from datetime import date

from tickdex.market.compositions import Composition
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity.basket import Basket, follow
from tickdex.rulebooks.equity.effects import Replacement
from tickdex.rulebooks.equity.stock_market import StockMarket


def basket_from(day: Day, composition: Composition) -> Basket:
    day.read("composition", composition.index, composition.date)
    if all(composition.shares):
        return Basket(composition.symbols, composition.shares)
    return Basket.of(zip(composition.symbols, composition.shares, strict=True))


def last_given(market: StockMarket, ids: tuple[str, ...]) -> Basket | None:
    """The composition in force today, carried through the actions since its date."""
    day = market.day
    given = day.data.baskets.between(ids, date.min, day.date)
    return follow(market, basket_from(day, given[-1]), given[-1].date, day.date) if given else None


def given_baskets(market: StockMarket, ids: tuple[str, ...]) -> tuple[Replacement, ...]:
    """The compositions that have come into force since the last close."""
    day = market.day
    if not (given := day.data.baskets.between(ids, market.since, day.date)):
        return ()
    return tuple(
        Replacement(each.date, basket_from(day, each), f"composition of {each.date}") for each in given
    )
