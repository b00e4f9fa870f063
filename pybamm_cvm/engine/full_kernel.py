"""The full kernel: one cell's electrical step and its outputs, put together from the terms.

Every number here is a float, the fit's `Lanes` of nearly equal cells, or a pack's `Vector`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.lanes import as_named_tuple, view
from pybamm_cvm._numba.vectors import any_lane
from pybamm_cvm.engine.packing import CellNumbers, ElectrodeNumbers, Packed
from pybamm_cvm.model.term import Instant, Interval, Term
from pybamm_cvm.model.terms import LOSSES, STATES, TERMS
from pybamm_cvm.model.terms.diffusion import (
    SCRATCH_COLUMNS,
    diffusion_rate,
    surface_stoichiometry,
    transport,
)
from pybamm_cvm.model.terms.heat import equilibrium, heat_generation, heat_of_mixing, mixing_falls
from pybamm_cvm.model.terms.hysteresis import potential_shift
from pybamm_cvm.model.terms.kinetics import exchange_current
from pybamm_cvm.physics.arrhenius import inverse_temperature_difference
from pybamm_cvm.physics.tables import MARGIN, clamp_stoichiometry

# State.lags: the terms' states, and then the last current
HYSTERESIS_N, HYSTERESIS_P, RISE = map(STATES.index, ("hysteresis_n", "hysteresis_p", "rise"))
CURRENT, LAGS = len(STATES), len(STATES) + 1
# State.outputs: these, and then each of `LOSSES`
VOLTAGE, SURFACE_N, SURFACE_P, CORE, HEAT, POTENTIAL_N, POTENTIAL_P, EXCHANGE_N = range(8)
SEPARATOR = EXCHANGE_N + 1  # filled only by a control that has a plating rule
FALLS = SEPARATOR + 1  # each particle's `mixing_falls`
LOSS = FALLS + 2
OUTPUTS = LOSS + len(LOSSES)


class Model(NamedTuple):
    """A `Packed` cell as compiled code reads it, with its numbers by name."""

    cell: Any
    negative: Any
    positive: Any
    curves_n: Any  # an array, or in a pack `Tables`
    curves_p: Any
    extras: Any  # one of those for each electrode
    transport: Any
    shells: Array
    feedthrough: float


class State(NamedTuple):
    """The arrays that a step changes in place. `CellState` is the same as a value."""

    nodes: Array  # stoichiometry by shell and electrode
    lags: Array  # the terms' states, and the last current
    outputs: Array  # what follows from the two above, at the end of the last step
    scratch: Array


def new_state(start: Array, shells: int) -> State:
    """Make the arrays of a rested cell, from `rested_start`."""
    lanes = start.shape[1:]
    nodes, lags = np.empty((shells, 2, *lanes)), np.zeros((LAGS, *lanes))
    nodes[:] = start[:2]
    lags[HYSTERESIS_N], lags[HYSTERESIS_P] = -start[2], start[2]
    return State(
        nodes, lags, np.zeros((OUTPUTS, *lanes)), np.empty((shells, SCRATCH_COLUMNS, *lanes))
    )


@inlined
def open_model(packed: Packed) -> Model:
    electrodes = view(packed.electrodes, 2)
    return Model(
        as_named_tuple(CellNumbers, view(packed.cell, 1)),
        as_named_tuple(ElectrodeNumbers, electrodes[0]),
        as_named_tuple(ElectrodeNumbers, electrodes[1]),
        view(packed.curves_n, 2),
        view(packed.curves_p, 2),
        view(packed.extras, 3),
        view(packed.transport, 3),
        view(packed.shells, 2),
        packed.feedthrough,
    )


@inlined
def uncounted(model: Model) -> Model:
    """The same model. The compiler then sees that its arrays count no references."""
    cell, negative, positive, curves_n, curves_p, extras, tables, shells, feedthrough = model
    arrays = view(curves_n, 2), view(curves_p, 2), view(extras, 3), view(tables, 3), view(shells, 2)
    return Model(cell, negative, positive, *arrays, feedthrough)


@inlined
def open_state(state: State) -> State:
    return State(
        view(state.nodes, 2), view(state.lags, 1), view(state.outputs, 1), view(state.scratch, 2)
    )


@inlined
def _nothing(model: Model, state: State, when: Any) -> float:
    return 0.0


def _chain(terms: list[Term], link: Callable[[Term, int, Any], Any]) -> Any:
    """Join a piece of each term into one function, as compiled code cannot loop over functions."""
    if not terms:
        return _nothing
    term = terms[0]
    first = STATES.index(term.states[0]) if term.states else 0
    linked = link(term, first, _chain(terms[1:], link))
    linked.__qualname__ += f"_{len(terms)}"  # compiled functions are told apart by their names
    return inlined(linked)


def _link_step(term: Term, first: int, others: Any) -> Any:
    own: Any = term.step

    def steps(model: Model, state: State, over: Interval) -> None:
        own(model, state, first, over)
        others(model, state, over)

    return steps


def _link_loss(term: Term, first: int, others: Any) -> Any:
    own: Any = term.loss
    row = LOSS + LOSSES.index(term.label)

    def losses(model: Model, state: State, at: Instant) -> float:
        loss, rest = own(model, state, first, at), others(model, state, at)
        state.outputs[row] = loss
        return loss + rest

    return losses


# Diffusion goes last, so that the processor works on the others while it waits for its divisions.
_step_terms = _chain([term for term in TERMS[::-1] if term.step], _link_step)
_sum_losses = _chain([term for term in TERMS if term.loss], _link_loss)


@inlined
def advance_isothermally(
    model: Model, state: State, dt: float, opening: float, closing: float, kelvin: float
) -> None:
    """Advance all but the temperature, which stays at ``kelvin``."""
    inverse_dT = inverse_temperature_difference(kelvin, model.cell.reference_temperature)
    charge = (opening + closing) * (dt / 2)
    _step_terms(model, state, Interval(dt, opening, closing, charge, inverse_dT))


@inlined
def observe(model: Model, state: State, current: float, kelvin: float, mixes: bool) -> None:
    """Fill ``state.outputs``, for a core at ``kelvin``.

    Unless it ``mixes``, it keeps the particles' ``FALLS``, which are most of its cost.
    """
    nodes, lags, outputs = state.nodes, state.lags, state.outputs
    inverse_dT = inverse_temperature_difference(kelvin, model.cell.reference_temperature)
    surface_n = surface_stoichiometry(model, 0, nodes, current, inverse_dT)
    surface_p = surface_stoichiometry(model, 1, nodes, current, inverse_dT)
    inside_n, inside_p = clamp_stoichiometry(surface_n), clamp_stoichiometry(surface_p)
    at = Instant(current, kelvin, inverse_dT, inside_n, inside_p)
    u_n, entropic_n = equilibrium(model, 0, inside_n, kelvin)
    u_p, entropic_p = equilibrium(model, 1, inside_p, kelvin)
    potential_n = u_n + potential_shift(model, 0, lags[HYSTERESIS_N], inside_n)
    potential_p = u_p + potential_shift(model, 1, lags[HYSTERESIS_P], inside_p)
    exchange_n = exchange_current(model.negative, model.curves_n, inside_n, inverse_dT)
    lost = _sum_losses(model, state, at)
    heat = heat_generation(current, lost, kelvin, entropic_p - entropic_n)
    if any_lane(model.cell.heat_of_mixing > 0):
        if mixes:
            outputs[FALLS], outputs[FALLS + 1] = mixing_falls(nodes, model, kelvin)
        mixing = heat_of_mixing(model, 0, nodes, outputs[FALLS], u_n, at)
        mixing += heat_of_mixing(model, 1, nodes, outputs[FALLS + 1], u_p, at)
        heat += mixing * model.cell.heat_of_mixing
    outputs[VOLTAGE], outputs[CORE], outputs[HEAT] = u_p - u_n - lost, kelvin, heat
    outputs[SURFACE_N], outputs[SURFACE_P] = surface_n, surface_p
    outputs[POTENTIAL_N], outputs[POTENTIAL_P] = potential_n, potential_p
    outputs[EXCHANGE_N] = exchange_n


# Other loops call this rather than inline `observe`, so that it compiles only once.
@compiled
def update_outputs(model: Model, state: State, current: float, core: float) -> None:
    observe(uncounted(model), open_state(state), current, core, True)


@inlined
def instant_resistance(model: Model, state: State, current: float) -> float:
    """The voltage's fall for each ampere more, before anything has moved. Call `observe` first."""
    kelvin, more = state.outputs[CORE], 1e-6 * model.cell.capacity_Ah
    inverse_dT = inverse_temperature_difference(kelvin, model.cell.reference_temperature)
    n = clamp_stoichiometry(
        surface_stoichiometry(model, 0, state.nodes, current + more, inverse_dT)
    )
    p = clamp_stoichiometry(
        surface_stoichiometry(model, 1, state.nodes, current + more, inverse_dT)
    )
    lost = _sum_losses(model, state, Instant(current + more, kelvin, inverse_dT, n, p))
    voltage = equilibrium(model, 1, p, kelvin)[0] - equilibrium(model, 0, n, kelvin)[0] - lost
    return (state.outputs[VOLTAGE] - voltage) / more


