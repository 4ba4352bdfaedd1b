"""What the indices ask of the sources: how far back, and which symbols."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

from tickdex.errors import TickdexError, UnavailableError
from tickdex.history.days import Calculation
from tickdex.history.needs import Span, inventories
from tickdex.ledger.view import Ledger, halt_on
from tickdex.market.listings import listing_of
from tickdex.market.venues import Venue
from tickdex.rulebooks.close import NotPublished
from tickdex.rulebooks.need import Need
from tickdex.rulebooks.opening import CASH

# An index that is further behind waits for a takeover or a backfill, which a source fetches only with `since`.
_FURTHEST = timedelta(days=366)
# Asking what an index needs costs a little for each day, so a frequent run asks about this many at most.
_AHEAD = timedelta(days=14)
# Enough for a year of index days, and a selection that is months before its rebalance.
_LONGEST_LOOK_BACK = timedelta(days=550)


def earliest_day(ledger: Ledger, today: date) -> date:
    """The first day that is still to close, or that such a day looks back to, as a first close or a review does."""
    calculation, days = ledger.calculation(), [today]
    for index, on in _open_days(ledger, calculation):
        if today - on <= _FURTHEST:
            needs = _needs(ledger, calculation, index, _horizon(on, today, _AHEAD))
            firsts = _first_days(ledger, index, needs)
            days += [on, *(day for day in firsts if on - day <= _LONGEST_LOOK_BACK)]
    return min(days)


def held(ledger: Ledger, today: date) -> dict[str, Venue]:
    """The symbols that each index holds or reads until it has caught up, a review's universe among them."""
    calculation, symbols = ledger.calculation(), set[str]()
    for index, on in _open_days(ledger, calculation):
        ahead = _FURTHEST if today - on <= _FURTHEST else _AHEAD
        needs = _needs(ledger, calculation, index, _horizon(on, today, ahead))
        symbols.update(need.name for need in needs if need.table == "prices")
        symbols.update(_opening_symbols(calculation, index, on))
    instruments, venues = ledger.data.instruments_on(today), {}
    for symbol in sorted(symbols - {CASH}):
        listing, instrument = (
            listing_of(symbol, ledger.data, ledger.conventions, today),
            instruments.get(symbol),
        )
        venues[symbol] = Venue(
            [symbol], listing.zone if listing else None, instrument.currency if instrument else None
        )
    return venues


def _horizon(on: date, today: date, ahead: timedelta) -> date:
    """The last day to ask about, for an index whose next is `on`."""
    return min(max(on, today), on + ahead)


def _first_days(ledger: Ledger, index: str, needs: Mapping[Need, Span]) -> Iterator[date]:
    """Once an index has a close, a series that lacks nothing is no reason to go back."""
    is_new = not ledger.done(index)
    for need, span in needs.items():
        if span.first and (span.absent or is_new):
            yield span.first
        # A review brings the latest fields up to date by the actions since then.
        if need.table == "fields" and (dated := ledger.data.latest_date("fields", span.first or date.max)):
            yield dated


def _open_days(ledger: Ledger, calculation: Calculation) -> Iterator[tuple[str, date]]:
    for index in ledger.indices:
        on = calculation.next_day(index, ledger.done(index))
        halt = halt_on(ledger.halts, index, on)
        if not (halt and halt.kind == "termination"):
            yield index, on


def _needs(ledger: Ledger, calculation: Calculation, index: str, last: date) -> Mapping[Need, Span]:
    """An index that cannot say has its trouble in `status`, and must not keep the others from their data."""
    try:
        return inventories(calculation, {index: ledger.done(index)}, None, last)[index].spans
    except UnavailableError:
        raise
    except TickdexError:
        return {}


def _opening_symbols(calculation: Calculation, index: str, on: date) -> list[str]:
    try:
        opening = calculation.open(index, on)
    except UnavailableError:
        raise
    except (NotPublished, TickdexError):
        return []
    return [*opening.upcoming, *(symbol for legs in opening.legs for symbol in legs.symbols)]
