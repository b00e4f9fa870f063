"""Give a cell the potentials that a user measured in half cells."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import isotonic_regression

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._files import PathLike, require_file
from pybamm_cvm._notices import Notice, about
from pybamm_cvm.conversion.probe import barrier
from pybamm_cvm.model.ageing import EDGE
from pybamm_cvm.model.cell import Cell, origin_of, with_origin
from pybamm_cvm.model.electrode import Electrode, table_grid
from pybamm_cvm.readers.half_cell import HalfCellReading, read_half_cell

_POINTS = 1001  # of the smoothed curve
_OTHER_CHEMISTRY = 0.3  # V, the median distance from the starting cell's potential
_MOST_SCATTER = 0.1  # V about a falling curve
_WIDEST_SMOOTHING = 0.01  # of the measured range
_LEAST_FALL = 1e-4  # V over the measured range, so that each potential has one stoichiometry
_FURTHEST = 1.0  # V, by which a curve is continued past its ends


class _Curve(NamedTuple):
    """A smooth potential [V] that falls over an even grid of the amount of lithium."""

    potential: Array
    stoichiometries: tuple[float, float] | None  # of its ends, if the file gives them
    notes: list[Notice]


def _smoothed(share: Array, potential: Array) -> Array:
    """A falling curve through noisy points, smoothed no more than their noise calls for."""
    grid = np.linspace(0, 1, _POINTS)
    _, groups, counts = np.unique(
        np.rint(share * (_POINTS - 1)), return_inverse=True, return_counts=True
    )
    at, mean = (np.bincount(groups, values) / counts for values in (share, potential))
    falling = isotonic_regression(mean, weights=counts, increasing=False).x
    curve = PchipInterpolator(at, falling)(np.clip(grid, at[0], at[-1]))
    noise = np.median(np.abs(np.diff(mean, 3))) / 3  # a third difference has √20 times the noise
    # Smoothing would bend the steep ends, where the noise matters least, so it is limited.
    for width in _WIDEST_SMOOTHING * np.array([0.25, 0.5, 1]):
        smooth = gaussian_filter1d(curve, width * _POINTS, mode="nearest")
        curve = curve + (smooth - curve) * np.exp(-(((smooth - curve) / (2 * noise + 1e-9)) ** 2))
    return np.minimum.accumulate(curve) - _LEAST_FALL * (grid - 0.5)


def _curve(reading: HalfCellReading) -> _Curve | None:
    """The mean of the sweeps, or None if the potential is no monotonic function of the amount."""
    curves = [_smoothed(share, potential) for share, potential in reading.sweeps]
    for curve, (share, potential) in zip(curves, reading.sweeps, strict=True):
        scatter = np.abs(np.interp(share, np.linspace(0, 1, _POINTS), curve) - potential)
        if np.percentile(scatter, 75) > _MOST_SCATTER:
            return None
    return _Curve(np.mean(curves, axis=0), reading.stoichiometries, reading.notes)


def _stoichiometry_at(electrode: Electrode, potential: float) -> float:
    inside = slice(*np.searchsorted(table_grid(), [EDGE, 1 - EDGE]))
    falling = np.minimum.accumulate(electrode.curves[inside, 0])
    return float(np.interp(-potential, -falling, table_grid()[inside]))


def _placed(curve: _Curve, electrode: Electrode) -> Array:
    """The stoichiometries of the curve's points: the file's, or where the set has such ends."""
    if curve.stoichiometries:
        low, high = np.clip(curve.stoichiometries, EDGE, 1 - EDGE)
    else:
        low, high = (_stoichiometry_at(electrode, end) for end in curve.potential[[0, -1]])
        window = np.sort(electrode.stoichiometry([0, 1]))
        low, high = min(low, window[0] + 0.1), max(high, window[1])
    return np.linspace(low, high, _POINTS)


def _distance(curve: _Curve, electrode: Electrode) -> float:
    own = electrode.potential(_placed(curve, electrode))
    return float(np.median(np.abs(curve.potential - own)))


def _read_curve(path: Path, electrode: Electrode, side: str) -> _Curve:
    """Read the curve. Where no header names the columns, the set's potential tells them apart."""
    curves = [curve for reading in read_half_cell(path) if (curve := _curve(reading))]
    if not curves:
        raise InputError(
            "The potential does not rise or fall steadily with the other column. Keep one slow "
            "sweep, or a sweep out and back over the same values of stoichiometry or capacity."
        )
    curve = min(curves, key=lambda curve: _distance(curve, electrode))
    if _distance(curve, electrode) > _OTHER_CHEMISTRY:
        own = electrode.potential(electrode.stoichiometry(0.5))
        raise InputError(
            f"The curve lies near {np.median(curve.potential):.2f} V, but the cell's {side} works "
            f"near {own:.2f} V. Check that the files for the negative and the positive are not "
            "swapped, and choose a starting cell of the same chemistry."
        )
    return curve


