"""The extended Kalman filter: its state, `_predict`, `_update`, and the loop over samples.

The cell's model runs beside the filter, and each update is moved into it. docs/mathematics.md
gives the method. The twin in C is export/c/templates/kalman.c.j2: change both together.
"""

import math
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm._numba.lanes import view
from pybamm_cvm.bms.filter_settings import Settings, Tuning
from pybamm_cvm.engine.full_kernel import (
    CORE,
    CURRENT,
    HYSTERESIS_N,
    HYSTERESIS_P,
    SURFACE_N,
    SURFACE_P,
    VOLTAGE,
    Load,
    Model,
    State,
    advance,
    copy_shifted,
    diffusion_time,
    is_exhausted,
    open_model,
    open_state,
    update_outputs,
)
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.physics.relaxation import first_order_lag, mean_decay
from pybamm_cvm.physics.tables import clamp_stoichiometry, look_up

# Places in FilterState.mean
(
    SOC,
    OFFSET,  # of the current sensor [A]
    CURRENT_SCALE,  # the model's capacity over the cell's, and so its current over the cell's
    REST_BIAS,  # the model's lasting voltage error at rest, in standard deviations
    LOAD_BIAS,  # likewise of the loss under load
    PAST_CURRENT,  # the unknown current before the start, in standard deviations
    HYSTERESIS_ERROR,  # moved into the model after each update, so its mean stays 0
    STATES,
) = range(8)
# Places in FilterState.history
(
    UNRELAXED_N,  # the share of the past current's effect that is left in each particle
    UNRELAXED_P,
    MEAN_CURRENT,
    MEAN_RESIDUAL,  # of the voltage, in standard deviations
    LAST_STEP,  # 0 if unknown
    LAST_VOLTAGE,  # likewise
    HISTORY_SIZE,
) = range(7)
# Columns of the samples: a `Load`'s numbers, the voltage, and 1 if the step cannot be a gap.
DT, OPENING, CLOSING, SAMPLED, OPENING_KELVIN, CLOSING_KELVIN, MEASURED, NO_GAP = range(8)
# Bits of a sample's status.
BAD_VOLTAGE, OUT_OF_RANGE, SPIKE, GAP, MISFIT = 1, 2, 4, 8, 16

SLOWEST_MODE = 20.19  # the decay rate of a sphere's slowest diffusion mode, in D/R²
SETTLED_LAG = 1 / (15 * 3600)  # of a surface behind the mean, in SoC, per C and per second of R²/D
PROBES = 2  # SoCs on each side of the estimate, that give the slope
MAX_VARIANCE_RATIO = 100.0  # before over after an update; keeps it positive in single precision
MAX_RESIDUAL_SIGMAS, MAX_SAMPLE_WEIGHT = 9.0, 0.2  # so that no single sample makes a misfit
GAP_RATIO, GAP_SECONDS = 10.0, 10.0  # a step so many times the last, and this long, may be a gap
LONG_GAP_SECONDS, HIDDEN_C_RATE = 150.0, 0.5  # a gap this long may hide a whole load of this size
MIN_GAP_STD, MAX_GAP_STD = 0.005, 0.3  # in SoC
SPIKE_C_RATE, SPIKE_SHARE = 5.0, 0.1  # such a jump is a spike, if the voltage follows by less
MIN_CURRENT_SCALE, MAX_CURRENT_SCALE = 0.7, 2.5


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
    estimate = FilterState(np.zeros(STATES), np.eye(STATES), np.zeros(HISTORY_SIZE))
    estimate.mean[[SOC, CURRENT_SCALE]] = soc, 1
    estimate.covariance[SOC, SOC] = settings.constants.initial_variance
    estimate.covariance[OFFSET, OFFSET] = settings.constants.offset_variance
    estimate.covariance[CURRENT_SCALE, CURRENT_SCALE] = settings.constants.capacity_variance
    _reset_history(settings.tuning, estimate, 1.0)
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
) -> None:
    """Carry the estimate over a step, in which the model had this mean ``current``."""
    constants, tuning, (mean, p, history) = settings.constants, settings.tuning, estimate
    dt, is_measured = row[DT], row[CLOSING] != 0
    per_ampere = dt / (3600 * model.cell.capacity_Ah)
    moved = abs(current) * per_ampere
    mean[SOC] -= current * per_ampere
    by_offset = mean[CURRENT_SCALE] * per_ampere * is_measured
    _propagate_counting(p, by_offset, -current * per_ampere / mean[CURRENT_SCALE])
    p[SOC, SOC] += by_offset**2 * constants.current_variance + tuning.counting_variance * moved
    drift = min(dt / tuning.offset_seconds, 1.0)
    p[OFFSET, OFFSET] += constants.offset_variance * drift * is_measured
    if constants.capacity_variance > 0:
        p[CURRENT_SCALE, CURRENT_SCALE] += tuning.ageing_variance * moved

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
    for side in range(2):
        if history[UNRELAXED_N + side] > 1e-20:
            time = diffusion_time(model, state, side, _stoichiometry(settings, side, mean[SOC]))
            history[UNRELAXED_N + side] *= math.exp(-SLOWEST_MODE * dt / time)


