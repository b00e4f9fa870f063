"""Levenberg-Marquardt on a sum of kinds of residual, with Gaussian priors, bounds and constraints.

Each kind costs the mean over its records of a robust squared error. Each squared deviation from a
prior costs ``prior_weight``². The search runs in units of those deviations.

To add a kind, write a class that is `Residuals` in ``residuals/``, and make it a `Part` of the
problem: `FitState.others` holds those that a fit sums with the voltage.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import numpy.typing as npt
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.parameters import Parameter

_BOUND_STIFFNESS = 1e4
_ROUND_OFF = 1e-12
_LEAST_DAMPING = 1e-4  # of the cost, where no prior sets its scale
_CHUNK = 4096  # rows at a time

# Takes a record's index and errors, the places of the unknowns that reach it, and their columns.
# Those are only read as ``columns[:, rows]``, so a long record can work them out on demand.
Use = Callable[[int, Array, Any, Any], Any]
# Gives slacks, each of which costs its square where it is negative, and their derivatives.
Constraints = Callable[[Array], tuple[Array, Array]]


class Residuals(Protocol):
    """The errors of one measured quantity on several records."""

    @property
    def weights(self) -> list[Array]:
        """For each record, the weight of each row."""

    @property
    def loss_scale(self) -> float:
        """The error above which the cost grows in proportion, not squared."""

    def errors(self, point: Array) -> list[Array]:
        """Model minus measurement, for each record."""

    def linearised(self, point: Array, use: Use) -> list[Any]:
        """Call ``use`` for each record, so that no whole Jacobian is ever held."""


class Prior(NamedTuple):
    """Independent Gaussians and bounds on a vector of unknowns."""

    means: Array
    deviations: Array
    lowest: Array
    highest: Array
    free: npt.NDArray[np.bool_]

    @classmethod
    def of(cls, parameters: Iterable[Parameter], free_coefficients: npt.ArrayLike = ()) -> "Prior":
        """For the parameters' coordinates, followed by standard normal coefficients."""
        rows = [
            (
                p.coordinate(p.start if p.fixed else p.prior),
                p.deviation,
                *map(p.coordinate, p.bounds),
                not p.fixed,
            )
            for p in parameters
        ]
        rows += [(0.0, 1.0, -np.inf, np.inf, free) for free in np.ravel(free_coefficients)]
        means, deviations, lowest, highest, free = np.reshape(rows, (-1, 5)).T
        return cls(means, deviations, lowest, highest, free > 0)

    def followed_by(self, parameters: Iterable[Parameter]) -> "Prior":
        pairs: Any = zip(self, Prior.of(parameters), strict=True)
        return Prior._make(np.concatenate(pair) for pair in pairs)

    @property
    def scales(self) -> Array:
        """The deviations, with 0 for what is fixed."""
        return self.deviations * self.free


class Part(NamedTuple):
    """One kind of residual in a problem, and the factor on its cost."""

    residuals: Residuals
    weight: float = 1.0

    def chunks(self, index: int, error: Array, columns: Any) -> Iterator[tuple[Array, ...]]:
        """A record's errors, their weights in the normal equations, and their columns."""
        weights, scale = self.residuals.weights, self.residuals.loss_scale
        for first in range(0, error.size, _CHUNK):
            rows = slice(first, first + _CHUNK)
            growth = np.sqrt(1 + (error[rows] / scale) ** 2) if scale < np.inf else 1.0
            robust = weights[index][rows] / (growth * len(weights) / self.weight)
            yield error[rows], robust, columns[:, rows]


class Problem(NamedTuple):
    parts: tuple[Part, ...]
    prior: Prior
    prior_weight: float  # the RMS error that costs as much as one deviation; 0 for no priors
    constraints: Constraints = lambda point: (np.zeros(0), np.zeros((0, point.size)))

    def misfit(self, point: Array) -> float:
        """The cost of the residuals alone."""
        return sum(weight * record_costs(kind, point).mean() for kind, weight in self.parts)

    def linearised(self, point: Array, use: Callable[..., Any]) -> Iterator[Any]:
        """Call ``use`` on each record of each part, with that part before the usual arguments."""
        for part in self.parts:
            yield from part.residuals.linearised(point, partial(use, part))


class Minimum(NamedTuple):
    point: Array
    cost: float
    converged: bool


