"""The history of one capitalisation-weighted index, against two back-testers. Each starts from frames in memory."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks import rig
from benchmarks.figures import Figure, at_least, at_most, check_same, medians, peer, timed
from tickdex.config import parse
from tickdex.files.catalog import Catalog
from tickdex.history.days import Calculation
from tickdex.market.arrays import Floats
from tickdex.market.data import MarketData
from tickdex.market.tables import TABLES
from tickdex.offline.calc import closing_levels
from tickdex.rulebooks.definition import Definition
from tickdex.rulebooks.indices import Indices

INDEX = "BROAD"
CALENDAR = "XNYS"
START_LEVEL = 1000.0


@dataclass(frozen=True)
class Market:
    """`prices` has a row per day. At the close of each quarter's first day the index takes that row of `shares`."""

    days: list[date]
    symbols: list[str]
    prices: Floats
    quarters: list[int]
    shares: Floats


def market_of(stocks: int, years: int) -> Market:
    random = np.random.default_rng(1)
    days = list(
        Catalog().conventions.calendar(CALENDAR).between(date(2025 - years, 1, 1), date(2024, 12, 31))
    )
    turns = [
        row
        for row, (eve, day) in enumerate(pairwise(days), 1)
        if day.month % 3 == 1 and day.month != eve.month
    ]
    prices = 50 * np.exp(random.normal(0.0002, 0.015, (len(days), stocks)).cumsum(0))
    shares = random.lognormal(18, 1, stocks) * np.exp(
        random.normal(0, 0.05, (len(turns) + 1, stocks)).cumsum(0)
    )
    return Market(
        days, [f"S{each:04}" for each in range(stocks)], prices.round(4), [0, *turns], shares.round()
    )


def measure(stocks: int = 1500, years: int = 10, rounds: int = 3) -> Iterator[Figure]:
    peers = {"bt": peer("bt_history"), "py-beacon-kit": peer("beacon_history")}
    market = market_of(stocks, years)
    sides = {name: partial(checked, name, module.prepare(market), market) for name, module in peers.items()}
    # The slower peer does not decide the ratio, and runs only once.
    seconds = medians(sides, 1)
    faster = min(seconds, key=seconds.get)
    seconds |= medians(
        {faster: sides[faster], "ours": partial(checked, "tickdex", prepare(market), market)}, rounds
    )
    detail = ", ".join(f"{name} {seconds[name]:.1f} s" for name in peers)
    yield at_least(
        f"History of {stocks:,} stocks over {years} years, against the faster peer",
        seconds[faster] / seconds["ours"],
        30,
        f"{seconds['ours']:.2f} s; {detail}",
    )
    yield cost_of_checks(market, 9 * rounds)
    with TemporaryDirectory(prefix="tickdex-") as folder:
        command = partial(from_files, write_files(market, Path(folder)))
        whole = medians({"calc": partial(checked, "tickdex calc", command, market)}, rounds)
    yield Figure("The same history by tickdex calc, from CSV files", f"{whole['calc']:.2f} s")


def cost_of_checks(market: Market, rounds: int) -> Figure:
    """From frames, since reading files would only dilute it."""
    runs = {"with": prepare(market), "without": prepare(market, checks=False)}
    seconds = medians({name: partial(checked, "tickdex", run, market) for name, run in runs.items()}, rounds)
    return at_most(
        "That history with the checks on its inputs, against the same without",
        seconds["with"] / seconds["without"],
        1.15,
        f"{seconds['with']:.2f} s and {seconds['without']:.2f} s",
    )


def checked(side: str, run, market: Market) -> float:
    with timed() as watch:
        levels = run()
    check_same(side, *({day: round(each[day], 4) for day in each} for each in (levels, chained(market))))
    return watch.seconds


def prepare(market: Market, *, checks: bool = True):
    """What `tickdex calc` does once it has read its files, with every close's self-check."""
    definition = parse(Definition, tomllib.loads(definition_of(market)), "the benchmark")
    indices, conventions, tables = Indices([definition]), Catalog().conventions, tables_of(market)
    return lambda: closing_levels(
        INDEX, Calculation(indices, MarketData(tables), conventions, checked=checks), None
    )


def from_files(definition: Path) -> dict[date, float]:
    done = rig.finish(
        [*rig.TICKDEX, "calc", str(definition), "--data", str(definition.parent), "--unrounded"]
    )
    rows = (line.split(",") for line in done.output.decode().splitlines()[1:])
    return {date.fromisoformat(day): float(level) for day, level in rows}


def write_files(market: Market, folder: Path) -> Path:
    """Gives the path of the definition, which lies among the data."""
    folder.mkdir(exist_ok=True)
    for name, table in tables_of(market).items():
        table.write_csv(folder / f"{name}.csv")
    (folder / f"{INDEX}.toml").write_text(definition_of(market))
    return folder / f"{INDEX}.toml"


def chained(market: Market) -> dict[date, float]:
    """The right answer, as a product of each day's returns."""
    held = market.shares[np.searchsorted(market.quarters, np.arange(len(market.days) - 1), side="right") - 1]
    returns = (held * market.prices[1:]).sum(axis=1) / (held * market.prices[:-1]).sum(axis=1)
    return dict(zip(market.days, (START_LEVEL * np.cumprod([1, *returns])).tolist(), strict=True))


def definition_of(market: Market) -> str:
    return (
        f'id = "{INDEX}"\nname = "Broad"\ncurrency = "USD"\ndecimals = 2\ncalendar = "{CALENDAR}"\n'
        f'start = {market.days[0]}\nstart_level = {START_LEVEL}\n[method]\nkind = "divisor"\nvariant = "PR"\n'
    )


def tables_of(market: Market) -> dict[str, pl.DataFrame]:
    def long(days: list[date], name: str, values: Floats) -> pl.DataFrame:
        symbols = pl.DataFrame({"symbol": market.symbols})
        rows = pl.DataFrame({"date": days}).join(symbols, how="cross", maintain_order="left_right")
        return rows.with_columns(pl.Series(name, values.ravel()))

    # A basket counts from a day's open, which is the day after the close at which the peers rebalance.
    effective = [market.days[row and row + 1] for row in market.quarters]
    return {
        "prices": long(market.days, "price", market.prices),
        "composition": long(effective, "shares", market.shares).with_columns(index=pl.lit(INDEX)),
        "instruments": TABLES["instruments"].frame(
            [(each, "USD", "US", CALENDAR) for each in market.symbols]
        ),
    }
