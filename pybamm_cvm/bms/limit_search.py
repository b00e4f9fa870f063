"""Try loads on a copy of the filter's model: the largest that it holds, or how long one lasts.

A trial has a bounded number of stages, so that it takes a bounded time on a microcontroller. The
twin in C is export/c/templates/limits.c.j2.
"""

import math
from typing import NamedTuple

import numpy as np

from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.bms import kalman
from pybamm_cvm.bms.aged_model import aged_window, interpolate
from pybamm_cvm.bms.filter_settings import Settings
from pybamm_cvm.bms.kalman import ADDED_RESISTANCE, LITHIUM_LOSS, LOAD_BIAS, SOC, FilterState
from pybamm_cvm.engine.batch import Load, advance
from pybamm_cvm.engine.controls import HOLD_POWER, hold_control, typical_resistance
from pybamm_cvm.engine.events import QUANTITIES, quantity_value
from pybamm_cvm.engine.full_kernel import (
    CORE,
    CURRENT,
    RISE,
    SURFACE_N,
    SURFACE_P,
    VOLTAGE,
    Model,
    State,
    copy_shifted,
    open_model,
    open_state,
    update_outputs,
)
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.physics.tables import MARGIN

BOUNDS = ("sensor range", "voltage", "plating", "electrode", "temperature", "rating")
NO_BOUND, VOLTAGE_BOUND, PLATING_BOUND, ELECTRODE_BOUND, HEAT_BOUND, RATING_BOUND = range(6)

STAGES = 24  # of a trial, at whose ends the bounds are checked
HALVINGS = 21  # of the logarithm of the load
SMALLEST_SHARE = 1e-7  # of the highest load; a limit below it is zero
POWER_PASSES = 4  # in which the C finds the current for a power
MIN_GAIN, MAX_GAIN = 0.5, 2.0
HEATING_ERROR = 0.1  # the standard deviation of a trial's rise in temperature, as a share of it
# A run to the cut-off has stages that grow from the first to the longest, in SoC. It ends once a
# stage that would pass the cut-off has been halved so often.
FIRST_STAGE_SOC, LONGEST_STAGE_SOC, CUT_OFF_HALVINGS, MOST_STAGES = 2e-5, 0.02, 9, 200
_NEGATIVE_POTENTIAL = QUANTITIES.index("negative potential")


class Demand(NamedTuple):
    """What a load in one direction must keep to."""

    way: float  # 1 for a discharge, -1 for a charge
    voltage: float  # the bound that way
    current: float  # the rating [A], or infinity
    core: float  # the highest temperature [K], or infinity
    plating_margin: float
    sigmas: float
    ambient: float


class Start(NamedTuple):
    """Where a trial starts, and how the cell's voltage follows from the model's.

    With dV and dI as the model's changes since the start, the cell's voltage is expected at
    ``voltage + gain·dV``. Its variance is ``rest + by_voltage·dV² + cross·dV·dI + by_current·dI²``.
    """

    scale: float  # the model's current over the cell's
    model_voltage: float
    model_current: float
    core: float
    voltage: float
    gain: float
    rest: float
    by_voltage: float
    cross: float
    by_current: float
    peak_error: float  # these two as in `Band`
    fitted_current: float
    plating_std: float


