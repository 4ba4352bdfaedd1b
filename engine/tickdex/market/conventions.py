"""The calendars and futures products in force: the libraries', the shipped ones and the operator's."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from datetime import date, timedelta

from pydantic import Field

from tickdex.config import Config
from tickdex.errors import TickdexError
from tickdex.market.calendars import Calendar
from tickdex.market.contracts import CONTRACT, Anchor, Contract, Product
from tickdex.market.sessions import FIRST, LAST, built_in_calendar

_FURTHEST = date(2100, 12, 31)


class YearlyHoliday(Config):
    """A fixed date, kept on the Monday when it falls on a weekend."""

    month: int = Field(ge=1, le=12)
    day: int = Field(ge=1, le=31)
    since: int = 1900

    def kept_in(self, year: int) -> date:
        day = date(year, self.month, 1) + timedelta(days=self.day - 1)
        return day + timedelta(days=7 - day.weekday()) if day.weekday() >= 5 else day


class CalendarRules(Config):
    """A file in config/calendars. Without `open_on` it amends the built-in calendar of the same name.

    There are no days after `until`. Where that lies past the calendar's end, it extends it with weekdays.
    """

    open_on: tuple[str, ...] = ()
    full_days_only: bool = False
    closed_yearly: tuple[YearlyHoliday, ...] = ()
    add: tuple[date, ...] = ()
    remove: tuple[date, ...] = ()
    until: date | None = None


class Conventions:
    def __init__(self, calendars: Mapping[str, CalendarRules], products: Mapping[str, Product]) -> None:
        self.calendar_rules = calendars
        self.products = products
        self._calendars: dict[str, Calendar] = {}
        self._exchanges: dict[str, Calendar] = {}
        self._anchors: dict[tuple[Contract, Anchor], date] = {}
        for root, product in products.items():
            if strays := [symbol for symbol in product.overrides if symbol[:-5] != root]:
                raise TickdexError(f"products/{root}.toml overrides {strays[0]}, which is no {root} contract")

    def calendar(self, name: str) -> Calendar:
        return self._calendars.get(name) or self._build(name, ())

    def exchange(self, name: str) -> Calendar:
        """The calendar of a member's exchange. It counts weekdays where it runs out, and so stops no index."""
        if name not in self._exchanges:
            self._exchanges[name] = self.calendar(name).widened(FIRST, LAST)
        return self._exchanges[name]

    def product(self, root: str) -> Product:
        if root not in self.products:
            known = ", ".join(sorted(self.products))
            raise TickdexError(
                f"unknown futures product {root!r}; add config/products/{root}.toml or use {known}"
            )
        return self.products[root]

    def product_of(self, symbol: str) -> Product | None:
        """The product of a contract such as ESZ2024, or None for any other symbol."""
        contract = CONTRACT.fullmatch(symbol) if symbol[:-5] in self.products else None
        return self.products.get(contract["root"]) if contract else None

    def anchor(self, contract: Contract, anchor: Anchor) -> date:
        """A contract's last trading day or first notice day: the operator's override, else the rule's."""
        if (contract, anchor) not in self._anchors:
            product, key = self.product(contract.root), anchor.replace("-", "_")
            day = getattr(product.overrides.get(contract.symbol), key, None)
            if day is None:
                if (rule := getattr(product, key)) is None:
                    raise TickdexError(
                        f"{contract.symbol} has no {anchor} date; add [{key}] to products/{contract.root}.toml"
                    )
                day = rule.date_of(contract, self.calendar(product.calendar), self.calendar)
            self._anchors[contract, anchor] = day
        return self._anchors[contract, anchor]

    def _build(self, name: str, users: tuple[str, ...]) -> Calendar:
        if name in users:
            raise TickdexError(f"calendars are defined in a circle: {' -> '.join((*users, name))}")
        if name not in self._calendars:
            if rules := self.calendar_rules.get(name):
                bases = [self._build(base, (*users, name)) for base in rules.open_on]
                self._calendars[name] = _apply(name, rules, bases or [built_in_calendar(name)])
            else:
                self._calendars[name] = built_in_calendar(name)
        return self._calendars[name]


def _apply(name: str, rules: CalendarRules, bases: list[Calendar]) -> Calendar:
    if rules.until:
        bases = [base.widened(base.first, min(rules.until, _FURTHEST)) for base in bases]
    first, last = max(base.first for base in bases), min(base.last for base in bases)
    half_days = frozenset[date]().union(*(base.half_days for base in bases))
    shut = set(half_days if rules.full_days_only else ())
    for holiday in rules.closed_yearly:
        shut |= {holiday.kept_in(year) for year in range(max(first.year, holiday.since), last.year + 1)}
    days = list(bases[0].days)
    for base in bases[1:]:
        days = list(filter(set(base.days).__contains__, days))
    # One at a time, since they are few, and putting decades of days in a set slows every command.
    added = set(rules.add).difference(rules.remove)
    for day in shut.union(rules.add, rules.remove):
        days[bisect_left(days, day) : bisect_right(days, day)] = [day] if day in added else []
    half_days = frozenset(day for day in half_days if bisect_left(days, day) < bisect_right(days, day))
    days = days[: bisect_right(days, rules.until or last)]
    hours = bases[0].hours_with(rules.add)
    return Calendar(name, first, last, days, half_days, bases[0].zone, hours)
