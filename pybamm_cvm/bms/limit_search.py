"""Try loads on a copy of the filter's model: how long one lasts, and the largest that lasts.

Three things keep a limit from rising with more caution, a longer pulse or a tighter bound:

- A trial's stages depend on neither the pulse's length nor the bounds. Those only end it sooner.
- More sigmas add trials at other SoCs, and drop none.
- Every bisection starts from the same loads, so a stricter one can only turn downward first.

A trial has a bounded number of stages, so that it takes a bounded time on a microcontroller. The
twin in C is export/c/templates/limits.c.j2.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.bms import kalman
from pybamm_cvm.bms.aged_model import aged_window
from pybamm_cvm.bms.filter_settings import Settings
from pybamm_cvm.bms.kalman import ADDED_RESISTANCE, LITHIUM_LOSS, LOAD_BIAS, SOC, FilterState
from pybamm_cvm.engine.batch import Load, advance
from pybamm_cvm.engine.events import separator_bound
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
from pybamm_cvm.model.plating import NO_RULE, PlatingRule
from pybamm_cvm.physics.tables import MARGIN

BOUNDS = ("", "voltage", "plating", "electrode", "temperature", "rating")
NO_BOUND, VOLTAGE_BOUND, PLATING_BOUND, ELECTRODE_BOUND, HEAT_BOUND, RATING_BOUND = range(6)

HALVINGS = 21  # of the logarithm of the load
SMALLEST_SHARE = 1e-7  # of the highest load; a limit below it is zero
POWER_PASSES, POWER_TOLERANCE = 12, 1e-5  # of the search for the current that gives a power
COLLAPSED_VOLTAGE = 0.1
MIN_GAIN, MAX_GAIN = 0.5, 2.0
HEATING_ERROR = 0.1  # the standard deviation of a trial's rise in temperature, as a share of it
# A stage lasts a share of the time so far, between a shortest time [s] and a longest move in SoC.
STAGE_SHARE, SHORTEST_STAGE, LONGEST_STAGE_SOC = 0.3, 0.1, 0.02
# A trial ends once the stage that passes a bound has been halved so often.
STAGE_HALVINGS, MOST_STAGES = 14, 200


class Demand(NamedTuple):
    """What a load in one direction must keep to."""

    way: float  # 1 for a discharge, -1 for a charge
    voltage: float  # the bound that way
    current: float  # the rating [A], or infinity
    core: float  # the highest temperature [K], or infinity
    plating_margin: float
    sigmas: float
    ambient: float
    plating: PlatingRule = NO_RULE  # with the same sigmas


class Start(NamedTuple):
    """Where a trial starts, and how the cell's voltage follows from the model's.

    With dV and dI as the model's changes since the start, the cell's voltage is expected at
    ``voltage + gain·dV``. The model's error gives it the variance ``rest + load·dV²``, and the
    filter's estimates add ``by_voltage·dV² + cross·dV·dI + by_current·dI²``.
    """

    shift_n: float  # of each particle's stoichiometry, for the SoC's uncertainty
    shift_p: float
    scale: float  # the model's current over the cell's
    model_voltage: float
    model_current: float
    core: float
    voltage: float
    gain: float
    rest: float
    load: float
    by_voltage: float
    cross: float
    by_current: float
    peak_error: float  # these two as in `Band`
    fitted_current: float
    miss: float  # the measured voltage less the model's at the estimated SoC, if that is worse


@compiled
def prepare_start(
    settings: Settings,
    packed: Packed,
    present: State,
    spare: State,
    estimate: FilterState,
    demand: Demand,
    kelvin: float,
    measured: float,
    soc_sigmas: float,
) -> Start:
    """Describe a start whose SoC is this many standard deviations above the estimate.

    A ``measured`` voltage of NaN leaves the model's voltage as the start. Otherwise the trial
    starts from whichever of the two is nearer to the bound, so a faulty reading raises no limit.
    """
    model, state, (mean, p, _) = open_model(packed), open_state(spare), estimate
    copy_shifted(open_state(present), state, 0.0, 0.0)
    band, soc, way, current = settings.band, mean[SOC], demand.way, state.lags[CURRENT]
    core, miss = demand.ambient + state.lags[RISE], 0.0
    if not math.isnan(measured):
        update_outputs(model, state, current, state.outputs[CORE])
        miss = way * min(way * (measured - state.outputs[VOLTAGE]), 0.0)
    update_outputs(model, state, current, core)
    voltage = state.outputs[VOLTAGE] + miss

    std = math.sqrt(max(p[SOC, SOC], 0.0) + (band.capacity_error * (1 - soc)) ** 2)
    shift = soc_sigmas * std * aged_window(settings.ageing, mean[LITHIUM_LOSS])[1]
    shift_n, shift_p = settings.window[0] * shift, settings.window[1] * shift
    copy_shifted(state, state, shift_n, shift_p)
    update_outputs(model, state, current, core)

    rest, load = kalman.model_errors(settings, soc, kelvin)
    resistance = kalman.pulse_resistance(settings, model, core)
    by_state = np.zeros(kalman.STATES)  # the share by which each state changes dV
    by_state[kalman.CURRENT_SCALE], by_state[LOAD_BIAS] = 1 / mean[kalman.CURRENT_SCALE], -load
    by_state[LITHIUM_LOSS] = kalman.window_slopes(settings, mean[LITHIUM_LOSS])[1]
    by_voltage = cross = 0.0
    for i in range(kalman.STATES):
        cross -= 2 * resistance * by_state[i] * p[i, ADDED_RESISTANCE]
        for j in range(kalman.STATES):
            by_voltage += by_state[i] * by_state[j] * p[i, j]
    return Start(
        shift_n,
        shift_p,
        kalman.model_scale(settings, mean),
        state.outputs[VOLTAGE],
        current,
        core,
        state.outputs[VOLTAGE] if math.isnan(measured) else voltage,
        min(max(1 - load * mean[LOAD_BIAS], MIN_GAIN), MAX_GAIN),
        rest**2 + settings.constants.voltage_variance,
        load**2,  # in full, as a limit's load is unlike those that the filter has seen
        by_voltage,
        cross,
        resistance**2 * p[ADDED_RESISTANCE, ADDED_RESISTANCE],
        band.peak_error,
        band.peak_discharge if way > 0 else band.peak_charge,
        miss,
    )


@inlined
def _filter_variance(state: State, start: Start, current: float) -> float:
    dV, dI = state.outputs[VOLTAGE] - start.model_voltage, current - start.model_current
    return max((start.by_voltage * dV + start.cross * dI) * dV + start.by_current * dI * dI, 0.0)


@inlined
def _cell_voltage(model: Model, state: State, start: Start, current: float, sigmas: float) -> float:
    """Return the cell's expected voltage, less so many standard deviations."""
    dV = state.outputs[VOLTAGE] - start.model_voltage
    peak = kalman.unfitted_share(model, current, start.fitted_current, start.fitted_current)
    variance = start.rest + (start.load + (start.peak_error * peak) ** 2) * dV * dV
    variance += _filter_variance(state, start, current)
    return start.voltage + start.gain * dV - sigmas * math.sqrt(variance)


