"""TWO holds 1 AAA and 2 BBB, worth 100, and after the close of 2 January swaps its BBB for CCC."""

import math
import re
from datetime import date
from statistics import stdev

import pandas as pd
import polars as pl
import pytest
from playwright.sync_api import expect

from tickdex.errors import TickdexError
from tickdex.offline.backtest import backtest

MARKUP = '</script><script>document.title="x"</script><img src=x>'
DAYS = [date(2023, 12, 28), date(2023, 12, 29), date(2024, 1, 2), date(2024, 1, 3)]
TWO = {
    "id": "TWO",
    "name": MARKUP,
    "currency": "USD",
    "decimals": 2,
    "start": "2023-12-28",
    "start_level": 100,
    "calendar": "XNYS",
    "method": {"kind": "divisor", "variant": "PR"},
}
PRICES = {
    "AAA": [50, 60, 55, 55],
    "BBB": [25, 25, 22, 22],
    "CCC": [10, 10, 11, 12.1],
    "MKT": [20, 21, 21, 22],
}
SPLIT = {"actions": pl.DataFrame({"ex_date": DAYS[1:2], "symbol": "MKT", "type": "split", "ratio": 2})}
LEVELS = [100, 110, 99, 103.4]


def frames(**prices):
    baskets = [(DAYS[0], "AAA", 1), (DAYS[0], "BBB", 2), (DAYS[3], "AAA", 1), (DAYS[3], "CCC", 4)]
    return {
        "prices": pl.DataFrame({"date": DAYS} | PRICES | prices, strict=False),
        "instruments": pl.DataFrame({"symbol": ["AAA", "BBB", "CCC"], "currency": "USD"}),
        "composition": pl.DataFrame(baskets, ["date", "symbol", "shares"], orient="row").with_columns(
            index=pl.lit("TWO")
        ),
    }


@pytest.fixture(scope="module")
def result():
    return backtest(TWO, frames())


def test_frames_of_either_library_and_a_folder_give_the_same_levels(result, tmp_path):
    for name, frame in frames().items():
        frame.write_csv(tmp_path / f"{name}.csv")
    wide = pd.DataFrame(PRICES, index=pd.DatetimeIndex(DAYS, tz="Asia/Tokyo"))
    for each in (result, backtest(TWO, tmp_path), backtest(TWO, frames() | {"prices": wide})):
        assert each.levels.select("date", "level").rows() == list(zip(DAYS, LEVELS, strict=True))
    assert backtest(TWO, tmp_path, start="2023-12-29", to=pd.Timestamp("2024-01-02")).levels[
        "level"
    ].to_list() == [100, 90]


def test_the_statistics_agree_with_sums_on_paper(result):
    assert result.statistics == {
        "first": DAYS[0],
        "last": DAYS[-1],
        "closes": 4,
        "total_return": pytest.approx(0.034),
        "annual_return": None,
        "volatility": pytest.approx(stdev([0.1, -0.1, 4.4 / 99]) * math.sqrt(252)),
        "max_drawdown": pytest.approx(-0.1),
        "max_drawdown_date": DAYS[2],
        "best_day": pytest.approx(0.1),
        "worst_day": pytest.approx(-0.1),
        "mean_turnover": pytest.approx(44 / 99),
    }
    assert dict(result.years.select("year", "return").rows()) == pytest.approx({2023: 0.1, 2024: -0.06})


def test_holdings_and_the_change_of_basket(result):
    def weights(*day):
        return dict(result.holdings(*day).select("symbol", "weight").rows())

    assert weights(DAYS[0]) == {"AAA": 0.5, "BBB": 0.5}
    assert weights("2024-01-01") == pytest.approx({"AAA": 60 / 110, "BBB": 50 / 110})
    assert weights() == pytest.approx({"AAA": 55 / 103.4, "CCC": 48.4 / 103.4})
    assert result.reviews.rows() == [(DAYS[2], 2, pytest.approx(44 / 99), ["CCC"], ["BBB"])]
    assert result.events["cause"].to_list() == ["start", "composition of 2024-01-03"]


