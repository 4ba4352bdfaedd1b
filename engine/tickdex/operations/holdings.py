"""An index's basket on a day, and the changes that lie ahead for it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Literal

import orjson

from tickdex.calculator.fx import live_rates
from tickdex.calculator.prices import NEVER
from tickdex.closer.portfolios import portfolio_of
from tickdex.errors import MissingDataError
from tickdex.history.days import Calculation
from tickdex.history.valuation import valued
from tickdex.ledger.view import HALTED, Ledger, edition_of, halt_on
from tickdex.market.arrays import Floats
from tickdex.market.currencies import major
from tickdex.market.rounding import round_half_up
from tickdex.market.ticks import Trade
from tickdex.market.times import NS_PER_MS, ONE_DAY, local_date
from tickdex.operations.explaining import as_closed
from tickdex.record.closes import to_json
from tickdex.rulebooks.close import Close, NotPublished
from tickdex.rulebooks.day import EDITION
from tickdex.rulebooks.equity import upcoming as ahead
from tickdex.rulebooks.equity.basket import Basket
from tickdex.rulebooks.equity.compositions import basket_from
from tickdex.rulebooks.equity.divisor import Divisor
from tickdex.rulebooks.opening import CASH, Opening
from tickdex.stream.entries import NO_ROUNDING

Which = Literal["opening", "closing", "pro-forma"]
COLUMNS = ("symbol", "quantity", "currency", "price", "fx", "value", "weight")


def holdings(
    ledger: Ledger,
    index: str,
    on: date | None = None,
    basket: Which | None = None,
    traded: Mapping[str, Trade] | None = None,
    now_ms: int = 0,
) -> dict[str, Any]:
    """By default the closing basket of a closed day, and the opening of the next. With no day, the latest.

    A closed day is shown from the inputs as its close knew them. Values are in index points. Given the
    last trades at `now_ms`, the legs of the next opening also have `last`, `last_fx` and `contribution`.
    """
    ledger = ledger.refreshed()
    last = ledger.stored_close(ledger.indices.known(index), date.max)
    if last is None:
        raise MissingDataError(f"{index} has no closes yet, and so no holdings; run `tickdex close`")
    following = ledger.calculation().next_day(index, ledger.done(index))
    halt = halt_on(ledger.halts, index, following)
    on = on or (following if basket in (None, "opening") and not halt else last.date)
    basket = basket or ("opening" if on == following else "closing")
    if on == following and halt:
        raise MissingDataError(f"{index} is {HALTED[halt.kind]}; its last holdings are of {last.date}")
    edition = EDITION
    if on != following or basket != "opening":
        versions, then = as_closed(ledger, index, on)
        if versions[-1].level is None:
            raise MissingDataError(f"{index} has no holdings on {on}: {versions[-1].reason}")
        edition = edition_of(versions[-1])
        # The next basket may well have been loaded since the last close.
        ledger = ledger if basket == "pro-forma" and on == last.date else then
    calculation = replace(ledger.calculation(), edition=edition)
    body = basket_on(calculation, index, on, basket, traded if on == following else None, now_ms)
    currency = ledger.indices.on(index, on).currency
    return {"index": index, "date": on.isoformat(), "basket": basket, "currency": currency} | body


def rows_of(report: Mapping[str, Any]) -> list[list[Any]]:
    """A basket's legs, and its cash as one more, in the order of `COLUMNS`."""
    rows = [[leg[name] for name in COLUMNS] for leg in report["legs"]]
    if cash := report["cash"]:
        weight = cash / report["level"] if report["level"] else None
        rows.append(["cash", cash, report["currency"], 1.0, 1.0, cash, weight])
    return rows


def basket_on(
    calculation: Calculation,
    index: str,
    on: date,
    basket: Which,
    traded: Mapping[str, Trade] | None = None,
    now_ms: int = 0,
) -> dict[str, Any]:
    """Its `level`, `cash`, `floor`, `details` and `legs`, from a calculation that has the closes before it."""
    if basket == "pro-forma":
        body = _pro_forma(calculation, index, on)
    else:
        body = _portfolio(calculation, index, on, closing=basket == "closing")
    if traded is not None:
        _mark(body["legs"], calculation, index, on, traded, now_ms)
    return body | {"legs": _merged(body["legs"])}


