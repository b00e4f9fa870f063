"""How the belief spreads over a step. templates/prediction.c.j2 is its twin."""

import math

from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.bms.belief import (
    BRANCH,
    LEFT_N,
    LOAD_BIAS,
    OFFSET,
    REST_BIAS,
    SHRINKAGE,
    SOC,
    STATES,
    TREND,
    Belief,
    Setup,
)
from pybamm_cvm.bms.live_cell import diffusion_time
from pybamm_cvm.engine.full_kernel import Model, State
from pybamm_cvm.physics.relaxation import lagged, mean_decay

SLOWEST_MODE = 20.19  # of a sphere, in D/R²


@inlined
def _fade(belief: Belief, which: int, x: float, settled_variance: float) -> None:
    """One state forgets itself for x time constants."""
    lost = x * mean_decay(x)
    belief.mean[which] -= lost * belief.mean[which]
    for k in range(STATES):
        belief.covariance[which, k] -= lost * belief.covariance[which, k]
        belief.covariance[k, which] -= lost * belief.covariance[k, which]
    belief.covariance[which, which] += lost * (2 - lost) * settled_variance


@inlined
def _count(belief: Belief, by_offset: float, by_shrinkage: float) -> None:
    """The SoC takes up the doubt of the offset and of the capacity."""
    p = belief.covariance
    for k in range(STATES):
        p[SOC, k] += by_offset * p[OFFSET, k] + by_shrinkage * p[SHRINKAGE, k]
    for k in range(STATES):
        p[k, SOC] += by_offset * p[k, OFFSET] + by_shrinkage * p[k, SHRINKAGE]


@inlined
def predict(
    setup: Setup, model: Model, state: State, belief: Belief, dt: float, current: float, read: bool
) -> None:
    """``current`` is the model's over the step, and ``read`` says if it came from the sensor."""
    design, tuning, mean, p = setup.design, setup.tuning, belief.mean, belief.covariance
    per_ampere = dt / (3600 * model.cell.capacity_Ah)
    moved = abs(current) * per_ampere
    mean[SOC] -= current * per_ampere
    by_offset = mean[SHRINKAGE] * per_ampere * read
    _count(belief, by_offset, -current * per_ampere / mean[SHRINKAGE])
    p[SOC, SOC] += by_offset**2 * design.current_variance + tuning.count_variance * moved
    p[OFFSET, OFFSET] += design.offset_variance * min(dt / tuning.offset_seconds, 1.0) * read
    if design.capacity_variance > 0:
        p[SHRINKAGE, SHRINKAGE] += tuning.ageing_variance * moved

    # The model's error belongs to a place on the curve, so going to and fro renews none of it.
    x = dt / tuning.trend_seconds
    belief.memory[TREND] = lagged(belief.memory[TREND], current * x, x)
    travelled, aged = abs(belief.memory[TREND]) * per_ampere, dt / tuning.bias_seconds
    _fade(belief, REST_BIAS, travelled / tuning.rest_reach + aged, 1.0)
    _fade(belief, LOAD_BIAS, travelled / tuning.load_reach + aged, 1.0)
    turning = min(
        model.negative.hysteresis_rate * abs(setup.window[0]),
        model.positive.hysteresis_rate * abs(setup.window[1]),
    )
    _fade(belief, BRANCH, 0.5 * turning * moved, 0.0)
    for side in range(2):
        if belief.memory[LEFT_N + side] > 1e-20:
            at = setup.empty[side] + setup.window[side] * mean[SOC]
            time = diffusion_time(model, state, side, at)
            belief.memory[LEFT_N + side] *= math.exp(-SLOWEST_MODE * dt / time)
