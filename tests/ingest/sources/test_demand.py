"""An index that reviews its members, fed by a source that fetches only what is asked for.

BEST holds the one stock with the highest rank. It starts on AAA, and reviews on 7 March 2024.
"""

from datetime import UTC, date, datetime, time, timedelta

import pytest

from tests.support.desks import Desk, at, march
from tests.support.fetching import Fetcher
from tests.support.file_servers import web_service
from tests.support.services import KEY, Massive
from tickdex.market.times import epoch_ms

BEST = """
id = "BEST"
name = "The best stock"
currency = "USD"
decimals = 2
start = START
start_level = 100
calendar = "XNYS"
close = { at = 23:00:00 }

[method]
kind = "equity"
variant = "PR"
review = { months = [3], rebalance = { day = 1, weekday = "thursday" } }
members = { rank = "RANK", count = 1 }
weights = { by = "equal" }
"""
DAYS = [date(2024, 2, 1) + timedelta(count) for count in range(37)]


@pytest.fixture
def vendor():
    """AAA stands at 50. BBB rises from 10 to 20 on 26 February, and to 22 on the day after the review."""
    bbb = {day: 10 if day < date(2024, 2, 26) else 22 if day == march(8) else 20 for day in DAYS}
    return Massive({str(day): {"AAA": 50, "BBB": price} for day, price in bbb.items()})


@pytest.fixture
def level_after_the_review(tmp_path, vendor, monkeypatch):
    """Closes its `start` on AAA's prices alone, and then leaves the rest to the source."""

    def run(rank, start):
        (data := tmp_path / "data").mkdir()
        (tmp_path / "tickdex.toml").write_text('indices = ["BEST.toml"]\n')
        (tmp_path / "BEST.toml").write_text(BEST.replace("RANK", rank).replace("START", str(start)))
        files = {
            "instruments": "symbol,currency,country,exchange\nAAA,USD,US,XNYS\nBBB,USD,US,XNYS\n",
            "fields": "date,symbol,shares\n2024-02-15,AAA,100\n2024-02-15,BBB,200\n",
            "prices": "date,symbol,price\n" + "".join(f"{day},AAA,50\n" for day in DAYS if day <= start),
        }
        for name, text in files.items():
            (data / f"{name}.csv").write_text(text)
        desk = Desk(tmp_path)
        desk.now_ms = epoch_ms(datetime.combine(start, time(23, 30), UTC))
        desk.close()
        assert desk.ledger.done("BEST") == start
        monkeypatch.setenv("MASSIVE_API_KEY", KEY)
        desk.now_ms = at(9)
        with web_service(vendor) as url:
            assert Fetcher(desk, kind="massive", url=url, revisit_days=0).fetch()["state"] == "ok"
        desk.close()
        desk.workspace.record.close()
        return desk.levels("BEST")[8]

    return run


def test_a_review_has_the_closes_that_its_universe_looks_back_to(level_after_the_review):
    assert level_after_the_review("return(10)", start=march(6)) == 110


def test_a_review_has_its_universe_though_the_index_is_weeks_behind(level_after_the_review):
    assert level_after_the_review("-price", start=date(2024, 2, 16)) == 110


def test_a_review_has_the_splits_since_its_fields(level_after_the_review, vendor):
    # BBB's 200 shares have become 400, worth 8,000 against AAA's 5,000.
    vendor.splits = [{"execution_date": "2024-02-20", "ticker": "BBB", "split_from": 1, "split_to": 2}]
    assert level_after_the_review("market_cap", start=march(6)) == 110
