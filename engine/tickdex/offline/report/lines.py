"""The series that a report draws: the index, and a benchmark beside it."""

import logging
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import polars as pl

from tickdex.errors import TickdexError
from tickdex.files.data_files import DataFiles, for_python, read_frames, read_secondary
from tickdex.files.options import ReadOptions
from tickdex.market.data import MarketData
from tickdex.market.times import FIRST_DAY, LAST_DAY

log = logging.getLogger(__name__)

_UNNAMED = "Benchmark"


@dataclass(frozen=True)
class Line:
    """`levels` has `date` and `level`, in order."""

    name: str
    levels: pl.DataFrame

    @property
    def span(self) -> str:
        return f"{self.levels['date'][0]} to {self.levels['date'][-1]}"

    def beside(self, index: "Line") -> Self:
        """Cut to the index's days, and scaled to meet it on the first."""
        days = index.levels["date"]
        # Its last level before the index's start stands for that day, which may be a holiday of its own.
        since = self.levels["date"].filter(self.levels["date"] <= days[0]).max() or days[0]
        levels = self.levels.filter(pl.col("date").is_between(since, days[-1]))
        levels = levels.select(pl.col("date").clip(days[0]), "level")
        if len(levels) < 2 or levels["level"][0] <= 0:
            raise TickdexError(
                f"the benchmark {self.name} runs from {self.span}, and {index.name} from {index.span}; "
                "give one that has levels on those days"
            )
        meets = index.levels.filter(pl.col("date") <= levels["date"][0])["level"][-1]
        return type(self)(self.name, levels.with_columns(pl.col("level") * meets / pl.col("level").first()))


def benchmark_line(benchmark: Any, data: MarketData, options: ReadOptions, *, in_python: bool) -> Line:
    """From a symbol among the prices of `data`, or from a file or a frame of one series. `options` are the data's."""
    if isinstance(benchmark, str) and benchmark in data.prices:
        if jumps := [
            each for each in data.actions_of(benchmark, FIRST_DAY, LAST_DAY) if each.type != "dividend"
        ]:
            raise TickdexError(
                f"the benchmark's prices jump at the {jumps[0]}; give a file of adjusted levels"
            )
        rows = [(each.date, each.value) for each in data.prices.between(benchmark, FIRST_DAY, LAST_DAY)]
        return Line(benchmark, pl.DataFrame(rows, ["date", "level"], orient="row"))
    if not isinstance(benchmark, str | PathLike):
        return _only_series(read_frames({"prices": benchmark}, ReadOptions(symbol=_UNNAMED, kind="prices")))
    if not (path := Path(benchmark)).is_file():
        raise TickdexError(
            f"the benchmark {benchmark} is neither a symbol in the prices nor a file of levels"
        )
    read = partial(read_secondary, path, ReadOptions(symbol=path.stem, kind="prices"), options)
    return _only_series(for_python(read) if in_python else read())


def _only_series(files: DataFiles) -> Line:
    for warning in files.warnings:
        log.warning("%s", warning)
    rows = files.tables["prices"].drop_nulls("price")
    if rows["symbol"].n_unique() != 1:
        raise TickdexError("a benchmark must hold one series of levels; keep its dates and one column")
    return Line(rows["symbol"][0], rows.select("date", level="price").sort("date"))
