"""An electrode's curves in a fit: the smooth corrections that it may make.

Each correction is a sum of splines whose coefficients have a standard normal prior. The knots
crowd where the starting potential is steep.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting import derivatives
from pybamm_cvm.fitting.settings import FitSettings, Variant
from pybamm_cvm.model.curve_ends import falling
from pybamm_cvm.model.electrode import TABLE_STEPS, Electrode, table_grid
from pybamm_cvm.model.full_terms import CURVE_POINTS, curve_grid
from pybamm_cvm.physics.tables import MARGIN

STEPS = 2048  # of the tables during a fit
GRID = np.linspace(0, 1, STEPS + 1)
FROM_TABLE, TO_COARSE = TABLE_STEPS // STEPS, STEPS // (CURVE_POINTS - 1)

_ABOVE_CARBON, _PLATEAU = 1.0, 0.1  # V; they tell a material with one flat plateau
_BARRIER = 8  # points at each end, where PyBaMM bends the potential


class Curve(NamedTuple):
    """A correction to one curve. Without a chain rule, its coefficients are perturbed."""

    side: str
    basis: Array  # a row for every point of `GRID`, and a column for every coefficient
    chain_rule: derivatives.ChainRule | None = None

    def at(self, surface: Array) -> Array:
        """A row for every coefficient, at these stoichiometries."""
        return self.basis.take(np.rint(np.clip(surface, 0, 1) * STEPS).astype(np.intp), axis=0).T


def _splines(place: Array, count: int, degree: int) -> Array:
    """Even B-splines over ``place``, which runs from 0 to 1."""
    knots = np.arange(-degree, count + 1) / (count - degree)
    return BSpline.design_matrix(np.clip(place, 0, 1), knots, degree).toarray()


def _correlation_root(count: int, reach: float) -> Array:
    """A matrix that mixes independent coefficients into ones that correlate over ``reach``."""
    apart = np.abs(np.subtract.outer(*[np.linspace(0, 1, count)] * 2))
    return np.linalg.cholesky(np.exp(-apart / reach))


def window_weights(electrode: Electrode) -> Array:
    """Weights that take the mean of a curve on `GRID` over the SoC window."""
    low, high = sorted((electrode.stoichiometry_0, electrode.stoichiometry_100))
    inside = (low <= GRID) & (high >= GRID)
    return inside / inside.sum()


def curves_of(
    electrode: Electrode, side: str, settings: FitSettings, is_measured: bool = False
) -> dict[str, Curve]:
    """The five corrections of one electrode, by name.

    Those of the potential [V] and of dU/dT [V/K] are added. The others are added to a logarithm.
    """
    priors, material = settings.curves, settings.chemistry.material(side)
    slope = -np.gradient(falling(electrode.curves[::FROM_TABLE, 0]), GRID)
    slope = slope[np.clip(np.arange(STEPS + 1), _BARRIER, STEPS - _BARRIER)]
    slope = gaussian_filter1d(np.minimum(slope, priors.steepest), 0.01 * STEPS, mode="nearest")
    mean = window_weights(electrode)
    near = np.convolve(mean, np.ones(STEPS // 10 + 1), "same") > 0
    density = np.sqrt(priors.flat_slope + slope) * np.where(near, 1, priors.outside_density)
    place = (density.cumsum() - density[0]) / (density.sum() - density[0])
    potential = _splines(place, priors.potential_knots, 3)
    steepness = slope @ potential / potential.sum(axis=0)
    potential = potential * np.hypot(priors.potential_deviation, priors.potential_shift * steepness)
    potential = potential @ _correlation_root(priors.potential_knots, priors.potential_reach)
    if is_measured:
        potential *= priors.measured_share
    elif broad := material.broad_potential_deviation:
        potential = np.hstack([potential, broad * _splines(place, priors.broad_knots, 2)])
    shape = _splines(place, priors.shape_knots, 2)
    # Lithium moves faster where its chemical potential is steep.
    inner = np.clip(GRID, 0.02, 0.98)
    factor = np.log(inner * (1 - inner) * (gaussian_filter1d(slope, 0.02 * STEPS) + 0.03))
    smooth = shape @ _correlation_root(priors.shape_knots, priors.diffusivity_reach)
    diffusivity = np.c_[priors.diffusivity_deviation * smooth, priors.thermodynamic_power * factor]
    # Real electrodes often slow down less at their ends than √(θ(1−θ)) says.
    ends = np.log(np.maximum(GRID * (1 - GRID), MARGIN)) / 2
    kinetics = np.c_[priors.kinetic_deviation * shape, priors.kinetic_power * ends]
    # The level of each of the middle three is a parameter of its own.
    corrections = {
        "potential": (potential, derivatives.by_potential),
        "diffusivity": (diffusivity - mean @ diffusivity, None),
        "kinetics": (kinetics - kinetics[STEPS // 2], derivatives.by_kinetic_shape),
        "half_gap": (priors.gap_deviation * (shape - mean @ shape), derivatives.by_gap_shape),
        "entropic": (priors.entropic_deviation * shape, derivatives.by_entropic),
    }
    return {
        f"{name}_{side}": Curve(side, basis, partial(rule, side) if rule else None)
        for name, (basis, rule) in corrections.items()
    }


def believed_entropic(electrode: Electrode, entropic: Array, highest: float) -> Array | None:
    """A set's dU/dT, kept to the range that it has in its window. None if that passes ``highest``.

    Several sets give polynomials that reach many mV/K, and a fit may move the window onto them.
    """
    inside = np.interp(electrode.stoichiometry(np.linspace(0, 1, 101)), curve_grid(), entropic)
    return None if abs(inside).max() > highest else np.clip(entropic, inside.min(), inside.max())


def smoothed(electrode: Electrode, variant: Variant) -> Electrode:
    """Smooth a potential, carry it on straight past the window, and floor the kinetic shape.

    A parameter set's narrow features and cliffs are those of another cell, and a smooth correction
    cannot take them out. But the cliffs at the ends of LFP and titanate are real, so those stay.
    """
    middle = electrode.potential(electrode.stoichiometry(np.linspace(0.15, 0.9, 9)))
    if middle.min() > _ABOVE_CARBON and np.ptp(middle) < _PLATEAU:
        return electrode
    potential, wide = (
        falling(electrode.curves[::FROM_TABLE, 0]),
        np.arange(-STEPS, 2 * STEPS) / STEPS,
    )
    low, high = np.clip(
        sorted((electrode.stoichiometry_0, electrode.stoichiometry_100)), 0.005, 0.995
    )
    ends = np.interp([low, low + 0.03, high - 0.06, high], GRID, potential)
    straight = np.interp(np.clip(wide, low, high), GRID, potential)
    straight += (ends[0] - ends[1]) / 0.03 * np.maximum(low - wide, 0)
    straight -= (ends[2] - ends[3]) / 0.06 * np.maximum(wide - high, 0)
    smooth = np.interp(table_grid(), wide, gaussian_filter1d(straight, variant.smoothing * STEPS))
    shape = np.maximum(electrode.curves[:, 1], variant.kinetic_floor)
    return replace(electrode, curves=np.column_stack([smooth, shape]))
