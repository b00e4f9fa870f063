"""The extended Kalman filter: its state, `_predict`, `_update`, and the loop over samples.

The cell's model runs beside the filter, and each update is moved into it. docs/reference/filter.md
gives the method. The twin in C is export/c/templates/kalman.c.j2: change both together.
"""

import math
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.lanes import view
from pybamm_cvm.bms.aged_model import (
    MAX_CURRENT_SCALE,
    MAX_LITHIUM_LOSS,
    MIN_CURRENT_SCALE,
    MIN_LITHIUM_LOSS,
    age_numbers,
    aged_window,
    interpolate,
    ratio_of,
)
from pybamm_cvm.bms.filter_settings import Settings, Tuning
from pybamm_cvm.engine.batch import Load, advance
from pybamm_cvm.engine.full_kernel import (
    CORE,
    CURRENT,
    HYSTERESIS_N,
    HYSTERESIS_P,
    SURFACE_N,
    SURFACE_P,
    VOLTAGE,
    Model,
    State,
    copy_shifted,
    diffusion_time,
    is_exhausted,
    open_model,
    open_state,
    update_outputs,
)
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.physics.arrhenius import arrhenius_factor, inverse_temperature_difference
from pybamm_cvm.physics.relaxation import first_order_lag, mean_decay
from pybamm_cvm.physics.tables import clamp_stoichiometry, look_up

# Places in FilterState.mean
(
    SOC,
    OFFSET,  # of the current sensor [A]
    CURRENT_SCALE,  # the fresh capacity over the cell's
    REST_BIAS,  # the model's lasting voltage error at rest, in standard deviations
    LOAD_BIAS,  # likewise of the loss under load
    PAST_CURRENT,  # the unknown current before the start, in standard deviations
    HYSTERESIS_ERROR,  # moved into the model after each update, so its mean stays 0
    ADDED_RESISTANCE,  # in series, as a share of the pulse resistance
    LITHIUM_LOSS,  # in fresh capacities; at a given SoC it changes the shape of the voltage
    STATES,
) = range(10)
# Places in FilterState.history
(
    UNRELAXED_N,  # the share of the past current's effect that is left in each particle
    UNRELAXED_P,
    MEAN_CURRENT,
    MEAN_RESIDUAL,  # of the voltage, in standard deviations
    LAST_STEP,  # 0 if unknown
    LAST_VOLTAGE,  # likewise
    READING,  # the last voltage, even an impossible one; 0 if unknown
    CURRENT_AT_READING,  # when the voltage last changed
    IDLE_TIME,  # since the last current that shows the capacity or the resistance
    HIGHEST_RATIO,  # of the resistance
    REVERSALS,  # a score of the recent steps in current that moved the voltage the wrong way
    HISTORY_SIZE,
) = range(12)
# Columns of the samples: a `Load`'s numbers, the voltage, and 1 if the step cannot be a gap.
DT, OPENING, CLOSING, SAMPLED, OPENING_KELVIN, CLOSING_KELVIN, MEASURED, NO_GAP = range(8)
# Bits of a sample's status.
BAD_VOLTAGE, OUT_OF_RANGE, SPIKE, GAP, MISFIT, NO_VOLTAGE, FROZEN = 1, 2, 4, 8, 16, 32, 64
LOW_RESISTANCE = 128

SLOWEST_MODE = 20.19  # the decay rate of a sphere's slowest diffusion mode, in D/R²
SETTLED_LAG = 1 / (15 * 3600)  # of a surface behind the mean, in SoC, per C and per second of R²/D
PROBES = 2  # SoCs on each side of the estimate, that give the slope
MAX_VARIANCE_RATIO = 100.0  # before over after an update; keeps it positive in single precision
MAX_RESIDUAL_SIGMAS, MAX_SAMPLE_WEIGHT = 9.0, 0.2  # so that no single sample makes a misfit
GAP_RATIO, GAP_SECONDS = 10.0, 10.0  # a step so many times the last, and this long, may be a gap
LONG_GAP_SECONDS, HIDDEN_C_RATE = 150.0, 0.5  # a gap this long may hide a whole load of this size
MIN_GAP_STD, MAX_GAP_STD = 0.005, 0.3  # in SoC
SPIKE_C_RATE, SPIKE_SHARE = 5.0, 0.1  # such a jump is a spike, if the voltage follows by less
MIN_ADDED_RESISTANCE, MAX_ADDED_RESISTANCE = -0.7, 9.0
# No cell has less than this share of the fresh cell's resistance, or of its loss under load.
LOWEST_RESISTANCE_RATIO, LOWEST_LOSS_RATIO = 0.8, 0.65
# A step in current is clear if it should move the voltage by so many times its noise. It is
# reversed if the voltage moves the other way by this share of that.
CLEAR_STEP_SIGMAS, REVERSED_SHARE = 10.0, 0.2
FAULTY_REVERSALS, MOST_REVERSALS = 4, 7
FROZEN_VOLTS = 0.05  # a voltage is frozen if it repeats while the current should move it so far
LOWEST_READING, HIGHEST_READING = 1e-3, 100.0  # V
LITHIUM_STEP = 0.02  # over which the window's change is taken
SMALL_C_RATE = 0.05  # keeps the unfitted share of a small current small


