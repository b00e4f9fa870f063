"""Step a batch of cells through one load each. A lone cell is a batch of one.

The heat is stepped here, around each cell's electrical step, so that it can pass between cells.
A batch is three sequences of equal length: of `Model`, of `State` and of `Load`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.lanes import first_lane
from pybamm_cvm.engine.full_kernel import (
    CURRENT,
    HEAT,
    RISE,
    Model,
    State,
    advance_isothermally,
    observe,
    open_state,
    uncounted,
)
from pybamm_cvm.model.terms.heat import advance_temperature_rise
from pybamm_cvm.physics.relaxation import mean_decay

# A step is split into as many parts as the largest of three counts.
PART_SOC = 0.002  # the SoC that the step moves, over this
PART_JUMP = 3.0  # the jump in its current [C] times the root of its length [s], over this
PART_SECONDS = 8.0  # the root of its length over this,
MOST_PARTS_AT_REST = 4.0  # up to this
MOST_PARTS = 512


class Load(NamedTuple):
    """One step's current and temperature, each straight from its opening to its closing value."""

    dt: float
    opening: float
    closing: float
    sampled: float  # the current at which the voltage is wanted
    opening_kelvin: float
    closing_kelvin: float
    is_ambient: bool  # else the temperature is that of a sensor on the cell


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
def _predicted_share(model: Model, load: Load) -> float:
    """The share of the core's rise that is not in the load's temperature."""
    return 1.0 if load.is_ambient else 1 - model.cell.sensor_share


@inlined
def _heats(model: Model, load: Load) -> bool:
    return model.cell.heat_capacity < math.inf and _predicted_share(model, load) > 0


@inlined
def _take_part(model: Model, state: State, load: Load, part: int, parts: int, last: int) -> None:
    """Take one part of a step. Parts −1 and ``parts`` are the jumps at its ends, and take no time.

    The temperature is predicted from the heat at the part's start, and corrected from its end.
    """
    cell, lags, outputs = model.cell, state.lags, state.outputs
    predicted, heats, share = _predicted_share(model, load), _heats(model, load), 1 / max(parts, 1)
    dt, ramp = load.dt * share, (load.closing - load.opening) * share
    drift = (load.closing_kelvin - load.opening_kelvin) * share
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
        advance_isothermally(model, state, dt, opening, opening + ramp, midway)
    if heats or part == last:
        observe(model, state, current, kelvin + predicted * lags[RISE])
    if moving and heats:
        late = (outputs[HEAT] - heat) * 0.5
        lags[RISE] += late * dt / (cell.heat_capacity + cell.cooling * (dt / 2))


@inlined
def _conduct(
    models: Sequence[Model],
    states: Sequence[State],
    loads: Sequence[Load],
    links: Array | None,
    dt: float,
) -> None:
    """Let each linked pair exchange heat for ``dt``. That is exact for a pair, so never unstable.

    A negative ``dt`` takes the links in reverse order, which makes two half steps second order.
    """
    if links is None:
        return
    for index in range(len(links)):
        link = links[index if dt > 0 else len(links) - 1 - index]
        one, other, gain = int(link[0]), int(link[1]), link[2] * abs(dt)
        first, second = 1 / models[one].cell.heat_capacity, 1 / models[other].cell.heat_capacity
        apart = loads[one].closing_kelvin - loads[other].closing_kelvin
        apart += states[one].lags[RISE] - states[other].lags[RISE]
        joules = apart * gain * mean_decay(gain * (first + second))
        states[one].lags[RISE] -= joules * first
        states[other].lags[RISE] += joules * second


@inlined
def step(
    models: Sequence[Model],
    states: Sequence[State],
    loads: Sequence[Load],
    links: Array | None,
    fineness: float,
) -> None:
    """Advance each state in place. All loads last equally long.

    ``links`` has a row for each pair of cells that touch: both indices, and their conductance
    [W/K]. ``fineness`` multiplies the parts of the step.
    """
    parts, jumps_first, jumps_last = 0, False, False
    for k in range(len(models)):
        load, before = loads[k], first_lane(states[k].lags[CURRENT])
        capacity_Ah = first_lane(models[k].cell.capacity_Ah)
        parts = max(parts, _part_count(load, before, capacity_Ah, fineness))
        jumps_first |= _heats(models[k], load) and load.opening != before
        jumps_last |= load.sampled != load.closing
    first = -1 if parts > 0 and jumps_first else 0
    last = parts - 1 if parts > 0 and not jumps_last else parts
    # One loop serves the jumps at both ends and the parts between, so each piece compiles once.
    for part in range(first, last + 1):
        half = loads[0].dt / (2 * parts) if 0 <= part < parts else 0.0
        _conduct(models, states, loads, links, half)
        for k in range(len(models)):
            _take_part(models[k], states[k], loads[k], part, parts, last)
        _conduct(models, states, loads, links, -half)
    for k in range(len(models)):
        states[k].lags[CURRENT] = loads[k].sampled


@compiled
def advance(model: Model, state: State, load: Load, fineness: float) -> None:
    """Step a lone cell. Other loops call this rather than inline `step`, to compile it once."""
    step((uncounted(model),), (open_state(state),), (load,), None, fineness)