@inlined
def _separator(model: Model, state: State, rule: PlatingRule, start: Start, now: float) -> float:
    """Apply the rule under the current ``now``, with all that the filter adds to the loss."""
    more = start.miss + (start.gain - 1) * (state.outputs[VOLTAGE] - start.model_voltage)
    more += rule.sigmas * math.sqrt(_filter_variance(state, start, now))
    return separator_bound(model, state, rule, now, max(more, 0.0))


@compiled
def separator_after(packed: Packed, ended: State, rule: PlatingRule, start: Start) -> float:
    """Apply the rule to the state in which a trial of a current ended."""
    return _separator(open_model(packed), open_state(ended), rule, start, ended.lags[CURRENT])


@inlined
def _bound_passed(model: Model, state: State, demand: Demand, start: Start, current: float) -> int:
    way, n, p = demand.way, state.outputs[SURFACE_N], state.outputs[SURFACE_P]
    voltage = _cell_voltage(model, state, start, current, way * demand.sigmas)
    if not way * (voltage - demand.voltage) >= 0:
        return VOLTAGE_BOUND
    if way < 0 and _separator(model, state, demand.plating, start, current) < demand.plating_margin:
        return PLATING_BOUND
    if (min(n, 1 - p) if way > 0 else min(1 - n, p)) < MARGIN:
        return ELECTRODE_BOUND
    core = state.outputs[CORE]
    if core + demand.sigmas * HEATING_ERROR * (core - start.core) > demand.core:
        return HEAT_BOUND
    return RATING_BOUND if abs(current) > demand.current * start.scale else NO_BOUND


