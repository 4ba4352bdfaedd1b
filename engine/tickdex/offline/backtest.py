"""An index's history for a notebook: its levels, holdings, events and statistics as data frames."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import date, datetime
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import polars as pl

from tickdex.errors import MissingDataError, TickdexError
from tickdex.files.catalog import Catalog
from tickdex.files.data_files import for_python, read_data, read_frames
from tickdex.files.options import ReadOptions
from tickdex.history.days import Calculation, Outcome
from tickdex.market.rounding import round_half_up
from tickdex.offline import performance
from tickdex.offline.calc import outcomes, prepare
from tickdex.offline.report.lines import Line, benchmark_line
from tickdex.offline.report.page import page, summary
from tickdex.offline.reviews import reviews
from tickdex.operations.holdings import Which, basket_on
from tickdex.record.closes import to_json
from tickdex.rulebooks.close import Close

_LEVELS = {"date": date, "level": float, "unrounded": float}
_HOLDINGS = {
    "symbol": str,
    "weight": float,
    "quantity": float,
    "currency": str,
    "price": float,
    "fx": float,
    "value": float,
}
_EVENTS = {"date": date, "kind": str, "cause": str, "details": str}
_FINDINGS = {"index": str, "date": date, "symbol": str, "kind": str, "seen": str, "cause": str}
_NOTES = {"index": str, "date": date, "kind": str, "text": str}


def backtest(
    definition: str | PathLike[str] | Mapping[str, Any],
    data: str | PathLike[str] | Mapping[str, Any],
    *,
    start: date | str | None = None,
    to: date | str | None = None,
    config: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    **options: Any,
) -> "Backtest":
    """Calculates an id, a definition file, or a definition given as a dict.

    `data` is a folder of data files, or frames of polars or pandas by table: `{"prices": frame, ...}`.
    `options` are those of reading files, such as `date_order`.
    """
    reading = ReadOptions(**options)
    folders = [Path(config)] if isinstance(config, str | PathLike) else [Path(each) for each in config]
    if not isinstance(data, str | PathLike | Mapping):
        raise TickdexError('the data must be a folder, or frames by table: {"prices": frame, ...}')
    catalog = Catalog.given(folders)
    if isinstance(data, Mapping):
        files = read_frames(data, reading, catalog)
    else:
        files = for_python(partial(read_data, [Path(data)], reading, catalog))
    name = definition if isinstance(definition, Mapping) else str(definition)
    wanted, calculation = prepare(name, files, _day(start), folders)
    return Backtest(wanted, calculation, outcomes(calculation, _day(to)), reading)


def _day(given: date | str | None) -> date | None:
    """By way of text, so that a timestamp of pandas or numpy serves too."""
    try:
        return None if given is None else datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise TickdexError(f"{str(given)[:40]!r} is not a date such as 2024-03-28") from None


class Backtest:
    """What `backtest` gives. Returns and weights are fractions."""

    def __init__(
        self,
        index: str,
        calculation: Calculation,
        days: Mapping[str, Sequence[Outcome]],
        options: ReadOptions,
    ) -> None:
        self.index, self.definition = index, calculation.indices[index]
        self._calculation, self._days, self._options = calculation, days, options
        self._closes = [each for each in days[index] if isinstance(each, Close)]

    @cached_property
    def levels(self) -> pl.DataFrame:
        """`level` is rounded as it would be published."""
        on = self._calculation.indices.on
        rows = [
            (each.date, round_half_up(each.level, on(self.index, each.date).decimals), each.level)
            for each in self._closes
        ]
        return pl.DataFrame(rows, _LEVELS, orient="row")

    def holdings(self, day: date | str | None = None, basket: Which = "closing") -> pl.DataFrame:
        """The basket of the last index day up to `day`, heaviest first. `value` is in index points."""
        if basket not in get_args(Which):
            raise TickdexError(f"the basket must be one of {', '.join(get_args(Which))}")
        close = self._calculation.history.latest(self.index, _day(day) or date.max)
        if close is None:
            raise MissingDataError(f"{self.index} starts on {self._closes[0].date}; ask for a later day")
        legs = basket_on(self._calculation, self.index, close.date, basket)["legs"]
        return pl.DataFrame(legs, _HOLDINGS).sort(-pl.col("value").abs(), "symbol")

    @cached_property
    def events(self) -> pl.DataFrame:
        """Reviews, rolls, divisor changes and the like. `details` has the rest of each, as JSON."""
        rows = []
        for close in self._closes:
            for event in map(dict, close.events):
                rows.append((close.date, event.pop("kind"), event.pop("cause", None), to_json(event)))
        return pl.DataFrame(rows, _EVENTS, orient="row")

    @cached_property
    def reviews(self) -> pl.DataFrame:
        """Each new basket of stocks, with who joined and left, and the one-way turnover."""
        return reviews(self._calculation, self.index, self._closes)

    @cached_property
    def findings(self) -> pl.DataFrame:
        """Doubtful inputs, those of its underlyings included."""
        rows = [
            {"index": index, **asdict(finding)}
            for index, days in self._days.items()
            for day in days
            for finding in day.findings
        ]
        return pl.DataFrame(rows, _FINDINGS).sort("date", maintain_order=True)

    @cached_property
    def notes(self) -> pl.DataFrame:
        """Fallbacks, alerts and days without a level, those of its underlyings included."""
        rows = []
        for index, days in self._days.items():
            for day in days:
                rows += [(index, day.date, "fallback", str(each)) for each in day.fallbacks]
                rows += [(index, day.date, "alert", each) for each in day.alerts]
                if not isinstance(day, Close):
                    rows.append((index, day.date, "no level", day.reason))
        return pl.DataFrame(rows, _NOTES, orient="row").sort("date", maintain_order=True)

    @cached_property
    def statistics(self) -> dict[str, Any]:
        """Of the published levels. A figure is None where the history is too short for it."""
        return performance.statistics(self.levels) | {"mean_turnover": self.reviews["turnover"].mean()}

    @cached_property
    def years(self) -> pl.DataFrame:
        return performance.years(self.levels)

    def report(self, path: str | PathLike[str], benchmark: Any = None) -> Path:
        """Writes one HTML file that works offline.

        `benchmark` is another result, a symbol in the prices, or a file or frame that holds one series.
        """
        lines = [Line(self.index, self.levels)]
        if isinstance(benchmark, Backtest):
            benchmark = Line(benchmark.index, benchmark.levels)
        elif benchmark is not None and not isinstance(benchmark, Line):
            benchmark = benchmark_line(benchmark, self._calculation.data, self._options, in_python=True)
        if benchmark:
            lines.append(benchmark.beside(lines[0]))
        holdings = self.holdings() if len(self._closes) > 1 else pl.DataFrame()
        text = page(self.definition, lines, holdings, self.reviews, self.findings, self.notes)
        try:
            Path(path).write_text(text, encoding="utf-8")
        except OSError as error:
            raise TickdexError(f"{path}: {error.strerror}; name another file for the report") from None
        return Path(path)

    def __repr__(self) -> str:
        first, last = self.levels.row(0), self.levels.row(-1)
        return (
            f"<Backtest of {self.index}: {first[1]} on {first[0]} to {last[1]} on {last[0]}, "
            f"findings: {len(self.findings)}>"
        )

    def _repr_html_(self) -> str:
        return summary(self.definition, Line(self.index, self.levels), len(self.findings))