# ---- Linearise the voltage ----


@inlined
def _stoichiometry(settings: Settings, side: int, soc: float) -> float:
    return settings.empty[side] + settings.window[side] * soc


@inlined
def _first_column(table: Array, stoichiometry: float) -> float:
    return look_up(table, clamp_stoichiometry(stoichiometry))[0]


@inlined
def _interpolate(curve: Array, x: float) -> float:
    """Read a curve of evenly spaced points from 0 to 1, which keeps its end values outside."""
    place = min(max(x, 0.0), 1.0) * (curve.size - 1)
    below = min(int(place), curve.size - 2)
    return curve[below] + (place - below) * (curve[below + 1] - curve[below])


@inlined
def _open_circuit(settings: Settings, model: Model, soc: float) -> tuple[float, float]:
    """Return the open-circuit voltage and the negative's potential."""
    negative = _first_column(model.curves_n, _stoichiometry(settings, 0, soc))
    return _first_column(model.curves_p, _stoichiometry(settings, 1, soc)) - negative, negative


@inlined
def _fit_ocv_line(
    settings: Settings, model: Model, estimate: FilterState
) -> tuple[float, float, float]:
    """Fit a line to the open-circuit voltage at the likely SoCs.

    Returns the slope, the negative's part of the slope, and the curve's variance about the line.
    On a steep stretch, a tangent would make the filter sure of a wrong SoC. So would the slope
    under load, which varies with the current in ways that no fit has right.
    """
    tuning, soc = settings.tuning, estimate.mean[SOC]
    std = math.sqrt(max(estimate.covariance[SOC, SOC], 0.0))
    spacing = max(tuning.probe_spacing * std, tuning.min_probe_spacing)
    down, up = min(-soc, -tuning.min_probe_spacing), max(1 - soc, tuning.min_probe_spacing)
    here, negative_here = _open_circuit(settings, model, soc)
    xx = xv = xn = vv = total = 0.0
    for k in range(-PROBES, PROBES + 1):
        if k != 0:
            x, weight = min(max(k * spacing, down), up), 1 / (k * k)
            there, negative = _open_circuit(settings, model, soc + x)
            xx += weight * x * x
            xv += weight * x * (there - here)
            xn += weight * x * (negative_here - negative)
            vv += weight * (there - here) ** 2
            total += weight
    return xv / xx, xn / xx, max(vv - xv * xv / xx, 0.0) / total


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
    constants, tuning, errors = settings.constants, settings.tuning, settings.errors
    soc, (slope, slope_n, scatter) = estimate.mean[SOC], _fit_ocv_line(settings, model, estimate)
    warmth = (kelvin - constants.coldest_fitted) / constants.fitted_span
    factor = _interpolate(errors.temperature_error, warmth)
    beyond = max(constants.coldest_known - kelvin, kelvin - constants.hottest_known, 0.0)
    widening = 1 + beyond / tuning.doubling_kelvin
    loss = _open_circuit(settings, model, soc)[0] - state.outputs[VOLTAGE]
    rest = _interpolate(errors.rest_error, soc) * factor * widening
    jacobian[SOC], jacobian[PAST_CURRENT] = slope, 0.0
    jacobian[CURRENT_SCALE] = -loss / estimate.mean[CURRENT_SCALE]  # a smaller cell loses more
    jacobian[REST_BIAS] = math.sqrt(rest**2 + (tuning.ocv_soc_error * slope) ** 2 + scatter)
    jacobian[LOAD_BIAS] = _interpolate(errors.load_error, soc) * factor * widening**2 * loss
    for side in range(2):
        time = diffusion_time(model, state, side, _stoichiometry(settings, side, soc))
        lag = min(tuning.past_c_rate * SETTLED_LAG * time, tuning.max_surface_lag)
        own_slope = slope - slope_n if side else slope_n
        jacobian[PAST_CURRENT] -= own_slope * lag * estimate.history[UNRELAXED_N + side]
    half_gap_n = _first_column(model.extras[0], state.outputs[SURFACE_N])
    half_gap_p = _first_column(model.extras[1], state.outputs[SURFACE_P])
    jacobian[HYSTERESIS_ERROR] = half_gap_n + half_gap_p
    fast_at_rest = tuning.fast_rest_share * jacobian[REST_BIAS]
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
    for k in (SOC, PAST_CURRENT, HYSTERESIS_ERROR):
        variance += jacobian[k] ** 2 * p[k, k]
    x = min(dt / tuning.misfit_seconds, MAX_SAMPLE_WEIGHT)
    sigmas = min(max(residual / math.sqrt(variance), -MAX_RESIDUAL_SIGMAS), MAX_RESIDUAL_SIGMAS)
    history[MEAN_RESIDUAL] = first_order_lag(history[MEAN_RESIDUAL], x * sigmas, x)
    excess = abs(history[MEAN_RESIDUAL]) - tuning.misfit_sigmas
    if excess > 0:
        p[SOC, SOC] += tuning.recovery_rate * excess**2 * x * tuning.misfit_seconds
    return excess > 0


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
    (mean, p, _), (_, jacobian, cross_covariance) = estimate, work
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
    for i in range(STATES):
        mean[i] += cross_covariance[i] / innovation_variance * innovation
        for j in range(STATES):
            p[i, j] -= cross_covariance[i] * cross_covariance[j] / innovation_variance
    return is_misfit


