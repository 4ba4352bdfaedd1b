"""The massive source, against a mock. PAIR holds AAA and BBB, and the present is noon in UTC on 8 March 2024."""

import pytest

from tests.support.desks import at, march
from tests.support.fetching import Fetcher, dump_of, stored
from tests.support.file_servers import web_service
from tests.support.services import KEY, Massive
from tickdex.errors import TickdexError


def dividend(day, ticker, amount, kind="recurring", currency="USD"):
    terms = {"cash_amount": amount, "distribution_type": kind, "currency": currency}
    return {"ex_dividend_date": str(march(day)), "ticker": ticker, **terms}


def split(day, ticker, old, new):
    return {"execution_date": str(march(day)), "ticker": ticker, "split_from": old, "split_to": new}


@pytest.fixture
def vendor():
    closes = {4: (50, 25), 5: (51, 25), 6: (26, 26), 7: (26.5, 25), 8: (27, 25)}
    return Massive(
        {str(march(day)): {"AAA": aaa, "BBB": bbb, "OTHER": 9} for day, (aaa, bbb) in closes.items()}
    )


@pytest.fixture
def source(desk, vendor, monkeypatch):
    monkeypatch.setenv("MASSIVE_API_KEY", KEY)
    desk.close()
    with web_service(vendor) as url:
        yield Fetcher(desk, kind="massive", url=url, revisit_days=0)


def test_unadjusted_closes_and_a_split_give_the_levels(desk, vendor, source):
    vendor.splits, vendor.rate_limited = [split(6, "AAA", 1, 2), split(6, "OTHER", 1, 3)], 2
    assert source.loaded() == ["actions", *(f"closes of {march(day)}" for day in (5, 6, 7))]
    desk.close()
    assert desk.levels() == {4: 1000, 5: 1010, 6: 1040, 7: 1030}
    assert {symbol for _, symbol in stored(desk, "prices", "symbol")} == {"AAA", "BBB"}


def test_every_page_of_actions_is_read(desk, vendor, source):
    vendor.splits = [
        split(20, "BBB", 10, 1),
        split(21, "AAA", 20, 21) | {"adjustment_type": "stock_dividend"},
    ]
    vendor.splits += [split(22, "AAA", 1, 2), split(22, "AAA", 1, 3)]
    vendor.dividends = [
        dividend(5, "AAA", 0.5),
        dividend(5, "AAA", 0.25, "supplemental"),
        dividend(5, "AAA", 3, "special"),
        dividend(12, "BBB", 0.4, currency="CAD"),
        dividend(12, "BBB", 0.3),
    ]
    assert "one ratio for the split of AAA on 2024-03-22" in source.fetch()["message"]
    assert stored(desk, "actions", "symbol", "type", "amount", "ratio") == [
        (5, "AAA", "dividend", 0.75, None),
        (5, "AAA", "special_dividend", 3, None),
        (12, "BBB", "dividend", 0.3, None),
        (20, "BBB", "reverse_split", None, 0.1),
        (21, "AAA", "stock_dividend", None, 0.05),
    ]


def test_a_dividend_that_moves_is_paid_once_and_an_operators_stays(desk, vendor, source):
    vendor.dividends = [dividend(12, "AAA", 0.5), dividend(12, "BBB", 0.3)]
    source.fetch()
    desk.load("actions.csv", "ex_date,symbol,type,amount\n2024-03-12,BBB,dividend,0.35\n")
    for day in (13, 12):
        vendor.dividends = [dividend(day, "AAA", 0.5)]
        source.fetch()
        assert set(stored(desk, "actions", "symbol", "amount")) == {(day, "AAA", 0.5), (12, "BBB", 0.35)}


def test_a_session_in_progress_is_no_close_and_a_settled_day_is_not_asked_for_again(desk, vendor, source):
    def days_asked():
        vendor.asked.clear()
        source.fetch()
        return [int(path[-2:]) for path in vendor.asked if "grouped" in path]

    desk.now_ms = at(8, 21, 10)
    assert days_asked() == [5, 6, 7]
    desk.now_ms = at(8, 21, 30)
    assert days_asked() == [8]
    desk.now_ms = at(10)
    assert (days_asked(), days_asked()) == ([8], [])


def test_a_day_that_the_plan_gives_later_is_waited_for(vendor, source):
    vendor.refused = ("2024-03-07",)
    assert source.fetch()["message"].startswith("waits for the closes of 2024-03-07 (127.0.0.1")


def test_only_us_stocks_are_asked_for(desk, source):
    desk.load("instruments.csv", "symbol,currency,country,exchange\nBBB,GBp,GB,XLON\n")
    source.fetch()
    assert {symbol for _, symbol in stored(desk, "prices", "symbol")} == {"AAA"}


def test_no_close_is_stored_without_its_actions(desk, vendor, source):
    vendor.dividends = [dividend(5, "AAA", -1)]
    assert [each["item"] for each in source.fetch()["bad"]] == ["actions"]
    assert stored(desk, "prices") == []


def test_the_history_from_since_is_fetched_though_the_first_run_had_to_wait(desk, vendor, source):
    vendor.closes[str(march(1))], vendor.dividends = {"AAA": 49}, [dividend(5, "AAA", -1)]
    source = Fetcher(desk, **source.table, since=march(1))
    assert source.fetch()["state"] == "waiting"
    vendor.dividends = []
    source.fetch()
    assert (1, "AAA", 49) in stored(desk, "prices", "symbol", "price", since=march(1))


def test_the_key_goes_nowhere_else(desk, vendor, source, monkeypatch):
    vendor.dividends, elsewhere = [dividend(day, "AAA", 1) for day in (5, 6, 7)], Massive()
    with web_service(elsewhere) as url:
        vendor.next_host = url.removeprefix("http://")
        assert "must not be sent the key" in source.fetch()["message"]
    assert elsewhere.asked == []

    monkeypatch.setenv("MASSIVE_API_KEY", "a-wrong-key")
    assert "401 Unauthorized" in source.fetch()["message"]
    assert b"a-wrong-key" not in dump_of(desk)

    monkeypatch.delenv("MASSIVE_API_KEY")
    assert "MASSIVE_API_KEY is not set" in source.fetch()["message"]
    with pytest.raises(TickdexError, match="unencrypted"):
        Fetcher(desk, kind="massive", url="http://vendor.invalid")
