"""Bounded least squares from several starts."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pybamm_cvm._arrays import Array
from pybamm_cvm._progress import Progress
from pybamm_cvm.fitting.parameters import Parameter
from pybamm_cvm.fitting.spm.problem import Problem, bounds_of
from pybamm_cvm.fitting.workers import Workers

_ROUGH_SAMPLES = 2500


class Optimum(NamedTuple):
    point: Array
    error: float  # root mean square [V]
    converged: bool


def descend(problem: Problem, start: Array, workers: Workers, rough: bool = False) -> Optimum:
    free = np.flatnonzero([not parameter.fixed for parameter in problem.parameters])
    bounds, start = bounds_of(problem.parameters)[:, free], start.copy()
    start[free] = np.clip(start[free], *bounds)
    kept = np.ix_([*free, -1], [*free, -1])
    scale = np.array([parameter.tight for parameter in problem.parameters])[free]

    def whole(scaled: Array) -> Array:
        point = start.copy()
        point[free] += scale * scaled
        return point

    @lru_cache(maxsize=1)
    def root(key: bytes) -> Array:
        """A square matrix with the Gram matrix of [J e]: the same problem in ten rows."""
        workers.checkpoint()
        units = 1e3 * np.append(scale, 1.0)
        gram = problem.gram(whole(np.frombuffer(key)), _ROUGH_SAMPLES if rough else None)
        gram = gram[kept] * np.outer(units, units)
        norms = np.sqrt(np.diag(gram)) + 1e-150
        values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
        return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * norms

    result = least_squares(
        lambda x: root(x.tobytes())[:, -1],
        np.zeros(free.size),
        lambda x: root(x.tobytes())[:, :-1],
        bounds=(bounds - start[free]) / scale,
        ftol=1e-3 if rough else 1e-7,
        gtol=1e-12,
        xtol=1e-7,
        max_nfev=40 if rough else 300,
    )
    point = whole(result.x)
    for bound in bounds:  # the search only ever comes close to one
        point[free] = np.where(np.abs(point[free] - bound) < 1e-6 * scale, bound, point[free])
    return Optimum(point, float(np.sqrt(2 * result.cost)) / 1e3, result.status > 0)


def starting_point(parameters: list[Parameter], point: Array | None = None) -> Array:
    """``point``, or else the parameters' own starts, moved inside the bounds."""
    given = np.array([p.coordinate(p.start) for p in parameters])
    lowest, highest = bounds_of(parameters)
    # From a start on a bound the trust region needs many steps to get away.
    inset = np.minimum((highest - lowest) / 4, [p.tight / 10 for p in parameters])
    inside = np.clip(given if point is None else point, lowest + inset, highest - inset)
    return np.where([p.fixed for p in parameters], given, inside)


def _starts(parameters: list[Parameter], count: int, seed: int) -> list[Array]:
    """The starting cell, and then a Latin hypercube over the usual ranges."""
    rng = np.random.default_rng(seed)
    low, high = np.array([[p.coordinate(end) for end in p.usual] for p in parameters]).T
    strata = np.array([rng.permutation(count - 1) for _ in parameters]).T
    spread = low + (high - low) * (strata + rng.random(strata.shape)) / max(count - 1, 1)
    return [starting_point(parameters, point) for point in (None, *spread)]


def best_of_starts(
    problem: Problem, count: int, seed: int, workers: Workers, progress: Progress
) -> Optimum:
    """Each start descends on a sample of the errors, and the best two on all of them."""
    found = []
    starts = _starts(problem.parameters, count, seed)
    for optimum in workers.map(lambda start: descend(problem, start, workers, rough=True), starts):
        found.append(optimum)
        progress("Fitting", len(found) / (count + 2))
    leaders = sorted(found, key=lambda optimum: optimum.error)[:2]
    refined = workers.map(lambda leader: descend(problem, leader.point, workers), leaders)
    best = min(refined, key=lambda optimum: optimum.error)
    progress("Fitting", 1.0)
    return best