@inlined
def _apply_to_model(settings: Settings, state: State, mean: Array, predicted_soc: float) -> bool:
    """Move the update into the model, and return whether the SoC had to be held in range."""
    soc = min(max(mean[SOC], settings.constants.lowest_soc), settings.constants.highest_soc)
    lags, shift = state.lags, soc - predicted_soc
    copy_shifted(state, state, settings.window[0] * shift, settings.window[1] * shift)
    lags[HYSTERESIS_N] = min(max(lags[HYSTERESIS_N] - mean[HYSTERESIS_ERROR], -1.0), 1.0)
    lags[HYSTERESIS_P] = min(max(lags[HYSTERESIS_P] + mean[HYSTERESIS_ERROR], -1.0), 1.0)
    mean[CURRENT_SCALE] = min(max(mean[CURRENT_SCALE], MIN_CURRENT_SCALE), MAX_CURRENT_SCALE)
    was_held, mean[SOC], mean[HYSTERESIS_ERROR] = soc != mean[SOC], soc, 0.0
    return was_held


# ---- One sample ----


@inlined
def _model_current(mean: Array, reading: float) -> float:
    """Correct a sensor's reading. With an offset it is never 0, so 0 means an open circuit."""
    return (reading - mean[OFFSET]) * mean[CURRENT_SCALE] if reading else 0.0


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
    opening, closing = _model_current(mean, row[OPENING]), _model_current(mean, row[CLOSING])
    sampled = _model_current(mean, row[SAMPLED])
    is_usable = settings.constants.lowest_voltage <= voltage <= settings.constants.highest_voltage
    if not (is_usable or math.isnan(voltage)):
        status |= BAD_VOLTAGE
    if is_usable and _is_spike(model, state, work.spare, history, sampled, voltage):
        opening = closing = sampled = state.lags[CURRENT]
        status |= SPIKE
    gap_std = _gap_std(model, state, history, dt, sampled) if dt > 0 and not row[NO_GAP] else 0.0
    first, last = row[OPENING_KELVIN], row[CLOSING_KELVIN]
    if settings.is_isothermal:
        first = last = model.cell.reference_temperature
    advance(model, state, Load(dt, opening, closing, sampled, first, last, is_ambient), 1.0)
    _predict(settings, model, state, estimate, row, (opening + closing) / 2)
    if gap_std > 0:
        p[SOC, SOC] += gap_std**2
        _reset_history(settings.tuning, estimate, min(dt / LONG_GAP_SECONDS, 1.0))
        status |= GAP
    predicted_soc = mean[SOC]
    if is_usable:
        history[LAST_VOLTAGE] = voltage
        if dt > 0 and _update(settings, model, state, estimate, work, row):
            status |= MISFIT
    if _apply_to_model(settings, state, mean, predicted_soc) or is_exhausted(state):
        status |= OUT_OF_RANGE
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

    Returns four rows: the SoC, its standard deviation, the capacity and the status.
    """
    model, state, results = open_model(packed), open_state(present), np.empty((4, len(samples)))
    work = Workspace(open_state(spare), np.zeros(STATES), np.zeros(STATES))
    # Views have no reference counts, whose upkeep would slow every sample.
    now = FilterState(
        view(estimate.mean, 1), view(estimate.covariance, 2), view(estimate.history, 1)
    )
    rows = view(samples, 2)
    for k in range(len(samples)):
        status = _filter_sample(settings, model, state, now, work, rows[k], is_ambient)
        results[0, k], results[3, k] = estimate.mean[SOC], status
        results[1, k] = math.sqrt(max(estimate.covariance[SOC, SOC], 0.0))
        results[2, k] = model.cell.capacity_Ah / estimate.mean[CURRENT_SCALE]
    return results