def record_costs(residuals: Residuals, point: Array) -> Array:
    """Each record's robust mean squared error."""

    def loss(error: Array) -> Array:
        if residuals.loss_scale == np.inf:
            return error**2
        return 2 * error**2 / (1 + np.sqrt(1 + (error / residuals.loss_scale) ** 2))

    pairs = zip(residuals.weights, residuals.errors(point), strict=True)
    return np.array([weights @ loss(error) for weights, error in pairs])


def normal_equations(problem: Problem, point: Array) -> tuple[Array, Array]:
    """JᵀWJ and JᵀWe over the free unknowns, in units of their priors' deviations."""

    def of_record(part: Part, index: int, errors: Array, places: Any, columns: Any) -> Any:
        same, along = np.zeros((len(places), len(places))), np.zeros(len(places))
        for error, weights, rows in part.chunks(index, errors, columns):
            rows *= (root := np.sqrt(weights))
            same += rows @ rows.T
            along += rows @ (error * root)
        return places, same, along

    curvature, slope = np.zeros((point.size, point.size)), np.zeros(point.size)
    for places, same, along in problem.linearised(point, of_record):
        curvature[np.ix_(places, places)] += same
        slope[places] += along
    free, units = problem.prior.free, problem.prior.deviations
    return (curvature * np.outer(units, units))[np.ix_(free, free)], (slope * units)[free]


def _step(curvature: Array, slope: Array, slacks: Array, rows: Array) -> tuple[Array, float]:
    """Minimise the quadratic with the linearised constraints. Also return the predicted gain."""

    def model(step: Array) -> float:
        inside = np.minimum(slacks + rows @ step, 0)
        return float(step @ (curvature @ step + 2 * slope) + inside @ inside)

    step, active = np.zeros(slope.size), slacks < 0
    best = start = model(step)
    for _ in range(12):
        pushing = rows[active]
        try:
            factors = cho_factor(curvature + pushing.T @ pushing, check_finite=False)
        except LinAlgError:  # round-off in a huge column; more damping mends it
            break
        trial = -cho_solve(factors, slope + pushing.T @ slacks[active], check_finite=False)
        now = slacks + rows @ trial < 0
        if (value := model(trial)) < best:
            step, best = trial, value
        if (now == active).all():
            break
        active = now | active if (now & ~active).any() else now
    return step, start - best


def minimise(
    problem: Problem,
    point: Array,
    tolerance: float,
    most_steps: int,
    on_step: Callable[[], None] = lambda: None,
) -> Minimum:
    """Descend from ``point``, until two steps in a row gain less than ``tolerance`` of the cost."""
    free, weight = problem.prior.free, problem.prior_weight**2
    means, deviations, lowest, highest = (each[free] for each in problem.prior[:4])
    bounded = np.flatnonzero(np.isfinite(highest))
    bounds = _BOUND_STIFFNESS * np.eye(means.size)[bounded]

    def cost_at(point: Array) -> float:
        strayed = (point[free] - means) / deviations
        broken = problem.constraints(point)[0].clip(max=0)
        return float(problem.misfit(point) + weight * strayed @ strayed + broken @ broken)

    cost = cost_at(point)
    damping, slow_steps = cost / 10, 0
    for _ in range(most_steps):
        on_step()
        least = weight or _LEAST_DAMPING * cost
        curvature, slope = normal_equations(problem, point)
        slope += weight * (point[free] - means) / deviations
        slacks, rows = problem.constraints(point)
        inside = [
            (slack / deviations)[bounded] for slack in (point[free] - lowest, highest - point[free])
        ]
        slacks = np.concatenate([slacks, *(_BOUND_STIFFNESS * np.minimum(r, 1e3) for r in inside)])
        rows = np.vstack([rows[:, free] * deviations, bounds, -bounds])
        for _ in range(10):
            damped = curvature + np.diag(weight + damping + _ROUND_OFF * np.diag(curvature))
            step, predicted = _step(damped, slope, slacks, rows)
            trial = point.copy()
            trial[free] = np.clip(point[free] + step * deviations, lowest, highest)
            if (gain := cost - cost_at(trial)) > 0:
                break
            damping = 5 * max(damping, least / 5)
        else:
            return Minimum(point, cost, True)
        quality = gain / (predicted + damping * step @ step)
        # A good step that the damping cut short says nothing about how much is left to gain.
        held_back = quality > 0.9 and damping > least
        damping *= max(0.2, float(1 - (2 * quality - 1) ** 3))
        point, cost = trial, cost - gain
        slow_steps = slow_steps + 1 if gain < tolerance * cost and not held_back else 0
        if slow_steps == 2:
            return Minimum(point, cost, True)
    return Minimum(point, cost, False)
