"""A fund with its dividends reinvested, less a financing rate: 3.3 of the trend replicator's guideline."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from tickdex.errors import TickdexError
from tickdex.market.data import Action
from tickdex.market.times import ONE_DAY, day_number, day_of
from tickdex.rulebooks.close import Close
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.marks import Marks, Pricing
from tickdex.rulebooks.method import Method
from tickdex.rulebooks.opening import Opening
from tickdex.rulebooks.rates import AnyRate, DayCount

DIVIDENDS = ("dividend", "special_dividend")


@dataclass(frozen=True)
class Entitlement:
    """What one share became over some days: `split` new shares, each of which was paid `dividend`."""

    split: float = 1.0
    dividend: float = 0.0
    last_ex_date: date | None = None

    def adjust(self, price: float) -> float:
        return price / self.split - self.dividend


class EtfExcessReturn(Method):
    State: ClassVar[Any] = Marks

    symbol: str
    rate: AnyRate
    rate_lag: int = Field(default=1, ge=1, le=20)
    day_count: DayCount = 365

    def start(self, day: Day) -> Close[Marks]:
        return Close(day.date, day.definition.start_level, self._marks(day))

    def open(self, day: Day, previous: Close[Marks]) -> Opening:
        pricing, due = self._pricing(day), self._entitlement(day, previous.date)
        shares = previous.level * due.split / (previous.state.prices[self.symbol] * previous.state.fx)
        rate, dcf = self._financing(day, previous)
        legs = pricing.legs(day, {self.symbol: shares})
        since = self._entitlement(day, day_of(legs.days[0]))
        if since.last_ex_date:
            legs = replace(
                legs,
                prices=np.array([since.adjust(legs.prices[0])]),
                days=np.array([day_number(since.last_ex_date)]),
                adjusted=np.array([True]),
            )
        opening = Opening((legs,), -previous.level * rate * dcf / self.day_count)
        return replace(opening + pricing.cash(day, shares * due.dividend), details={"rate": rate})

    def close(self, day: Day, previous: Close[Marks]) -> Close[Marks]:
        now, before, due = self._marks(day), previous.state, self._entitlement(day, previous.date)
        close, close_prev = now.prices[self.symbol], before.prices[self.symbol] / due.split
        rate, dcf = self._financing(day, previous)

        growth = (close + due.dividend) / close_prev * now.fx / before.fx
        level = previous.level * (growth - rate * dcf / self.day_count)

        terms = {"I_prev": previous.level, "P": close, "div": due.dividend, "P_prev": close_prev}
        terms |= {"rate": rate, "DCF": dcf}
        formula = "{I_prev} * (({P} + {div}) / {P_prev}"
        if not now.fx == before.fx == 1:
            terms |= {"FX": now.fx, "FX_prev": before.fx}
            formula += " * {FX} / {FX_prev}"
        if due.split != 1:
            terms["split"] = due.split
        return Close(day.date, level, now, formula + " - {rate} * {DCF} / " + f"{self.day_count})", terms)

    def _financing(self, day: Day, previous: Close[Marks]) -> tuple[float, int]:
        return self.rate.on(day, day.calendar.shift(day.date, -self.rate_lag)), (
            day.date - previous.date
        ).days

    def _marks(self, day: Day) -> Marks:
        """A stand-in from before an ex-date is adjusted, or the action would show as a return."""
        marks = self._pricing(day).today(day, [self.symbol])
        priced = day_of(day.latest((self.symbol,), day.date, last_trade=True).days[0])
        return Marks(
            {self.symbol: self._entitlement(day, priced).adjust(marks.prices[self.symbol])}, marks.fx
        )

    def _entitlement(self, day: Day, after: date) -> Entitlement:
        actions = [each for each in day.data.actions_between(after, day.date) if each.symbol == self.symbol]
        if not actions:
            return Entitlement()
        shares, cash = 1.0, 0.0
        # On one ex-date a split comes first, and a dividend is per new share.
        for action in sorted(actions, key=lambda each: (each.ex_date, each.type in DIVIDENDS)):
            day.read("actions", self.symbol, action.ex_date)
            if action.type in DIVIDENDS:
                currency = self._pricing(day).currency
                fx = day.fx(action.currency or currency, currency, action.ex_date - ONE_DAY)
                cash += shares * _term(action, "amount") * fx
            elif action.type in ("split", "reverse_split"):
                shares *= _term(action, "ratio")
            elif action.type == "stock_dividend":
                shares *= 1 + _term(action, "ratio")
            else:
                raise TickdexError(
                    f"a fund's level has no rule for the {action.type} of {self.symbol} on {action.ex_date}; "
                    "enter its value as a special_dividend"
                )
        return Entitlement(shares, cash / shares, actions[-1].ex_date)

    def _pricing(self, day: Day) -> Pricing:
        instrument = day.data.instruments.get(self.symbol)
        if instrument:
            day.read("instruments", self.symbol)
        return Pricing((instrument and instrument.currency) or day.definition.currency, last_trade=True)


def _term(action: Action, name: str) -> float:
    value: float | None = getattr(action, name)
    if value is None or value < 0 or (value == 0 and name == "ratio"):
        raise TickdexError(
            f"the {action.type} of {action.symbol} on {action.ex_date} needs a positive {name}; correct actions.csv"
        )
    return value
