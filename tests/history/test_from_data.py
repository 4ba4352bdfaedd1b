from dataclasses import replace
from random import Random

import pytest

from tests.support.markets import calculation, days, flat, levels, on, outcomes, shipped, walk
from tickdex.errors import MissingDataError, TickdexError
from tickdex.history.from_data import history, rebased

TARGET = """
    start = 2023-01-03
    currency = "EUR"
    [method]
    kind = "volatility-target"
    underlying = { index = "CARBCNER" }
    target = 0.1
    max_exposure = 1
    windows = [5]
    rate = "ESTR"
"""


def california(last="2024-01-10"):
    """Other prices run on for longer."""
    month = days("2024-01-08", "2024-01-31")
    return calculation(
        shipped("SOLCCAER", "2024-01-08"),
        shipped("SOLCCATR", "2024-01-08"),
        prices=flat(days("2024-01-08", last), CCAZ2024=40) + flat(month, OTHER=1),
        rates=flat(month, SOFR=5),
    )


def test_a_history_ends_with_its_own_prices_and_so_does_its_holders():
    assert list(levels(california(), "SOLCCATR")) == ["2024-01-08", "2024-01-09", "2024-01-10"]
    assert "the history ends here" in outcomes(california(), "SOLCCAER")["2024-01-11"].reason


@pytest.mark.parametrize(("last", "lacking"), [("2024-01-10", "2024-01-11"), ("2024-01-31", "2024-02-01")])
def test_asking_for_days_past_the_data_is_an_error(last, lacking):
    with pytest.raises(MissingDataError, match=f"no close of CCAZ2024 for {lacking} or later"):
        list(history(california(last), on("2024-02-05")))


def test_an_end_before_the_start_and_data_without_prices_are_errors():
    with pytest.raises(TickdexError, match="starts on 2024-01-08, after --to 2024-01-05"):
        list(history(california(), on("2024-01-05")))
    with pytest.raises(MissingDataError, match="holds no prices"):
        list(history(calculation(shipped("SOLCCAER", "2024-01-08"))))


def test_rebasing_starts_the_index_and_its_underlying_afresh():
    run = california()
    indices = rebased(run.indices, "SOLCCATR", on("2024-01-09"), run.conventions)
    assert [each.start for each in indices.values()] == [on("2024-01-09")] * 2
    assert levels(replace(run, indices=indices)) == pytest.approx(
        {"2024-01-09": 100, "2024-01-10": 100 + 5 / 360}
    )


def test_rebasing_runs_an_underlying_in_for_longer_where_it_has_days_without_a_level():
    dates = days("2023-05-01", "2023-06-30")
    run = calculation(
        shipped("CARBCNER", "2011-12-30"),
        TARGET,
        prices=walk(Random(0), dates, EUAZ2023=80),
        rates=flat(dates, ESTR=3),
        disruptions=[("2023-06-13", "CARBCNER", "limit"), ("2023-06-07", "CARBCNER", "limit")],
    )
    start = on("2023-06-15")
    assert rebased(run.indices, "X", start, run.conventions)["CARBCNER"].start == on("2023-06-08")
    indices = rebased(run.indices, "X", start, run.conventions, run.data)
    assert indices["CARBCNER"].start == on("2023-06-06")
    assert levels(replace(run, indices=indices))["2023-06-15"] == 100


def test_rebasing_leaves_an_underlying_its_own_start_where_the_data_reaches_it():
    run = california()
    indices = rebased(run.indices, "SOLCCATR", on("2024-01-10"), run.conventions, run.data)
    assert [each.start for each in indices.values()] == [on("2024-01-08"), on("2024-01-10")]


def test_a_contract_is_carried_for_a_week_at_most_while_its_product_goes_on_settling():
    run = calculation(
        shipped("SOLCCAER", "2024-01-08"),
        prices=[
            ("2024-01-08", "CCAZ2024", 40),
            ("2024-01-09", "CCAZ2024", 44),
            *flat(days("2024-01-08", "2024-01-31"), CCAZ2025=50),
        ],
    )
    found = levels(run)
    assert max(found) == "2024-01-16"
    assert found["2024-01-16"] == pytest.approx(110)


@pytest.mark.parametrize("is_held", [False, True])
def test_a_history_forgets_only_the_closes_that_no_later_day_can_read(is_held):
    stock = 'id = "S"\nstart = 2024-01-08\nmethod = { kind = "divisor", variant = "PR" }'
    holder = (
        'start = 2024-01-08\nmethod = { kind = "daily-leverage", underlying = { index = "S" }, factor = 2 }'
    )
    run = calculation(
        *([stock, holder] if is_held else [stock]),
        prices=[("2024-01-08", "A", 10), ("2024-01-09", "A", 11), ("2024-01-10", "A", 12.1)],
        instruments=[("A", "USD")],
        composition=[("2024-01-08", "S", "A", 1)],
    )

    *_, (index, last) = history(run, forget=True)

    assert last.level == pytest.approx(144 if is_held else 121)
    assert run.history.latest(index, on("2024-01-10")) is last
    assert (run.history.latest("S", on("2024-01-09")) is not None) == is_held