class FilterState(NamedTuple):
    """The filter's estimate, its covariance, and what it remembers of earlier samples."""

    mean: Array
    covariance: Array
    history: Array


class Workspace(NamedTuple):
    """Scratch space, so that a sample allocates nothing."""

    spare: State
    jacobian: Array  # of the voltage, by each of the filter's states
    cross_covariance: Array  # of the voltage with each


def initial_filter_state(settings: Settings, soc: float) -> FilterState:
    """Return the state for a guessed SoC, in a cell that need not be at rest."""
    constants, tuning = settings.constants, settings.tuning
    mean, p, history = estimate = FilterState(
        np.zeros(STATES), np.zeros((STATES, STATES)), np.zeros(HISTORY_SIZE)
    )
    mean[[SOC, CURRENT_SCALE]] = soc, 1
    p[SOC, SOC], p[OFFSET, OFFSET] = constants.initial_variance, constants.offset_variance
    p[CURRENT_SCALE, CURRENT_SCALE] = constants.capacity_variance
    p[REST_BIAS, REST_BIAS] = p[LOAD_BIAS, LOAD_BIAS] = 1.0
    p[ADDED_RESISTANCE, ADDED_RESISTANCE] = constants.resistance_variance
    history[IDLE_TIME], history[HIGHEST_RATIO] = tuning.idle_seconds, tuning.risen_ratio
    _reset_history(tuning, estimate, 1.0)
    return estimate


@inlined
def _reset_history(tuning: Tuning, estimate: FilterState, share: float) -> None:
    """Allow for an unknown load before now. ``share`` is below 1 if that load was short."""
    mean, p, history = estimate
    for k in range(STATES):
        p[PAST_CURRENT, k] = p[k, PAST_CURRENT] = 0.0
        p[HYSTERESIS_ERROR, k] = p[k, HYSTERESIS_ERROR] = 0.0
    mean[PAST_CURRENT], p[PAST_CURRENT, PAST_CURRENT] = 0.0, 1.0
    p[HYSTERESIS_ERROR, HYSTERESIS_ERROR] = tuning.hysteresis_variance
    for place in (UNRELAXED_N, UNRELAXED_P):
        history[place] = max(history[place], share)


# ---- The aged cell ----


@inlined
def model_scale(settings: Settings, mean: Array) -> float:
    """Return the model's current over the cell's."""
    return mean[CURRENT_SCALE] * aged_window(settings.ageing, mean[LITHIUM_LOSS])[1]


@inlined
def resistance_ratio(settings: Settings, mean: Array) -> float:
    return ratio_of(settings.ageing, model_scale(settings, mean), mean[ADDED_RESISTANCE])


@inlined
def has_low_resistance(settings: Settings, estimate: FilterState, kelvin: float) -> bool:
    """Return whether the resistance is so far below the fresh cell's that a sensor is at fault."""
    mean, _, history = estimate
    if history[REVERSALS] >= FAULTY_REVERSALS:
        return True
    ratio = resistance_ratio(settings, mean)
    gain = 1 - model_errors(settings, mean[SOC], kelvin)[1] * mean[LOAD_BIAS]
    return ratio < LOWEST_RESISTANCE_RATIO or ratio * gain < LOWEST_LOSS_RATIO


def no_better_than_fresh(settings: Settings, mean: Array) -> Array:
    """Return the estimate without anything that makes the cell lose less than the fresh one."""
    mean, span = mean.copy(), aged_window(settings.ageing, mean[LITHIUM_LOSS])[1]
    mean[CURRENT_SCALE] = max(mean[CURRENT_SCALE], 1 / span)
    mean[ADDED_RESISTANCE], mean[LOAD_BIAS] = (
        max(mean[ADDED_RESISTANCE], 0),
        min(mean[LOAD_BIAS], 0),
    )
    return mean


