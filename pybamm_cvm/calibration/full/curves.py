"""The smooth corrections that a fit may make to an electrode's curves.

Each is a sum of splines whose coefficients have a standard normal prior. The knots crowd where
the starting potential is steep, so no rule here knows which chemistry it is given.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from pybamm_cvm._arrays import Array
from pybamm_cvm.cells.electrode import TABLE_STEPS, Electrode
from pybamm_cvm.cells.full_terms import CURVE_POINTS
from pybamm_cvm.physics.tables import MARGIN

STEPS = 2048  # of the tables during a fit
GRID = np.linspace(0, 1, STEPS + 1)
FROM_TABLE, TO_COARSE = TABLE_STEPS // STEPS, STEPS // (CURVE_POINTS - 1)

_POTENTIAL_KNOTS = 40
_POTENTIAL_DEVIATION = 0.02  # V, and where it is steep
_POTENTIAL_SHIFT = 0.03  # what this much of the stoichiometry is worth,
_STEEPEST = 30.0  # up to this slope [V]
_POTENTIAL_REACH = 0.05  # the share of the knots over which a correction holds together
_BROAD_KNOTS, _BROAD_DEVIATION = 6, 0.1  # V
_LEAST_FALL = 1e-4  # V for the whole electrode
_SHAPE_KNOTS = 9
_DIFFUSIVITY_DEVIATION = 0.9  # of its logarithm, as are the next three
_DIFFUSIVITY_REACH = 0.3
_THERMODYNAMIC_POWER = 0.5
_KINETIC_DEVIATION = 0.4
_KINETIC_POWER = 0.5
_GAP_DEVIATION = 0.6
_ENTROPIC_DEVIATION = 1.5e-4  # V/K
_FLAT = 0.3  # V for the whole electrode; a potential flatter than this gets no fewer knots
_OUTSIDE = 0.3  # the density of knots outside the starting window
_BARRIER = 8  # points at each end, where PyBaMM bends the potential


class Bases(NamedTuple):
    """Each has a row for every point of `GRID`, and a column for every coefficient."""

    potential: Array  # added [V]
    diffusivity: Array  # added to the logarithm, as are the next two
    kinetics: Array
    half_gap: Array
    entropic: Array  # added [V/K]


def falling(potential: Array) -> Array:
    """The potential with a fall at every step, taken outward from half filling."""
    middle, tilt = len(potential) // 2, np.linspace(0, _LEAST_FALL, len(potential))
    below = np.maximum.accumulate((potential + tilt)[middle::-1])
    return np.append(below[:0:-1], np.minimum.accumulate((potential + tilt)[middle:])) - tilt


def _splines(place: Array, count: int, degree: int) -> Array:
    """Even B-splines over ``place``, which runs from 0 to 1."""
    knots = np.arange(-degree, count + 1) / (count - degree)
    return BSpline.design_matrix(np.clip(place, 0, 1), knots, degree).toarray()


def _together(count: int, reach: float) -> Array:
    """Mixes independent coefficients into ones whose correlation decays over ``reach``."""
    apart = np.abs(np.subtract.outer(*[np.linspace(0, 1, count)] * 2))
    return np.linalg.cholesky(np.exp(-apart / reach))


def window_weights(electrode: Electrode) -> Array:
    """They take the mean over the SoC window, of a curve on `GRID`."""
    low, high = sorted((electrode.stoichiometry_0, electrode.stoichiometry_100))
    inside = (low <= GRID) & (high >= GRID)
    return inside / inside.sum()


def bases_of(electrode: Electrode) -> Bases:
    slope = -np.gradient(falling(electrode.curves[::FROM_TABLE, 0]), GRID)
    slope = np.minimum(slope[np.clip(np.arange(STEPS + 1), _BARRIER, STEPS - _BARRIER)], _STEEPEST)
    slope = gaussian_filter1d(slope, 0.01 * STEPS, mode="nearest")
    mean = window_weights(electrode)
    near = np.convolve(mean, np.ones(STEPS // 10 + 1), "same") > 0
    density = np.sqrt(_FLAT + slope) * np.where(near, 1, _OUTSIDE)
    place = (density.cumsum() - density[0]) / (density.sum() - density[0])
    potential = _splines(place, _POTENTIAL_KNOTS, 3)
    steepness = slope @ potential / potential.sum(axis=0)
    potential = potential * np.hypot(_POTENTIAL_DEVIATION, _POTENTIAL_SHIFT * steepness)
    potential = potential @ _together(_POTENTIAL_KNOTS, _POTENTIAL_REACH)
    if electrode.filling > 0:  # positives differ far more from each other than graphites do
        potential = np.hstack([potential, _BROAD_DEVIATION * _splines(place, _BROAD_KNOTS, 2)])
    shape = _splines(place, _SHAPE_KNOTS, 2)
    # Lithium moves faster where its chemical potential is steep.
    inner = np.clip(GRID, 0.02, 0.98)
    factor = np.log(inner * (1 - inner) * (gaussian_filter1d(slope, 0.02 * STEPS) + 0.03))
    smooth = shape @ _together(_SHAPE_KNOTS, _DIFFUSIVITY_REACH)
    diffusivity = np.column_stack([_DIFFUSIVITY_DEVIATION * smooth, _THERMODYNAMIC_POWER * factor])
    # Real electrodes often slow down less at their ends than √(θ(1−θ)) says.
    ends = np.log(np.maximum(GRID * (1 - GRID), MARGIN)) / 2
    kinetics = np.column_stack([_KINETIC_DEVIATION * shape, _KINETIC_POWER * ends])
    # The level of each of these three is a parameter of its own.
    return Bases(
        potential,
        diffusivity - mean @ diffusivity,
        kinetics - kinetics[STEPS // 2],
        _GAP_DEVIATION * (shape - mean @ shape),
        _ENTROPIC_DEVIATION * shape,
    )
