"""Ten thousand indices in one workspace: the closer opens them, a calculator ticks them, and they are closed."""

import asyncio
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import uvloop

from benchmarks import rig
from benchmarks.figures import Figure, check_same, timed
from benchmarks.loads import BEGINS_MS, INSTRUMENTS, TICKS_A_SECOND, clock_at, payloads, tape
from benchmarks.sums import last_prices
from tickdex.market.arrays import Floats, Ints
from tickdex.market.currencies import major
from tickdex.market.times import DAY_MS, ONE_DAY, local_date
from tickdex.record import closes
from tickdex.stream.client import Client, connect
from tickdex.workspace import Workspace
from tickdex_adapters.simulation.equities import equity_market

TODAY = local_date(BEGINS_MS, "UTC")
EVE = TODAY - ONE_DAY
EVERY_S = 0.001
MEMORY_LIMIT_MB = 1000

FAMILY = f"""
name = "One of many"
currency = "USD"
decimals = 2
start = {EVE}
start_level = 1000
calendar = "weekdays"
window = {{ zone = "UTC", open = 01:00:00, close = 22:00:00, interval_ms = 1000 }}
method = {{ kind = "divisor", variant = "PR" }}
"""


@dataclass(frozen=True)
class Family:
    """Index i holds `shares[i]` of the stocks numbered `members[i]`. `closes` has the eve's prices and fixings."""

    ids: list[str]
    instruments: pl.DataFrame
    closes: dict[str, float]
    members: Ints
    shares: Floats

    def levels(self, prices: Mapping[str, float]) -> dict[str, float]:
        levels = 1000 * self._worth(self.closes | dict(prices)) / self._worth(self.closes)
        return dict(zip(self.ids, levels.round(2).tolist(), strict=True))

    def _worth(self, prices: Mapping[str, float]) -> Floats:
        def dollars(symbol: str, quoted_in: str) -> float:
            currency, units = major(quoted_in)
            return prices[symbol] * units * prices.get(f"{currency}USD", 1) / prices.get(f"USD{currency}", 1)

        each = np.array([dollars(*row) for row in self.instruments.select("symbol", "currency").iter_rows()])
        return (self.shares * each[self.members]).sum(axis=1)


