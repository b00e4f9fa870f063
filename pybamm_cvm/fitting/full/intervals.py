"""Confidence intervals of a full fit, and which estimates the priors decided.

The covariance is a sandwich, as for an ``spm`` fit. To the drifting errors of the records it adds
the error of each prior, so an interval also covers the pull towards that prior.
"""

from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.fit import Estimate
from pybamm_cvm.fitting.full.stages import Solution
from pybamm_cvm.fitting.optimiser import Problem, robust_weights
from pybamm_cvm.fitting.parameters import Parameter
from pybamm_cvm.fitting.uncertainty import estimate, noise_of, scatter_of

WIDTH_95 = 1.96
_BY_PRIOR = 0.6  # the share of a prior's error that stays in an estimate which the prior decided


class Uncertainty(NamedTuple):
    covariance: Array  # of the coordinates
    by_prior: Array  # for each, the share of its prior's error that stays in it


def uncertainty_at(problem: Problem, point: Array) -> Uncertainty:
    deviations, weight, one = problem.prior.deviations, problem.prior_weight**2, np.eye(point.size)

    def part(index: int, error: Array, places: Any, columns: Array) -> tuple[Any, ...]:
        noise, rows = noise_of(error), deviations[places, None] * columns
        weighted = rows * robust_weights(problem.residuals, index, error)
        independent = noise.independent_samples(error.size)
        return places, weighted @ rows.T, scatter_of(weighted, noise), independent

    (curvature, scatter), samples = np.zeros((2, *one.shape)), 0.0
    for places, same, scattered, independent in problem.residuals.linearised(point, part):
        curvature[np.ix_(places, places)] += same
        scatter[np.ix_(places, places)] += scattered
        samples += independent
    bread = np.linalg.inv(curvature + weight * one)
    by_prior = weight * np.diag(bread)
    # The fit has absorbed one slow component of the error for each number that it determined.
    inflation = 1 + np.sum(1 - by_prior) / max(samples, 1)
    covariance = bread @ (inflation * scatter + weight**2 * one) @ bread
    units = deviations * problem.prior.free
    return Uncertainty(covariance * np.outer(units, units), by_prior)


def _estimate(row: Parameter, coordinate: float, variance: float, by_prior: float) -> Estimate:
    return estimate(row, coordinate, WIDTH_95 * variance**0.5, by_prior > _BY_PRIOR)


def _empty_estimate(solution: Solution, voltage: Uncertainty, side: str) -> Estimate:
    """The stoichiometry at 0 % SoC, which follows from two parameters."""
    state, names = solution.state, (f"stoichiometry_100_{side}", f"capacity_{side}_Ah")
    places = [state.unknowns.places[name] for name in names]
    window = (1 if side == "n" else -1) * state.unknowns.capacity_Ah / state.value(names[1])
    row, empty = np.array([1, window]), state.value(names[0]) - window
    fixed = not state.unknowns.prior.free[places].any()
    derived = Parameter("", "", empty, (0, 1), (0, 1), 0.02, fixed=fixed)
    variance = row @ voltage.covariance[np.ix_(places, places)] @ row
    return _estimate(derived, empty, variance, voltage.by_prior[places].min())


def estimates_of(solution: Solution, voltage: Uncertainty, share: Parameter) -> dict[str, Estimate]:
    """Every estimate. ``share`` is the sensor's share as the user left it, which a stage may fix.

    A record's own parameters are listed only where they were free.
    """
    state, estimates = solution.state, {}
    for place, (name, row) in enumerate(state.unknowns.parameters.items()):
        if row.record is None or not row.fixed:
            variance, by_prior = voltage.covariance[place, place], voltage.by_prior[place]
            estimates[name] = _estimate(row, state.point[place], variance, by_prior)
        if name.startswith("stoichiometry_100"):
            estimates[name.replace("100", "0")] = _empty_estimate(solution, voltage, name[-1])
    if solution.thermal is None:
        return {name: each for name, each in estimates.items() if name != share.name}
    if estimates[share.name].verdict == "fixed" and not share.fixed:
        estimates[share.name] = _estimate(
            share, share.coordinate(share.start), share.deviation**2, 1
        )
    # The core's values are the sensor's times its share, so they carry the errors of both.
    place, sensor = state.unknowns.places[share.name], uncertainty_at(*solution.thermal)
    for k, (name, row) in enumerate(state.unknowns.thermal.items()):
        coordinate = solution.thermal.point[k] + state.point[place]
        variance = sensor.covariance[k, k] + voltage.covariance[place, place]
        estimates[name] = _estimate(row, coordinate, variance, sensor.by_prior[k])
    return estimates
