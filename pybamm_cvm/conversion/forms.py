"""The full model's forms, an Arrhenius factor and a coarse curve, in PyBaMM's functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.cells.full_terms import curve_grid
from pybamm_cvm.conversion.probe import Probe
from pybamm_cvm.physics.tables import MARGIN

_WARMTHS = (-35.0, 20.0)  # K from the reference temperature
_SHARE = 0.01  # of a rate or a resistance, beyond which a departure is named
FINE_GRID = np.linspace(0.01, 0.99, 393)


def slowing(activation: float, reference: float, kelvin: Any) -> Any:
    return pybamm.exp(activation * (1 / kelvin - 1 / reference)) if activation else 1.0


def read_activation(probe: Probe, what: str, slowness: Callable[[Any], Any]) -> float:
    """E/R of a time or a resistance, from its values, or an array of them, at a temperature."""
    kelvins = probe.temperature + np.array(_WARMTHS)
    cold = 1 / kelvins - 1 / probe.temperature
    base, *others = (np.ravel(slowness(pybamm.Scalar(k))) for k in (probe.temperature, *kelvins))
    if not np.any([base, *others]):
        return 0.0
    with np.errstate(all="ignore"):
        logs = np.log(np.array(others) / base)
    if not np.isfinite(logs).all():
        probe.notes.append(f"{what} is not positive at every temperature; it became a constant.")
        return 0.0
    activation = float(cold @ logs.mean(axis=1) / (cold @ cold))
    if (off := np.abs(np.expm1(activation * cold[:, None] - logs)).max()) > _SHARE:
        probe.notes.append(
            f"{what} does not follow one Arrhenius law; it became the nearest, which is up to "
            f"{off:.0%} off between {kelvins[0]:g} and {kelvins[1]:g} K."
        )
    return activation


def read_curve(
    probe: Probe, what: str, function: Callable[[Array], Array], tolerance: float | None = None
) -> Array:
    """A function of stoichiometry on `curve_grid`. Without a tolerance it is a positive rate."""
    grid = curve_grid()
    # Published curves have poles at empty and full, so the ends continue from just inside.
    curve = function(np.clip(grid, MARGIN, 1 - MARGIN))
    ends = curve[[0, -1]] + (curve[[0, -1]] - curve[[1, -2]]) * MARGIN / (grid[1] - MARGIN)
    curve[[0, -1]] = ends if tolerance else np.where(ends > 0, ends, curve[[0, -1]])
    if not tolerance and not (usable := (curve > 0) & (curve < np.inf)).all():
        probe.notes.append(f"{what} is not positive everywhere; there it keeps the nearest value.")
        return np.interp(grid, grid[usable], curve[usable])
    fine = function(FINE_GRID)
    off = np.abs(np.interp(FINE_GRID, grid, curve) - fine) / (tolerance or 5 * _SHARE * fine)
    if not off.max() <= 1:
        probe.notes.append(
            f"{what} became a table of {grid.size} points, which misses its detail near "
            f"stoichiometry {FINE_GRID[off.argmax()]:.2f}."
        )
    return curve
