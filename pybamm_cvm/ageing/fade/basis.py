"""The functions of a test's condition from which a fade law's rates and powers are built.

Each rate or power is a Gaussian process: a constant, a linear trend and a smooth part. The smooth
part is expanded about a limited number of centres, so a long table costs no more than a short one.
A condition is a row of temperature_C, soc_low, soc_high, charge_C and discharge_C.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pybamm_cvm._arrays import Array

# A stored law holds coefficients of this basis, so a change here needs a new format version.
_KELVIN_SCALE = 4500.0  # K; one unit of 1/T is about 20 K
_SOC_SCALE = 0.35
_USUAL_DEPTH = 0.8
_LENGTH = 2.0  # units of stress over which the smooth part stays alike
_WINDOW_POINTS, _WINDOW_WEIGHTS = np.polynomial.legendre.leggauss(3)

_MOST_CENTRES = 80
_CLOSEST_CENTRES = 0.1


def stresses(conditions: Array) -> Array:
    """1/T, the mean SoC, the depth and both rates, each scaled to vary by about one in a test."""
    celsius, low, high, charge, discharge = conditions.T
    return np.column_stack(
        [
            (1 / 298.15 - 1 / (celsius + 273.15)) * _KELVIN_SCALE,
            ((low + high) / 2 - 0.5) / _SOC_SCALE,
            (high - low - _USUAL_DEPTH) / _SOC_SCALE,
            charge - 1,
            discharge - 1,
        ]
    )


def _window_points(conditions: Array) -> Array:
    """The temperature and SoC at which a window is averaged, by point, condition and stress."""
    points = np.repeat(stresses(conditions)[None, :, :2], _WINDOW_POINTS.size, axis=0)
    depth = conditions[:, 2] - conditions[:, 1]
    points[:, :, 1] += np.outer(_WINDOW_POINTS / 2, depth / _SOC_SCALE)
    return points


def _matern(points: Array, centres: Array) -> Array:
    distance = np.sqrt(3) / _LENGTH * cdist(points, centres)
    return (1 + distance) * np.exp(-distance)


def _spread_out(points: Array) -> Array:
    """Choose centres, each as far as possible from those before it."""
    chosen, distance = [0], np.linalg.norm(points - points[0], axis=1)
    while len(chosen) < _MOST_CENTRES and distance.max() > _CLOSEST_CENTRES:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[chosen].round(6)


class Expansion(NamedTuple):
    """One kind of basis at some conditions."""

    functions: Array  # by condition: 1, the stresses, and the smooth functions
    trends: int  # the number of stresses
    unspanned: Array  # the share of the smooth part's variance that the centres do not reach

    def widths(self, constant: float, trend: float, smooth: float) -> Array:
        """The prior deviation of each function's coefficient."""
        counts = 1, self.trends, self.functions.shape[1] - 1 - self.trends
        return np.repeat([constant, trend, smooth], counts)


def _expansion(linear: Array, smooth: Array, variance: Array | float) -> Expansion:
    functions = np.column_stack([np.ones(len(linear)), linear, smooth])
    return Expansion(functions, linear.shape[1], np.maximum(variance - (smooth**2).sum(1), 0))


@dataclass(frozen=True, eq=False)
class Basis:
    """The centres for the calendar term (1/T and SoC) and for the cycling term (all stresses)."""

    calendar: Array
    cycling: Array

    @classmethod
    def covering(cls, conditions: Array) -> "Basis":
        points = _window_points(conditions).reshape(-1, 2)
        return cls(_spread_out(points), _spread_out(stresses(conditions)))

    @cached_property
    def _whitening(self) -> list[Array]:
        """What makes each smooth part's coefficients independent."""
        centres = self.calendar, self.cycling
        return [np.linalg.inv(np.linalg.cholesky(_matern(each, each))).T for each in centres]

    def at(self, conditions: Array) -> tuple[Expansion, Expansion]:
        """The calendar's expansion, which is the mean over the SoC window, and the cycling's."""
        linear, points, shares = (
            stresses(conditions),
            _window_points(conditions),
            _WINDOW_WEIGHTS / 2,
        )
        calendar = np.tensordot(shares, [_matern(each, self.calendar) for each in points], 1)
        apart = points[:, None, :, 1] - points[None, :, :, 1]
        alike = _matern(apart.reshape(-1, 1), np.zeros((1, 1))).reshape(apart.shape)
        variance = np.einsum("i,j,ijc->c", shares, shares, alike)
        return (
            _expansion(linear[:, :2], calendar @ self._whitening[0], variance),
            _expansion(linear, _matern(linear, self.cycling) @ self._whitening[1], 1.0),
        )
