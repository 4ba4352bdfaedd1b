import csv
import json

import polars as pl
import pytest

from tests.support.commands import tickdex
from tests.support.equities import companies, company, equity_index
from tests.support.markets import days, flat, market, on
from tickdex.errors import TickdexError
from tickdex.offline.calc import prepare
from tickdex.offline.review import review_from_data, review_from_record
from tickdex.offline.select import select_from_files

BASE, LATER = "2020-10-07", "2021-04-07"
ROWS = [company("=A1+1", 49, 0), company("B", 49, 0), company("EMITTER", 2, 100)]


def column(lines, name):
    return {(row["region"], row.get("symbol")): float(row[name]) for row in csv.DictReader(lines)}


def test_real_companies_match_an_independent_implementation(shared, tmp_path):
    folder = shared / "selection"
    done = tickdex("select", "--universe", folder / "universe.csv", "--report", tmp_path / "report.json")
    printed, expected = done.stdout.splitlines(), (folder / "expected.csv").read_text().splitlines()
    assert printed[0] == "region,symbol,weight,carbon_score" and len(printed) == len(expected)
    assert column(printed, "weight") == pytest.approx(column(expected, "weight"), abs=1e-9)
    assert column(printed, "carbon_score") == pytest.approx(column(expected, "carbon_score"), abs=1e-9)

    report, summary = (
        json.loads((tmp_path / "report.json").read_text()),
        (folder / "expected-summary.csv").read_text(),
    )
    for name in ("tilt_power", "universe_intensity", "index_intensity"):
        found = {(region, None): each[name] for region, each in report["regions"].items()}
        assert found == pytest.approx(column(summary.splitlines(), name), abs=1e-4)
    assert len(report["excluded"]) == done.stderr.count("  excluded ") == 2051 - 1981
    assert "uk: tilt power 11.91141, reduction objective 37.2810, intensity reached 37.2810" in done.stderr
    assert "left out: BM, LK, LU, MA, PL" in done.stderr


@pytest.fixture
def file(tmp_path):
    (tmp_path / "data").mkdir()
    companies(ROWS, LATER).write_csv(tmp_path / "april.csv")
    return tmp_path / "april.csv"


def objective(file, **options):
    selection = select_from_files(file, None, file.parent / "data", "SOLCTDMP", **options)
    return selection.solutions["north-america"].objective


def test_a_symbol_that_looks_like_a_formula_stays_text(file):
    done = tickdex("select", "--universe", file, "--date", LATER, "--no-decarbonisation")
    assert column(done.stdout.splitlines(), "weight")["global", "'=A1+1"] == pytest.approx(0.497)


def test_the_path_needs_the_base_universe_and_both_levels(file):
    (file.parent / "data/withholding.csv").write_text("country,percent\nUS,30\n")
    with pytest.raises(TickdexError, match="needs the universe of 2020-10-07"):
        objective(file)
    companies(ROWS, BASE).write_csv(file.parent / "data/universe.csv")
    with pytest.raises(TickdexError, match="needs the levels of SOLCTNAP on 2020-10-07 and 2021-04-07"):
        objective(file)
    (file.parent / "data/prices.csv").write_text(
        f"date,symbol,price\n{BASE},SOLCTNAP,900\n{LATER},SOLCTNAP,1800\n"
    )
    assert objective(file) == pytest.approx(2 * 0.5 * 0.93**0.5 / 2)
    assert objective(file, decarbonisation=False) == pytest.approx(0.6)


def test_levels_that_are_not_given_are_calculated(file):
    symbols = [row["symbol"] for row in ROWS]
    *earlier, last = days(BASE, LATER)
    data = market(
        instruments=[(symbol, "USD", "US") for symbol in symbols],
        composition=[(BASE, "SOLCTNAP", "B", 10)],
        prices=flat(earlier, **dict.fromkeys(symbols, 10)) + flat([last], **dict.fromkeys(symbols, 40)),
        universe=companies(ROWS, BASE).rows(),
    )
    for name, table in data.tables.items():
        if len(table):
            table.write_csv(file.parent / f"data/{name}.csv")
    assert objective(file) == pytest.approx(2 * 0.5 * 0.93**0.5 / 4)


