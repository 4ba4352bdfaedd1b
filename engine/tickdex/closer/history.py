"""An index's whole history from data alone, with no record and no Redis."""

from collections.abc import Iterator
from datetime import date

from tickdex.closer.days import Calculation, Outcome, past_the_data
from tickdex.errors import MissingDataError, TickdexError
from tickdex.market.conventions import Conventions
from tickdex.rulebooks.close import Close, NoClose
from tickdex.rulebooks.indices import Indices


def rebased(indices: Indices, index: str, start: date, conventions: Conventions) -> Indices:
    """`index` started afresh on `start`. Its underlyings start as much earlier as it needs, and no more."""
    starts = {index: start}
    for holder in reversed(indices.with_underlyings([index])):
        for underlying, lookback in indices[holder].method.underlyings().items():
            calendar = conventions.calendar(indices[underlying].calendar)
            needed = calendar.shift(
                starts[holder], -lookback if lookback or starts[holder] in calendar else -1
            )
            if start >= indices[index].start:
                needed = max(needed, indices[underlying].start)
            starts[underlying] = min(needed, starts.get(underlying, needed))
    return Indices(indices[each].model_copy(update={"start": day}) for each, day in starts.items())


def history(calculation: Calculation, to: date | None = None) -> Iterator[tuple[str, Outcome]]:
    """Every day's outcome for every index, through `to` or else as far as each index's prices go."""
    indices, end = calculation.indices, calculation.data.prices.last_date
    if end is None:
        raise MissingDataError("the data holds no prices; add prices.csv")
    through = to or end
    for index in indices:
        if (start := calculation.next_day(index, None)) > through:
            limit = f"--to {to}" if to else f"the data's last price, of {end}"
            raise TickdexError(f"{index} starts on {start}, after {limit}")
    ended: set[str] = set()
    for on, index in calculation.days(dict.fromkeys(indices), through):
        if index in ended:
            continue
        day = calculation.day(index, on)
        outcome = calculation.close(day)
        if on > end or past_the_data(day, outcome):
            lacking = next(
                (each.what for each in outcome.fallbacks if each.table == "prices"), f"price for {on}"
            )
            if to or calculation.previous(day) is None:
                raise MissingDataError(f"{index}: the data has no {lacking} or later; add it, or end sooner")
            ended.update(indices.with_dependants([index]))
            yield index, NoClose(on, f"the history ends here: the data has no {lacking} or later")
            continue
        if isinstance(outcome, Close):
            calculation.history.add(index, outcome)
        yield index, outcome
