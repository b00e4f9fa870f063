"""How rates and resistances follow the temperature."""

import math

from pybamm_cvm._compiled import inlined


@inlined
def coldness(kelvin: float, reference: float) -> float:
    return 1 / kelvin - 1 / reference


@inlined
def slowing(activation: float, cold: float) -> float:
    """The factor on a time or a resistance, for E/R [K] and a `coldness`."""
    return math.exp(activation * cold)
