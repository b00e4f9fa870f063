"""How rates and resistances follow the temperature."""

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.lanes import leader


@inlined
def inverse_temperature_difference(kelvin: float, reference: float) -> float:
    return 1 / kelvin - 1 / reference


@inlined
def _exp(x: float) -> float:
    """Within 1e-8 for |x| < 12. A step needs a dozen, and calls to the C library cannot overlap."""
    y = x * (1 / 64)
    square = y * y
    low = (1 + y) + square * (1 / 2 + y * (1 / 6))
    high = (1 / 24 + y * (1 / 120)) + square * (1 / 720 + y * (1 / 5040))
    return (low + square * square * high) ** 64


@inlined
def arrhenius_factor(activation: float, cold: float) -> float:
    """The factor on a time or a resistance, for E/R [K] and a `inverse_temperature_difference`."""
    exponent = activation * cold
    return _exp(leader(exponent)) * (1 + (exponent - leader(exponent)))
