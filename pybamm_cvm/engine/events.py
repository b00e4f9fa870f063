"""What ends a step before its time: a quantity that reaches a threshold."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.engine.full_kernel import CORE, EXCHANGE_N, POTENTIAL_N, State
from pybamm_cvm.model.terms.kinetics import kinetic_ratio, overpotential
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT

# The first four are the kernel's first outputs. All are in SI units, and charge counts from the
# start of the step.
Quantity = Literal[
    "voltage",
    "negative surface",
    "positive surface",
    "core temperature",
    "negative potential",
    "current",
    "charge",
    "absolute current",
]
QUANTITIES = get_args(Quantity)
_NEGATIVE_POTENTIAL, _CURRENT, _CHARGE = range(CORE + 1, CORE + 4)


class Event(NamedTuple):
    quantity: Quantity
    direction: Literal["below", "above"]
    threshold: float


def event_table(events: Sequence[Event]) -> Array:
    """Rows of the quantity's index, the sign of its margin, and the threshold."""
    rows = [
        (QUANTITIES.index(quantity), 1 if direction == "below" else -1, threshold)
        for quantity, direction, threshold in events
    ]
    return np.array(rows, dtype=float).reshape(-1, 3)


@inlined
def negative_potential(state: State, current: float) -> float:
    """The negative electrode's potential against lithium [V], averaged through the electrode."""
    outputs = state.outputs
    exchange, thermal = outputs[EXCHANGE_N], GAS_CONSTANT / FARADAY * outputs[CORE]
    twice = overpotential(current, kinetic_ratio(current, exchange, exchange), thermal)
    return outputs[POTENTIAL_N] + twice / 2


@inlined
def quantity_value(index: int, state: State, current: float, charge: float) -> float:
    if index <= CORE:
        return state.outputs[index]
    if index == _NEGATIVE_POTENTIAL:
        return negative_potential(state, current)
    if index == _CURRENT:
        return current
    return charge if index == _CHARGE else abs(current)


@inlined
def event_margin(events: Array, row: int, state: State, current: float, charge: float) -> float:
    """How far the quantity is from its threshold; negative once it is past."""
    value = quantity_value(int(events[row, 0]), state, current, charge)
    return events[row, 1] * (value - events[row, 2])


@inlined
def first_event(events: Array, state: State, current: float, charge: float) -> int:
    """The first row whose threshold has been passed, or -1."""
    for row in range(events.shape[0]):
        if not event_margin(events, row, state, current, charge) >= 0:
            return row
    return -1
