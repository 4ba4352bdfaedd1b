from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tickdex.market.rounding import published, round_all, round_half_up


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (2.675, "2.68"),
        (0.125, "0.13"),
        (1000.125, "1000.13"),
        (-2.675, "-2.68"),
        (2.674999999, "2.67"),
        (-0.001, "0.00"),
    ],
)
def test_ties_round_away_from_zero(value, text):
    assert published(value, 2) == text


@given(st.integers(-(10**11), 10**11), st.integers(0, 9), st.integers(0, 8))
def test_rounding_agrees_with_decimal_arithmetic(whole, last_digit, decimals):
    for digit in (last_digit, 5):
        exact = Decimal(whole * 10 + digit).scaleb(-decimals - 1)
        wanted = float(exact.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP))
        assert round_half_up(float(exact), decimals) == wanted
        assert round_all(np.array([float(exact)]), decimals).tolist() == [wanted]


def test_what_has_no_fraction_is_left_alone():
    assert round_half_up(1e300, 6) == 1e300
    assert round_half_up(1.23456, None) == 1.23456
    assert np.isnan(round_all(np.array([np.nan]), 2)).all()
