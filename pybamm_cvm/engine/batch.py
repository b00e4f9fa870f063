"""Step a cell through one load, in parts, with its heat around its electrical step.

A pack takes the same parts, on a vector of cells at a time.
"""

import math
from typing import NamedTuple

from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.lanes import first_lane
from pybamm_cvm._numba.vectors import any_lane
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
def part_count(load: Load, before: float, capacity_Ah: float, fineness: float) -> int:
    """Count the parts of a step. Only the load decides, so that a fit's cost is smooth."""
    if not load.dt > 0:
        return 0
    root = math.sqrt(load.dt)
    depth = max(abs(load.opening), abs(load.closing)) * load.dt * (1 / (3600 * PART_SOC))
    jump = (abs(load.opening - before) + abs(load.closing - load.opening)) * root * (1 / PART_JUMP)
    relaxing = min(root * PART_SECONDS**-0.5, MOST_PARTS_AT_REST)
    if max(depth, jump) <= capacity_Ah and relaxing <= 1 and fineness <= 1:
        return 1  # the usual case, on which the processor can go on without waiting
    wanted = min(max(max(depth, jump) / capacity_Ah, relaxing, 1.0), MOST_PARTS)
    return math.ceil(wanted * fineness)


@inlined
def _predicted_share(model: Model, load: Load) -> float:
    """The share of the core's rise that is not in the load's temperature."""
    return 1.0 if load.is_ambient else 1 - model.cell.sensor_share


@inlined
def _heats(model: Model, load: Load) -> bool:
    return any_lane(model.cell.heat_capacity < math.inf) and any_lane(
        _predicted_share(model, load) > 0
    )


@inlined
def take_part(
    model: Model, state: State, load: Load, part: int, parts: int, last: int, mixes: bool
) -> None:
    """Take one part of a step. Parts −1 and ``parts`` are the jumps at its ends, and take no time.

    The temperature is predicted from the heat at the part's start, and corrected from its end.
    Unless it ``mixes``, the heat of mixing is from the particles as they were last seen.
    """
    cell, lags, outputs = model.cell, state.lags, state.outputs
    predicted, heats, share = _predicted_share(model, load), _heats(model, load), 1 / max(parts, 1)
    dt, ramp = load.dt * share, (load.closing - load.opening) * share
    drift = (load.closing_kelvin - load.opening_kelvin) * share
    current = load.sampled if part == last else load.opening + (part + 1) * ramp
    kelvin = load.closing_kelvin - max(parts - 1 - part, 0) * drift
    rise, heat, moving = lags[RISE], outputs[HEAT], 0 <= part < parts
    risen = rise
    if moving and heats:
        ambient_power = drift * load.is_ambient * cell.heat_capacity / dt
        risen = advance_temperature_rise(
            rise, heat - ambient_power, dt, cell.heat_capacity, cell.cooling
        )
    if moving:
        midway = (kelvin - drift / 2 + (predicted / 2) * rise) + (predicted / 2) * risen
        opening = load.opening + part * ramp
        advance_isothermally(model, state, dt, opening, opening + ramp, midway)
    if heats or part == last:
        observe(model, state, current, kelvin + predicted * risen, mixes)
    if moving and heats:
        per_watt = (dt / 2) / (cell.heat_capacity + cell.cooling * (dt / 2))
        lags[RISE] = (risen - heat * per_watt) + outputs[HEAT] * per_watt


@inlined
def step(model: Model, state: State, load: Load, fineness: float) -> None:
    """Advance a state in place. ``fineness`` multiplies the parts of the step."""
    before = first_lane(state.lags[CURRENT])
    parts = part_count(load, before, first_lane(model.cell.capacity_Ah), fineness)
    first = -1 if parts > 0 and _heats(model, load) and load.opening != before else 0
    last = parts - 1 if parts > 0 and load.sampled == load.closing else parts
    # One loop serves the jumps at both ends and the parts between, so each piece compiles once.
    for part in range(first, last + 1):
        take_part(model, state, load, part, parts, last, part >= 0)
    state.lags[CURRENT] = load.sampled


@compiled
def advance(model: Model, state: State, load: Load, fineness: float) -> None:
    """Other loops call this rather than inline `step`, to compile it once."""
    step(uncounted(model), open_state(state), load, fineness)
