"""Calculating from files, and the mistakes that users make there."""

from datetime import date

import polars as pl
import pytest

from tests.support.commands import tickdex
from tickdex import TickdexError, calc

HEAD = """
id = "X"
name = "Test"
currency = "USD"
decimals = 2
start = 2024-01-08
start_level = 100
calendar = "weekdays"
"""
STOCKS = HEAD + 'method = { kind = "divisor", variant = "PR" }'
FILES = {
    "prices": "date,symbol,price\n2024-01-08,A,10\n2024-01-08,B,30\n2024-01-09,B,33\n2024-01-10,B,36\n",
    "instruments": "symbol,currency,country\nA,USD,US\nB,USD,US\n",
    "composition": "date,index,symbol,shares\n2024-01-08,X,A,1\n2024-01-08,X,B,1\n",
}


@pytest.fixture
def written(tmp_path):
    def write(definition, **files):
        (tmp_path / "x.toml").write_text(definition)
        for name, text in (FILES | files).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return tmp_path / "x.toml", tmp_path

    return write


def test_a_cash_offer_from_a_member_is_a_merger_with_a_ratio_of_zero(written):
    actions = "ex_date,symbol,type,amount,currency,ratio,price,other\n2024-01-09,A,{},,,0,,B\n"
    assert list(calc(*written(STOCKS, actions=actions.format("merger"))).values()) == [100, 110, 120]
    with pytest.raises(TickdexError, match=r"line 2: .* `ratio` is zero"):
        calc(*written(STOCKS, actions=actions.format("split")))


def test_a_config_folder_that_is_none_is_refused(written, tmp_path):
    with pytest.raises(TickdexError, match="mien is no config folder"):
        calc(*written(STOCKS), config=[tmp_path / "mien"])


def test_no_weights_at_all_is_an_error_but_a_day_without_them_is_a_holiday(written):
    basket = HEAD + 'method = { kind = "weighted-basket", components = [{ name = "B", series = "B" }] }'
    weights = "date,index,component,weight\n2024-01-10,{},B,0.5\n"
    with pytest.raises(TickdexError, match="no target weights for X"):
        calc(*written(basket, weights=weights.format("OTHER")))
    found = calc(*written(basket, weights=weights.format("X")))
    assert found == {date(2024, 1, 8): 100, date(2024, 1, 10): 110}


def test_an_underlying_that_has_to_start_afresh_is_reported(written, caplog):
    _, data = written(
        STOCKS,
        prices="date,symbol,price\n2024-01-08,CCAZ2024,40\n2024-01-09,CCAZ2024,44\n",
        rates="date,name,percent\n2024-01-08,SOFR,3.6\n",
    )
    assert calc("SOLCCATR", data, start=date(2024, 1, 8))[date(2024, 1, 9)] == 110.01
    assert "SOLCCAER is started afresh on 2024-01-08, not on its own start of 2020-12-31" in caplog.text


def test_a_date_at_the_end_of_time_is_refused(written):
    index, data = written(STOCKS)
    done = tickdex("calc", index, "--data", data, "--start", "0001-01-01", check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert "is not between 1850-01-01 and 2200-12-31" in done.stderr
    with pytest.raises(TickdexError, match="start"):
        calc(*written(STOCKS.replace("2024-01-08", "0001-01-01")))


@pytest.mark.parametrize(
    ("start", "message"),
    [("2024-01-10", "the recording ends on 2024-01-09"), ("2024-01-05", "pass --start to begin later")],
)
def test_a_replay_needs_a_start_between_the_first_prices_and_the_last_tick(written, start, message):
    index, data = written(
        STOCKS.replace("2024-01-08", start), ticks="time,symbol,price\n2024-01-09T12:00Z,B,31\n"
    )
    done = tickdex("replay", data / "ticks.csv", "--index", index, "--data", data, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr.splitlines()[-1]


def test_strict_prints_the_levels_and_the_findings_and_exits_with_one(written):
    definition, data = written(STOCKS, prices=FILES["prices"].replace("B,33", "B,3.3"))
    lenient = tickdex("calc", definition, "--data", data, "--move", "0.9")
    strict = tickdex("calc", definition, "--data", data, "--strict", check=False)
    assert "X 2024-01-09: finding: B: its close of 3.3 is -89.0%" in strict.stderr
    assert "-89.0%" not in lenient.stderr and "2024-01-10: finding: B" in lenient.stderr
    assert (strict.returncode, strict.stdout) == (1, lenient.stdout) and "2 findings" in strict.stderr


def test_each_version_rules_its_own_days_of_the_treasury_index(shared):
    folder = shared / "ty-roll"
    levels = calc("TYROLL", folder, config=[folder / "config"], unrounded=True)
    published = dict(pl.read_csv(folder / "published.csv", try_parse_dates=True).rows())
    assert len(levels) == 2517 and levels == pytest.approx(published, abs=0.012)


def test_a_takeover_under_a_misspelt_id_is_not_passed_over_in_silence(written, caplog):
    levels = calc(*written(STOCKS, takeover="date,index,level\n2024-01-09,x,500\n"))
    assert levels[date(2024, 1, 8)] == 100 and "a row for x, which is not used" in caplog.text


def test_python_is_told_of_a_keyword_that_it_can_pass(written):
    prices = "date,symbol,price\n01/08/2024,A,10\n01/08/2024,B,30\n01/09/2024,A,10\n01/09/2024,B,34\n"
    with pytest.raises(TickdexError, match="date_order="):
        calc(*written(STOCKS, prices=prices))

    assert list(calc(*written(STOCKS, prices=prices), date_order="mdy").values()) == [100, 110]