def _with_potential(electrode: Electrode, curve: _Curve) -> Electrode:
    """Give the electrode the curve, continued with the slope that it has at each end."""
    grid, at, reach = table_grid(), _placed(curve, electrode), _POINTS // 200
    potential = np.interp(grid, at, curve.potential)
    for end, inner, past in ((0, reach, grid < at[0]), (-1, -1 - reach, grid > at[-1])):
        slope = (curve.potential[end] - curve.potential[inner]) / (at[end] - at[inner])
        potential[past] += _FURTHEST * np.tanh(slope * (grid[past] - at[end]) / _FURTHEST)
    curves = np.column_stack([potential + barrier(grid), electrode.curves[:, 1]])
    return replace(electrode, curves=curves)


def _with_window(electrode: Electrode, empty: float, full: float, capacity_Ah: float) -> Electrode:
    """Move the window, and keep the charge in it and the exchange current."""
    size = capacity_Ah / abs(full - empty)
    return replace(
        electrode,
        stoichiometry_0=empty,
        stoichiometry_100=full,
        capacity_Ah=size,
        rate_constant=electrode.rate_constant * electrode.capacity_Ah / size,
    )


def _balanced(cell: Cell, negative: Electrode, positive: Electrode) -> Cell:
    """Find windows with the cell's capacity and end voltages, and as near as may be to its own."""
    empty, full = cell.open_circuit_voltage([0, 1]).tolist()
    x_100 = negative.stoichiometry_100
    y_100 = _stoichiometry_at(positive, full + float(negative.potential(x_100)))
    # A negative that was not measured to a high enough potential leaves the end to the positive.
    x_0 = _stoichiometry_at(negative, float(positive.potential(positive.stoichiometry_0)) - empty)
    y_0 = _stoichiometry_at(positive, empty + float(negative.potential(x_0)))
    if min(x_100 - x_0, y_0 - y_100) < 0.2:
        raise InputError(
            f"The half-cell curves do not make a cell that runs from {empty:.2f} to {full:.2f} V. "
            "Choose a starting cell of the same chemistry, and give each curve over its full range."
        )
    return replace(
        cell,
        negative=_with_window(negative, x_0, x_100, cell.capacity_Ah),
        positive=_with_window(positive, y_0, y_100, cell.capacity_Ah),
    )


def with_half_cell_curves(
    cell: Cell, negative: PathLike | None, positive: PathLike | None
) -> tuple[Cell, list[Notice]]:
    """Replace one or both potentials by the curves in files, and keep the cell's capacity.

    Also returns the notes on how the files were read. Scale the cell's capacity first: that
    forgets which curves were measured.
    """
    if negative is None and positive is None:
        return cell, []
    electrodes, notes = list(cell.electrodes), []
    for index, (side, name) in enumerate((("negative", negative), ("positive", positive))):
        if name is not None:
            path = require_file(name)
            try:
                curve = _read_curve(path, electrodes[index], side)
            except (InputError, OSError) as error:
                raise InputError(f"{path.name}, the {side} half-cell curve: {error}") from None
            electrodes[index] = _with_potential(electrodes[index], curve)
            notes += [about(path.name, each) for each in curve.notes]
    was_n, was_p = origin_of(cell).measured_potentials
    measured = was_n or negative is not None, was_p or positive is not None
    return with_origin(_balanced(cell, *electrodes), measured_potentials=measured), notes
