"""Try a load on a copy of the filter's model: whether it lasts, and for how long.

A trial's stages depend on neither the pulse's length nor the bounds. So a load that passes a
stricter request passes a looser one. The stages are bounded in number, so that a trial takes a
bounded time on a microcontroller. The twin in C is export/c/templates/limits.c.j2.
"""

import math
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
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.plating import NO_RULE, PlatingRule
from pybamm_cvm.physics.tables import MARGIN

BOUNDS = ("voltage", "plating", "electrode", "temperature", "rating")
VOLTAGE_BOUND, ELECTRODE_BOUND = map(BOUNDS.index, ("voltage", "electrode"))
UNBOUNDED = 1e30

HOPELESS = 3.0  # an excess at which a trial gives up
LEVELLING = 0.3  # an excess that rises by less than this share of its last rise may have peaked
LEAST_HEADROOM = 1e-3  # in each bound's unit
POWER_PASSES, POWER_TOLERANCE = 12, 1e-5  # of the search for the current that gives a power
COLLAPSED_VOLTAGE = 0.1
MIN_GAIN, MAX_GAIN = 0.5, 2.0
HEATING_ERROR = 0.1  # the standard deviation of a trial's rise in temperature, as a share of it
# A stage lasts a share of the time so far, between a shortest time [s] and a longest move in SoC.
STAGE_SHARE, SHORTEST_STAGE, LONGEST_STAGE_SOC = 0.3, 0.25, 0.02
# The time to a bound is found by halving the stage that passes it so often.
STAGE_HALVINGS, MOST_STAGES = 14, 200


class Demand(NamedTuple):
    """What a load in one direction must keep to."""

    way: float  # 1 for a discharge, -1 for a charge
    voltage: float  # the bound that way
    current: float  # the rating [A], or `UNBOUNDED`
    core: float  # the highest temperature [K], or `UNBOUNDED`
    plating_margin: float
    sigmas: float
    ambient: float
    fineness: float
    plating: PlatingRule = NO_RULE  # with the same sigmas
    is_power: bool = False  # else the load is a current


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
    fuller: float  # how much lower the negative rests if less lithium is lost than estimated [V]


Margins = tuple[float, float, float, float, float]


class _Progress(NamedTuple):
    """How far a trial has come."""

    load: float  # the model's current or power
    headrooms: Margins  # the margins without a load
    time: float
    current: float
    slope: float  # of the current
    excess: float
    bound: int  # that has this excess


def trial_fineness(cell: Cell, in_c: bool) -> float:
    """Return the factor on the engine's steps in a stage. Only the C must spare them.

    A step is exact for a constant diffusivity, so its error grows with the diffusivity's range.
    """
    spread = max(np.ptp(np.log(each.diffusivity)) for each in terms_of(cell).electrodes)
    needed = float(np.clip(spread / 6, 0.5, 2))
    return needed if in_c else 2 * max(needed, 1.0)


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
    loss, doubt = mean[LITHIUM_LOSS], math.sqrt(max(p[LITHIUM_LOSS, LITHIUM_LOSS], 0.0))
    shifted = soc + soc_sigmas * std
    fuller = kalman.open_circuit(settings, model, shifted, loss)[1]
    fuller -= kalman.open_circuit(settings, model, shifted, loss - demand.sigmas * doubt)[1]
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
        max(fuller, 0.0),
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
    return separator_bound(model, state, rule, now, max(more, 0.0)) - start.fuller


@compiled
def separator_after(packed: Packed, ended: State, rule: PlatingRule, start: Start) -> float:
    """Apply the rule to the state in which a trial of a current ended."""
    return _separator(open_model(packed), open_state(ended), rule, start, ended.lags[CURRENT])


@compiled
def _margins(model: Model, state: State, demand: Demand, start: Start, current: float) -> Margins:
    """Return how far the cell is from each of `BOUNDS`. That is negative once it is past."""
    way, n, p = demand.way, state.outputs[SURFACE_N], state.outputs[SURFACE_P]
    core, plating = state.outputs[CORE], 1.0
    if way < 0:
        plating = _separator(model, state, demand.plating, start, current) - demand.plating_margin
    return (
        way * (_cell_voltage(model, state, start, current, way * demand.sigmas) - demand.voltage),
        plating,
        (min(n, 1 - p) if way > 0 else min(1 - n, p)) - MARGIN,
        demand.core - core - demand.sigmas * HEATING_ERROR * (core - start.core),
        demand.current * start.scale - abs(current),
    )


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
def _take_stage(
    model: Model, state: State, demand: Demand, start: Start, now: _Progress, dt: float
) -> _Progress:
    """Advance ``state``, and find the excess at the stage's end.

    That is how far the load is past its worst bound, over that bound's headroom. So it is about −1
    without a load, and 0 at the limit.
    """
    closing, ambient = now.current + now.slope * dt, demand.ambient
    load = Load(dt, now.current, closing, closing, ambient, ambient, True)
    advance(model, state, load, demand.fineness)
    if demand.is_power:
        closing = _current_for_power(model, state, demand, start, now.load, closing)
    margins, excess, bound = _margins(model, state, demand, start, closing), -HOPELESS, 0
    for k in range(len(margins)):
        past = -margins[k] / max(now.headrooms[k], LEAST_HEADROOM)
        if math.isnan(past):
            excess, bound = HOPELESS, VOLTAGE_BOUND
        elif past > excess:
            excess, bound = past, k
    slope = (closing - now.current) / dt if dt > 0 else 0.0
    return _Progress(now.load, now.headrooms, now.time + dt, closing, slope, excess, bound)


