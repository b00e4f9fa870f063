"""Find the largest current or power that a cell can hold within bounds, by bisection.

Each trial has a fixed number of stages, so that the search takes a bounded time on a
microcontroller. Its twin in C is export/c/templates/limits.c.j2.
"""

import math
from typing import NamedTuple

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.engine.controls import HOLD_POWER, hold_control, typical_resistance
from pybamm_cvm.engine.events import Event, event_table, first_event
from pybamm_cvm.engine.full_kernel import (
    CURRENT,
    RISE,
    VOLTAGE,
    Load,
    Model,
    State,
    advance,
    copy_shifted,
    open_model,
    open_state,
    update_outputs,
)
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.physics.tables import MARGIN

BOUNDS = ("sensor range", "voltage", "plating", "electrode")
NO_BOUND, VOLTAGE_BOUND, PLATING_BOUND, ELECTRODE_BOUND = range(len(BOUNDS))

STAGES = 24  # of a trial, at whose ends the bounds are checked
HALVINGS = 21  # of the logarithm of the load
SMALLEST_SHARE = 1e-7  # of the highest load; a limit below it is zero
POWER_PASSES = 4  # in which the C finds the current for a power


class Demand(NamedTuple):
    seconds: float
    lowest_voltage: float
    highest_voltage: float
    plating_margin: float
    ambient: float


@inlined
def _try_load(
    model: Model, state: State, demand: Demand, events: Array, load: float, is_power: bool
) -> int:
    """Hold a current or a power. Return the first event that it reaches, or -1."""
    ambient, resistance = demand.ambient, typical_resistance(model)
    update_outputs(model, state, state.lags[CURRENT], ambient + state.lags[RISE])
    current = load / max(state.outputs[VOLTAGE], demand.lowest_voltage) if is_power else load
    time, trend = 0.0, 0.0
    for stage in range(STAGES + 1):
        # Stages crowd at the start, where the surfaces move fastest, and at the knee in the end.
        share = stage / STAGES
        dt = demand.seconds * share * share * (3 - 2 * share) - time
        opening, current = current, current + trend
        advance(model, state, Load(dt, opening, current, current, ambient, ambient, True), 1.0)
        if is_power:
            instant = Load(0.0, current, current, current, ambient, ambient, True)
            current, resistance, held = hold_control(
                model, state, state, HOLD_POWER, load, instant, resistance
            )
            if not held:
                return 0  # beyond the peak power, the voltage collapses
            trend = current - opening if stage > 0 else 0.0
        event = first_event(events, state, current, 0.0)
        if event >= 0:
            return event
        time += dt
    return -1


@compiled
def _bisect(
    packed: Packed,
    present: State,
    spare: State,
    demand: Demand,
    events: Array,
    highest: float,
    is_power: bool,
) -> tuple[float, int]:
    model, start, trial = open_model(packed), open_state(present), open_state(spare)
    low, high, found, event = SMALLEST_SHARE, 1.0, 0.0, -1
    for _ in range(HALVINGS):
        middle = math.sqrt(low * high)
        copy_shifted(start, trial, 0.0, 0.0)
        reached = _try_load(model, trial, demand, events, middle * highest, is_power)
        if reached >= 0:
            high, event = middle, reached
        else:
            low = found = middle
    return found * abs(highest), event


def largest(
    packed: Packed, present: State, spare: State, demand: Demand, highest: float, is_power: bool
) -> tuple[float, int]:
    """Return the size of the largest load with the sign of ``highest``, and what bounds it."""
    if highest > 0:
        bounds = {
            Event("voltage", "below", demand.lowest_voltage): VOLTAGE_BOUND,
            Event("negative surface", "below", MARGIN): ELECTRODE_BOUND,
            Event("positive surface", "above", 1 - MARGIN): ELECTRODE_BOUND,
        }
    else:
        bounds = {
            Event("voltage", "above", demand.highest_voltage): VOLTAGE_BOUND,
            Event("negative potential", "below", demand.plating_margin): PLATING_BOUND,
            Event("negative surface", "above", 1 - MARGIN): ELECTRODE_BOUND,
            Event("positive surface", "below", MARGIN): ELECTRODE_BOUND,
        }
    load, event = _bisect(packed, present, spare, demand, event_table([*bounds]), highest, is_power)
    return load, [*bounds.values(), NO_BOUND][event]
