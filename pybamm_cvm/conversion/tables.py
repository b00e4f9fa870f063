"""Thin a curve to the few points that a file needs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.parameter_json import interpolant

POTENTIAL_TOLERANCE = 1e-5  # V
SHAPE_TOLERANCE = 2e-4  # relative, of an exchange current; at most 0.01 mV in the voltage


def thinned(curve: Array, tolerance: npt.ArrayLike) -> tuple[Array, Array]:
    """Points (x, y) whose lines stay within ``tolerance`` of a curve on an even 0 to 1 grid."""
    grid, kept = np.linspace(0, 1, curve.size), np.array([0, curve.size - 1])
    while (error := np.abs(np.interp(grid, grid[kept], curve[kept]) - curve) / tolerance).max() > 1:
        worst = np.repeat(np.maximum.reduceat(error, kept[:-1]), np.diff(kept))
        kept = np.union1d(kept, np.flatnonzero((error[:-1] == worst) & (worst > 1)))
    return grid[kept], curve[kept]


def table(name: str, curve: Array, tolerance: npt.ArrayLike = 1e-13) -> Callable[[Any], Any]:
    """The thinned curve as a PyBaMM function of the stoichiometry."""
    x, y = thinned(curve, tolerance)
    if np.all(np.ptp(y) <= np.asarray(tolerance)):
        return lambda sto: float(y[0])
    return interpolant(name, x, y)