@inlined
def _stoichiometries(settings: Settings, soc: float, loss: float) -> tuple[float, float]:
    """Return both means at this SoC, in a cell that has lost this much lithium."""
    start, span = aged_window(settings.ageing, loss)
    place, empty, window = start + span * soc, settings.empty, settings.window
    return empty[0] + window[0] * (place - loss), empty[1] + window[1] * place


@inlined
def window_slopes(settings: Settings, loss: float) -> tuple[float, float]:
    """Return the slopes of the window's start and span by the lost lithium, in spans."""
    loss = min(loss, MAX_LITHIUM_LOSS - LITHIUM_STEP)
    start, span = aged_window(settings.ageing, loss)
    next_start, next_span = aged_window(settings.ageing, loss + LITHIUM_STEP)
    return (next_start - start) / (span * LITHIUM_STEP), (next_span - span) / (span * LITHIUM_STEP)


@inlined
def _lose_lithium(
    settings: Settings, estimate: FilterState, way: Array, change: float, variance: float
) -> None:
    """Add to the lost lithium and to its variance. ``way`` is scratch space.

    The positive stays as full as it is, so the SoC and the capacity follow the lithium.
    """
    mean, p, _ = estimate
    if not settings.constants.capacity_variance > 0:
        return
    of_start, of_span = window_slopes(settings, mean[LITHIUM_LOSS])
    way[SOC], way[CURRENT_SCALE] = -of_start - mean[SOC] * of_span, -mean[CURRENT_SCALE] * of_span
    way[LITHIUM_LOSS] = 1.0
    for i in (SOC, CURRENT_SCALE, LITHIUM_LOSS):
        mean[i] += way[i] * change
        for j in (SOC, CURRENT_SCALE, LITHIUM_LOSS):
            p[i, j] += way[i] * way[j] * variance


@inlined
def _predict_ageing(
    settings: Settings, estimate: FilterState, scratch: Array, moved: float
) -> None:
    """Allow for ageing, as charge is moved and as the resistance rises.

    Lost lithium hardly shows until the cell is almost empty, but the resistance shows at once.
    """
    constants, tuning, (mean, p, history) = settings.constants, settings.tuning, estimate
    before = history[HIGHEST_RATIO]
    history[HIGHEST_RATIO] = highest = max(before, resistance_ratio(settings, mean))
    if constants.capacity_variance > 0:
        p[CURRENT_SCALE, CURRENT_SCALE] += tuning.ageing_variance * moved
    if constants.resistance_variance > 0:
        risen = tuning.variance_per_rise * (highest - before)
        p[ADDED_RESISTANCE, ADDED_RESISTANCE] += tuning.resistance_ageing_variance * moved + risen
    worn = max(min(highest, tuning.worn_out_ratio) - max(before, tuning.worn_ratio), 0.0)
    if p[CURRENT_SCALE, CURRENT_SCALE] < tuning.known_capacity_std**2:
        worn = 0.0
    variance = tuning.ageing_variance * moved + tuning.lithium_variance_per_rise * worn
    _lose_lithium(settings, estimate, scratch, tuning.lithium_per_rise * worn, variance)


# ---- Predict ----


@inlined
def _decay_state(estimate: FilterState, which: int, x: float, settled_variance: float) -> None:
    """Decay one state for ``x`` time constants, as a Gauss-Markov process."""
    lost, p = x * mean_decay(x), estimate.covariance
    estimate.mean[which] -= lost * estimate.mean[which]
    for k in range(STATES):
        p[which, k] -= lost * p[which, k]
        p[k, which] -= lost * p[k, which]
    p[which, which] += lost * (2 - lost) * settled_variance


@inlined
def _propagate_counting(p: Array, by_offset: float, by_scale: float) -> None:
    """Pass the uncertainty of the offset and of the capacity on to the counted SoC."""
    for k in range(STATES):
        p[SOC, k] += by_offset * p[OFFSET, k] + by_scale * p[CURRENT_SCALE, k]
    for k in range(STATES):
        p[k, SOC] += by_offset * p[k, OFFSET] + by_scale * p[k, CURRENT_SCALE]


