"""How long the command takes to answer, against an interpreter that only imports numpy."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import rig
from benchmarks.figures import Figure, at_most, check_same, medians
from benchmarks.history import INDEX, chained, market_of, write_files


def measure(rounds: int = 15) -> Iterator[Figure]:
    market = market_of(stocks=10, years=1)
    expected = {str(day): round(level, 2) for day, level in chained(market).items()}
    with TemporaryDirectory(prefix="tickdex-") as name:
        folder = Path(name)
        definition = write_files(market, folder / "data")
        (folder / "tickdex.toml").write_text(f'indices = ["{definition}"]\n')
        for command in (["load", "data"], ["close", "--date", str(market.days[-1])]):
            rig.finish([*rig.TICKDEX, *command], folder)

        def levels() -> float:
            done = rig.finish([*rig.TICKDEX, "levels", INDEX], folder)
            rows = (line.split(",") for line in done.output.decode().splitlines()[1:])
            check_same("tickdex", {day: float(level) for day, level, *_ in rows}, expected)
            return done.seconds

        sides = {
            "numpy": lambda: rig.finish([sys.executable, "-c", "import numpy"]).seconds,
            "--help": lambda: rig.finish([*rig.TICKDEX, "--help"]).seconds,
            "levels": levels,
        }
        seconds = medians(sides, rounds)
    for command, target in (("--help", 3), ("levels", 6)):
        detail = f"{seconds[command] * 1000:.0f} ms against {seconds['numpy'] * 1000:.0f} ms"
        yield at_most(
            f"tickdex {command}, against import numpy", seconds[command] / seconds["numpy"], target, detail
        )