@compiled
def prepare_start(
    settings: Settings,
    packed: Packed,
    present: State,
    estimate: FilterState,
    demand: Demand,
    kelvin: float,
    measured: float,
    side: float,
) -> Start:
    """Move ``present`` by the SoC's uncertainty, up (``side`` 1) or down (-1), and describe it.

    A ``measured`` voltage of NaN leaves the model's voltage as the start. Otherwise the trial
    starts from whichever of the two is nearer to the bound, so a faulty reading is never bold.
    """
    model, state, (mean, p, _) = open_model(packed), open_state(present), estimate
    band, soc, way, current = settings.band, mean[SOC], demand.way, state.lags[CURRENT]
    core, miss = demand.ambient + state.lags[RISE], 0.0
    if not math.isnan(measured):
        update_outputs(model, state, current, state.outputs[CORE])
        miss = way * min(way * (measured - state.outputs[VOLTAGE]), 0.0)
    update_outputs(model, state, current, core)
    voltage = state.outputs[VOLTAGE] + miss

    std = math.sqrt(max(p[SOC, SOC], 0.0) + (band.capacity_error * (1 - soc)) ** 2)
    span = aged_window(settings.ageing, mean[LITHIUM_LOSS])[1]
    shift = side * demand.sigmas * std * span
    copy_shifted(state, state, settings.window[0] * shift, settings.window[1] * shift)
    update_outputs(model, state, current, core)

    rest, load = kalman.model_errors(settings, soc, kelvin)
    resistance = kalman.pulse_resistance(settings, model, core)
    by_state = np.zeros(kalman.STATES)  # the share by which each state changes dV
    by_state[kalman.CURRENT_SCALE], by_state[LOAD_BIAS] = 1 / mean[kalman.CURRENT_SCALE], -load
    by_state[LITHIUM_LOSS] = kalman.window_slopes(settings, mean[LITHIUM_LOSS])[1]
    by_voltage, cross = load**2, 0.0  # a limit's load is unlike those that the filter has seen
    for i in range(kalman.STATES):
        cross -= 2 * resistance * by_state[i] * p[i, ADDED_RESISTANCE]
        for j in range(kalman.STATES):
            by_voltage += by_state[i] * by_state[j] * p[i, j]
    return Start(
        kalman.model_scale(settings, mean),
        state.outputs[VOLTAGE],
        current,
        core,
        state.outputs[VOLTAGE] if math.isnan(measured) else voltage,
        min(max(1 - load * mean[LOAD_BIAS], MIN_GAIN), MAX_GAIN),
        rest**2 + settings.constants.voltage_variance,
        by_voltage,
        cross,
        resistance**2 * p[ADDED_RESISTANCE, ADDED_RESISTANCE],
        band.peak_error,
        band.peak_discharge if way > 0 else band.peak_charge,
        interpolate(settings.errors.negative_error, soc),
    )


@inlined
def _cautious_voltage(
    model: Model, state: State, demand: Demand, start: Start, current: float
) -> float:
    """Return the cell's expected voltage, moved toward the bound by the sigmas."""
    dV, dI = state.outputs[VOLTAGE] - start.model_voltage, current - start.model_current
    peak = kalman.unfitted_share(model, current, start.fitted_current, start.fitted_current)
    variance = (start.by_voltage + (start.peak_error * peak) ** 2) * dV * dV + start.rest
    variance += (start.cross * dV + start.by_current * dI) * dI
    caution = demand.way * demand.sigmas * math.sqrt(max(variance, 0.0))
    return start.voltage + start.gain * dV - caution


@inlined
def _bound_passed(model: Model, state: State, demand: Demand, start: Start, current: float) -> int:
    way, n, p = demand.way, state.outputs[SURFACE_N], state.outputs[SURFACE_P]
    if not way * (_cautious_voltage(model, state, demand, start, current) - demand.voltage) >= 0:
        return VOLTAGE_BOUND
    margin = demand.plating_margin + demand.sigmas * start.plating_std
    if way < 0 and quantity_value(_NEGATIVE_POTENTIAL, state, current, 0.0) < margin:
        return PLATING_BOUND
    if (min(n, 1 - p) if way > 0 else min(1 - n, p)) < MARGIN:
        return ELECTRODE_BOUND
    core = state.outputs[CORE]
    if core + demand.sigmas * HEATING_ERROR * (core - start.core) > demand.core:
        return HEAT_BOUND
    return RATING_BOUND if abs(current) > demand.current * start.scale else NO_BOUND


