"""The largest load that stays within bounds. templates/limits.c.j2 follows it step for step."""

import math
from typing import NamedTuple

from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.bms.live_cell import advance, copy_shifted, look
from pybamm_cvm.engine.full_kernel import (
    CORE,
    CURRENT,
    EXCHANGE_N,
    POTENTIAL_N,
    RISE,
    SURFACE_N,
    SURFACE_P,
    VOLTAGE,
    Load,
    Model,
    State,
    open_model,
    open_state,
)
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT
from pybamm_cvm.physics.kinetics import kinetic_ratio, overpotential
from pybamm_cvm.physics.tables import MARGIN

BOUNDS = ("sensor range", "voltage", "plating", "electrode")
NO_BOUND, VOLTAGE_BOUND, PLATING_BOUND, ELECTRODE_BOUND = range(len(BOUNDS))

STAGES = 24  # of a trial, at whose ends the bounds are checked
HALVINGS = 21  # of the logarithm of the load
SMALLEST_SHARE = 1e-7  # of the highest load; a limit below it is zero
POWER_PASSES = 4


class Demand(NamedTuple):
    seconds: float
    lowest_voltage: float
    highest_voltage: float
    plating_margin: float
    ambient: float


@inlined
def _negative_potential(state: State, current: float) -> float:
    """Against lithium, averaged through the electrode."""
    exchange, thermal = state.outputs[EXCHANGE_N], GAS_CONSTANT / FARADAY * state.outputs[CORE]
    twice = overpotential(current, kinetic_ratio(current, exchange, exchange), thermal)
    return state.outputs[POTENTIAL_N] + twice / 2


@inlined
def _broken(state: State, demand: Demand, current: float) -> int:
    negative, positive = state.outputs[SURFACE_N], state.outputs[SURFACE_P]
    if current > 0:
        if not state.outputs[VOLTAGE] >= demand.lowest_voltage:
            return VOLTAGE_BOUND
        return ELECTRODE_BOUND if min(negative, 1 - positive) < MARGIN else NO_BOUND
    if not state.outputs[VOLTAGE] <= demand.highest_voltage:
        return VOLTAGE_BOUND
    if _negative_potential(state, current) < demand.plating_margin:
        return PLATING_BOUND
    return ELECTRODE_BOUND if min(1 - negative, positive) < MARGIN else NO_BOUND


@inlined
def _current_for(model: Model, state: State, demand: Demand, watts: float, guess: float) -> float:
    """The current that gives ``watts`` now, by secants. The state is left seen under it."""
    floor = demand.lowest_voltage if watts > 0 else demand.lowest_voltage / 2
    core, current, moved, missed_before = state.outputs[CORE], guess, 0.0, 0.0
    for k in range(POWER_PASSES):
        look(model, state, current, core)
        missed = watts / max(state.outputs[VOLTAGE], floor) - current
        if k == POWER_PASSES - 1 or abs(missed) < 1e-5 * abs(current):
            break
        stretch = 1.0
        if k > 0 and missed != missed_before:
            stretch = min(max(moved / (missed_before - missed), 0.25), 4.0)
        moved, missed_before = stretch * missed, missed
        current += moved
    return current


@inlined
def _try(model: Model, state: State, demand: Demand, load: float, is_power: bool) -> int:
    """Hold a current or a power, and give the first bound that it breaks."""
    ambient = demand.ambient
    look(model, state, state.lags[CURRENT], ambient + state.lags[RISE])
    current = load / max(state.outputs[VOLTAGE], demand.lowest_voltage) if is_power else load
    time, trend = 0.0, 0.0
    for stage in range(STAGES + 1):
        # Stages crowd at the start, where the surfaces move fastest, and at the knee in the end.
        share = stage / STAGES
        dt = demand.seconds * share * share * (3 - 2 * share) - time
        opening, current = current, current + trend
        advance(model, state, Load(dt, opening, current, current, ambient, ambient, True))
        if is_power:
            current = _current_for(model, state, demand, load, current)
            trend = current - opening if stage > 0 else 0.0
        bound = _broken(state, demand, current)
        if bound != NO_BOUND:
            return bound
        time += dt
    return NO_BOUND


@compiled
def largest(
    packed: Packed, present: State, spare: State, demand: Demand, highest: float, is_power: bool
) -> tuple[float, int]:
    """The size of the largest load with the sign of ``highest``, and the bound that sets it."""
    model, start, trial = open_model(packed), open_state(present), open_state(spare)
    low, high, found, bound = SMALLEST_SHARE, 1.0, 0.0, NO_BOUND
    for _ in range(HALVINGS):
        middle = math.sqrt(low * high)
        copy_shifted(start, trial, 0.0, 0.0)
        broken = _try(model, trial, demand, middle * highest, is_power)
        if broken != NO_BOUND:
            high, bound = middle, broken
        else:
            low = found = middle
    return found * abs(highest), bound
