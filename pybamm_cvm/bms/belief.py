"""What the filter believes, beside the model's own state."""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm.bms.filter_design import Design, Errors, Tuning

# Belief.mean
(
    SOC,
    OFFSET,  # of the current sensor [A]
    SHRINKAGE,  # the model's capacity over the cell's; the model runs at so many times the current
    REST_BIAS,  # the lasting error of the rested voltage, in its standard deviations
    LOAD_BIAS,  # and that of the loss
    PAST,  # the current before waking, likewise
    BRANCH,  # the error of the hysteresis; it moves into the model at once, so its mean stays 0
    STATES,
) = range(8)
# Belief.memory
(
    LEFT_N,  # the share of what the time before waking left in each particle, that is still there
    LEFT_P,
    TREND,  # the smoothed current
    MISS,  # the smoothed miss of the voltage, in standard deviations
    LAST_STEP,  # 0 if unknown
    LAST_VOLTAGE,  # likewise
    MEMORIES,
) = range(7)


class Belief(NamedTuple):
    mean: Array
    covariance: Array
    memory: Array


class Setup(NamedTuple):
    design: Design
    tuning: Tuning
    errors: Errors
    empty: tuple[float, float]  # each electrode's stoichiometry at SoC 0
    window: tuple[float, float]  # and its change up to SoC 1
    is_isothermal: bool


def new_belief(setup: Setup, soc: float) -> Belief:
    design = setup.design
    belief = Belief(np.zeros(STATES), np.eye(STATES), np.zeros(MEMORIES))
    belief.mean[[SOC, SHRINKAGE]] = soc, 1
    belief.covariance[SOC, SOC] = design.initial_variance
    belief.covariance[OFFSET, OFFSET] = design.offset_variance
    belief.covariance[SHRINKAGE, SHRINKAGE] = design.capacity_variance
    forget_past(setup.tuning, belief, 1.0)
    return belief


@inlined
def forget_past(tuning: Tuning, belief: Belief, share: float) -> None:
    """The cell may have been under any load. ``share`` is below 1 if only for a short time."""
    for k in range(STATES):
        belief.covariance[PAST, k] = belief.covariance[k, PAST] = 0.0
        belief.covariance[BRANCH, k] = belief.covariance[k, BRANCH] = 0.0
    belief.mean[PAST], belief.covariance[PAST, PAST] = 0.0, 1.0
    belief.covariance[BRANCH, BRANCH] = tuning.branch_variance
    for left in (LEFT_N, LEFT_P):
        belief.memory[left] = max(belief.memory[left], share)
