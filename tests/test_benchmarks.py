"""At a tiny size the times mean nothing, but each benchmark still compares its levels with an outside sum."""

import sys
from dataclasses import replace

import pytest

from benchmarks import calculator, history, latency, many_indices, whole_path
from benchmarks.figures import WrongLevels
from benchmarks.loads import tape, usual_load


@pytest.fixture(scope="module")
def load():
    return usual_load(instruments=210)


def test_the_calculator_publishes_the_peers_levels_and_one_wrong_price_is_noticed(load):
    ticks = tape(load.references, 30_000)
    expected = calculator.expected_levels(load, ticks)
    assert len({index for _, index in expected}) == 24
    calculator.drain(load, ticks, expected)

    prices = ticks.prices.copy()
    prices[ticks.codes == ticks.symbols.index("USDJPY")] *= 1.001
    with pytest.raises(WrongLevels, match="levels differ"):
        calculator.drain(load, replace(ticks, prices=prices), expected)


def test_json_reaches_the_right_levels_in_one_process_and_in_two(load):
    assert len(list(whole_path.measure(8000, rounds=1, load=load))) == 3
    assert len(list(latency.measure(0.05, rounds=1, load=load))) == 4


def test_a_history_equals_the_product_of_its_daily_returns():
    market = history.market_of(stocks=40, years=1)
    assert history.prepare(market)() == pytest.approx(history.chained(market), rel=1e-12)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_family_opens_ticks_and_closes_at_the_right_levels():
    assert len(list(many_indices.measure(count=3, names=20, seconds=0.05))) == 4
