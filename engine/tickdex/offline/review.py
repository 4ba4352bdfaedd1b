"""Any review of an index that makes its own basket: who is in or out, why, and the turnover."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

from tickdex.errors import MissingDataError, TickdexError
from tickdex.history.days import Calculation
from tickdex.history.from_data import history
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity.basket import follow
from tickdex.rulebooks.equity.cycle import Cycle
from tickdex.rulebooks.equity.rebalance import overridden, turnover, weights_of
from tickdex.selection.choice import Choice
from tickdex.selection.schedule import Review

_A_YEAR_OR_MORE = timedelta(days=400)
# By whether a symbol is held, and whether it is chosen.
_STATUSES = {(False, True): "joins", (True, True): "stays", (True, False): "leaves", (False, False): "out"}


@dataclass(frozen=True)
class Verdict:
    """`status` is `joins`, `stays`, `leaves` or `out`. `held` is its weight in the index on the selection day."""

    symbol: str
    status: str
    weight: float | None
    held: float | None
    rank: int | None
    reason: str


@dataclass(frozen=True)
class Reviewed:
    """`turnover` is one way, at the close of `valued`: the rebalance, or the last close if that lies ahead."""

    index: str
    selection: date
    fixing: date
    rebalance: date
    valued: date
    turnover: float | None
    verdicts: list[Verdict]
    warnings: list[str]


def review_from_data(calculation: Calculation, index: str, on: date | None) -> Reviewed:
    """Calculates the index as far as the review needs. Without `on`, the last review that the data has begun."""
    review = _review_on(calculation, index, on or calculation.data.prices.last_date or date.min)
    for _, outcome in history(calculation):
        if outcome.date >= review.rebalance:
            break
    return _reviewed(calculation, index, review)


def review_from_record(calculation: Calculation, index: str, on: date | None) -> Reviewed:
    """Without `on`, the last review that its closes have begun."""
    last = calculation.history.latest(index, date.max)
    return _reviewed(
        calculation, index, _review_on(calculation, index, on or (last.date if last else date.min))
    )


def _review_on(calculation: Calculation, index: str, on: date) -> Review:
    """The one that is under way on that day, or else the last before it."""
    first = calculation.first_day(index)
    day = calculation.day(index, max(on, first))
    reviews = _cycle(calculation, day).reviews(
        day.definition, day.conventions, first - _A_YEAR_OR_MORE, day.date
    )
    *_, of_first_close = (each for each in reviews if each.rebalance <= first)
    begun = [of_first_close, *(each for each in reviews if each.rebalance > first and each.selection <= on)]
    return next((each for each in begun if each.rebalance >= on), begun[-1])


def _reviewed(calculation: Calculation, index: str, review: Review) -> Reviewed:
    first, latest_on = calculation.first_day(index), partial(calculation.history.latest, index)
    day = calculation.day(index, max(first, review.selection))
    method = _cycle(calculation, day)
    market, held, traded, valued = method.market(day, day.date), {}, None, review.rebalance
    if review.rebalance <= first:
        row = next(iter(calculation.takeovers(index)), None)
        if method.is_given(day, method.basket_ids(day), review) or method.obstacle(day, review):
            raise TickdexError(
                f"{index} takes its first basket from composition.csv; give the --date of a later review"
            )
        state = method.blank_state(day, row)
    else:
        close, last = latest_on(day.date), latest_on(review.rebalance)
        latest = latest_on(date.max)
        if not (close and last and latest) or latest.date < day.date:
            raise MissingDataError(
                f"{index} has not reached the selection of {review.selection}; give an earlier --date"
            )
        state, valued = close.state, last.date
        if close.date < day.date:
            state = method.carried(method.market(day, close.date), state)
        held = weights_of(market, follow(market, state.basket, close.date, day.date), day.date)
        if last.state.reviewed == review and last.state.pro_forma:
            then = method.market(calculation.day(index, valued), valued)
            traded = turnover(then, last.state.basket, last.state.pro_forma, valued)
    verdicts = sorted(_verdicts(method.choice(market, review, state), held), key=_in_first)
    warnings = list(dict.fromkeys(day.notes.alerts))
    if overridden(day, method.basket_ids(day), review):
        warnings.append("a composition of the day after the rebalance stands in for this selection")
    fixing = method.fixing_day(day.definition, day.conventions, review)
    return Reviewed(index, review.selection, fixing, review.rebalance, valued, traded, verdicts, warnings)


def _cycle(calculation: Calculation, day: Day) -> Cycle:
    method = calculation.method(day)
    if not isinstance(method, Cycle):
        raise TickdexError(f"{day.definition.id} selects nothing; name an index of kind equity or low-carbon")
    return method


def _verdicts(choice: Choice, held: dict[str, float]) -> Iterator[Verdict]:
    for symbol in choice.reasons.keys() | held.keys():
        weight = choice.weights.get(symbol)
        status = _STATUSES[symbol in held, weight is not None]
        reason = choice.reasons.get(symbol, "is not in the universe")
        yield Verdict(symbol, status, weight, held.get(symbol), choice.ranks.get(symbol), reason)


def _in_first(each: Verdict) -> tuple[bool, bool, float, float, str]:
    return (
        each.weight is None,
        each.status == "out",
        each.rank or float("inf"),
        -(each.weight or 0),
        each.symbol,
    )