def _merged(legs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Several components may hold one thing, such as cash in euros. It is listed once for each price."""
    merged: dict[tuple[Any, ...], dict[str, Any]] = {}
    for leg in legs:
        first = merged.setdefault((leg["symbol"], leg["currency"], leg["price"]), leg)
        if first is not leg:
            summed = ("quantity", "value", "weight", "contribution")
            first |= {name: first[name] + leg[name] for name in summed if leg.get(name) is not None}
    return list(merged.values())


def _portfolio(calculation: Calculation, index: str, on: date, *, closing: bool) -> dict[str, Any]:
    day = calculation.day(index, on)
    starts = calculation.previous(day) is None
    if starts and closing and isinstance(method := calculation.method(day), Divisor):
        close = calculation.history.latest(index, on)
        assert close is not None
        return _valued(
            calculation, index, close, close.state.basket, {"divisor": close.state.divisor}, method
        )
    if starts:
        raise MissingDataError(f"{index} starts at the close of {on}; ask for a later day")
    try:
        opening = calculation.open(index, on)
    except NotPublished as reason:
        raise MissingDataError(f"{index} has no holdings on {on}: {reason}") from None
    rows = []
    for legs in opening.legs:
        if closing:
            at_the_close = valued(day, legs)
            prices, fx = at_the_close.closes, at_the_close.fx
        else:
            prices, fx = (
                legs.prices,
                day.fx_each(legs.currencies, legs.into, on - ONE_DAY, decimals=legs.fx_decimals),
            )
        rows += _rows(legs.symbols, legs.quantities, legs.currencies, prices, fx)
    return _totalled(rows, opening)


def _mark(
    legs: list[dict[str, Any]],
    calculation: Calculation,
    index: str,
    on: date,
    traded: Mapping[str, Trade],
    now_ms: int,
) -> None:
    """By the calculator's own rules, so that the contributions add up to the move in the live level."""
    day = calculation.day(index, on)
    if not (window := day.definition.window) or not legs:
        return
    portfolio = portfolio_of(day, calculation.open(index, on), window, now_ms).portfolio
    rates = live_rates(portfolio.routes, traded)
    for row, (leg, symbol) in enumerate(zip(legs, portfolio.symbols, strict=True)):
        price, time_ns = traded.get(symbol, (math.nan, NEVER))
        decimals = portfolio.price_decimals.item(row)
        last = round_half_up(price, None if decimals == NO_ROUNDING else decimals)
        if time_ns < portfolio.since_ms.item(row) * NS_PER_MS:
            last = portfolio.prices.item(row)
        rate = rates.item(portfolio.route[row]) * major(leg["currency"])[1]
        leg |= {"last": last, "last_fx": rate, "contribution": leg["quantity"] * last * rate - leg["value"]}


def _pro_forma(calculation: Calculation, index: str, on: date) -> dict[str, Any]:
    """The selected basket, or else the next composition that is loaded."""
    day, close = calculation.day(index, on), calculation.history.latest(index, on)
    method = calculation.method(day)
    if close and isinstance(method, Divisor):
        if basket := ahead.pro_forma(close):
            return _valued(calculation, index, close, basket, {"from": "its selection"}, method)
        for given in day.data.baskets.between(method.basket_ids(day), on, date.max)[:1]:
            basket = basket_from(day, given)
            return _valued(
                calculation, index, close, basket, {"from": f"the composition of {given.date}"}, method
            )
    raise MissingDataError(f"{index} has no pro-forma basket on {on}: no selection or composition is pending")


def _valued(
    calculation: Calculation,
    index: str,
    close: Close[Any],
    basket: Basket,
    details: dict[str, Any],
    method: Divisor,
) -> dict[str, Any]:
    """Shares at the day's closes, scaled so that together they are worth the level."""
    market = method.market(calculation.day(index, close.date), close.date)
    prices, fx = market.prices(basket.symbols, close.date).values, market.fx(basket.symbols)
    divisor = basket.value(prices, fx) / close.level
    rows = _rows(basket.symbols, basket.quantities / divisor, market.currencies(basket.symbols), prices, fx)
    return _totalled(rows, Opening(details={"divisor": divisor} | details))


def _rows(
    symbols: Sequence[str], quantities: Floats, currencies: Sequence[str], prices: Floats, fx: Floats
) -> list[dict[str, Any]]:
    columns = zip(symbols, quantities.tolist(), currencies, prices.tolist(), fx.tolist(), strict=True)
    return [
        {
            "symbol": f"cash {currency}" if symbol == CASH else symbol,
            "quantity": quantity,
            "currency": currency,
            "price": price,
            "fx": rate,
            "value": quantity * price * rate,
        }
        for symbol, quantity, currency, price, rate in columns
    ]


def _totalled(rows: list[dict[str, Any]], opening: Opening) -> dict[str, Any]:
    level = max(opening.floor, opening.cash + math.fsum(row["value"] for row in rows))
    return {
        "level": float(level),
        "cash": float(opening.cash),
        "floor": float(opening.floor) if math.isfinite(opening.floor) else None,
        "details": orjson.loads(to_json(dict(opening.details))),
        "legs": [row | {"weight": row["value"] / level if level else None} for row in rows],
    }


def upcoming(
    ledger: Ledger, now_ms: int, indices: Sequence[str] = (), on: date = date.max
) -> list[dict[str, Any]]:
    """The actions, compositions, selections and rebalances from today on, for indices that hold stocks."""
    ledger, found = ledger.refreshed(), []
    for index in map(ledger.indices.known, indices or ledger.indices):
        if (close := ledger.stored_close(index, on)) is None:
            continue
        definition = ledger.indices[index]
        after = max(close.date, local_date(now_ms, definition.zone) - ONE_DAY)
        for each in ahead.upcoming(definition, close, ledger.data, ledger.conventions, after):
            halt = halt_on(ledger.halts, index, each.date)
            if not (halt and halt.kind == "termination"):
                found.append(vars(each) | {"date": each.date.isoformat(), "index": index})
    return sorted(found, key=lambda each: (each["date"], each["index"]))
