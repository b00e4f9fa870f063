"""Symmetric Butler-Volmer kinetics at both electrodes."""

import math

from pybamm_cvm._numba.compile import inlined


@inlined
def kinetic_ratio(current: float, exchange_n: float, exchange_p: float) -> float:
    """exp(asinh(|I|/2i_n) + asinh(|I|/2i_p)), so that one logarithm serves both."""
    half = abs(current) / 2
    n = half + math.sqrt(half * half + exchange_n * exchange_n)
    p = half + math.sqrt(half * half + exchange_p * exchange_p)
    return n * p / (exchange_n * exchange_p)


@inlined
def overpotential(current: float, ratio: float, thermal_voltage: float) -> float:
    """The overpotential of both electrodes together, from their `kinetic_ratio`."""
    if current == 0:
        return 0.0
    return math.copysign(2.0, current) * thermal_voltage * math.log(ratio)


@inlined
def kinetic_slope(current: float, exchange: float, thermal_voltage: float) -> float:
    """The voltage's derivative by the log of one exchange current."""
    if current == 0:
        return 0.0
    return 2 * thermal_voltage * current / math.sqrt(4 * exchange * exchange + current * current)