@inlined
def _predict(
    settings: Settings,
    model: Model,
    state: State,
    estimate: FilterState,
    row: Array,
    current: float,
) -> float:
    """Carry the estimate over a step with this mean model ``current``. Return the SoC it moved."""
    constants, tuning, (mean, p, history) = settings.constants, settings.tuning, estimate
    dt, is_measured = row[DT], row[CLOSING] != 0
    span = aged_window(settings.ageing, mean[LITHIUM_LOSS])[1]
    per_ampere = dt / (3600 * model.cell.capacity_Ah * span)
    moved = abs(current) * per_ampere
    mean[SOC] -= current * per_ampere
    by_offset = mean[CURRENT_SCALE] * span * per_ampere * is_measured
    _propagate_counting(p, by_offset, -current * per_ampere / mean[CURRENT_SCALE])
    p[SOC, SOC] += by_offset**2 * constants.current_variance + tuning.counting_variance * moved
    drift = min(dt / tuning.offset_seconds, 1.0)
    p[OFFSET, OFFSET] += constants.offset_variance * drift * is_measured

    # A bias belongs to an SoC, so it decays only as the mean current moves the SoC.
    x = dt / tuning.mean_current_seconds
    history[MEAN_CURRENT] = first_order_lag(history[MEAN_CURRENT], current * x, x)
    travelled, aged = abs(history[MEAN_CURRENT]) * per_ampere, dt / tuning.bias_seconds
    _decay_state(estimate, REST_BIAS, travelled / tuning.rest_bias_span + aged, 1.0)
    _decay_state(estimate, LOAD_BIAS, travelled / tuning.load_bias_span + aged, 1.0)
    hysteresis_rate = min(
        model.negative.hysteresis_rate * abs(settings.window[0]),
        model.positive.hysteresis_rate * abs(settings.window[1]),
    )
    _decay_state(estimate, HYSTERESIS_ERROR, 0.5 * hysteresis_rate * moved, 0.0)
    means = _stoichiometries(settings, mean[SOC], mean[LITHIUM_LOSS])
    for side in range(2):
        if history[UNRELAXED_N + side] > 1e-20:
            time = diffusion_time(model, state, side, means[side])
            history[UNRELAXED_N + side] *= math.exp(-SLOWEST_MODE * dt / time)
    return moved


# ---- Linearise the voltage ----


@inlined
def _first_column(table: Array, stoichiometry: float) -> float:
    return look_up(table, clamp_stoichiometry(stoichiometry))[0]


@inlined
def open_circuit(settings: Settings, model: Model, soc: float, loss: float) -> tuple[float, float]:
    """Return the open-circuit voltage and the negative's potential."""
    n, p = _stoichiometries(settings, soc, loss)
    negative = _first_column(model.curves_n, n)
    return _first_column(model.curves_p, p) - negative, negative


@inlined
def _fit_ocv_line(
    settings: Settings, model: Model, estimate: FilterState
) -> tuple[float, float, float]:
    """Fit a line to the open-circuit voltage at the likely SoCs.

    Returns the slope, the negative's part of the slope, and the curve's variance about the line.
    On a steep stretch, a tangent would make the filter sure of a wrong SoC. So would the slope
    under load, which varies with the current in ways that no fit has right.
    """
    tuning, soc, loss = settings.tuning, estimate.mean[SOC], estimate.mean[LITHIUM_LOSS]
    std = math.sqrt(max(estimate.covariance[SOC, SOC], 0.0))
    spacing = max(tuning.probe_spacing * std, tuning.min_probe_spacing)
    down, up = min(-soc, -tuning.min_probe_spacing), max(1 - soc, tuning.min_probe_spacing)
    here, negative_here = open_circuit(settings, model, soc, loss)
    xx = xv = xn = vv = total = 0.0
    for k in range(-PROBES, PROBES + 1):
        if k != 0:
            x, weight = min(max(k * spacing, down), up), 1 / (k * k)
            there, negative = open_circuit(settings, model, soc + x, loss)
            xx += weight * x * x
            xv += weight * x * (there - here)
            xn += weight * x * (negative_here - negative)
            vv += weight * (there - here) ** 2
            total += weight
    return xv / xx, xn / xx, max(vv - xv * xv / xx, 0.0) / total


@inlined
def _beyond(value: float, low: float, high: float) -> float:
    return max(low - value, value - high, 0.0)


@inlined
def unfitted_share(model: Model, current: float, charge: float, discharge: float) -> float:
    """Return the share of a current that lies beyond the largest fitted ones."""
    small = SMALL_C_RATE * model.cell.capacity_Ah
    return _beyond(current, -charge, discharge) / (abs(current) + small)


