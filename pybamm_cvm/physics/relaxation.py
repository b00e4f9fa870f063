"""First-order lags, stepped exactly."""

import math

from pybamm_cvm._numba.compile import inlined


@inlined
def mean_decay(x: float) -> float:
    """(1 − exp(−x))/x for x ≥ 0: the mean of a decay over x time constants."""
    if x < 0.25:  # where the quotient would lose its digits; good to 1e-11
        square = x * x
        low = (1 - x * (1 / 2)) + square * (1 / 6 - x * (1 / 24))
        high = (1 / 120 - x * (1 / 720)) + square * (1 / 5040 - x * (1 / 40320))
        return low + square * square * high
    return (1 - math.exp(-x)) / x


@inlined
def first_order_lag(value: float, inflow: float, x: float) -> float:
    """Step a decaying value over x time constants, in which it gains ``inflow`` evenly."""
    return value + (inflow - x * value) * mean_decay(x)
