"""The full kernel: the time step that records, controls, the fit and the filter share.

Every number here is a float, or in the fit the `Lanes` of sixteen cells at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.lanes import as_named_tuple, first_lane, view
from pybamm_cvm.engine.packing import CellNumbers, ElectrodeNumbers, Packed
from pybamm_cvm.physics.arrhenius import arrhenius_factor, inverse_temperature_difference
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.physics.diffusion import SCRATCH_COLUMNS, ParticleLoad, diffuse, transport
from pybamm_cvm.physics.electrolyte import SECOND_SPEED, advance_electrolyte_mode, electrolyte_loss
from pybamm_cvm.physics.heat import advance_temperature_rise, heat_generation, mixing_heat
from pybamm_cvm.physics.hysteresis import advance_hysteresis
from pybamm_cvm.physics.kinetics import kinetic_ratio
from pybamm_cvm.physics.tables import MARGIN, clamp_stoichiometry, look_up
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

# A step is split into as many parts as the largest of three counts.
PART_SOC = 0.002  # the SoC that the step moves, over this
PART_JUMP = 3.0  # the jump in its current [C] times the root of its length [s], over this
PART_SECONDS, MOST_PARTS_AT_REST = (
    8.0,
    4.0,
)  # the root of its length over the first, up to the second
MOST_PARTS = 512
# A particle's heat of mixing is at most this times the current plus 2C. Only a surface that runs
# past empty or full gets there, where heat and diffusion would drive each other to infinity.
MOST_MIXING_VOLTS = 1.0


class Model(NamedTuple):
    """A `Packed` cell as compiled code reads it, with its numbers by name."""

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
    """The arrays that a step changes in place. `CellState` is the same as a value."""

    nodes: Array  # stoichiometry by shell and electrode
    lags: Array  # hysteresis, electrolyte, temperature rise and the last current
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
def open_state(state: State) -> State:
    return State(
        view(state.nodes, 2), view(state.lags, 1), view(state.outputs, 1), view(state.scratch, 2)
    )


@inlined
def _surface_stoichiometry(
    model: Model, electrode: Any, side: int, nodes: Array, current: float, inverse_dT: float
) -> float:
    last = nodes.shape[0] - 1
    if model.shells[last, 2] == 1:
        return nodes[last, side]
    value = 0 * nodes[last, side]
    for k in range(last - 2, last + 1):
        value += model.shells[k, 2] * nodes[k, side] if k >= 0 else 0.0
    time = electrode.diffusion_time * arrhenius_factor(electrode.diffusion_activation, inverse_dT)
    flux = electrode.filling * current * time / 3
    return value + model.feedthrough * flux / transport(model.transport[side], nodes[last, side])[1]


@inlined
def _electrode_outputs(
    electrode: Any, curves: Array, extras: Array, surface: float, dT: float, inverse_dT: float
) -> tuple[float, float, float, float]:
    """The equilibrium potential, the half gap, dU/dT and the exchange current."""
    inside = clamp_stoichiometry(surface)
    potential, shape, _, _ = look_up(curves, inside)
    half_gap, entropic, _, _ = look_up(extras, inside)
    exchange = (
        electrode.exchange_current
        * shape
        * arrhenius_factor(electrode.kinetic_activation, -inverse_dT)
    )
    return potential + dT * entropic, half_gap, entropic, exchange


@inlined
def _heat_of_mixing(
    model: Model,
    side: int,
    nodes: Array,
    current: float,
    surface: float,
    dT: float,
    inverse_dT: float,
) -> float:
    """The heat [W] of diffusion in one particle, whose surface has the potential ``surface``."""
    electrode = model.positive if side else model.negative
    curves, extras = model.curves_p if side else model.curves_n, model.extras[side]
    heat, inner, inner_transport = 0 * surface, 0 * surface, 0 * surface
    for k in range(nodes.shape[0]):
        inside = clamp_stoichiometry(nodes[k, side])
        outer = look_up(curves, inside)[0] + dT * look_up(extras, inside)[1]
        outer_transport = transport(model.transport[side], nodes[k, side])[0]
        if k > 0:
            flow = (outer_transport - inner_transport) / model.shells[k, 1]
            heat += mixing_heat(flow, outer, inner)
        inner, inner_transport = outer, outer_transport
    speed = arrhenius_factor(electrode.diffusion_activation, -inverse_dT) / electrode.diffusion_time
    # The last term is for a scheme whose surface lies outside its last node.
    entering = current if side else -current
    heat = heat * 3 * speed / abs(electrode.filling) + mixing_heat(entering, surface, inner)
    most = MOST_MIXING_VOLTS * (abs(current) + 2 * model.cell.capacity_Ah)
    return most if heat > most else heat


@inlined
def observe(model: Model, state: State, current: float, kelvin: float) -> None:
    """Fill ``state.outputs``, for a core at ``kelvin``."""
    cell, lags, outputs = model.cell, state.lags, state.outputs
    inverse_dT, dT = (
        inverse_temperature_difference(kelvin, cell.reference_temperature),
        kelvin - cell.reference_temperature,
    )
    surface_n = _surface_stoichiometry(model, model.negative, 0, state.nodes, current, inverse_dT)
    surface_p = _surface_stoichiometry(model, model.positive, 1, state.nodes, current, inverse_dT)
    u_n, gap_n, entropic_n, i_n = _electrode_outputs(
        model.negative, model.curves_n, model.extras[0], surface_n, dT, inverse_dT
    )
    u_p, gap_p, entropic_p, i_p = _electrode_outputs(
        model.positive, model.curves_p, model.extras[1], surface_p, dT, inverse_dT
    )
    shift_n, shift_p = lags[HYSTERESIS_N] * gap_n, lags[HYSTERESIS_P] * gap_p
    resistance = cell.resistance * arrhenius_factor(cell.resistance_activation, inverse_dT)
    salt_activation = cell.electrolyte_resistance_activation - cell.electrolyte_time_activation
    electrolyte = electrolyte_loss(
        lags[FIRST_SALT],
        lags[SECOND_SALT],
        cell.electrolyte_resistance
        / cell.electrolyte_time
        * arrhenius_factor(salt_activation, inverse_dT),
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
    outputs[HEAT] = heat_generation(current, u_p - u_n - voltage, kelvin, entropic_p - entropic_n)
    if cell.heat_of_mixing > 0:
        for side in range(2):
            surface = u_p if side else u_n
            outputs[HEAT] += _heat_of_mixing(
                model, side, state.nodes, current, surface, dT, inverse_dT
            )
    outputs[POTENTIAL_N], outputs[POTENTIAL_P], outputs[EXCHANGE_N] = (
        u_n + shift_n,
        u_p + shift_p,
        i_n,
    )
    outputs[RESISTANCE], outputs[ELECTROLYTE] = resistance, electrolyte
    outputs[HYSTERESIS] = shift_p - shift_n


@inlined
def _particle_load(
    electrode: Any, dt: float, opening: float, charge: float, inverse_dT: float
) -> ParticleLoad:
    time = (
        dt
        / electrode.diffusion_time
        * arrhenius_factor(electrode.diffusion_activation, -inverse_dT)
    )
    return ParticleLoad(time, electrode.filling * (opening * dt), electrode.filling * charge)


@inlined
def _advance_isothermally(
    model: Model, state: State, dt: float, opening: float, closing: float, kelvin: float
) -> None:
    """Advance all but the temperature, which stays at ``kelvin``."""
    cell, lags = model.cell, state.lags
    inverse_dT, charge = (
        inverse_temperature_difference(kelvin, cell.reference_temperature),
        (opening + closing) * (dt / 2),
    )
    negative = _particle_load(model.negative, dt, opening, charge, inverse_dT)
    positive = _particle_load(model.positive, dt, opening, charge, inverse_dT)
    diffuse(state.nodes, model.transport, model.shells, negative, positive, state.scratch)
    moved = abs(charge)
    if opening * closing < 0:
        moved = (opening * opening + closing * closing) / abs(closing - opening) * (dt / 2)
    for place, electrode in ((HYSTERESIS_N, model.negative), (HYSTERESIS_P, model.positive)):
        filling = electrode.filling
        lags[place] = advance_hysteresis(
            lags[place], electrode.hysteresis_rate, filling * charge, abs(filling) * moved
        )
    rate = arrhenius_factor(cell.electrolyte_time_activation, -inverse_dT) / cell.electrolyte_time
    lags[FIRST_SALT] = advance_electrolyte_mode(lags[FIRST_SALT], opening, closing, dt, rate)
    lags[SECOND_SALT] = advance_electrolyte_mode(
        lags[SECOND_SALT], opening, closing, dt, SECOND_SPEED * rate
    )


@inlined
def _part_count(load: Load, before: float, capacity_Ah: float, fineness: float) -> int:
    """Count the parts of a step. Only the load decides, so that a fit's cost is smooth."""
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
    # The share of the core's rise that is not in the given temperature, and so is predicted.
    predicted = 1.0 if load.is_ambient else 1 - cell.sensor_share
    heats = cell.heat_capacity < math.inf and predicted > 0
    before = first_lane(lags[CURRENT])
    parts = _part_count(load, before, first_lane(cell.capacity_Ah), fineness)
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
            ambient_power = drift * load.is_ambient * cell.heat_capacity / dt
            lags[RISE] = advance_temperature_rise(
                rise, heat - ambient_power, dt, cell.heat_capacity, cell.cooling
            )
        if moving:
            midway = kelvin - drift / 2 + predicted * (rise + lags[RISE]) * 0.5
            opening = load.opening + part * ramp
            _advance_isothermally(model, state, dt, opening, opening + ramp, midway)
        if heats or part == last:
            observe(model, state, current, kelvin + predicted * lags[RISE])
        if moving and heats:
            late = (outputs[HEAT] - heat) * 0.5
            lags[RISE] += late * dt / (cell.heat_capacity + cell.cooling * (dt / 2))
    lags[CURRENT] = load.sampled