@inlined
def model_errors(settings: Settings, soc: float, kelvin: float) -> tuple[float, float]:
    """Return the model's error at rest [V], and as a share of the loss, at fitted currents."""
    constants, errors, band = settings.constants, settings.errors, settings.band
    warmth = (kelvin - constants.coldest_fitted) / constants.fitted_span
    factor = interpolate(errors.temperature_error, warmth)
    unknown = _beyond(kelvin, constants.coldest_known, constants.hottest_known)
    widening = 1 + unknown / settings.tuning.doubling_kelvin
    rest = interpolate(errors.rest_error, soc) * factor * widening
    unseen = band.error_per_soc * _beyond(soc, band.lowest_fitted_soc, band.highest_fitted_soc)
    return math.hypot(rest, unseen), interpolate(errors.load_error, soc) * factor * widening**2


@inlined
def pulse_resistance(settings: Settings, model: Model, core: float) -> float:
    """Return the series resistance [Ohm] that an `ADDED_RESISTANCE` of 1 stands for."""
    inverse_dT = inverse_temperature_difference(core, model.cell.reference_temperature)
    factor = arrhenius_factor(model.cell.resistance_activation, inverse_dT)
    return settings.ageing.pulse_resistance * factor


@inlined
def _knee_slope(settings: Settings, model: Model, state: State) -> float:
    """Return the voltage's change for each unit of SoC, at the particles' surfaces."""
    span, change = settings.band.slope_soc, 0.0
    for side in range(2):
        curves, step = model.curves_p if side else model.curves_n, span * settings.window[side]
        surface = state.outputs[SURFACE_N + side]
        change += abs(_first_column(curves, surface + step) - _first_column(curves, surface - step))
    return change / (2 * span)


@inlined
def _lithium_slope(settings: Settings, model: Model, estimate: FilterState, drop: float) -> float:
    """Return the voltage's slope by the lost lithium, at a fixed SoC and capacity.

    ``drop`` is the loss under load, which follows the model's current.
    """
    soc, loss = estimate.mean[SOC], estimate.mean[LITHIUM_LOSS]
    std = math.sqrt(max(estimate.covariance[LITHIUM_LOSS, LITHIUM_LOSS], 0.0))
    reach = max(std, LITHIUM_STEP)
    low, high = max(loss - reach, MIN_LITHIUM_LOSS), min(loss + reach, MAX_LITHIUM_LOSS)
    per_span = drop / aged_window(settings.ageing, loss)[1]
    change = 0.0
    for way, there in ((-1.0, low), (1.0, high)):
        rested = open_circuit(settings, model, soc, there)[0]
        change += way * (rested - per_span * aged_window(settings.ageing, there)[1])
    return change / (high - low)


@inlined
def _linearise(
    settings: Settings,
    model: Model,
    state: State,
    estimate: FilterState,
    jacobian: Array,
    kelvin: float,
) -> float:
    """Fill the voltage's ``jacobian``, and return the variance of the model's fast errors."""
    tuning, band, (mean, _, history) = settings.tuning, settings.band, estimate
    soc, current, outputs = mean[SOC], state.lags[CURRENT], state.outputs
    slope, slope_n, scatter = _fit_ocv_line(settings, model, estimate)
    rested = open_circuit(settings, model, soc, mean[LITHIUM_LOSS])[0]
    loss = rested - outputs[VOLTAGE]
    jacobian[SOC], jacobian[OFFSET], jacobian[PAST_CURRENT] = slope, 0.0, 0.0
    jacobian[CURRENT_SCALE] = -loss / mean[CURRENT_SCALE]  # a smaller cell loses more
    jacobian[ADDED_RESISTANCE] = -current * pulse_resistance(settings, model, outputs[CORE])
    jacobian[LITHIUM_LOSS] = _lithium_slope(settings, model, estimate, loss)

    rest, load = model_errors(settings, soc, kelvin)
    peak = unfitted_share(model, current, band.peak_charge, band.peak_discharge)
    sustained = unfitted_share(
        model, history[MEAN_CURRENT], band.sustained_charge, band.sustained_discharge
    )
    unfitted = (band.peak_error * peak) ** 2 + (band.sustained_error * sustained) ** 2
    knee = tuning.knee_factor * band.capacity_error * (1 - soc)
    knee *= _knee_slope(settings, model, state)
    # Changes of the current show the load bias, but say nothing of the slow loss to diffusion.
    surfaces = _first_column(model.curves_p, outputs[SURFACE_P])
    surfaces -= _first_column(model.curves_n, outputs[SURFACE_N])
    slow = band.slow_error_factor * load * (rested - surfaces)
    lasting, shifted = band.lasting_share * rest, tuning.ocv_soc_error * slope
    jacobian[REST_BIAS] = math.sqrt(lasting**2 + shifted**2 + knee**2 + slow**2 + scatter)
    jacobian[LOAD_BIAS] = math.sqrt(load**2 + unfitted) * loss

    means = _stoichiometries(settings, soc, mean[LITHIUM_LOSS])
    for side in range(2):
        time = diffusion_time(model, state, side, means[side])
        lag = min(tuning.past_c_rate * SETTLED_LAG * time, tuning.max_surface_lag)
        own_slope = slope - slope_n if side else slope_n
        jacobian[PAST_CURRENT] -= own_slope * lag * history[UNRELAXED_N + side]
    half_gap_n = _first_column(model.extras[0], state.outputs[SURFACE_N])
    half_gap_p = _first_column(model.extras[1], state.outputs[SURFACE_P])
    jacobian[HYSTERESIS_ERROR] = half_gap_n + half_gap_p
    fast_at_rest = tuning.fast_rest_share / band.lasting_share * jacobian[REST_BIAS]
    return fast_at_rest**2 + (tuning.fast_load_share * jacobian[LOAD_BIAS]) ** 2


