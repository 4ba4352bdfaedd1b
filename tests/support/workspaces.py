"""A workspace small enough to check on paper.

PAIR holds 10 AAA at 50 and 20 BBB at 25, worth 1000, and starts there at 1000. So its divisor is 1 and its
level is 10 * AAA + 20 * BBB. It is calculated all day on every day.
"""

import time
from datetime import UTC, date, datetime

START = date(2024, 3, 4)
TODAY = date(2024, 3, 5)


def offset_to(moment):
    """The `clock_offset_ms` that makes the present `moment`."""
    return int((moment.timestamp() - time.time()) * 1000)


def pair_definition(index="PAIR", interval_ms=100, name="Two stocks", extra=""):
    return f"""
id = "{index}"
name = '{name}'
currency = "USD"
decimals = 2
start = {START}
start_level = 1000
calendar = "daily"
{extra}
[window]
zone = "UTC"
open = 00:00:00
close = 23:00:00
interval_ms = {interval_ms}

[method]
kind = "divisor"
variant = "PR"
"""


def pair_workspace(folder, settings="", now=datetime(2024, 3, 5, 12, tzinfo=UTC), **definition):
    """Its data is in `folder / "data"`, not loaded yet. With `now` None it runs on the real clock."""
    (folder / "data").mkdir(parents=True)
    (folder / "PAIR.toml").write_text(pair_definition(**definition))
    clock = f"clock_offset_ms = {offset_to(now)}" if now else ""
    (folder / "tickdex.toml").write_text(f'indices = ["PAIR.toml"]\n{clock}\n{settings}')
    files = {
        "instruments": "symbol,currency,country\nAAA,USD,US\nBBB,USD,US\n",
        "composition": f"date,index,symbol,shares\n{START},PAIR,AAA,10\n{START},PAIR,BBB,20\n",
        "prices": f"date,symbol,price\n{START},AAA,50\n{START},BBB,25\n",
    }
    for name, text in files.items():
        (folder / "data" / f"{name}.csv").write_text(text)
    return folder
