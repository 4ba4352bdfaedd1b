"""`tickdex replay`, on real trades and on small invented ones."""

import csv
import gzip
import json
from datetime import UTC, date, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Decimal
from itertools import islice
from zoneinfo import ZoneInfo

import pytest

from tests.support.commands import tickdex
from tests.support.workspaces import pair_workspace

BERLIN = ZoneInfo("Europe/Berlin")
RECORDING = "ticks-2013-10-07-to-11.csv.gz"


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def replay(ticks, index, data, *options):
    return tickdex("replay", ticks, "--index", index, "--data", data, *options)


def messages(output):
    return [json.loads(line) for line in output.splitlines()]


def cents(level):
    return float(Decimal(repr(level)).quantize(Decimal("0.01"), ROUND_HALF_UP))


def plain_loop(folder):
    """Every second of every window, from the last trades, with nothing of the engine's."""
    shares = {row["symbol"]: float(row["shares"]) for row in rows_of(folder / "composition.csv")}
    last = {
        row["symbol"]: float(row["price"])
        for row in rows_of(folder / "prices.csv")
        if row["date"] == "2013-10-04"
    }
    last["EURUSD"] = float(rows_of(folder / "fx.csv")[0]["rate"])

    def worth():
        return sum(count * last[symbol] for symbol, count in shares.items()) / last["EURUSD"]

    divisor, published = worth() / 1000, []
    with gzip.open(folder / RECORDING, "rt") as file:
        ticks = islice(csv.reader(file), 1, None)
        tick = next(ticks)
        begins = datetime.fromisoformat(tick[0])
        for day in range(7, 12):
            moment = max(begins, datetime(2013, 10, day, 1, tzinfo=BERLIN)).astimezone(UTC)
            before = None
            while moment <= datetime(2013, 10, day, 22, 50, tzinfo=BERLIN):
                stamp = moment.isoformat()[:19]
                while tick[0] <= f"{stamp}.000Z":
                    last[tick[1]] = float(tick[2])
                    tick = next(ticks)
                level = cents(worth() / divisor)
                if before is None or level != before[1] or moment - before[0] >= timedelta(seconds=15):
                    before = moment, level
                    published.append((f"2013-10-{day:02}", f"{stamp}Z", level))
                moment += timedelta(seconds=1)
    return published


def test_a_week_of_real_trades(shared):
    folder = shared / "ticks"
    arguments = folder / RECORDING, folder / "US4EUR.toml", folder
    output = replay(*arguments).stdout
    levels = messages(output)

    closes = [(each["date"], each["level"]) for each in levels if each["kind"] == "close"]
    assert closes == [
        (row["date"], cents(float(row["level"]))) for row in rows_of(folder / "expected.csv")[1:]
    ]
    intraday = [(each["date"], each["time"], each["level"]) for each in levels if each["kind"] == "intraday"]
    assert intraday == plain_loop(folder)
    assert all(
        time(1) <= datetime.fromisoformat(at).astimezone(BERLIN).time() <= time(22, 50)
        for _, at, _ in intraday
    )
    assert [each["seq"] for each in levels] == list(range(1, len(levels) + 1))
    assert replay(*arguments, "--jump-limit", 0).stdout == output, "a second run, without the guards, differs"


def test_a_paced_run_equals_a_full_speed_one(shared, tmp_path):
    folder = shared / "ticks"
    with gzip.open(folder / RECORDING, "rt") as file:
        lines = [line for line in islice(file, 200_000) if line.startswith(("time", "2013-10-07T13:3"))]
    (tmp_path / "slice.csv").write_text("".join(lines))
    arguments = tmp_path / "slice.csv", folder / "US4EUR.toml", folder
    full_speed = replay(*arguments).stdout
    assert len(messages(full_speed)) > 400
    assert replay(*arguments, "--speed", 400).stdout == full_speed


def small_replay(folder, ticks, *options, **files):
    """PAIR is 10 * AAA + 20 * BBB, and closed at 50 and 25."""
    pair_workspace(folder, interval_ms=1000)
    for name, text in files.items():
        path = folder / "data" / f"{name}.csv"
        path.write_text(path.read_text() + text if path.exists() and not text[0].isalpha() else text)
    (folder / "ticks.csv").write_text("time,symbol,price\n" + "".join(f"2024-03-{line}\n" for line in ticks))
    done = replay(folder / "ticks.csv", folder / "PAIR.toml", folder / "data", *options)
    moves, before = [], None
    for each in messages(done.stdout):
        if each["kind"] == "close" or each["level"] != before:
            moves.append(("close" if each["kind"] == "close" else each["time"][8:-1], each["level"]))
        before = each["level"]
    return moves, done.stderr