# ---- Update ----


@inlined
def _detect_misfit(
    tuning: Tuning, estimate: FilterState, jacobian: Array, residual: float, noise: float, dt: float
) -> bool:
    """Return whether a lasting residual is more than the model's error can explain.

    The SoC is then wrong, so its variance grows until the voltage has corrected the SoC.
    """
    _, p, history = estimate
    variance = noise + jacobian[REST_BIAS] ** 2 + jacobian[LOAD_BIAS] ** 2
    for k in (SOC, PAST_CURRENT, HYSTERESIS_ERROR, ADDED_RESISTANCE):
        variance += jacobian[k] ** 2 * p[k, k]
    x = min(dt / tuning.misfit_seconds, MAX_SAMPLE_WEIGHT)
    sigmas = min(max(residual / math.sqrt(variance), -MAX_RESIDUAL_SIGMAS), MAX_RESIDUAL_SIGMAS)
    history[MEAN_RESIDUAL] = first_order_lag(history[MEAN_RESIDUAL], x * sigmas, x)
    excess = abs(history[MEAN_RESIDUAL]) - tuning.misfit_sigmas
    if excess > 0:
        p[SOC, SOC] += tuning.recovery_rate * excess**2 * x * tuning.misfit_seconds
    return excess > 0


@inlined
def _is_ageing(which: int) -> bool:
    return which in (CURRENT_SCALE, ADDED_RESISTANCE, LITHIUM_LOSS)


@inlined
def _update(
    settings: Settings,
    model: Model,
    state: State,
    estimate: FilterState,
    work: Workspace,
    row: Array,
) -> bool:
    """Update the estimate with a measured voltage, and return whether there is a misfit."""
    (mean, p, history), (_, jacobian, cross_covariance) = estimate, work
    tuning, sensor, dt = settings.tuning, settings.constants.voltage_variance, row[DT]
    fast = _linearise(settings, model, state, estimate, jacobian, row[CLOSING_KELVIN])
    residual = row[MEASURED] - state.outputs[VOLTAGE] - jacobian[PAST_CURRENT] * mean[PAST_CURRENT]
    is_misfit = _detect_misfit(tuning, estimate, jacobian, residual, fast + sensor, dt)
    innovation = residual - jacobian[REST_BIAS] * mean[REST_BIAS]
    innovation -= jacobian[LOAD_BIAS] * mean[LOAD_BIAS]
    predicted_variance = 0.0
    for i in range(STATES):
        cross_covariance[i] = 0.0
        for j in range(STATES):
            cross_covariance[i] += p[i, j] * jacobian[j]
        predicted_variance += jacobian[i] * cross_covariance[i]
    predicted_variance = max(predicted_variance, 0.0)
    # Samples that are close in time share their fast error, so each counts less.
    noise = sensor + fast * (1 + 2 * tuning.fast_error_seconds / dt)
    noise = max(noise, predicted_variance / MAX_VARIANCE_RATIO)
    outlier = innovation**2 / (tuning.outlier_sigmas**2 * (predicted_variance + fast + sensor))
    innovation_variance = (predicted_variance + noise) * max(outlier, 1.0)
    # After a long rest or in a misfit, the ageing gets no gain, as in a Schmidt filter.
    holds_ageing = is_misfit or history[IDLE_TIME] >= tuning.idle_seconds
    for i in range(STATES):
        is_held, gain = holds_ageing and _is_ageing(i), cross_covariance[i] / innovation_variance
        if not is_held:
            mean[i] += gain * innovation
        for j in range(STATES):
            if not (is_held and _is_ageing(j)):
                p[i, j] -= gain * cross_covariance[j]
    return is_misfit


