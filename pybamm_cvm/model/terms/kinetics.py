"""Symmetric Butler-Volmer kinetics at both electrodes."""

import math
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.vectors import any_lane
from pybamm_cvm.model.term import Instant, Normal, Sine, Term, activation
from pybamm_cvm.physics.arrhenius import arrhenius_factor
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.physics.tables import look_up


@inlined
def kinetic_ratio(current: float, exchange_n: float, exchange_p: float) -> float:
    """exp(asinh(|I|/2i_n) + asinh(|I|/2i_p)), so that one logarithm serves both."""
    half = abs(current) / 2
    n = half + math.sqrt(half * half + exchange_n * exchange_n)
    p = half + math.sqrt(half * half + exchange_p * exchange_p)
    return n * p * (1 / (exchange_n * exchange_p))


@inlined
def overpotential(current: float, ratio: float, thermal_voltage: float) -> float:
    """The overpotential of both electrodes together, from their `kinetic_ratio`."""
    if not any_lane(current != 0):
        return 0.0
    return math.copysign(2.0, current) * thermal_voltage * math.log(ratio)


@inlined
def kinetic_slope(current: float, exchange: float, thermal_voltage: float) -> float:
    """The voltage's derivative by the log of one exchange current."""
    if current == 0:
        return 0.0
    return 2 * thermal_voltage * current / math.sqrt(4 * exchange * exchange + current * current)


@inlined
def exchange_current(electrode: Any, curves: Array, surface: float, inverse_dT: float) -> float:
    """One electrode's exchange current [A]."""
    factor = arrhenius_factor(electrode.kinetic_activation, -inverse_dT)
    return electrode.exchange_current * look_up(curves, surface)[1] * factor


@inlined
def _loss(model: Any, state: Any, first: int, at: Instant) -> float:
    negative = exchange_current(model.negative, model.curves_n, at.surface_n, at.inverse_dT)
    positive = exchange_current(model.positive, model.curves_p, at.surface_p, at.inverse_dT)
    ratio = kinetic_ratio(at.current, negative, positive)
    return overpotential(at.current, ratio, GAS_CONSTANT / FARADAY * at.kelvin)


def _faradaic(electrode: Any, at: Sine) -> Any:
    exchange = electrode.exchange_current * np.exp(-electrode.kinetic_activation * at.inverse_dT)
    return GAS_CONSTANT / FARADAY * at.kelvin / exchange


TERM = Term(
    "Kinetics",
    rank=30,
    numbers=(
        activation(
            "kinetic_activation",
            "the kinetics",
            Normal(6e3, 2e3),
            home="electrode",
            activates=("rate_constant", -1),
        ),
    ),
    loss=_loss,
    faradaic=_faradaic,
)