@compiled
def _try_stage(
    model: Model, state: State, demand: Demand, start: Start, load: Load, power: float
) -> tuple[float, int]:
    """Advance by one stage. Return the closing current, and any bound that is passed.

    With a ``power`` other than 0, the load's closing current is only a guess.
    """
    advance(model, state, load, 1.0)
    current, ambient = load.closing, demand.ambient
    if power != 0:
        instant = Load(0.0, current, current, current, ambient, ambient, True)
        current, _, held = hold_control(
            model, state, state, HOLD_POWER, power, instant, typical_resistance(model)
        )
        if not held:
            return current, VOLTAGE_BOUND  # beyond the peak power, the voltage collapses
    return current, _bound_passed(model, state, demand, start, current)


@inlined
def _try_load(
    model: Model, state: State, demand: Demand, start: Start, seconds: float, size: float, kind: int
) -> tuple[float, int]:
    """Hold a current or a power of this ``size``. Return what the cell gives, and any bound."""
    is_power, ambient, model_size = kind == HOLD_POWER, demand.ambient, size * start.scale
    power = demand.way * model_size if is_power else 0.0
    current = power / max(start.model_voltage, 0.1) if is_power else demand.way * model_size
    time, trend = 0.0, 0.0
    for stage in range(STAGES + 1):
        # Stages crowd at the start, where the surfaces move fastest, and at the knee in the end.
        share = stage / STAGES
        dt = seconds * share * share * (3 - 2 * share) - time
        load = Load(dt, current, current + trend, current + trend, ambient, ambient, True)
        current, bound = _try_stage(model, state, demand, start, load, power)
        if bound != NO_BOUND:
            return 0.0, bound
        trend = current - load.opening if stage > 0 else 0.0
        time += dt
    # At a lower voltage than the model's, the same currents give less power.
    share = _cautious_voltage(model, state, demand, start, current) / state.outputs[VOLTAGE]
    return size * min(share, 1.0) if is_power else size, NO_BOUND


@compiled
def largest_load(
    packed: Packed,
    present: State,
    spare: State,
    demand: Demand,
    start: Start,
    seconds: float,
    highest: float,
    kind: int,
) -> tuple[float, int]:
    """Bisect for the largest current or power up to ``highest``. Return it, and what bounds it."""
    model, state, trial = open_model(packed), open_state(present), open_state(spare)
    low, high, found, bound = SMALLEST_SHARE, 1.0, 0.0, NO_BOUND
    for halving in range(HALVINGS + 1):
        middle = math.sqrt(low * high) if halving else 1.0
        copy_shifted(state, trial, 0.0, 0.0)
        given, passed = _try_load(model, trial, demand, start, seconds, middle * highest, kind)
        if passed != NO_BOUND:
            high, bound = middle, passed
        else:
            low, found = middle, given
            if halving == 0:
                break
    return found, bound


@compiled
def time_to_cut_off(
    packed: Packed, present: State, spare: State, demand: Demand, start: Start, power: float
) -> tuple[float, int]:
    """Discharge ``present`` at this power. Return the time until a bound, and that bound."""
    model, state, trial = open_model(packed), open_state(present), open_state(spare)
    ambient, power, charge = demand.ambient, power * start.scale, 3600 * model.cell.capacity_Ah
    current, time, dt, slope = power / max(start.model_voltage, 0.1), 0.0, 0.0, 0.0
    halvings, bound = 0, NO_BOUND
    for _ in range(MOST_STAGES):
        copy_shifted(state, trial, 0.0, 0.0)
        guess = current + slope * dt
        load = Load(dt, current, guess, guess, ambient, ambient, True)
        closing, passed = _try_stage(model, trial, demand, start, load, power)
        if passed != NO_BOUND:
            bound, halvings, dt = passed, halvings + 1, dt / 2
            if dt == 0 or halvings > CUT_OFF_HALVINGS:
                break
            continue
        copy_shifted(trial, state, 0.0, 0.0)
        slope = (closing - current) / dt if dt > 0 else 0.0
        current, time = closing, time + dt
        if halvings == 0:
            per_soc = charge / current
            dt = min(max(2 * dt, FIRST_STAGE_SOC * per_soc), LONGEST_STAGE_SOC * per_soc)
    return time, bound