def test_an_ex_date_ticks_correctly_before_and_after_the_first_trade(tmp_path):
    moves, warnings = small_replay(
        tmp_path,
        ["05T20:00:00Z,AAA,52", "05T23:30:00Z,AAA,53", "06T14:00:00Z,BBB,26", "06T15:00:00Z,AAA,13"],
        actions="ex_date,symbol,type,amount,ratio\n2024-03-06,AAA,split,,4\n2024-03-06,AAA,dividend,0.5,\n",
        prices="2024-03-05,AAA,52\n2024-03-05,BBB,25\n2024-03-06,AAA,12.75\n2024-03-06,BBB,26\n",
    )
    # On the 6th the index holds 40 AAA, which stand at 52 / 4 - 0.5 until they trade.
    assert moves == [
        ("05T20:00:00", 1020),
        ("close", 1020),
        ("06T00:00:00", 1000),
        ("06T14:00:00", 1020),
        ("06T15:00:00", 1040),
        ("close", 1030),
    ]
    assert warnings == ""


def test_a_close_counts_from_its_exchanges_closing_time(tmp_path):
    moves, _ = small_replay(
        tmp_path,
        ["05T16:00:00Z,AAA,51", "05T16:29:00Z,AAA,52", "05T20:00:00Z,BBB,26"],
        instruments="symbol,currency,country,exchange\nAAA,USD,GB,XLON\nBBB,USD,US,\n",
        prices="2024-03-05,AAA,53\n2024-03-05,BBB,27\n",
    )
    assert moves == [
        ("05T16:00:00", 1010),
        ("05T16:29:00", 1020),
        ("05T16:30:00", 1030),
        ("05T20:00:00", 1050),
        ("close", 1070),
    ]


def test_a_missing_close_takes_the_days_last_trade_and_says_so(tmp_path):
    moves, warnings = small_replay(tmp_path, ["05T15:00:00Z,AAA,51", "05T16:00:00Z,AAA,52"])
    assert moves[-1] == ("close", 1020)
    assert "AAA for 2024-03-05; used the last trade of 2024-03-05" in warnings
    assert "BBB for 2024-03-05; used the close of 2024-03-04" in warnings


def test_bad_ticks_are_counted_and_the_rest_go_through(tmp_path):
    bad = [
        "05T15:00:01Z,AAA,nan",
        "05T15:00:01Z,AAA,-1",
        "05T15:00:01Z,AAA,5000",
        "05T15:00:01Z,OTHER,7",
        "nonsense",
    ]
    moves, warnings = small_replay(
        tmp_path,
        ["05T15:00:00Z,AAA,51", *bad, "05T15:00:02Z,AAA,52"],
        prices="2024-03-05,AAA,50\n2024-03-05,BBB,25\n",
    )
    assert moves == [("05T15:00:00", 1010), ("05T15:00:02", 1020), ("close", 1000)]
    assert (warnings.count("1 ticks rejected"), warnings.count("1 ticks not applied: held")) == (3, 1)


def test_a_session_limit_honours_an_early_close(tmp_path):
    """The New York exchange closed at 13:00 on 3 July 2024."""
    pair_workspace(tmp_path)
    data = tmp_path / "data"
    (data / "instruments.csv").write_text(
        "symbol,currency,country,exchange\nAAA,USD,US,XNYS\nBBB,USD,US,XNYS\n"
    )
    (tmp_path / "ticks.csv").write_text(
        "time,symbol,price\n2024-07-03T16:59:59Z,AAA,51\n2024-07-03T17:02:01Z,AAA,43\n"
    )
    done = replay(tmp_path / "ticks.csv", tmp_path / "PAIR.toml", data, "--session-only", "*")
    assert {each["level"] for each in messages(done.stdout)} == {1010}


@pytest.mark.parametrize(
    ("day", "zone", "opens", "closes"),
    [
        ("2026-03-06", "America/New_York", "14:30", "21:00"),
        ("2026-03-09", "America/New_York", "13:30", "20:00"),
        ("2026-03-09", "Europe/Berlin", "08:30", "15:00"),
        ("2026-10-26", "America/New_York", "13:30", "20:00"),
        ("2026-10-26", "Europe/Berlin", "08:30", "15:00"),
        ("2026-10-23", "Europe/Berlin", "07:30", "14:00"),
    ],
)
def test_windows_follow_their_own_zones_clocks(tmp_path, day, zone, opens, closes):
    definition = pair_workspace(tmp_path, interval_ms=60_000) / "PAIR.toml"
    week_before = date.fromisoformat(day) - timedelta(days=7)
    for path in (definition, *tmp_path.glob("data/*.csv")):
        path.write_text(path.read_text().replace("2024-03-04", str(week_before)))
    text = definition.read_text().replace('"UTC"', f'"{zone}"')
    definition.write_text(text.replace("00:00:00", "09:30:00").replace("23:00:00", "16:00:00"))
    (tmp_path / "ticks.csv").write_text(
        f"time,symbol,price\n{day}T06:00:00Z,AAA,51\n{day}T21:30:00Z,AAA,52\n"
    )
    levels = messages(replay(tmp_path / "ticks.csv", definition, tmp_path / "data").stdout)
    times = [each["time"] for each in levels if each["kind"] == "intraday"]
    assert (times[0], times[-1]) == (f"{day}T{opens}:00Z", f"{day}T{closes}:00Z")
