"""Makes a stored workspace with this version: python -m tests.compatibility.freeze NAME

Run it once for each new format, and never remake an old archive. All its data is invented.
"""

import re
import shutil
import sys
import tarfile
from datetime import UTC, date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from tests.support.commands import eventually, running, tickdex
from tests.support.workspaces import START, pair_workspace
from tickdex.files.catalog import SHIPPED, Catalog
from tickdex_adapters.simulation.equities import equity_market
from tickdex_adapters.simulation.futures import futures_market

INDICES = ("PAIR.toml", "SOLCCATR", "CARBCNER", "USCARN8E", "SOLSTAE", "SOLCTGBN")
OPERATOR = {"TICKDEX_OPERATOR": "operator"}


def freeze(folder):
    """Closed through 5 March 2024 with one restatement, stopped at noon on the 6th, with that day's closes loaded."""
    settings = 'feeds = [{ kind = "recorded", path = "ticks.csv" }]\n[http]\nport = 0\n'
    pair_workspace(folder, settings, datetime(2024, 3, 6, 12, tzinfo=UTC))
    text = (folder / "tickdex.toml").read_text()
    (folder / "tickdex.toml").write_text(text.replace('["PAIR.toml"]', str(list(INDICES))))
    (folder / "config" / "indices").mkdir(parents=True)
    for shipped in (SHIPPED / "indices").glob("*.toml"):
        started = re.sub(r"(?m)^start = \S+", f"start = {START}", shipped.read_text())
        (folder / "config" / "indices" / shipped.name).write_text(started)

    last = date(2024, 3, 6)
    (folder / "more").mkdir()
    markets = (
        equity_market(64, START, last),
        futures_market(Catalog().conventions, date(2023, 11, 20), last, last),
    )
    for name in {name for market in markets for name in market}:
        table = pl.concat(market[name] for market in markets if name in market)
        if name == "prices":  # Only the volatility target and the selection look back.
            early = pl.col("symbol").str.starts_with("USCAR") | (pl.col("date") < date(2023, 10, 6))
            table = table.filter(early | (pl.col("date") >= START))
        table.write_csv(folder / "more" / f"{name}.csv")
    (folder / "ticks.csv").write_text("time,symbol,price\n2024-03-06T11:59:00Z,AAA,53\n")

    def command(*arguments):
        return tickdex(*arguments, cwd=folder, env=OPERATOR).stdout

    def load(rows):
        (folder / "data" / "prices.csv").write_text(f"date,symbol,price\n{rows}")
        command("load", "data/prices.csv")

    command("load", "data", "more")
    load("2024-03-05,AAA,15\n2024-03-05,BBB,25\n")
    command("close")
    load("2024-03-05,AAA,51\n")
    command("restate", "PAIR", "--from", "2024-03-05", "--reason", "digits swapped")
    with running("run", cwd=folder, env=OPERATOR) as engine:
        eventually(lambda: "1,030.00" in command("status") or "1030.00" in command("status"))
    load("2024-03-06,AAA,54\n2024-03-06,BBB,26\n")
    for scrap in (engine.log, folder / ".tickdex" / "server.log"):
        scrap.unlink()
    for scrap in ("data", "more"):
        shutil.rmtree(folder / scrap)


def anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        freeze(Path(scratch))
        with tarfile.open(Path(__file__).with_name(f"{sys.argv[1]}.tar.xz"), "x:xz") as archive:
            archive.add(scratch, ".", filter=anonymous)
