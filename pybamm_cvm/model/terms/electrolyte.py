"""The voltage lost to the salt's gradient, in a linear electrolyte.

Each of two modes holds a charge z, with dz/dt = I − z/τ, and costs its share of R_e·z/τ.
"""

from typing import Any

import numpy as np

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.vectors import any_lane
from pybamm_cvm.model.term import (
    Instant,
    Interval,
    Normal,
    Number,
    Sine,
    Term,
    activation,
    resistance,
)
from pybamm_cvm.physics.arrhenius import arrhenius_factor
from pybamm_cvm.physics.relaxation import mean_decay

# The three layers fix how the second mode stands to the first. These are Chen2020's.
SECOND_SHARE = 0.0193  # of the resistance; the first mode has the rest
SECOND_SPEED = 6.49  # times the first mode's


@inlined
def _advance_mode(charge: float, rate: float, over: Interval) -> float:
    x = rate * over.dt
    mean = mean_decay(x)
    after = charge + (over.opening * over.dt - x * charge) * mean
    if any_lane(over.closing != over.opening):
        after += (over.closing - over.opening) * (1 - mean) / rate
    return after + 1e-200  # holds a resting mode above the slow, subnormal numbers


@inlined
def _step(model: Any, state: Any, first: int, over: Interval) -> None:
    cell, lags = model.cell, state.lags
    factor = arrhenius_factor(cell.electrolyte_time_activation, -over.inverse_dT)
    rate = factor * (1 / cell.electrolyte_time)
    lags[first] = _advance_mode(lags[first], rate, over)
    lags[first + 1] = _advance_mode(lags[first + 1], SECOND_SPEED * rate, over)


@inlined
def _loss(model: Any, state: Any, first: int, at: Instant) -> float:
    cell, lags = model.cell, state.lags
    charge = (1 - SECOND_SHARE) * lags[first] + SECOND_SHARE * SECOND_SPEED * lags[first + 1]
    net_activation = cell.electrolyte_resistance_activation - cell.electrolyte_time_activation
    factor = arrhenius_factor(net_activation, at.inverse_dT)
    return cell.electrolyte_resistance / cell.electrolyte_time * factor * charge


def _impedance(cell: Any, at: Sine) -> Any:
    cold = at.inverse_dT
    ohms = cell.electrolyte_resistance * np.exp(cell.electrolyte_resistance_activation * cold)
    lag = 1j * at.omega * cell.electrolyte_time * np.exp(cell.electrolyte_time_activation * cold)
    return ohms * ((1 - SECOND_SHARE) / (1 + lag) + SECOND_SHARE / (1 + lag / SECOND_SPEED))


TERM = Term(
    "Electrolyte",
    rank=50,
    numbers=(
        resistance("electrolyte_resistance", "Electrolyte resistance", Normal(0.02, 1.5), off=0.0),
        activation(
            "electrolyte_resistance_activation",
            "the electrolyte's resistance",
            Normal(2e3, 1.5e3),
            activates=("electrolyte_resistance", 1),
        ),
        # Of the first mode. It is never zero, as the step is taken for every cell.
        Number("electrolyte_time", "Electrolyte time", "s", Normal(20.0, 1.0), (0.2, 2000), 20.0),
        activation("electrolyte_time_activation", "the electrolyte's time", Normal(1.5e3, 1e3)),
    ),
    states=("first_salt", "second_salt"),
    step=_step,
    loss=_loss,
    impedance=_impedance,
)