@inlined
def _apply_to_model(
    settings: Settings, state: State, mean: Array, predicted: tuple[float, float]
) -> bool:
    """Move the update into the model, and return whether the SoC had to be held in range.

    ``predicted`` holds the mean stoichiometries before the update.
    """
    soc = min(max(mean[SOC], settings.constants.lowest_soc), settings.constants.highest_soc)
    for which, low, high in (
        (CURRENT_SCALE, MIN_CURRENT_SCALE, MAX_CURRENT_SCALE),
        (ADDED_RESISTANCE, MIN_ADDED_RESISTANCE, MAX_ADDED_RESISTANCE),
        (LITHIUM_LOSS, MIN_LITHIUM_LOSS, MAX_LITHIUM_LOSS),
    ):
        mean[which] = min(max(mean[which], low), high)
    lags, (n, p) = state.lags, _stoichiometries(settings, soc, mean[LITHIUM_LOSS])
    copy_shifted(state, state, n - predicted[0], p - predicted[1])
    lags[HYSTERESIS_N] = min(max(lags[HYSTERESIS_N] - mean[HYSTERESIS_ERROR], -1.0), 1.0)
    lags[HYSTERESIS_P] = min(max(lags[HYSTERESIS_P] + mean[HYSTERESIS_ERROR], -1.0), 1.0)
    was_held, mean[SOC], mean[HYSTERESIS_ERROR] = soc != mean[SOC], soc, 0.0
    return was_held


# ---- One sample ----


@inlined
def _model_current(offset: float, scale: float, reading: float) -> float:
    """Correct a sensor's reading. With an offset it is never 0, so 0 means an open circuit."""
    return (reading - offset) * scale if reading else 0.0


@inlined
def _gap_std(model: Model, state: State, history: Array, dt: float, current: float) -> float:
    """Return the standard deviation of the SoC change that a step may hide; 0 if it is no gap."""
    last, history[LAST_STEP] = history[LAST_STEP], dt
    if not (last > 0 and dt > max(GAP_RATIO * last, GAP_SECONDS)):
        return 0.0
    rate = abs(current - state.lags[CURRENT]) / model.cell.capacity_Ah
    std = (rate + HIDDEN_C_RATE * (dt > LONG_GAP_SECONDS)) * dt / 3600
    return min(std, MAX_GAP_STD) if std > MIN_GAP_STD else 0.0


@inlined
def _is_spike(
    model: Model, state: State, spare: State, history: Array, current: float, voltage: float
) -> bool:
    """Return whether the current jumped and the measured voltage did not follow."""
    before, last = state.lags[CURRENT], history[LAST_VOLTAGE]
    if not (last > 0 and abs(current) - abs(before) > SPIKE_C_RATE * model.cell.capacity_Ah):
        return False
    copy_shifted(state, spare, 0.0, 0.0)
    update_outputs(model, spare, current, state.outputs[CORE])
    return abs(voltage - last) < SPIKE_SHARE * abs(spare.outputs[VOLTAGE] - state.outputs[VOLTAGE])


@inlined
def _is_frozen(settings: Settings, history: Array, current: float, voltage: float) -> bool:
    """Return whether the voltage has repeated exactly, while the current has changed by much."""
    if voltage != history[LAST_VOLTAGE]:
        history[CURRENT_AT_READING] = current
    change = abs(current - history[CURRENT_AT_READING])
    if change * settings.ageing.pulse_resistance > FROZEN_VOLTS:
        history[CURRENT_AT_READING] = 2 * settings.constants.highest_current  # until it moves
        return True
    return False


@inlined
def _score_step(settings: Settings, history: Array, step: float, voltage: float) -> None:
    """Score a ``step`` in current. A reversed sensor shows here long before the ratio falls."""
    drop = step * settings.ageing.pulse_resistance
    is_clear = drop**2 > CLEAR_STEP_SIGMAS**2 * settings.constants.voltage_variance
    if is_clear and history[LAST_VOLTAGE] > 0:
        is_reversed = (voltage - history[LAST_VOLTAGE]) / drop > REVERSED_SHARE
        score = history[REVERSALS] + (1 if is_reversed else -2)
        history[REVERSALS] = min(max(score, 0), MOST_REVERSALS)


