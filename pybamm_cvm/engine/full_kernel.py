"""The full model's step from state to state, which `simulate`, the fit and the filter share.

Every number here is a float, or in the fit the `Lanes` of sixteen cells at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.lanes import leader, named, view
from pybamm_cvm.engine.packing import CellNumbers, ElectrodeNumbers, Packed
from pybamm_cvm.physics.arrhenius import arrhenius_factor, inverse_temperature_difference
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.physics.diffusion import SCRATCH_COLUMNS, Drive, diffuse, transport
from pybamm_cvm.physics.electrolyte import SECOND_SPEED, electrolyte_loss, salt_after
from pybamm_cvm.physics.heat import heat_of, rise_after
from pybamm_cvm.physics.hysteresis import hysteresis_after
from pybamm_cvm.physics.kinetics import kinetic_ratio
from pybamm_cvm.physics.tables import held, look_up
from pybamm_cvm.physics.voltage import terminal_voltage

# State.lags
HYSTERESIS_N, HYSTERESIS_P, FIRST_SALT, SECOND_SALT, RISE, CURRENT, LAGS = range(7)
# State.outputs
(
    VOLTAGE,
    SURFACE_N,
    SURFACE_P,
    CORE,
    HEAT,
    POTENTIAL_N,
    POTENTIAL_P,
    EXCHANGE_N,
    RESISTANCE,
    ELECTROLYTE,
    HYSTERESIS,
    OUTPUTS,
) = range(12)

# A step is split so that no part moves more SoC than this,
PART_SOC = 0.002
# into a part for so much of a jump in the current, in C, times the root of the step in seconds,
PART_JUMP = 3.0
# and, for what earlier steps have left to relax, by the root of its length over this.
PART_SECONDS, MOST_PARTS_AT_REST = 8.0, 4.0
MOST_PARTS = 512


class Model(NamedTuple):
    cell: Any
    negative: Any
    positive: Any
    curves_n: Array
    curves_p: Array
    extras: Array
    transport: Array
    shells: Array
    feedthrough: float


class State(NamedTuple):
    nodes: Array  # stoichiometry by shell and electrode
    lags: Array
    outputs: Array  # what follows from the two above, at the end of the last step
    scratch: Array


class Load(NamedTuple):
    """One step's current and temperature, each straight from its opening to its closing value."""

    dt: float
    opening: float
    closing: float
    sampled: float  # the current at which the voltage is wanted
    opening_kelvin: float
    closing_kelvin: float
    is_ambient: bool  # else the temperature is that of a sensor on the cell


def new_state(start: Array, shells: int) -> State:
    """A rested cell, from `at_rest`."""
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
        named(CellNumbers, view(packed.cell, 1)),
        named(ElectrodeNumbers, electrodes[0]),
        named(ElectrodeNumbers, electrodes[1]),
        view(packed.curves_n, 2),
        view(packed.curves_p, 2),
        view(packed.extras, 3),
        view(packed.transport, 3),
        view(packed.shells, 2),
        packed.feedthrough,
    )


@inlined
def open_state(state: State) -> State:
    return State(
        view(state.nodes, 2), view(state.lags, 1), view(state.outputs, 1), view(state.scratch, 2)
    )


@inlined
def _surface(
    model: Model, electrode: Any, side: int, nodes: Array, current: float, cold: float
) -> float:
    last = nodes.shape[0] - 1
    if model.shells[last, 2] == 1:
        return nodes[last, side]
    value = 0 * nodes[last, side]
    for k in range(last - 2, last + 1):
        value += model.shells[k, 2] * nodes[k, side] if k >= 0 else 0.0
    time = electrode.diffusion_time * arrhenius_factor(electrode.diffusion_activation, cold)
    flux = electrode.filling * current * time / 3
    return value + model.feedthrough * flux / transport(model.transport[side], nodes[last, side])[1]


@inlined
def _electrode(
    electrode: Any, curves: Array, extras: Array, surface: float, warmth: float, cold: float
) -> tuple[float, float, float, float]:
    """The equilibrium potential, the half gap, dU/dT and the exchange current."""
    inside = held(surface)
    potential, shape, _, _ = look_up(curves, inside)
    half_gap, entropic, _, _ = look_up(extras, inside)
    exchange = (
        electrode.exchange_current * shape * arrhenius_factor(electrode.kinetic_activation, -cold)
    )
    return potential + warmth * entropic, half_gap, entropic, exchange


@inlined
def observe(model: Model, state: State, current: float, kelvin: float) -> None:
    """Fill ``state.outputs``, for a core at ``kelvin``."""
    cell, lags, outputs = model.cell, state.lags, state.outputs
    cold, warmth = (
        inverse_temperature_difference(kelvin, cell.reference_temperature),
        kelvin - cell.reference_temperature,
    )
    surface_n = _surface(model, model.negative, 0, state.nodes, current, cold)
    surface_p = _surface(model, model.positive, 1, state.nodes, current, cold)
    u_n, gap_n, entropic_n, i_n = _electrode(
        model.negative, model.curves_n, model.extras[0], surface_n, warmth, cold
    )
    u_p, gap_p, entropic_p, i_p = _electrode(
        model.positive, model.curves_p, model.extras[1], surface_p, warmth, cold
    )
    shift_n, shift_p = lags[HYSTERESIS_N] * gap_n, lags[HYSTERESIS_P] * gap_p
    resistance = cell.resistance * arrhenius_factor(cell.resistance_activation, cold)
    salt_activation = cell.electrolyte_resistance_activation - cell.electrolyte_time_activation
    electrolyte = electrolyte_loss(
        lags[FIRST_SALT],
        lags[SECOND_SALT],
        cell.electrolyte_resistance
        / cell.electrolyte_time
        * arrhenius_factor(salt_activation, cold),
    )
    voltage = terminal_voltage(
        u_n + shift_n,
        u_p + shift_p,
        current,
        kinetic_ratio(current, i_n, i_p),
        GAS_CONSTANT / FARADAY * kelvin,
        resistance,
        electrolyte,
    )
    outputs[VOLTAGE], outputs[SURFACE_N], outputs[SURFACE_P] = voltage, surface_n, surface_p
    outputs[CORE] = kelvin
    outputs[HEAT] = heat_of(current, u_p - u_n - voltage, kelvin, entropic_p - entropic_n)
    outputs[POTENTIAL_N], outputs[POTENTIAL_P], outputs[EXCHANGE_N] = (
        u_n + shift_n,
        u_p + shift_p,
        i_n,
    )
    outputs[RESISTANCE], outputs[ELECTROLYTE] = resistance, electrolyte
    outputs[HYSTERESIS] = shift_p - shift_n


