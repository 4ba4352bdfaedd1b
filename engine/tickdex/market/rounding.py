"""Rounding half up, as the guidelines mean it. Python's own `round` does not."""

import math

import numpy as np

from tickdex.market.arrays import Floats

# A decimal tie such as 2.675 is stored a few units in the last place below itself. Values that
# close to a tie count as the tie.
_TIE_TOLERANCE = 1e-15
_MOST_TOLERANCE = 1e-3
_NO_FRACTION = 2.0**52


def round_half_up(value: float, decimals: int | None) -> float:
    """Ties go away from zero. With `decimals` None the value is left alone."""
    if decimals is None:
        return value
    scale = 10.0**decimals
    units = abs(value) * scale
    if not units < _NO_FRACTION:
        return value
    nudge = min(units * _TIE_TOLERANCE, _MOST_TOLERANCE)
    return math.copysign(math.floor(units + nudge + 0.5) / scale, value) + 0.0


def round_all(values: Floats, decimals: int | None) -> Floats:
    """`round_half_up` in bulk. Values that have no more decimals, as most prices do, are given back as they are."""
    if decimals is None:
        return values
    scale = 10.0**decimals
    if (np.rint(values * scale) / scale).tobytes() == (values + 0.0).tobytes():
        return values
    units = np.abs(values) * scale
    nudge = np.minimum(units * _TIE_TOLERANCE, _MOST_TOLERANCE)
    rounded = np.copysign(np.floor(units + nudge + 0.5) / scale, values) + 0.0
    return np.where(units < _NO_FRACTION, rounded, values)


def published(level: float, decimals: int) -> str:
    return f"{round_half_up(level, decimals):.{decimals}f}"
