"""How well the records determine each unknown of the full model, and which the prior decided.

The covariance is a sandwich, as for an ``spm`` fit. To the drifting errors of the records it adds
the error of each prior, so an interval also covers the pull towards it.
"""

from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.fit import Estimate
from pybamm_cvm.calibration.full.descent import Priors, robust_weights
from pybamm_cvm.calibration.full.heating import FIRMNESS, Heating
from pybamm_cvm.calibration.full.search import FIRMEST, Search
from pybamm_cvm.calibration.parameters import Parameter
from pybamm_cvm.calibration.uncertainty import estimate, noise_of, scatter_of

WIDTH_95 = 1.96
_BY_PRIOR = 0.6  # the share of a prior's error that stays in an estimate which it decided
_LOOSEST = 0.02  # mV
_CAUTION = 3.0  # errors that are the model's own are less random than they look


class Spread(NamedTuple):
    covariance: Array  # of the coordinates
    by_prior: Array  # for each, the share of its prior's error that stays in it


def fitting_firmness(search: Search) -> float:
    """Small, white errors earn the records more say against the priors."""
    errors = [1e3 * error for error in search.objective.errors(search.point)]
    noises = [(noise_of(error), error.size) for error in errors]
    of_mean = [(n.white + n.drifting) / n.independent_samples(size) for n, size in noises]
    return float(np.clip(_CAUTION * np.sqrt(np.mean(of_mean) / len(errors)), _LOOSEST, FIRMEST))


def _part(error: Array, rows: Array, weights: Array) -> tuple[Array, Array, float]:
    noise = noise_of(error)
    weighted = rows * weights
    return weighted @ rows.T, scatter_of(weighted, noise), noise.independent_samples(error.size)


def _sandwich(curvature: Array, scatter: Array, samples: float, firmness: float) -> Spread:
    """All in units of the priors' deviations."""
    bread = np.linalg.inv(curvature + firmness**2 * np.eye(len(curvature)))
    by_prior = firmness**2 * np.diag(bread)
    # The fit has absorbed one slow component of the error for each number that it determined.
    inflation = 1 + np.sum(1 - by_prior) / samples
    meat = inflation * scatter + firmness**4 * np.eye(len(curvature))
    return Spread(bread @ meat @ bread, by_prior)


def voltage_spread(search: Search) -> Spread:
    objective, size = search.objective, search.unknowns.size
    deviations, count = Priors.of(search.unknowns).deviations, len(objective.samples)

    def part(index: int, error: Array, places: Any, columns: Array) -> tuple[Any, tuple]:
        weights = robust_weights(1e3 * error, objective.samples[index].weights) / count
        return places, _part(1e3 * error, 1e3 * deviations[places, None] * columns, weights)

    (curvature, scatter), samples = np.zeros((2, size, size)), 0.0
    for places, (same, scattered, independent) in objective.linearised(search.point, part):
        curvature[np.ix_(places, places)] += same
        scatter[np.ix_(places, places)] += scattered
        samples += independent
    covariance, by_prior = _sandwich(curvature, scatter, samples, search.firmness)
    units = deviations * search.unknowns.free
    return Spread(covariance * np.outer(units, units), by_prior)


def thermal_spread(heating: Heating) -> Spread:
    units = np.array([p.deviation * (not p.fixed) for p in heating.parameters])
    parts = [
        _part(error, units[:, None] * columns, weights / len(heating.errors))
        for error, columns, weights in zip(
            heating.errors, heating.columns, heating.weights, strict=True
        )
    ]
    covariance, by_prior = _sandwich(*map(sum, zip(*parts, strict=True)), FIRMNESS)  # type: ignore[call-arg, arg-type]
    return Spread(covariance * np.outer(units, units), by_prior)


def judged(parameter: Parameter, coordinate: float, variance: float, by_prior: float) -> Estimate:
    return estimate(parameter, coordinate, WIDTH_95 * variance**0.5, by_prior > _BY_PRIOR)


def _empty_estimate(search: Search, spread: Spread, side: str) -> Estimate:
    names = f"stoichiometry_100_{side}", f"capacity_{side}_Ah"
    places = [search.unknowns.places[name] for name in names]
    sign = 1 if side == "n" else -1
    window = sign * search.unknowns.capacity_Ah / search.value(names[1])
    row, empty = np.array([1, window]), search.value(names[0]) - window
    fixed = not search.unknowns.free[places].any()
    derived = Parameter("", "", empty, (0, 1), (0, 1), 0.02, fixed=fixed)
    variance = row @ spread.covariance[np.ix_(places, places)] @ row
    return judged(derived, empty, variance, spread.by_prior[places].min())


def voltage_estimates(search: Search, spread: Spread) -> dict[str, Estimate]:
    """A record's own parameters are listed only where they were free."""
    estimates = {}
    for place, (name, row) in enumerate(search.unknowns.parameters.items()):
        if not (row.fixed and row.reaches == "record"):
            variance, by_prior = spread.covariance[place, place], spread.by_prior[place]
            estimates[name] = judged(row, search.point[place], variance, by_prior)
        if name.startswith("stoichiometry_100"):
            estimates[name.replace("100", "0")] = _empty_estimate(search, spread, name[-1])
    return estimates
