"""Levenberg-Marquardt on the robust error, the priors, and the walls that keep a cell physical.

The cost is in mV²: the mean over the records, plus ``firmness``² for each squared deviation from
a prior. The search runs in units of those deviations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.full.curves import STEPS
from pybamm_cvm.calibration.full.objective import Objective
from pybamm_cvm.calibration.full.unknowns import Unknowns

SOFTENS = 20.0  # mV; a larger error counts in proportion, not squared
_RISE_EVERY = STEPS // 256
_RISE_STIFFNESS = 3e4  # mV of cost for each V that a potential rises over that stretch
_WINDOW_MARGIN, _WINDOW_STIFFNESS = 0.005, 3e3
_BOUND_STIFFNESS = 1e4


class Descent(NamedTuple):
    point: Array
    cost: float
    converged: bool


class Priors(NamedTuple):
    means: Array
    deviations: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, unknowns: Unknowns) -> "Priors":
        return cls(
            unknowns.vector(lambda p: p.coordinate(p.start if p.fixed else p.prior), 0.0),
            unknowns.vector(lambda p: p.deviation, 1.0),
            unknowns.vector(lambda p: p.coordinate(p.bounds[0]), -np.inf),
            unknowns.vector(lambda p: p.coordinate(p.bounds[1]), np.inf),
        )


def robust_cost(error_mV: Array, weights: Array) -> float:
    return 2 * SOFTENS**2 * float(weights @ (np.sqrt(1 + (error_mV / SOFTENS) ** 2) - 1))


def robust_weights(error_mV: Array, weights: Array) -> Array:
    return weights / np.sqrt(1 + (error_mV / SOFTENS) ** 2)


def error_cost(objective: Objective, point: Array) -> float:
    pairs = zip(objective.errors(point), objective.samples, strict=True)
    return float(np.mean([robust_cost(1e3 * error, sample.weights) for error, sample in pairs]))


def normal_equations(objective: Objective, point: Array) -> tuple[Array, Array]:
    """JᵀWJ and JᵀWe, in mV, over the free unknowns."""
    unknowns, count = objective.unknowns, len(objective.samples)

    def part(index: int, error: Array, places: Array, rows: Array) -> tuple[Array, Array, Array]:
        root = np.sqrt(robust_weights(1e3 * error, objective.samples[index].weights) / count)
        rows *= root
        return places, rows @ rows.T, rows @ (1e3 * error * root)

    curvature, slope = np.zeros((unknowns.size, unknowns.size)), np.zeros(unknowns.size)
    for places, same, along in objective.linearised(point, part):
        curvature[np.ix_(places, places)] += same
        slope[places] += along
    free, units = unknowns.free, 1e3 * Priors.of(unknowns).deviations
    return (curvature * np.outer(units, units))[np.ix_(free, free)], (slope * units)[free]


def window_room(unknowns: Unknowns, point: Array) -> list[float]:
    """How far each electrode is from its end at 0 % SoC."""
    fulls, sizes = (
        point[[unknowns.places[name.format(side)] for side in "np"]]
        for name in ("stoichiometry_100_{}", "capacity_{}_Ah")
    )
    left = np.array([fulls[0], 1 - fulls[1]])
    return list(left - unknowns.capacity_Ah / np.exp(sizes) - _WINDOW_MARGIN)


class Walls:
    """Each has a slack, and costs its square where that is negative."""

    def __init__(self, unknowns: Unknowns, keep_window: bool) -> None:
        self._unknowns, self._keep_window = unknowns, keep_window
        rows = np.zeros((2, STEPS // _RISE_EVERY + 1, unknowns.size))
        for index, side in enumerate("np"):
            falls = -np.diff(unknowns.bases[f"potential_{side}"][::_RISE_EVERY], axis=0)
            rows[index, 1:, unknowns.places[f"potential_{side}"]] = _RISE_STIFFNESS * falls
        self._rows = rows

    def at(self, point: Array) -> tuple[Array, Array]:
        """The slacks, and their derivatives by the unknowns."""
        unknowns, rows = self._unknowns, self._rows.copy()
        slacks, places = np.zeros(rows.shape[:2]), unknowns.places
        for index, (side, sign) in enumerate(zip("np", (-1, 1), strict=True)):
            falls = -np.diff(unknowns.potential(side, point, _RISE_EVERY))
            slacks[index, 1:] = _RISE_STIFFNESS * falls
            if self._keep_window:
                full, size = places[f"stoichiometry_100_{side}"], places[f"capacity_{side}_Ah"]
                window = unknowns.capacity_Ah / np.exp(point[size])
                slacks[index, 0] = _WINDOW_STIFFNESS * window_room(unknowns, point)[index]
                rows[index, 0, [full, size]] = _WINDOW_STIFFNESS * np.array([-sign, window])
        return slacks.ravel(), rows.reshape(slacks.size, -1)


def _step(curvature: Array, slope: Array, slacks: Array, rows: Array) -> tuple[Array, float]:
    """The least of the quadratic and the straightened walls, and how far that lowers them."""

    def model(step: Array) -> float:
        inside = np.minimum(slacks + rows @ step, 0)
        return float(step @ (curvature @ step + 2 * slope) + inside @ inside)

    step, touched = np.zeros(slope.size), slacks < 0
    best = start = model(step)
    for _ in range(12):
        pushing = rows[touched]
        factors = cho_factor(curvature + pushing.T @ pushing, check_finite=False)
        trial = -cho_solve(factors, slope + pushing.T @ slacks[touched], check_finite=False)
        now = slacks + rows @ trial < 0
        if (value := model(trial)) < best:
            step, best = trial, value
        if (now == touched).all():
            break
        touched = now | touched if (now & ~touched).any() else now
    return step, start - best


def descend(
    objective: Objective,
    point: Array,
    firmness: float,
    tolerance: float,
    most_steps: int,
    keep_window: bool = False,
    checkpoint: Callable[[], None] = lambda: None,
) -> Descent:
    """It ends when a step gains less than ``tolerance`` of the cost."""
    free, walls = objective.unknowns.free, Walls(objective.unknowns, keep_window)
    means, deviations, lowest, highest = (each[free] for each in Priors.of(objective.unknowns))
    bounded = np.flatnonzero(np.isfinite(highest))
    bounds = _BOUND_STIFFNESS * np.eye(means.size)[bounded]

    def cost_at(point: Array) -> float:
        error = error_cost(objective, point)
        strayed, inside = (point[free] - means) / deviations, np.minimum(walls.at(point)[0], 0)
        return float(error + firmness**2 * strayed @ strayed + inside @ inside)

    cost = cost_at(point)
    damping, slow = cost / 10, 0
    for _ in range(most_steps):
        checkpoint()
        curvature, slope = normal_equations(objective, point)
        slope += firmness**2 * (point[free] - means) / deviations
        slacks, rows = walls.at(point)
        rooms = [
            (room / deviations)[bounded] for room in (point[free] - lowest, highest - point[free])
        ]
        slacks = np.concatenate([slacks, *(_BOUND_STIFFNESS * np.minimum(r, 1e3) for r in rooms)])
        rows = np.vstack([rows[:, free] * deviations, bounds, -bounds])
        for _ in range(10):
            damped = curvature + (firmness**2 + damping) * np.eye(slope.size)
            step, foreseen = _step(damped, slope, slacks, rows)
            trial = point.copy()
            trial[free] = np.clip(point[free] + step * deviations, lowest, highest)
            if (gain := cost - cost_at(trial)) > 0:
                break
            damping = 5 * max(damping, firmness**2 / 5)
        else:
            return Descent(point, cost, True)
        quality = gain / (foreseen + damping * step @ step)
        # A good step that the damping cut short says nothing about how much is left to gain.
        held_back = quality > 0.9 and damping > firmness**2
        damping *= max(0.2, float(1 - (2 * quality - 1) ** 3))
        point, cost = trial, cost - gain
        slow = slow + 1 if gain < tolerance * cost and not held_back else 0
        if slow == 2:
            return Descent(point, cost, True)
    return Descent(point, cost, False)
