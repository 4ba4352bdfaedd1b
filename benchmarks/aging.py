"""An operator's commands in a workspace of one year and in one of ten, and what it costs to fill the second."""

import asyncio
import re
import time
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta
from datetime import time as hour
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import tomlkit

from benchmarks import rig
from benchmarks.figures import Figure, at_most, check_same, medians
from benchmarks.history import INDEX, chained, market_of, write_files
from tickdex.clock import Clock
from tickdex.files.catalog import Catalog
from tickdex.market.times import epoch_ms
from tickdex.stream.board import Board
from tickdex.stream.client import connect
from tickdex.workspace import Workspace
from tickdex_adapters.simulation import demo


class Desk:
    """A workspace with a few days left to close, on the morning after the last of them."""

    def __init__(self, folder: Path, stocks: int, years: int, open_days: int, fillings: int) -> None:
        self.folder, self.market, self._corrections = folder, market_of(stocks, years), 0
        folder.mkdir()
        definition = write_files(self.market, folder / "data")
        present = datetime.combine(self.market.days[-1] + timedelta(days=1), hour(9), UTC)
        offset_ms = epoch_ms(present) - Clock().now_ms()
        settings = f'indices = ["{definition}"]\nclock_offset_ms = {offset_ms}\nhttp.port = 0\n'
        (folder / "tickdex.toml").write_text(settings)
        self._closed = len(self.market.days) - 1 - open_days
        steps = {
            "load": self._load_afresh,
            "calc": lambda: self.tickdex("calc", definition, "--data", "data").seconds,
            "close": lambda: self.tickdex("close", "--date", self.day).seconds,
        }
        self.filling_s = medians(steps, fillings)
        rows = (line.split(",") for line in self.tickdex("levels", INDEX).output.decode().splitlines()[1:])
        expected = {
            str(day): round(level, 2) for day, level in chained(self.market).items() if day <= self.day
        }
        check_same("the record", {day: float(level) for day, level in rows}, expected)

    @property
    def day(self) -> date:
        return self.market.days[self._closed]

    def tickdex(self, *arguments: object) -> rig.Finished:
        return rig.finish([*rig.TICKDEX, *map(str, arguments)], self.folder)

    def _load_afresh(self) -> float:
        for each in self.folder.glob("record.db*"):
            each.unlink()
        return self.tickdex("load", "data").seconds

    def close_a_day(self) -> rig.Finished:
        self._closed += 1
        return self.tickdex("close", "--date", self.day)

    def correct(self) -> rig.Finished:
        self._corrections += 1
        price = self.market.prices[self._closed, 0] * (1 + self._corrections / 100)
        (self.folder / "prices.csv").write_text(
            f"date,symbol,price\n{self.day},{self.market.symbols[0]},{price}\n"
        )
        return self.tickdex("load", "prices.csv")

    def run(self) -> rig.Finished:
        """Until the closer has posted the index's status."""
        with Workspace(self.folder).redis() as url:
            return asyncio.run(self._run(url))

    async def _run(self, url: str) -> rig.Finished:
        async with connect(url) as client:
            await Board(client).post({}, {})
            began = time.perf_counter()
            with rig.running([*rig.TICKDEX, "run"], self.folder) as process:
                while INDEX not in await Board(client).statuses():
                    await asyncio.sleep(0.02)
                seconds = time.perf_counter() - began
                peak_kb = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
        return rig.Finished(seconds, int(peak_kb) * 1024 / 1e6, b"")


COMMANDS: dict[str, Callable[[Desk], rig.Finished]] = {
    "status": lambda desk: desk.tickdex("status"),
    "explain": lambda desk: desk.tickdex("explain", INDEX, desk.day),
    "holdings": lambda desk: desk.tickdex("holdings", INDEX),
    "close of one day": Desk.close_a_day,
    "load of one correction": Desk.correct,
    "restate of it": lambda desk: desk.tickdex(
        "restate", INDEX, "--from", desk.day, "--reason", "a wrong price"
    ),
}


def measure(stocks: int = 1500, years: int = 10, rounds: int = 7, fillings: int = 5) -> Iterator[Figure]:
    with TemporaryDirectory(prefix="tickdex-") as name:
        young = Desk(Path(name, "young"), stocks, 1, rounds, 1)
        old = Desk(Path(name, "old"), stocks, years, rounds, fillings)
        runs: dict[str, list[tuple[rig.Finished, rig.Finished]]] = {}
        for command, run in [*COMMANDS.items()] * rounds + [("run, until a status", Desk.run)] * rounds:
            runs.setdefault(command, []).append((run(young), run(old)))
        for command, pairs in runs.items():
            seconds, peaks = (
                [median(getattr(each, what) for each in side) for side in zip(*pairs, strict=True)]
                for what in ("seconds", "peak_mb")
            )
            detail = (
                f"{seconds[1]:.2f} s and {peaks[1]:.0f} MB against {seconds[0]:.2f} s and {peaks[0]:.0f} MB"
            )
            worse = max(seconds[1] / seconds[0], peaks[1] / peaks[0])
            yield at_most(f"tickdex {command}, {years} years against one", worse, 1.3, detail)
        load, close, calc = (old.filling_s[step] for step in ("load", "close", "calc"))
        detail = f"{load:.1f} s and {close:.1f} s against {calc:.1f} s"
        yield at_most("The first load and close, against calc", (load + close) / calc, 6, detail)
        yield _status_against_levels(f"{years} years of one index", old.folder, INDEX, rounds)
        (shipped := Path(name, "demo")).mkdir()
        demo.build(shipped, "")[0].record.close()
        settings = tomlkit.parse((shipped / "tickdex.toml").read_text())
        settings["indices"] = [index for index in settings["indices"] if index in Catalog().known]
        (shipped / "tickdex.toml").write_text(tomlkit.dumps(settings))
        rig.finish([*rig.TICKDEX, "close"], shipped)
        yield _status_against_levels(
            f"the {len(settings['indices'])} shipped indices", shipped, "SOLSTAE", rounds
        )


def _status_against_levels(what: str, folder: Path, index: str, rounds: int) -> Figure:
    sides = {
        "status": lambda: rig.finish([*rig.TICKDEX, "status"], folder).seconds,
        "levels": lambda: rig.finish([*rig.TICKDEX, "levels", index], folder).seconds,
    }
    seconds = medians(sides, 2 * rounds + 1)
    detail = f"{seconds['status']:.2f} s against {seconds['levels']:.2f} s"
    return at_most(
        f"tickdex status against levels, {what}", seconds["status"] / seconds["levels"], 2.5, detail
    )