def measure(count: int = 10_000, names: int = 200, seconds: float = 20) -> Iterator[Figure]:
    what = f"{count:,} indices of {names} names"
    family = _family(count, names)
    per_message = int(TICKS_A_SECOND * EVERY_S)
    messages = payloads(tape(family.closes, int(seconds * TICKS_A_SECOND)), per_message)
    prices = last_prices(messages)
    with rig.server() as (folder, url):
        _write(folder / "data", family)
        settings = 'indices = ["family.toml"]\n'
        (folder / "family.toml").write_text(
            FAMILY + "".join(f'[[indices]]\nid = "{each}"\n' for each in family.ids)
        )
        rig.configure(folder, url, clock_at(BEGINS_MS), settings)
        for command in (["load", "data"], ["close"]):
            rig.finish([*rig.TICKDEX, *command], folder)

        rig.configure(folder, url, clock_at(BEGINS_MS), settings)
        with rig.role(folder, "calculator") as calculator:
            opened_s, closer_mb, shares = uvloop.run(_run(folder, url, calculator, family, messages, prices))
            peak_mb = rig.peak_mb(calculator.pid)

        _write_closes(folder / "today", TODAY, family, prices)
        rig.configure(folder, url, clock_at(BEGINS_MS + DAY_MS // 3), settings)
        rig.finish([*rig.TICKDEX, "load", "today"], folder)
        closed = rig.finish([*rig.TICKDEX, "close"], folder)
        check_same(
            "the closer", _closes(folder, family.ids[:100]), dict(list(family.levels(prices).items())[:100])
        )

    used = shares["calculator"] + shares["Redis"]
    parts = ", ".join(f"{name} {share:.0%}" for name, share in shares.items())
    yield Figure(
        f"{what}, each second: calculator and Redis",
        f"{used:.0%} of a core: {parts}",
        "under 50%",
        used < 0.5,
    )
    yield Figure(
        f"{what}: the calculator's peak memory", f"{peak_mb:,.0f} MB", "under 1 GB", peak_mb < MEMORY_LIMIT_MB
    )
    yield Figure(
        f"{what}: from starting the closer until all tick", f"{opened_s:.1f} s, in {closer_mb:,.0f} MB"
    )
    yield Figure(f"{what}: tickdex close", f"{closed.seconds:.1f} s, in {closed.peak_mb:,.0f} MB")


async def _run(
    folder: Path,
    url: str,
    calculator: subprocess.Popen[bytes],
    family: Family,
    messages: Sequence[bytes],
    prices: Mapping[str, float],
) -> tuple[float, float, dict[str, float]]:
    async def cpu_s(client: Client) -> dict[str, float]:
        server = await client.info("cpu")
        return {
            "calculator": rig.cpu_s(calculator.pid),
            "Redis": server["used_cpu_sys"] + server["used_cpu_user"],
            "ingest": time.process_time(),
            "closer": rig.cpu_s(closer.pid),
        }

    async with connect(url) as client:
        with rig.role(folder, "closer") as closer:
            with timed() as opening:
                await rig.until_all_tick(client, len(family.ids))
            async with rig.ingesting(client, Workspace(folder).clock) as link:
                await asyncio.sleep(len(family.ids) / 2000)
                before = await cpu_s(client)
                with timed() as ticking:
                    async for number in rig.paced(len(messages), EVERY_S):
                        link.message(messages[number])
                shares = {
                    name: (now - before[name]) / ticking.seconds
                    for name, now in (await cpu_s(client)).items()
                }
                expected = family.levels(prices)
                check_same("tickdex", await rig.until_latest(client, expected), expected)
            return opening.seconds, rig.peak_mb(closer.pid), shares


def _family(count: int, names: int) -> Family:
    market, random = equity_market(INSTRUMENTS, EVE, EVE, wide=True), np.random.default_rng(1)
    stocks = market["prices"].filter(date=EVE).join(market["instruments"], "symbol", maintain_order="left")
    fixings = dict(market["fx"].filter(date=EVE).select("pair", "rate").iter_rows())
    return Family(
        [f"X{each:05}" for each in range(count)],
        stocks.select("symbol", "currency", "country"),
        dict(stocks.select("symbol", "price").iter_rows()) | fixings,
        np.array([random.choice(len(stocks), names, replace=False) for _ in range(count)]),
        random.integers(1000, 100_000, (count, names)).astype(np.float64),
    )


def _write(folder: Path, family: Family) -> None:
    _write_closes(folder, EVE, family, family.closes)
    family.instruments.write_csv(folder / "instruments.csv")
    baskets = {
        "date": EVE,
        "index": pl.Series(family.ids).gather(np.repeat(np.arange(len(family.ids)), family.members.shape[1])),
        "symbol": family.instruments["symbol"].gather(family.members.ravel()),
        "shares": family.shares.ravel(),
    }
    pl.DataFrame(baskets).write_csv(folder / "composition.csv")


def _write_closes(folder: Path, day, family: Family, prices: Mapping[str, float]) -> None:
    folder.mkdir()
    stocks, latest = set(family.instruments["symbol"]), family.closes | dict(prices)
    for name, header, of_stocks in (("prices", "symbol,price", True), ("fx", "pair,rate", False)):
        rows = (
            f"{day},{symbol},{price}\n" for symbol, price in latest.items() if (symbol in stocks) == of_stocks
        )
        (folder / f"{name}.csv").write_text(f"date,{header}\n" + "".join(rows))


def _closes(folder: Path, ids: Sequence[str]) -> dict[str, float]:
    record = Workspace(folder).record
    with record.reading() as connection:
        rows = {index: closes.levels(connection, index, record.revision().id, TODAY) for index in ids}
    return {index: float(each[0]["published"]) for index, each in rows.items() if each}
