"""Curves on an even grid of stoichiometries."""

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.gathers import entries
from pybamm_cvm._numba.lanes import first_lane
from pybamm_cvm._numba.vectors import where, whole

MARGIN = 1e-3  # PyBaMM bends every potential to infinity within this of empty and full


@inlined
def clamp_stoichiometry(stoichiometry: float) -> float:
    """Keep a stoichiometry inside the margin, where the curves end. NaN goes to the lower end."""
    inside = where(stoichiometry > MARGIN, stoichiometry, MARGIN)
    return where(stoichiometry > 1 - MARGIN, 1 - MARGIN, inside)


@inlined
def look_up(curves: Array, stoichiometry: float) -> tuple[float, float, float, float]:
    """Interpolate a table's two columns, with their slopes, at 0 ≤ stoichiometry < 1."""
    steps = curves.shape[0] - 1
    place = stoichiometry * steps
    below = whole(first_lane(place))
    one, other, next_one, next_other = entries(curves, below)
    share, rise, growth = place - below, next_one - one, next_other - other
    return (
        one + share * rise,
        other + share * growth,
        rise * steps,
        growth * steps,
    )


@inlined
def interpolate(curve: Array, x: float) -> float:
    """Read a curve of evenly spaced points from 0 to 1, which keeps its end values outside."""
    place = (min(x, 1.0) if x > 0 else 0.0) * (curve.size - 1)
    below = min(int(place), curve.size - 2)
    return curve[below] + (place - below) * (curve[below + 1] - curve[below])