# Other loops call these two rather than inline them, so that the physics compiles only once.
@compiled
def advance(model: Model, state: State, load: Load, fineness: float) -> None:
    step(model, state, load, fineness)


@compiled
def update_outputs(model: Model, state: State, current: float, core: float) -> None:
    observe(model, state, current, core)


@compiled
def copy_shifted(source: State, target: State, negative: float, positive: float) -> None:
    """Copy a state, perhaps onto itself, and add a stoichiometry throughout each particle."""
    for k in range(source.nodes.shape[0]):
        target.nodes[k, 0] = source.nodes[k, 0] + negative
        target.nodes[k, 1] = source.nodes[k, 1] + positive
    for k in range(source.lags.size):
        target.lags[k] = source.lags[k]
    for k in range(source.outputs.size):
        target.outputs[k] = source.outputs[k]


@inlined
def is_exhausted(state: State) -> bool:
    """Whether a particle's surface has run empty or full."""
    negative, positive = state.outputs[SURFACE_N], state.outputs[SURFACE_P]
    return max(abs(negative - 0.5), abs(positive - 0.5)) > 0.5 - MARGIN


@inlined
def diffusion_time(model: Model, state: State, side: int, stoichiometry: float) -> float:
    """R²/D at that stoichiometry, and at the core's temperature."""
    electrode = model.positive if side else model.negative
    kelvin, reference = state.outputs[CORE], model.cell.reference_temperature
    inverse_dT = inverse_temperature_difference(kelvin, reference)
    time = electrode.diffusion_time * arrhenius_factor(electrode.diffusion_activation, inverse_dT)
    return time / transport(model.transport[side], stoichiometry)[1]
