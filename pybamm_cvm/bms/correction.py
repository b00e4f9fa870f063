"""What a measured voltage teaches. templates/correction.c.j2 is its twin."""

import math
from typing import NamedTuple

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.bms.belief import (
    BRANCH,
    LOAD_BIAS,
    MISS,
    PAST,
    REST_BIAS,
    SOC,
    STATES,
    Belief,
    Setup,
)
from pybamm_cvm.bms.linearisation import linearise
from pybamm_cvm.engine.full_kernel import (
    VOLTAGE,
    Model,
    State,
)
from pybamm_cvm.physics.relaxation import lagged

# No sample may shrink a variance more than this, which keeps it positive in single precision.
MOST_SHRINKING = 100.0
# In the mean miss, so that no one sample reopens the SoC: its size and its weight.
WILDEST_MISS, MOST_OF_ONE_MISS = 9.0, 0.2


class Workspace(NamedTuple):
    spare: State
    slopes: Array  # of the voltage, by each state
    links: Array  # its covariance with each


@inlined
def _watch(
    setup: Setup, belief: Belief, slopes: Array, miss: float, quick: float, dt: float
) -> bool:
    """A miss that lasts, and that no error of the model explains, means that the SoC is lost."""
    tuning, p = setup.tuning, belief.covariance
    variance = quick + slopes[REST_BIAS] ** 2 + slopes[LOAD_BIAS] ** 2
    for k in (SOC, PAST, BRANCH):
        variance += slopes[k] ** 2 * p[k, k]
    x = min(dt / tuning.miss_seconds, MOST_OF_ONE_MISS)
    size = min(max(miss / math.sqrt(variance), -WILDEST_MISS), WILDEST_MISS)
    belief.memory[MISS] = lagged(belief.memory[MISS], x * size, x)
    excess = abs(belief.memory[MISS]) - tuning.miss_limit
    if excess > 0:
        p[SOC, SOC] += tuning.reopening * excess**2 * x * tuning.miss_seconds
    return excess > 0


@inlined
def correct(
    setup: Setup,
    model: Model,
    state: State,
    belief: Belief,
    work: Workspace,
    voltage: float,
    kelvin: float,
    dt: float,
) -> bool:
    """Update the belief, and say whether the model keeps missing the voltage."""
    tuning, mean, p, slopes, links = (
        setup.tuning,
        belief.mean,
        belief.covariance,
        work.slopes,
        work.links,
    )
    quick = linearise(setup, model, state, belief, slopes, kelvin)
    miss = voltage - state.outputs[VOLTAGE] - slopes[PAST] * mean[PAST]
    sensor = setup.design.voltage_variance
    is_missing = _watch(setup, belief, slopes, miss, quick + sensor, dt)
    surprise = miss - slopes[REST_BIAS] * mean[REST_BIAS] - slopes[LOAD_BIAS] * mean[LOAD_BIAS]
    known = 0.0
    for i in range(STATES):
        links[i] = 0.0
        for j in range(STATES):
            links[i] += p[i, j] * slopes[j]
        known += slopes[i] * links[i]
    known = max(known, 0.0)
    # Samples within the quick errors' memory repeat each other, so each counts less.
    noise = sensor + quick * (1 + 2 * tuning.quick_seconds / dt)
    wildness = surprise**2 / (tuning.outlier**2 * (known + quick + sensor))
    total = (known + max(noise, known / MOST_SHRINKING)) * max(wildness, 1.0)
    for i in range(STATES):
        mean[i] += links[i] / total * surprise
        for j in range(STATES):
            p[i, j] -= links[i] * links[j] / total
    return is_missing
