"""The Arrhenius law, by which rates and resistances follow the temperature."""

from typing import Any

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.lanes import first_lane, on_tangent


@inlined
def inverse_temperature_difference(kelvin: Any, reference: float) -> Any:
    """1/T − 1/T_ref [1/K], which is positive in the cold."""
    return 1 / kelvin - 1 / reference


@inlined
def _exp_of_64(y: float) -> float:
    """exp(64 y), within 1e-8 for |64 y| < 12.

    A step needs a dozen, and the processor cannot overlap calls to the C library.
    """
    square = y * y
    low = (1 + y) + square * (1 / 2 + y * (1 / 6))
    high = (1 / 24 + y * (1 / 120)) + square * (1 / 720 + y * (1 / 5040))
    power = low + square * square * high
    for _ in range(6):
        power *= power
    return power


@inlined
def arrhenius_factor(activation: float, inverse_dT: float) -> float:
    """The factor on a time or a resistance, for E/R [K] and 1/T − 1/T_ref."""
    part = (activation * (1 / 64)) * inverse_dT
    return on_tangent(_exp_of_64(first_lane(part)), 64 * part)
