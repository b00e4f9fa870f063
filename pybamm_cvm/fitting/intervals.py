"""The covariance of a fit, the confidence intervals that follow from it, and their verdicts.

The errors of a fit drift slowly, so their samples are far from independent. Each record's error is
modelled as white noise plus a part whose correlation decays exponentially, and that covariance goes
into the sandwich formula. To it comes the error of each prior, so an interval also covers the pull
towards that prior.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.special import stdtrit

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm.fitting.derivatives import linearise
from pybamm_cvm.fitting.fit import Estimate
from pybamm_cvm.fitting.optimiser import Part, Problem
from pybamm_cvm.fitting.parameters import Parameter
from pybamm_cvm.fitting.unknowns import Unknowns

WIDTH_95 = 1.96
_BY_PRIOR = 0.6  # the share of a prior's error that stays in an estimate which the prior decided
_FEWEST_DEGREES = 3.0  # of freedom
_LONGEST_TRANSFORM = 2**17


class Noise(NamedTuple):
    white: float  # variances
    drifting: float
    memory: float  # the drifting part's correlation from one sample to the next

    def independent_samples(self, samples: int) -> float:
        inflation = (
            2 * self.memory * self.drifting / ((1 - self.memory) * (self.white + self.drifting))
        )
        return samples / (1 + inflation)


def _autocovariance(values: Array) -> Array:
    spectrum = fft.rfft(values, fft.next_fast_len(2 * values.size, real=True))
    return fft.irfft(np.abs(spectrum) ** 2)[: values.size] / values.size


def noise_of(error: Array) -> Noise:
    """Estimate the noise model from the error's autocovariance."""
    variance = max(float(np.mean(error**2)), 1e-20)
    adjacent = float(np.sum(error[1:] * error[:-1])) / error.size
    # Block means keep the transform small for a long record, if its memory outlasts them.
    width = 1 + error.size // _LONGEST_TRANSFORM
    means = error[: error.size // width * width].reshape(-1, width).mean(axis=1)
    covariance = _autocovariance(means)[1:]
    if width > 1 and covariance[0] < adjacent / 2:
        width, covariance = 1, _autocovariance(error[:_LONGEST_TRANSFORM])[1:]
    if adjacent <= 0 or covariance[0] <= 0:
        return Noise(variance, 0.0, 0.0)
    lag = int(np.argmax(np.append(covariance, 0) < covariance[0] / np.e))
    left = max(np.append(covariance, 0)[lag] / covariance[0], 0.01)
    memory = float(left ** (1 / (lag * width)))
    drifting = min(adjacent / memory, variance)
    return Noise(variance - drifting, drifting, memory)


@compiled
def _lagged_sums(rows: Array, memory: float, state: Array) -> Array:
    """Each row's sum over its earlier samples, weighted by ``memory`` to the lag."""
    result = np.empty_like(rows)
    for k in range(rows.shape[1]):
        for i in range(rows.shape[0]):
            result[i, k] = state[i]
            state[i] = memory * (state[i] + rows[i, k]) + 1e-200
    return result


class Uncertainty(NamedTuple):
    covariance: Array  # of the coordinates
    by_prior: Array  # for each, the share of its prior's error that stays in it


def _record_sums(part: Part, index: int, errors: Array, places: Any, columns: Any) -> Any:
    """One record's places, JᵀWJ, JᵀWΣWJ and number of independent samples."""
    noise, state = noise_of(errors), np.zeros(len(places))
    curvature, same, earlier = np.zeros((3, state.size, state.size))
    for _, weights, rows in part.chunks(index, errors, columns):
        weighted = rows * weights
        curvature += weighted @ rows.T
        same += weighted @ weighted.T
        earlier += weighted @ _lagged_sums(weighted, noise.memory, state).T
    scatter = (noise.white + noise.drifting) * same + noise.drifting * (earlier + earlier.T)
    return places, curvature, scatter, noise.independent_samples(errors.size)


def uncertainty_at(problem: Problem, point: Array) -> Uncertainty:
    prior, weight, one = problem.prior, problem.prior_weight**2, np.eye(point.size)
    (curvature, scatter), samples, units = np.zeros((2, *one.shape)), 0.0, prior.scales
    for places, same, scattered, independent in problem.linearised(point, _record_sums):
        curvature[np.ix_(places, places)] += same
        scatter[np.ix_(places, places)] += scattered
        samples += independent
    if not problem.prior_weight:  # the bounds act as a weak prior, which keeps it finite
        units = (prior.highest - prior.lowest) * prior.free
        weight = max(problem.misfit(point), 1e-14) / samples
    squares = np.outer(units, units)
    bread = np.linalg.inv(curvature * squares + weight * one)
    by_prior = weight * np.diag(bread)
    # The fit has absorbed one slow component of the error for each number that it determined.
    inflation, widening = 1 + np.sum(1 - by_prior) / max(samples, 1), 1.0
    if not problem.prior_weight:  # then that is every number, and the quantile is Student's
        freedom = max(samples - prior.free.sum(), _FEWEST_DEGREES)
        inflation, widening = max(samples / freedom, 1), stdtrit(freedom, 0.975) / WIDTH_95
        by_prior = 0 * by_prior
    covariance = bread @ (inflation * scatter * squares + weight**2 * one) @ bread
    return Uncertainty(widening**2 * covariance * squares, by_prior)


def propagated(
    function: Callable[[Array], Any], point: Array, covariance: Array, scales: Array
) -> tuple[Array, Array]:
    """The value and the variance of a function of the unknowns, as `linearise` takes it."""
    value, slopes = linearise(function, point, scales)
    return value, np.maximum(np.sum(slopes @ covariance * slopes, axis=-1), 0)


def estimate(
    parameter: Parameter, coordinate: float, variance: float, by_prior: float = 0.0
) -> Estimate:
    """Turn a coordinate and its variance into a value with an interval and a verdict."""
    half_width = WIDTH_95 * variance**0.5
    value = parameter.value(coordinate)
    if parameter.fixed:
        return Estimate(value, value, value, parameter.unit, "fixed")
    lowest, highest = map(parameter.coordinate, parameter.bounds)
    if min(coordinate - lowest, highest - coordinate) < min(
        0.02 * parameter.tight, 1e-3 * (highest - lowest)
    ):
        verdict = "at its bound"
    elif by_prior > _BY_PRIOR:
        verdict = "set by the prior"
    elif half_width <= parameter.tight and half_width < (highest - lowest) / 2:
        verdict = "determined"
    elif half_width <= 4.4 * parameter.tight and half_width < (highest - lowest) / 2:
        verdict = "weakly determined"  # for a time or a rate, within a factor of 3
    else:
        verdict = "not determined by this data"
    low, high = max(coordinate - half_width, lowest), min(coordinate + half_width, highest)
    return Estimate(value, parameter.value(low), parameter.value(high), parameter.unit, verdict)


def estimates_of(unknowns: Unknowns, point: Array, found: Uncertainty) -> dict[str, Estimate]:
    """Each parameter's estimate, but for a record's own that was not free."""
    empties, variances = propagated(
        unknowns.empties, point, found.covariance, unknowns.prior.scales
    )
    estimates = {}
    for place, (name, row) in enumerate(unknowns.parameters.items()):
        if row.record is None or not row.fixed:
            variance = found.covariance[place, place]
            estimates[name] = estimate(row, point[place], variance, found.by_prior[place])
        if name.startswith("stoichiometry_100"):  # that at 0 % SoC follows from it and the size
            side, both = "np".index(name[-1]), [place, unknowns.places[f"capacity_{name[-1]}_Ah"]]
            fixed, empty = not unknowns.prior.free[both].any(), empties[side]
            derived = Parameter("", "", empty, (0, 1), (0, 1), row.tight, fixed=fixed)
            estimates[f"stoichiometry_0_{name[-1]}"] = estimate(
                derived, empty, variances[side], found.by_prior[both].min()
            )
    return estimates