@pytest.fixture
def top_two(tmp_path):
    """C overtakes B before the selection of 2024-01-10. D has no float to go by."""
    keys = 'review = { rebalance = { day = 12 }, selection = -2 }\nweights = { by = "equal" }\n'
    keys += 'members = { rank = "market_cap", count = 2 }'
    head = 'id = "TWO"\nname = "Two"\ncurrency = "USD"\ndecimals = 2\nstart_level = 100\n'
    (tmp_path / "TWO.toml").write_text(head + equity_index(keys))
    (tmp_path / "tickdex.toml").write_text('indices = ["TWO.toml"]\n')
    (tmp_path / "data").mkdir()
    (tmp_path / "data/fields.csv").write_text(
        "date,symbol,Free Float\n" + "".join(f"2024-01-01,{each}\n" for each in ("A,1", "B,1", "C,1", "D,"))
    )
    data = market(
        instruments=[(symbol, "USD") for symbol in "ABCD"],
        prices=flat(days("2024-01-01", "2024-01-08"), A=30, B=20, C=10, D=99)
        + flat(days("2024-01-09", "2024-01-15"), A=30, B=20, C=25, D=99),
    )
    for name in ("instruments", "prices"):
        data.tables[name].write_csv(tmp_path / f"data/{name}.csv")
    return tmp_path


def test_a_review_shows_why_each_company_is_in_or_out_and_the_turnover(top_two):
    done = tickdex("select", "TWO.toml", "--data", "data", "--report", "review.json", cwd=top_two)
    assert done.stdout.splitlines() == [
        "symbol,status,weight,held,rank,reason",
        "A,stays,0.5,0.5,1,ranks in the top 2",
        "C,joins,0.5,,2,ranks in the top 2",
        "B,leaves,,0.5,3,ranks outside the top 2",
        "D,out,,,,has no `free_float`",
    ]
    assert "selection 2024-01-10, fixing 2024-01-12, rebalance 2024-01-12" in done.stderr
    assert "2 members: 1 joining, 1 leaving; one-way turnover 50.00%" in done.stderr
    assert json.loads((top_two / "review.json").read_text())["turnover"] == pytest.approx(0.5)


def test_the_date_picks_a_review_and_the_start_is_one(top_two):
    _, run = prepare(str(top_two / "TWO.toml"), top_two / "data")
    review = review_from_data(run, "TWO", on("2024-01-09"))
    assert (review.rebalance, review.turnover) == (on("2024-01-05"), None)
    assert [each.symbol for each in review.verdicts if each.status == "joins"] == ["A", "B"]
    with pytest.raises(TickdexError, match="has not reached the selection of 2024-02-08"):
        review_from_record(run, "TWO", on("2024-02-12"))


def test_the_date_picks_one_of_the_files_universes(file):
    pl.concat([companies(ROWS, "2019-10-09"), companies(ROWS, "2020-04-08")]).write_csv(file)
    assert select_from_files(file, None, None, "SOLCTDMP").universe.date == on("2020-04-08")
    assert select_from_files(file, on("2019-10-09"), None, "SOLCTDMP").universe.date == on("2019-10-09")
    with pytest.raises(TickdexError, match="no row is dated 2020-01-01; choose from 2019-10-09, 2020-04-08"):
        select_from_files(file, on("2020-01-01"), None, "SOLCTDMP")


def test_the_order_of_dates_reaches_the_folder_beside_a_universe(file, tmp_path):
    (folder := tmp_path / "beside").mkdir()
    (folder / "rates.csv").write_text("date,name,percent\n02/01/2023,SOFR,5\n")
    command = "select", "--universe", file, "--no-decarbonisation"
    assert "--date-order dmy" in tickdex(*command, "--data", folder, check=False).stderr
    assert tickdex(*command, "--data", folder, "--date-order", "dmy").stdout == tickdex(*command).stdout