@inlined
def _current_for_power(
    model: Model, state: State, demand: Demand, start: Start, power: float, guess: float
) -> float:
    """Find the current that gives this power now, by secants. It is NaN beyond the peak power.

    The lower of the model's and the cell's voltage counts, since it needs the larger current.
    """
    current, change, last_residual = guess, 0.0, 0.0
    sigmas = demand.sigmas if power > 0 else 0.0
    for k in range(POWER_PASSES):
        voltage = min(state.outputs[VOLTAGE], _cell_voltage(model, state, start, current, sigmas))
        if not voltage > COLLAPSED_VOLTAGE:
            break
        residual, stretch = power / voltage - current, 1.0
        if abs(residual) < POWER_TOLERANCE * abs(current):
            return current
        if k > 0 and residual != last_residual:
            stretch = min(max(change / (last_residual - residual), 0.25), 10.0)
        change, last_residual = stretch * residual, residual
        current += change
        update_outputs(model, state, current, state.outputs[CORE])
    return math.nan


@compiled
def try_load(
    packed: Packed,
    present: State,
    spares: tuple[State, State],
    demand: Demand,
    start: Start,
    size: float,
    is_power: bool,
    seconds: float,
) -> tuple[float, int]:
    """Hold a current or a power. Return how long it lasts, and any bound that ends it too soon."""
    model, state, trial = open_model(packed), open_state(spares[0]), open_state(spares[1])
    copy_shifted(open_state(present), state, start.shift_n, start.shift_p)
    ambient, load = demand.ambient, demand.way * size * start.scale
    current = load / max(start.model_voltage, COLLAPSED_VOLTAGE) if is_power else load
    longest_charge = LONGEST_STAGE_SOC * 3600 * model.cell.capacity_Ah
    time, dt, slope, halvings, bound = 0.0, 0.0, 0.0, 0, NO_BOUND
    for _ in range(MOST_STAGES):
        copy_shifted(state, trial, 0.0, 0.0)
        closing = current + slope * dt
        advance(model, trial, Load(dt, current, closing, closing, ambient, ambient, True), 1.0)
        if is_power:
            closing = _current_for_power(model, trial, demand, start, load, closing)
        passed = _bound_passed(model, trial, demand, start, closing)
        if passed == NO_BOUND:
            copy_shifted(trial, state, 0.0, 0.0)
            slope = (closing - current) / dt if dt > 0 else 0.0
            current, time = closing, time + dt
            if time >= seconds:
                return time, NO_BOUND
        else:
            bound = passed
            if dt == 0 or time + dt <= seconds < math.inf:
                break
        if bound == NO_BOUND:
            dt = min(max(STAGE_SHARE * time, SHORTEST_STAGE), longest_charge / abs(current))
        elif halvings < STAGE_HALVINGS:
            dt, halvings = dt / 2, halvings + 1
        else:
            break
    return time, bound or ELECTRODE_BOUND  # so many stages move more than an electrode holds


def largest_load(
    bound_at: Callable[[float], str], highest: float, halvings: int = HALVINGS
) -> tuple[float, str]:
    """Bisect for the largest load that passes no bound. Return it, and what bounds it.

    ``bound_at`` names the bound that a load passes, or returns an empty name.
    """
    low, high, found, bound = SMALLEST_SHARE, 1.0, 0.0, ""
    for halving in range(halvings + 1):
        middle = math.sqrt(low * high) if halving else 1.0
        if passed := bound_at(middle * highest):
            high, bound = middle, passed
        else:
            low, found = middle, middle * highest
            if halving == 0:
                break
    return found, bound