@inlined
def shift_into(source: State, target: State, negative: float, positive: float) -> None:
    """Copy a state, perhaps onto itself, and add a stoichiometry throughout each particle."""
    for k in range(source.nodes.shape[0]):
        target.nodes[k, 0] = source.nodes[k, 0] + negative
        target.nodes[k, 1] = source.nodes[k, 1] + positive
    for k in range(source.lags.size):
        target.lags[k] = source.lags[k]
    for k in range(source.outputs.size):
        target.outputs[k] = source.outputs[k]


copy_shifted = compiled(shift_into)


@inlined
def is_exhausted(state: State) -> bool:
    """Whether a particle's surface has run empty or full."""
    negative, positive = state.outputs[SURFACE_N], state.outputs[SURFACE_P]
    return max(abs(negative - 0.5), abs(positive - 0.5)) > 0.5 - MARGIN


@inlined
def diffusion_time(model: Model, state: State, side: int, stoichiometry: float) -> float:
    """R²/D at that stoichiometry, and at the core's temperature."""
    kelvin, reference = state.outputs[CORE], model.cell.reference_temperature
    inverse_dT = inverse_temperature_difference(kelvin, reference)
    rate = diffusion_rate(model.positive if side else model.negative, inverse_dT)
    return 1 / (rate * transport(model.transport[side], stoichiometry)[1])
