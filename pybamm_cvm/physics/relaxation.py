"""First-order lags, stepped exactly."""

import math

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.vectors import any_lane, where


@inlined
def mean_decay(x: float) -> float:
    """(1 − exp(−x))/x for x ≥ 0: the mean of a decay over x time constants."""
    square = x * x
    low = (1 - x * (1 / 2)) + square * (1 / 6 - x * (1 / 24))
    high = (1 / 120 - x * (1 / 720)) + square * (1 / 5040 - x * (1 / 40320))
    series = low + square * square * high  # good to 1e-11 where the quotient loses its digits
    if any_lane(x >= 0.25):
        return where(x < 0.25, series, (1 - math.exp(-x)) / x)
    return series


@inlined
def first_order_lag(value: float, inflow: float, x: float) -> float:
    """Step a decaying value over x time constants, in which it gains ``inflow`` evenly."""
    return value + (inflow - x * value) * mean_decay(x)
