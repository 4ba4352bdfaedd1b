"""An index's whole history from data alone, with no record and no Redis."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

from tickdex.errors import MissingDataError, TickdexError
from tickdex.history.days import Calculation, Outcome, past_the_data
from tickdex.market.conventions import Conventions
from tickdex.market.data import MarketData
from tickdex.market.times import ONE_DAY
from tickdex.rulebooks.close import Close, NoClose
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.indices import Indices

log = logging.getLogger(__name__)

# How many days without a level an underlying's run-in is lengthened for, at most.
MOST_SLACK = 30

# While a product's other contracts settle, one without a settlement has a gap. After this long, its data has ended.
LONGEST_GAP = timedelta(days=7)


def rebased(
    indices: Indices, index: str, start: date, conventions: Conventions, data: MarketData | None = None
) -> Indices:
    """`index` started afresh on `start`, unless that is the day of its takeover.

    Its underlyings keep their own starts or takeovers if `data` reaches back to them: one that restarts can
    hold something else. Otherwise they start as much earlier as it needs, allowing for days on which `data`
    gives no level.
    """
    if data is None:
        return _started(indices, index, start, conventions, 0)
    own = Calculation(indices, data, conventions)
    if own.takeovers(index):
        if own.first_day(index) == start:
            return indices
        log.warning("%s is started afresh on %s; its row in takeover.csv is not used", index, start)
    if indices.underlyings(index):
        with suppress(TickdexError):
            return _tried(_moved(indices, index, {index: start}), start, conventions, data)
        for slack in range(MOST_SLACK + 1):
            with suppress(TickdexError):
                trial = _tried(_started(indices, index, start, conventions, slack), start, conventions, data)
                for each in trial:
                    if each != index and (new := trial[each].start) != (old := own.first_day(each)):
                        log.warning("%s is started afresh on %s, not on its own start of %s", each, new, old)
                return trial
    return _started(indices, index, start, conventions, 0)


def _tried(indices: Indices, through: date, conventions: Conventions, data: MarketData) -> Indices:
    """Raises unless every one of them can be calculated that far."""
    list(history(Calculation(indices, data, conventions, checked=False), through))
    return indices


def _started(indices: Indices, index: str, start: date, conventions: Conventions, slack: int) -> Indices:
    starts = {index: start}
    for holder in reversed(indices.with_underlyings([index])):
        holders_days = conventions.calendar(indices[holder].calendar)
        for underlying, lookback in indices[holder].method.underlyings().items():
            calendar = conventions.calendar(indices[underlying].calendar)
            needed, owed = calendar.shift(starts[holder] + ONE_DAY, -1), lookback + slack
            while owed:
                needed = calendar.shift(needed, -1)
                owed -= needed in holders_days
            if start >= indices[index].start:
                needed = max(needed, indices[underlying].start)
            starts[underlying] = min(needed, starts.get(underlying, needed))
    return _moved(indices, index, starts)


def _moved(indices: Indices, index: str, starts: Mapping[str, date]) -> Indices:
    """`index` and its underlyings, with every version of those in `starts` begun afresh on that day."""
    versions = (version for each in indices.with_underlyings([index]) for version in indices.versions[each])
    moved = (each.model_copy(update={"start": starts.get(each.id, each.start)}) for each in versions)
    return Indices(moved, afresh=starts)


def history(
    calculation: Calculation, to: date | None = None, *, forget: bool = False
) -> Iterator[tuple[str, Outcome]]:
    """Every day's outcome for every index, through `to` or else as far as each index's prices go.

    An alert that stands from one day to the next, such as that of an ended rate, is given on the first.
    With `forget`, the calculation lets go of the closes that no later day can read.
    """
    indices, end = calculation.indices, calculation.data.prices.last_date
    if end is None:
        raise MissingDataError("the data holds no prices; add prices.csv")
    through = to or end
    for index in reversed(list(indices)):
        if (start := calculation.next_day(index, None)) > through:
            limit = f"--to {to}" if to else f"the data's last price, of {end}"
            raise TickdexError(f"{index} starts on {start}, after {limit}")
    ended: set[str] = set()
    raised: dict[str, tuple[str, ...]] = {}
    kept = indices.looked_back_on() if forget else set(indices)
    for on, index in calculation.days(dict.fromkeys(indices), through):
        if index in ended:
            continue
        day = calculation.day(index, on)
        outcome = closed(calculation, day)
        if on > end or (past_the_data(day, outcome) and not _in_a_gap(day, outcome)):
            lacking = _lacking(day, outcome)
            # Days without weights are holidays by the rulebook, so no level that was asked for is lost.
            holiday = on <= end and any(each.table == "weights" for each in outcome.fallbacks)
            if (to and not holiday) or calculation.previous(day) is None:
                raise MissingDataError(f"{index}: the data has no {lacking} or later; add it, or end sooner")
            ended.update(indices.with_dependants([index]))
            yield index, NoClose(on, f"the history ends here: the data has no {lacking} or later")
            continue
        if isinstance(outcome, Close):
            calculation.history.add(index, outcome)
            if index not in kept:
                calculation.history.keep_last(index)
        standing, raised[index] = raised.get(index), outcome.alerts
        if standing:
            outcome = replace(outcome, alerts=tuple(each for each in outcome.alerts if each not in standing))
        yield index, outcome


def _lacking(day: Day, outcome: Outcome) -> str:
    """What a day past the data lacks. No weights on any day is a forgotten file, and so an error."""
    index, absent = day.definition.id, {each.table: each.what for each in reversed(outcome.fallbacks)}
    if "weights" in absent:
        owners = day.data.rows("weights")["index"].unique()
        if not any(owner == index or owner.startswith(f"{index}.") for owner in owners):
            raise MissingDataError(f"the data holds no target weights for {index}; add them to weights.csv")
    return absent.get("prices") or absent.get("weights") or f"price for {day.date}"


def _in_a_gap(day: Day, outcome: Outcome) -> bool:
    """Whether each missing close is that of a future which settled lately, and whose product's data goes on."""
    prices, product_of = day.data.prices, day.conventions.product_of

    def gap(symbol: str) -> bool:
        product, last = product_of(symbol), prices.at(symbol, day.date)
        return bool(product and last and day.date - last.date <= LONGEST_GAP) and any(
            product_of(other) is product and prices.between(other, day.date, date.max)
            for other in prices.names
        )

    symbols = [name for each in outcome.fallbacks if each.table == "prices" for name in each.names]
    return bool(symbols) and all(map(gap, symbols))


def closed(calculation: Calculation, day: Day) -> Outcome:
    """The day's outcome. Where it fails before the prices begin, the error says so."""
    try:
        return calculation.close(day)
    except TickdexError as error:
        first = calculation.data.tables["prices"]["date"].min()
        taken_over = any(
            map(calculation.takeovers, calculation.indices.with_underlyings([day.definition.id]))
        )
        if isinstance(first, date) and day.date < first and not taken_over:
            raise MissingDataError(
                f"{error}; the prices begin on {first}, so pass --start to begin later"
            ) from None
        raise
