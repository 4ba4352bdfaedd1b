"""Quote currencies, and conversions derived from the pairs that are quoted."""

from datetime import date, timedelta
from typing import TYPE_CHECKING, NamedTuple

from tickdex.errors import MissingDataError
from tickdex.market.memo import memoised
from tickdex.market.rounding import round_half_up

if TYPE_CHECKING:
    from tickdex.market.series import Dated, DatedValues

# Each minor unit's currency, and how much of it one is. Case matters: upper-casing GBp turns pence into pounds.
MINOR_UNITS = {
    unit: (currency, size)
    for currency, size, units in (
        ("AUD", 0.01, "AUd AUc"),
        ("BWP", 0.01, "BWp"),
        ("CAD", 0.01, "CAd CAc"),
        ("EUR", 0.01, "EUr EUc EUX"),
        ("GBP", 0.01, "GBp GBX GBx"),
        ("ILS", 0.01, "ILA ILa ILs"),
        ("KWD", 0.001, "KWF KWf KWd"),
        ("MWK", 0.01, "MWk"),
        ("MYR", 0.01, "MYr"),
        ("NAD", 0.01, "NAd"),
        ("NZD", 0.01, "NZd"),
        ("SGD", 0.01, "SGd"),
        ("SZL", 0.01, "SZl"),
        ("USD", 0.01, "USX USx USd USc"),
        ("ZAR", 0.01, "ZAc ZAC ZAX ZAr"),
        ("ZMW", 0.01, "ZMw"),
    )
    for unit in units.split()
}

# The currencies through which crosses are tried first.
VEHICLES = ("USD", "EUR")

# The guidelines bridge a gap with the pair's last fixing. After longer than this, it is no longer being fixed.
LONGEST_GAP = timedelta(days=7)


def major(currency: str) -> tuple[str, float]:
    """The currency that FX is quoted in, and how much of it one quote unit is."""
    return MINOR_UNITS.get(currency, (currency, 1.0))


class Fixing(NamedTuple):
    """One step of a conversion: a pair as it is quoted, and whether the step divides by it."""

    pair: str
    date: date
    rate: float
    inverse: bool


class Conversion(NamedTuple):
    units: float
    fixings: tuple[Fixing, ...]

    def rate(self, decimals: int | None) -> float:
        """Only quoted pairs are rounded: never an inverse, a cross or a minor unit."""
        rate = self.units
        for fixing in self.fixings:
            quoted = round_half_up(fixing.rate, decimals)
            rate = rate / quoted if fixing.inverse else rate * quoted
        return rate


class Fixings:
    def __init__(self, pairs: "DatedValues") -> None:
        self._pairs = pairs
        quoted = {pair[:3] for pair in pairs.names} | {pair[3:] for pair in pairs.names}
        self._vehicles = [*VEHICLES, *sorted(quoted - set(VEHICLES))]
        self._conversion = memoised(self._conversion_of, 1024)

    def conversion(self, source: str, target: str, on: date) -> Conversion:
        """By the pair itself while that is being fixed, or else the route whose oldest fixing is the newest."""
        return self._conversion(source, target, on)

    def at(self, pair: str, on: date) -> "Dated | None":
        """The latest fixing of a pair, as it is quoted."""
        return self._pairs.at(pair, on)

    def _conversion_of(self, source: str, target: str, on: date) -> Conversion:
        (source, source_units), (target, target_units) = major(source), major(target)
        units = source_units / target_units
        if source == target:
            return Conversion(units, ())
        routes: list[tuple[Fixing, ...]] = []
        if direct := self._step(source, target, on):
            if on - direct.date <= LONGEST_GAP:
                return Conversion(units, (direct,))
            routes.append((direct,))
        for vehicle in self._vehicles:
            if (first := self._step(source, vehicle, on)) and (second := self._step(vehicle, target, on)):
                routes.append((first, second))
                if first.date == second.date == on:
                    break
        if not routes:
            raise MissingDataError(
                f"no FX fixing converts {source} to {target} on or before {on}; add {source}{target} to fx.csv"
            )
        return Conversion(units, max(routes, key=lambda route: min(step.date for step in route)))

    def _step(self, source: str, target: str, on: date) -> Fixing | None:
        steps = [
            Fixing(pair, found.date, found.value, inverse)
            for pair, inverse in ((source + target, False), (target + source, True))
            if pair in self._pairs and (found := self._pairs.at(pair, on))
        ]
        return max(steps, key=lambda step: step.date, default=None)