@inlined
def _drive(electrode: Any, dt: float, opening: float, charge: float, cold: float) -> Drive:
    time = dt / electrode.diffusion_time * arrhenius_factor(electrode.diffusion_activation, -cold)
    return Drive(time, electrode.filling * (opening * dt), electrode.filling * charge)


@inlined
def _advance(
    model: Model, state: State, dt: float, opening: float, closing: float, kelvin: float
) -> None:
    """All but the temperature, which stays at ``kelvin``."""
    cell, lags = model.cell, state.lags
    cold, charge = (
        inverse_temperature_difference(kelvin, cell.reference_temperature),
        (opening + closing) * (dt / 2),
    )
    negative = _drive(model.negative, dt, opening, charge, cold)
    positive = _drive(model.positive, dt, opening, charge, cold)
    diffuse(state.nodes, model.transport, model.shells, negative, positive, state.scratch)
    moved = abs(charge)
    if opening * closing < 0:
        moved = (opening * opening + closing * closing) / abs(closing - opening) * (dt / 2)
    for place, electrode in ((HYSTERESIS_N, model.negative), (HYSTERESIS_P, model.positive)):
        filling = electrode.filling
        lags[place] = hysteresis_after(
            lags[place], electrode.hysteresis_rate, filling * charge, abs(filling) * moved
        )
    rate = arrhenius_factor(cell.electrolyte_time_activation, -cold) / cell.electrolyte_time
    lags[FIRST_SALT] = salt_after(lags[FIRST_SALT], opening, closing, dt, rate)
    lags[SECOND_SALT] = salt_after(lags[SECOND_SALT], opening, closing, dt, SECOND_SPEED * rate)


@inlined
def _parts(load: Load, before: float, capacity_Ah: float, fineness: float) -> int:
    """It depends on the load alone, so that a fit's objective is smooth."""
    if not load.dt > 0:
        return 0
    root = math.sqrt(load.dt)
    depth = max(abs(load.opening), abs(load.closing)) * load.dt * (1 / (3600 * PART_SOC))
    jump = (abs(load.opening - before) + abs(load.closing - load.opening)) * root * (1 / PART_JUMP)
    relaxing = min(root * PART_SECONDS**-0.5, MOST_PARTS_AT_REST)
    wanted = min(max(max(depth, jump) / capacity_Ah, relaxing, 1.0), MOST_PARTS)
    return math.ceil(wanted * fineness)


@inlined
def step(model: Model, state: State, load: Load, fineness: float) -> None:
    """Advance ``state`` in place. ``fineness`` multiplies the parts of a step.

    The heat is taken at both ends of each part, so it is observed once more after a jump.
    """
    cell, lags, outputs = model.cell, state.lags, state.outputs
    # The share of the rise that the given temperature does not hold.
    exposed = 1.0 if load.is_ambient else 1 - cell.sensor_share
    heats = cell.heat_capacity < math.inf and exposed > 0
    before = leader(lags[CURRENT])
    parts = _parts(load, before, leader(cell.capacity_Ah), fineness)
    share = 1 / max(parts, 1)
    dt, ramp = load.dt * share, (load.closing - load.opening) * share
    drift = (load.closing_kelvin - load.opening_kelvin) * share
    # One loop serves the jumps at both ends and the parts between, so each piece compiles once.
    first = -1 if heats and parts > 0 and load.opening != before else 0
    last = parts - 1 if parts > 0 and load.sampled == load.closing else parts
    for part in range(first, last + 1):
        current = load.sampled if part == last else load.opening + (part + 1) * ramp
        kelvin = load.closing_kelvin - max(parts - 1 - part, 0) * drift
        rise, heat, moving = lags[RISE], outputs[HEAT], 0 <= part < parts
        if moving and heats:
            outpaced = drift * load.is_ambient * cell.heat_capacity / dt
            lags[RISE] = rise_after(rise, heat - outpaced, dt, cell.heat_capacity, cell.cooling)
        if moving:
            midway = kelvin - drift / 2 + exposed * (rise + lags[RISE]) * 0.5
            opening = load.opening + part * ramp
            _advance(model, state, dt, opening, opening + ramp, midway)
        if heats or part == last:
            observe(model, state, current, kelvin + exposed * lags[RISE])
        if moving and heats:
            late = (outputs[HEAT] - heat) * 0.5
            lags[RISE] += late * dt / (cell.heat_capacity + cell.cooling * (dt / 2))
    lags[CURRENT] = load.sampled
