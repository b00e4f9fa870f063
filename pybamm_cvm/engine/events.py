"""What ends a step before its time: a quantity that reaches a threshold."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.engine.full_kernel import (
    CORE,
    EXCHANGE_N,
    POTENTIAL_N,
    SEPARATOR,
    VOLTAGE,
    Model,
    State,
)
from pybamm_cvm.model.plating import PlatingRule, separator_estimate, separator_std
from pybamm_cvm.model.terms.heat import equilibrium
from pybamm_cvm.model.terms.kinetics import kinetic_ratio, overpotential
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.physics.tables import clamp_stoichiometry, interpolate

# The first four are the kernel's first outputs. All are in SI units, and charge and energy count
# from the start of the step.
Quantity = Literal[
    "voltage",
    "negative surface",
    "positive surface",
    "core temperature",
    "negative potential",
    "current",
    "charge",
    "absolute current",
    "separator potential",
    "energy",
    "cell limit",  # in a pack: the lowest or highest cell voltage, while the current drives it on
]
QUANTITIES = get_args(Quantity)
_NEGATIVE_POTENTIAL, _CURRENT, _CHARGE, _ABSOLUTE_CURRENT = range(CORE + 1, CORE + 5)
_ENERGY = QUANTITIES.index("energy")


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
def separator_bound(
    model: Model, state: State, rule: PlatingRule, current: float, more: float = 0.0
) -> float:
    """The negative's potential beside the separator [V], less the rule's deviations.

    ``more`` is polarisation that the cell has and the model lacks [V].
    """
    kelvin, mean_n, mean_p = state.outputs[CORE], 0.0, 0.0
    for k in range(state.nodes.shape[0]):
        share = 3 / model.shells[k, 0]
        mean_n, mean_p = mean_n + share * state.nodes[k, 0], mean_p + share * state.nodes[k, 1]
    negative = equilibrium(model, 0, clamp_stoichiometry(mean_n), kelvin)[0]
    positive = equilibrium(model, 1, clamp_stoichiometry(mean_p), kelvin)[0]
    polarisation = state.outputs[VOLTAGE] + more - (positive - negative)
    estimate = separator_estimate(rule, negative, polarisation, negative_potential(state, current))
    std = separator_std(rule, interpolate(rule.rest_error, mean_n), polarisation, current, kelvin)
    return estimate - rule.sigmas * std


@inlined
def quantity_value(index: int, state: State, current: float, charge: float) -> float:
    if index <= CORE:
        return state.outputs[index]
    if index == _NEGATIVE_POTENTIAL:
        return negative_potential(state, current)
    if index == _CURRENT:
        return current
    if index == _CHARGE:
        return charge
    return abs(current) if index == _ABSOLUTE_CURRENT else state.outputs[SEPARATOR]


@inlined
def event_margin(events: Array, row: int, state: State, at: Any) -> float:
    """How far the quantity is from its threshold; negative once it is past.

    ``at`` has the ``current``, and the step's ``charge`` and ``energy`` so far.
    """
    index = int(events[row, 0])
    value = at.energy if index == _ENERGY else quantity_value(index, state, at.current, at.charge)
    return events[row, 1] * (value - events[row, 2])


@inlined
def first_event(events: Array, state: State, at: Any) -> int:
    """The first row whose threshold has been passed, or -1."""
    for row in range(events.shape[0]):
        if not event_margin(events, row, state, at) >= 0:
            return row
    return -1
