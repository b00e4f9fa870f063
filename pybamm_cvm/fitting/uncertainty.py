"""The noise model and the verdicts that the intervals of both fits share.

The errors of a fit drift slowly, so their samples are far from independent. Each
record's error is modelled as white noise plus a part whose correlation decays
exponentially, and that covariance goes into the sandwich formula.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm.fitting.fit import Estimate
from pybamm_cvm.fitting.parameters import Parameter

_LONGEST_TRANSFORM = 2**17


class Noise(NamedTuple):
    white: float  # variances [V²]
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
def lagged_sums(rows: Array, memory: float, state: Array) -> Array:
    """Each row's sum over its earlier samples, weighted by ``memory`` to the lag."""
    result = np.empty_like(rows)
    for k in range(rows.shape[1]):
        for i in range(rows.shape[0]):
            result[i, k] = state[i]
            state[i] = memory * (state[i] + rows[i, k]) + 1e-200
    return result


def scatter_of(rows: Array, noise: Noise) -> Array:
    """The covariance of ``rows @ error``."""
    earlier = rows @ lagged_sums(rows, noise.memory, np.zeros(len(rows))).T
    return (noise.white + noise.drifting) * rows @ rows.T + noise.drifting * (earlier + earlier.T)


def estimate(
    parameter: Parameter, coordinate: float, half_width: float, by_prior: bool = False
) -> Estimate:
    """Turn a coordinate and its interval into a value with a verdict."""
    value = parameter.value(coordinate)
    if parameter.fixed:
        return Estimate(value, value, value, parameter.unit, "fixed")
    lowest, highest = map(parameter.coordinate, parameter.bounds)
    if min(coordinate - lowest, highest - coordinate) < min(
        0.02 * parameter.tight, 1e-3 * (highest - lowest)
    ):
        verdict = "at its bound"
    elif by_prior:
        verdict = "set by the prior"
    elif half_width <= parameter.tight and half_width < (highest - lowest) / 2:
        verdict = "determined"
    elif half_width <= 4.4 * parameter.tight and half_width < (highest - lowest) / 2:
        verdict = "weakly determined"  # for a time or a rate, within a factor of 3
    else:
        verdict = "not determined by this data"
    low, high = max(coordinate - half_width, lowest), min(coordinate + half_width, highest)
    return Estimate(value, parameter.value(low), parameter.value(high), parameter.unit, verdict)