@inlined
def _begin_load(
    model: Model, present: State, state: State, demand: Demand, start: Start, size: float
) -> _Progress:
    copy_shifted(open_state(present), state, start.shift_n, start.shift_p)
    update_outputs(model, state, 0.0, start.core)
    headrooms, load = _margins(model, state, demand, start, 0.0), demand.way * size * start.scale
    current = load / max(start.model_voltage, COLLAPSED_VOLTAGE) if demand.is_power else load
    now = _Progress(load, headrooms, 0.0, current, 0.0, 0.0, 0)
    return _take_stage(model, state, demand, start, now, 0.0)


@inlined
def _stage_length(model: Model, now: _Progress) -> float:
    longest = LONGEST_STAGE_SOC * 3600 * model.cell.capacity_Ah / abs(now.current)
    return min(max(STAGE_SHARE * now.time, SHORTEST_STAGE), longest)


@compiled
def try_load(
    packed: Packed,
    present: State,
    spares: tuple[State, State],
    demand: Demand,
    start: Start,
    size: float,
    seconds: float,
) -> tuple[float, int, float]:
    """Hold a load. Return its worst excess, the bound that has it, and a hidden peak.

    That is how far above 0 the excess may have peaked between two stages, or else 0. A load that
    fails goes on, unless it is hopeless, as its excess guides the search. The trial ends in the
    second of ``spares``.
    """
    model, before, state = open_model(packed), open_state(spares[0]), open_state(spares[1])
    now = _begin_load(model, present, state, demand, start, size)
    worst, bound, rise, peak = now.excess, now.bound, 0.0, 0.0
    for _ in range(MOST_STAGES):
        if worst >= HOPELESS:
            return HOPELESS, bound, 0.0
        dt = _stage_length(model, now)
        is_last = now.time + dt >= seconds
        share = (seconds - now.time) / dt if is_last else 1.0
        copy_shifted(state, before, 0.0, 0.0)
        then = _take_stage(model, state, demand, start, now, share * dt)
        excess = then.excess
        # A longer pulse sees only this stage's end, and must not pass where this one fails.
        if is_last and excess > 0 >= worst:
            excess = min(excess, _take_stage(model, before, demand, start, now, dt).excess)
            peak = max(peak, then.excess - excess)
        fall = now.excess - excess
        if rise > 0 and -fall < LEVELLING * share * rise:
            peak = max(peak, now.excess + max(rise, fall))
        if excess > worst:
            worst, bound = excess, then.bound
        if is_last:
            return worst, bound, peak
        now, rise = then, -fall if now.time > 0 else 0.0  # every load's first rise is steep
    return HOPELESS, ELECTRODE_BOUND, 0.0  # so many stages move more than an electrode holds


@compiled
def time_to_bound(
    packed: Packed,
    present: State,
    spares: tuple[State, State],
    demand: Demand,
    start: Start,
    size: float,
) -> tuple[float, int]:
    """Return how long a load lasts, and the bound that ends it."""
    model, state, trial = open_model(packed), open_state(spares[0]), open_state(spares[1])
    now = _begin_load(model, present, state, demand, start, size)
    if now.excess > 0:
        return 0.0, now.bound
    dt, halvings, bound = 0.0, 0, ELECTRODE_BOUND
    for _ in range(MOST_STAGES):
        dt = dt / 2 if halvings else _stage_length(model, now)
        copy_shifted(state, trial, 0.0, 0.0)
        then = _take_stage(model, trial, demand, start, now, dt)
        if then.excess > 0:
            bound = then.bound
        else:
            copy_shifted(trial, state, 0.0, 0.0)
            now = then
        halvings += then.excess > 0 or halvings > 0
        if halvings > STAGE_HALVINGS:
            break
    return now.time, bound
