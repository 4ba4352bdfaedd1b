import pytest

from tests.support.markets import market, on
from tickdex.errors import MissingDataError

DAY = "2024-01-09"
FIXINGS = market(fx=[(DAY, "EURUSD", 1.25), (DAY, "GBPUSD", 1.5), (DAY, "USDJPY", 150.04)]).fixings


@pytest.mark.parametrize(
    ("source", "target", "rate"),
    [
        ("EUR", "USD", 1.25),
        ("USD", "EUR", 0.8),
        ("GBP", "EUR", 1.2),
        ("GBp", "USD", 0.015),
        ("GBX", "GBP", 0.01),
    ],
)
def test_inverses_crosses_and_hundredths_are_derived(source, target, rate):
    assert FIXINGS.conversion(source, target, on("2024-01-13")).rate(None) == pytest.approx(rate)


def test_only_the_quoted_pairs_are_rounded():
    assert FIXINGS.conversion("JPY", "EUR", on(DAY)).rate(1) == pytest.approx(1 / 150.0 / 1.3, rel=1e-14)


@pytest.mark.parametrize(("fixed", "rate"), [("2024-01-08", 1.1), ("2024-01-02", 1.1), ("2024-01-01", 1.2)])
def test_a_pair_is_carried_through_a_gap_and_gives_way_to_a_cross_after_a_week(fixed, rate):
    fixings = market(fx=[(fixed, "GBPEUR", 1.1), (DAY, "EURUSD", 1.25), (DAY, "GBPUSD", 1.5)]).fixings
    assert fixings.conversion("GBP", "EUR", on(DAY)).rate(None) == pytest.approx(rate)


def test_a_later_fixing_is_never_used():
    with pytest.raises(MissingDataError, match="converts EUR to USD on or before 2024-01-08"):
        FIXINGS.conversion("EUR", "USD", on("2024-01-08"))
