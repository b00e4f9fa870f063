"""Curves on an even grid of stoichiometries."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.lanes import first_lane

MARGIN = 1e-3  # PyBaMM bends every potential to infinity within this of empty and full


@inlined
def clamp_stoichiometry(stoichiometry: float) -> float:
    """Keep a stoichiometry inside the margin, where the curves end. NaN goes to the lower end."""
    if stoichiometry > 1 - MARGIN:
        return 1 - MARGIN
    return stoichiometry if stoichiometry > MARGIN else MARGIN


@inlined
def look_up(curves: Array, stoichiometry: float) -> tuple[float, float, float, float]:
    """Interpolate a table's two columns, with their slopes, at 0 ≤ stoichiometry < 1."""
    steps = curves.shape[0] - 1
    place = stoichiometry * steps
    below = np.uint32(first_lane(place))
    above, share = below + np.uint32(1), place - below
    rise, growth = curves[above, 0] - curves[below, 0], curves[above, 1] - curves[below, 1]
    return (
        curves[below, 0] + share * rise,
        curves[below, 1] + share * growth,
        rise * steps,
        growth * steps,
    )


@inlined
def interpolate(curve: Array, x: float) -> float:
    """Read a curve of evenly spaced points from 0 to 1, which keeps its end values outside."""
    place = (min(x, 1.0) if x > 0 else 0.0) * (curve.size - 1)
    below = min(int(place), curve.size - 2)
    return curve[below] + (place - below) * (curve[below + 1] - curve[below])
