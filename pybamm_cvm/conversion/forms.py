"""Read a set's functions in the full model's two forms: an Arrhenius law and a coarse curve."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.probe import Probe
from pybamm_cvm.model.full_terms import curve_grid
from pybamm_cvm.physics.tables import MARGIN

PROBED_SHIFTS = (-35.0, 20.0)  # K from the reference temperature
_NOTED_ERROR = 0.01  # a larger relative error in a rate or a resistance gets a note
FINE_GRID = np.linspace(0.01, 0.99, 393)


def arrhenius_factor(activation: float, reference: float, kelvin: Any) -> Any:
    """The factor on a time or a resistance at ``kelvin``, as a PyBaMM expression."""
    return pybamm.exp(activation * (1 / kelvin - 1 / reference)) if activation else 1.0


def read_activation(probe: Probe, what: str, time_or_resistance: Callable[[Any], Any]) -> float:
    """Fit the activation E/R [K] to a function of temperature. A poor fit gets a note."""
    kelvins = probe.temperature + np.array(PROBED_SHIFTS)
    inverse_difference = 1 / kelvins - 1 / probe.temperature
    base, *others = (
        np.ravel(time_or_resistance(pybamm.Scalar(k))) for k in (probe.temperature, *kelvins)
    )
    if not np.any([base, *others]):
        return 0.0
    with np.errstate(all="ignore"):
        logs = np.log(np.array(others) / base)
    if not np.isfinite(logs).all():
        probe.notes.warning(
            "not-positive-at-every-temperature",
            "{what} is not positive at every temperature; it became a constant.",
            what=what,
        )
        return 0.0
    activation = float(
        inverse_difference @ logs.mean(axis=1) / (inverse_difference @ inverse_difference)
    )
    error = np.abs(np.expm1(activation * inverse_difference[:, None] - logs)).max()
    if error > _NOTED_ERROR:
        probe.notes.note(
            "not-arrhenius",
            "{what} does not follow one Arrhenius law; the nearest law is used, and is up to "
            "{error:.0%} off between {temperatures[0]:g} and {temperatures[1]:g} K.",
            what=what,
            error=error,
            temperatures=kelvins.tolist(),
        )
    return activation


def read_curve(
    probe: Probe, what: str, function: Callable[[Array], Array], tolerance: float | None = None
) -> Array:
    """Sample a function of stoichiometry on `curve_grid`. Lost detail gets a note.

    ``tolerance`` is absolute. Without one the function is a rate, which must stay positive.
    """
    grid = curve_grid()
    # Published curves have poles at empty and full, so the ends continue from just inside.
    curve = function(np.clip(grid, MARGIN, 1 - MARGIN))
    ends = curve[[0, -1]] + (curve[[0, -1]] - curve[[1, -2]]) * MARGIN / (grid[1] - MARGIN)
    curve[[0, -1]] = ends if tolerance else np.where(ends > 0, ends, curve[[0, -1]])
    if not tolerance and not (usable := (curve > 0) & (curve < np.inf)).all():
        probe.notes.warning(
            "curve-not-positive",
            "{what} is not positive everywhere; there it keeps the nearest value.",
            what=what,
        )
        return np.interp(grid, grid[usable], curve[usable])
    fine = function(FINE_GRID)
    error = np.abs(np.interp(FINE_GRID, grid, curve) - fine) / (
        tolerance or 5 * _NOTED_ERROR * fine
    )
    if not error.max() <= 1:
        probe.notes.note(
            "curve-detail-lost",
            "{what} became a table of {points} points, which misses its detail near "
            "stoichiometry {stoichiometry:.2f}.",
            what=what,
            points=grid.size,
            stoichiometry=FINE_GRID[error.argmax()],
        )
    return curve