@inlined
def _filter_sample(
    settings: Settings,
    model: Model,
    state: State,
    estimate: FilterState,
    work: Workspace,
    row: Array,
    is_ambient: bool,
) -> int:
    """Advance the model, predict and update for one sample, and return its status."""
    (mean, p, history), dt, voltage, status = estimate, row[DT], row[MEASURED], 0
    offset, scale = mean[OFFSET], model_scale(settings, mean)
    opening = _model_current(offset, scale, row[OPENING])
    closing = _model_current(offset, scale, row[CLOSING])
    sampled = _model_current(offset, scale, row[SAMPLED])
    is_usable = settings.constants.lowest_voltage <= voltage <= settings.constants.highest_voltage
    if math.isnan(voltage):
        status |= NO_VOLTAGE
    else:
        history[READING] = min(max(voltage, LOWEST_READING), HIGHEST_READING)
        status |= 0 if is_usable else BAD_VOLTAGE
    if is_usable and _is_spike(model, state, work.spare, history, sampled, voltage):
        opening = closing = sampled = state.lags[CURRENT]
        status |= SPIKE
    if is_usable and _is_frozen(settings, history, sampled, voltage):
        is_usable = False
        status |= FROZEN
    if is_usable:
        _score_step(settings, history, sampled - state.lags[CURRENT], voltage)
    is_idle = max(abs(opening), abs(sampled)) < settings.tuning.idle_c_rate * model.cell.capacity_Ah
    if not is_idle:
        history[IDLE_TIME] = 0.0
    gap_std = _gap_std(model, state, history, dt, sampled) if dt > 0 and not row[NO_GAP] else 0.0
    first, last = row[OPENING_KELVIN], row[CLOSING_KELVIN]
    if settings.is_isothermal:
        first = last = model.cell.reference_temperature
    advance(model, state, Load(dt, opening, closing, sampled, first, last, is_ambient), 1.0)
    moved = _predict(settings, model, state, estimate, row, (opening + closing) / 2)
    idle_time = history[IDLE_TIME] + dt * is_idle
    parked_time = max(idle_time - settings.tuning.parked_seconds, 0.0)
    p[SOC, SOC] += settings.tuning.self_discharge_variance * parked_time
    if gap_std > 0:
        p[SOC, SOC] += gap_std**2
        _reset_history(settings.tuning, estimate, min(dt / LONG_GAP_SECONDS, 1.0))
        status |= GAP
    predicted = _stoichiometries(settings, mean[SOC], mean[LITHIUM_LOSS])
    if is_usable:
        history[LAST_VOLTAGE] = voltage
        if dt > 0 and _update(settings, model, state, estimate, work, row):
            status |= MISFIT
    _predict_ageing(settings, estimate, work.cross_covariance, moved)
    history[IDLE_TIME] = min(idle_time, settings.tuning.parked_seconds)
    if _apply_to_model(settings, state, mean, predicted) or is_exhausted(state):
        status |= OUT_OF_RANGE
    if has_low_resistance(settings, estimate, row[CLOSING_KELVIN]):
        status |= LOW_RESISTANCE
    return status


@compiled
def filter_samples(
    settings: Settings,
    packed: Packed,
    present: State,
    spare: State,
    estimate: FilterState,
    samples: Array,
    is_ambient: bool,
) -> Array:
    """Run the filter over the samples, and advance ``present`` and ``estimate`` in place.

    ``packed.cell`` is aged in place. Returns five rows: the SoC, its standard deviation, the
    capacity, the resistance ratio and the status.
    """
    state, results = open_state(present), np.empty((5, len(samples)))
    work = Workspace(open_state(spare), np.zeros(STATES), np.zeros(STATES))
    # Views have no reference counts, whose upkeep would slow every sample.
    now = FilterState(
        view(estimate.mean, 1), view(estimate.covariance, 2), view(estimate.history, 1)
    )
    rows = view(samples, 2)
    for k in range(len(samples)):
        scale, added = model_scale(settings, now.mean), now.mean[ADDED_RESISTANCE]
        age_numbers(settings.ageing, packed.cell, scale, added, -math.inf)
        model = open_model(packed)
        status = _filter_sample(settings, model, state, now, work, rows[k], is_ambient)
        results[0, k], results[4, k] = estimate.mean[SOC], status
        results[1, k] = math.sqrt(max(estimate.covariance[SOC, SOC], 0.0))
        results[2, k] = model.cell.capacity_Ah / estimate.mean[CURRENT_SCALE]
        results[3, k] = resistance_ratio(settings, now.mean)
    return results