def test_a_slipped_decimal_is_a_finding_and_a_gap_is_a_note(result):
    doubtful = backtest(TWO, frames(AAA=[50, None, 55, 5.5]))
    assert (len(result.findings), doubtful.findings.select("date", "symbol").rows()) == (
        0,
        [(DAYS[3], "AAA")],
    )
    assert "no close of AAA for 2023-12-29" in doubtful.notes["text"].item()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: backtest(TWO, frames()["prices"]), "frames by table"),
        (lambda: backtest(TWO, frames(AAA=[50, -60, 55, 55])), "prices, row 2"),
        (lambda: backtest(TWO | {"decimal": 2}, frames()), "unknown key 'decimal'"),
        (lambda: backtest(TWO, frames(), to="3 Jan"), "'3 Jan' is not a date"),
        (lambda: backtest(TWO, frames()).holdings("2020-01-01"), "starts on 2023-12-28"),
        (lambda: backtest(TWO, frames()).report("r.html", "SPX"), "neither a symbol"),
        (lambda: backtest(TWO, frames() | SPLIT).report("r.html", "MKT"), "jump at the split of MKT"),
        (lambda: backtest(TWO, frames()).holdings(basket="open"), "one of opening"),
        (lambda: backtest(TWO, frames(), config="mine"), "mine is no config folder"),
        (lambda: backtest(TWO, frames()).report("no/such/folder.html"), "name another file"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(TickdexError, match=message):
        mistake()


def test_a_history_of_one_day_has_a_report_and_shows_in_a_notebook(tmp_path):
    short = backtest(TWO, frames(), to=DAYS[0])
    assert "100.00" in short.report(tmp_path / "report.html").read_text()
    assert "<script" not in short._repr_html_() and "Total return" in short._repr_html_()


def test_a_benchmark_is_a_symbol_a_file_a_frame_or_another_result(result, tmp_path):
    series = pd.Series(PRICES["MKT"], pd.DatetimeIndex(DAYS), name="Close")
    series.rename_axis("Date").to_csv(tmp_path / "MKT.csv")
    frames()["prices"].select("date", symbol=pl.lit("SPX"), price="MKT").write_csv(tmp_path / "long.csv")
    held = frames(BBB=PRICES["MKT"], AAA=PRICES["MKT"], CCC=PRICES["MKT"])
    for benchmark in ("MKT", tmp_path / "MKT.csv", tmp_path / "long.csv", series, backtest(TWO, held)):
        text = result.report(tmp_path / "report.html", benchmark).read_text()
        assert re.search(r"Total return</td><td[^>]*>3\.40%</td><td[^>]*>10\.00%", text)


def test_the_report_draws_offline_in_light_and_dark(result, page, tmp_path):
    page.goto(result.report(tmp_path / "report.html", "MKT").as_uri())
    expect(page.locator(".headline")).to_contain_text(MARKUP)
    expect(page.get_by_role("row", name="2024 2024-01-03")).to_contain_text("\N{MINUS SIGN}6.00%4.76%")
    page.locator("#level .u-over").hover(position={"x": 1, "y": 50})
    expect(page.locator("#level .readout")).to_have_text("2023-12-28 100.00 100.00")
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(11, 14, 19)")
    assert (page.title(), page.locator("canvas").count()) == ("TWO back-test", 2)


def test_a_folders_remedies_are_keywords_and_they_serve_a_benchmark_too(tmp_path):
    (folder := tmp_path / "data").mkdir()
    for name, frame in frames().items():
        frame.write_csv(folder / f"{name}.csv")
    (benchmark := tmp_path / "other.csv").write_text("date,close\n02/01/2024,10\n03/01/2024,12\n")
    with pytest.raises(TickdexError, match='date_order="dmy"'):
        backtest(TWO, folder).report(tmp_path / "report.html", benchmark)
    (folder / "rates.csv").write_text("date,name,percent\n02/01/2024,SOFR,5\n")
    with pytest.raises(TickdexError, match=r'rates\.csv.*date_order="dmy"'):
        backtest(TWO, folder)
    report = backtest(TWO, folder, date_order="dmy").report(tmp_path / "report.html", benchmark)
    assert "other, 2024-01-02 to 2024-01-03" in report.read_text()


def test_warnings_stay_in_keywords_where_short_names_are_written_out(caplog):
    rates = pl.DataFrame({"date": ["02.01.2024"], "name": "SOFR", "percent": 5})
    backtest(TWO, frames(TYH24=[111] * 4) | {"rates": rates})
    assert "TYH24 is read as TYH2024" in caplog.text
    assert 'date_order="mdy"' in caplog.text
