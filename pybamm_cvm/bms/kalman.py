"""The filter's loop over samples. templates/filter.c.j2 is its twin."""

import math

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined
from pybamm_cvm.bms.belief import (
    BRANCH,
    LAST_STEP,
    LAST_VOLTAGE,
    OFFSET,
    SHRINKAGE,
    SOC,
    STATES,
    Belief,
    Setup,
    forget_past,
)
from pybamm_cvm.bms.correction import Workspace, correct
from pybamm_cvm.bms.live_cell import advance, copy_shifted, is_exhausted, look
from pybamm_cvm.bms.prediction import predict
from pybamm_cvm.engine.full_kernel import (
    CORE,
    CURRENT,
    HYSTERESIS_N,
    HYSTERESIS_P,
    VOLTAGE,
    Load,
    Model,
    State,
    open_model,
    open_state,
)
from pybamm_cvm.engine.packing import Packed

# Columns of the samples: a `Load`'s numbers, the voltage, and 1 if the step is taken on trust.
DT, OPENING, CLOSING, SAMPLED, OPENING_KELVIN, CLOSING_KELVIN, MEASURED, TRUSTED = range(8)
# Bits of what befell a sample.
BAD_VOLTAGE, OUT_OF_RANGE, SPIKE, GAP, MISSING = 1, 2, 4, 8, 16

GAP_RATIO, GAP_SECONDS = 10.0, 10.0  # a step so many times the last, and this long, may be a gap
HIDING_SECONDS, HIDDEN_RATE = 150.0, 0.5  # one this long may hide a whole load, of about so many C
LEAST_GAP, WIDEST_GAP = 0.005, 0.3  # in SoC
SPIKE_RATE = 5.0  # C: a jump this large is a spike, if the voltage follows by under this share:
SPIKE_SHARE = 0.1
LEAST_SHRINKAGE, MOST_SHRINKAGE = 0.7, 2.5


@inlined
def _for_model(belief: Belief, reading: float) -> float:
    """No sensor with an offset reads exactly zero, so that is an open circuit."""
    return (reading - belief.mean[OFFSET]) * belief.mean[SHRINKAGE] if reading else 0.0


@inlined
def _unseen(model: Model, state: State, belief: Belief, dt: float, current: float) -> float:
    """The standard deviation of the SoC that a step may hide, or 0 if it is no gap."""
    last = belief.memory[LAST_STEP]
    belief.memory[LAST_STEP] = dt
    if not (last > 0 and dt > max(GAP_RATIO * last, GAP_SECONDS)):
        return 0.0
    rate = abs(current - state.lags[CURRENT]) / model.cell.capacity_Ah
    unseen = (rate + HIDDEN_RATE * (dt > HIDING_SECONDS)) * dt / 3600
    return min(unseen, WIDEST_GAP) if unseen > LEAST_GAP else 0.0


@inlined
def _is_spike(
    model: Model, state: State, spare: State, belief: Belief, current: float, voltage: float
) -> bool:
    before, last = state.lags[CURRENT], belief.memory[LAST_VOLTAGE]
    if not (last > 0 and abs(current) - abs(before) > SPIKE_RATE * model.cell.capacity_Ah):
        return False
    copy_shifted(state, spare, 0.0, 0.0)
    look(model, spare, current, state.outputs[CORE])
    return abs(voltage - last) < SPIKE_SHARE * abs(spare.outputs[VOLTAGE] - state.outputs[VOLTAGE])


@inlined
def _settle(setup: Setup, state: State, belief: Belief, counted: float) -> bool:
    """Move the corrections into the model, and say whether the SoC had to be held in range."""
    mean, lags = belief.mean, state.lags
    soc = min(max(mean[SOC], setup.design.lowest_soc), setup.design.highest_soc)
    copy_shifted(state, state, setup.window[0] * (soc - counted), setup.window[1] * (soc - counted))
    lags[HYSTERESIS_N] = min(max(lags[HYSTERESIS_N] - mean[BRANCH], -1.0), 1.0)
    lags[HYSTERESIS_P] = min(max(lags[HYSTERESIS_P] + mean[BRANCH], -1.0), 1.0)
    mean[SHRINKAGE] = min(max(mean[SHRINKAGE], LEAST_SHRINKAGE), MOST_SHRINKAGE)
    was_held, mean[SOC], mean[BRANCH] = soc != mean[SOC], soc, 0.0
    return was_held


@inlined
def _take(
    setup: Setup,
    model: Model,
    state: State,
    belief: Belief,
    work: Workspace,
    row: Array,
    is_ambient: bool,
) -> int:
    dt, voltage, kelvin, events = row[DT], row[MEASURED], row[CLOSING_KELVIN], 0
    opening, closing = _for_model(belief, row[OPENING]), _for_model(belief, row[CLOSING])
    sampled = _for_model(belief, row[SAMPLED])
    is_usable = setup.design.lowest_voltage <= voltage <= setup.design.highest_voltage
    if not (is_usable or math.isnan(voltage)):
        events |= BAD_VOLTAGE
    if is_usable and _is_spike(model, state, work.spare, belief, sampled, voltage):
        opening = closing = sampled = state.lags[CURRENT]
        events |= SPIKE
    unseen = _unseen(model, state, belief, dt, sampled) if dt > 0 and not row[TRUSTED] else 0.0
    first, last = row[OPENING_KELVIN], kelvin
    if setup.is_isothermal:
        first = last = model.cell.reference_temperature
    advance(model, state, Load(dt, opening, closing, sampled, first, last, is_ambient))
    predict(setup, model, state, belief, dt, (opening + closing) / 2, row[CLOSING] != 0)
    if unseen > 0:
        belief.covariance[SOC, SOC] += unseen**2
        forget_past(setup.tuning, belief, min(dt / HIDING_SECONDS, 1.0))
        events |= GAP
    counted = belief.mean[SOC]
    if is_usable:
        belief.memory[LAST_VOLTAGE] = voltage
        if dt > 0 and correct(setup, model, state, belief, work, voltage, kelvin, dt):
            events |= MISSING
    if _settle(setup, state, belief, counted) or is_exhausted(state):
        events |= OUT_OF_RANGE
    return events


@compiled
def take_samples(
    setup: Setup,
    packed: Packed,
    present: State,
    spare: State,
    belief: Belief,
    samples: Array,
    is_ambient: bool,
) -> Array:
    """Update ``present`` and ``belief`` in place.

    Returns a row each of SoC, its standard deviation, the capacity and the events' bits.
    """
    model, state, results = open_model(packed), open_state(present), np.empty((4, len(samples)))
    work = Workspace(open_state(spare), np.zeros(STATES), np.zeros(STATES))
    for k in range(len(samples)):
        results[3, k] = _take(setup, model, state, belief, work, samples[k], is_ambient)
        results[0, k] = belief.mean[SOC]
        results[1, k] = math.sqrt(max(belief.covariance[SOC, SOC], 0.0))
        results[2, k] = model.cell.capacity_Ah / belief.mean[SHRINKAGE]
    return results
