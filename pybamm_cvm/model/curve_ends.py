"""The one rule for an electrode's curves beyond the stoichiometries that its records reached.

No record shows a curve there, and what a fit leaves may be level, or fall by volts. So each
potential goes on straight, until it alone takes the cell past a voltage limit. Where that line is
too flat to end a discharge, it bends just before the electrode is empty or full. The kinetics and
the diffusivity stay as they are at the range's end. All this is written into the curves, so the
engine, PyBaMM, BPX and the C need know nothing of it.
"""

from dataclasses import replace

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm.model.cell import Cell, fitted_range_of, terms_of, voltage_limits
from pybamm_cvm.model.electrode import Electrode, table_grid
from pybamm_cvm.model.full_terms import CURVE_POINTS, ElectrodeTerms, curve_grid
from pybamm_cvm.physics.tables import MARGIN

# A fitted knee has ripples, so the slope is that of the steepest of these chords inside the range.
_CHORD_ENDS = np.linspace(0, 0.03, 7)
_BEND = 0.004  # of stoichiometry, at most
_LAST = 3 * MARGIN  # no range comes closer to empty or full, which leaves room for the bend
_FEW = 1e-3  # of the fitted samples may lie in the negative's bend, as its knee is steep anyway
# For empty and full: a potential stops so far [V] past the limit, with the other electrode at these
# SoCs. A heavy load or lost lithium ends a discharge with that electrode short of empty.
_PAST_LIMITS, _SOCS_OF_N, _SOCS_OF_P = (-0.05, 0.15), (0.1, 1.0), (0.25, 1.0)
_LEVELLING = 0.035  # V; before format 4, a fit levelled a potential off over its last 30 mV
_LEAST_FALL = 1e-4  # V for the whole electrode


def falling(potential: Array) -> Array:
    """Make a potential fall at every step, working outward from half filling."""
    middle, tilt = len(potential) // 2, np.linspace(0, _LEAST_FALL, len(potential))
    below = np.maximum.accumulate((potential + tilt)[middle::-1])
    return np.append(below[:0:-1], np.minimum.accumulate((potential + tilt)[middle:])) - tilt


def _continued(branch: Array, edge: float, highest: float, must_reach: bool) -> Array:
    """Continue a potential that rises towards stoichiometry 0, from ``edge`` up to ``highest``."""
    grid = table_grid()
    inside = np.interp(edge + _CHORD_ENDS, grid, branch)
    line = inside[0] + max(0, *(-np.diff(inside) / np.diff(_CHORD_ENDS))) * (edge - grid)
    if must_reach:
        bend = np.interp(grid, [MARGIN, min(MARGIN + _BEND, edge)], [1, 0])
        line += bend * max(highest - np.interp(MARGIN, grid, line), 0)
    return np.where(grid < edge, np.minimum(line, max(highest, inside[0])), branch)


def _with_ends(
    electrode: Electrode, terms: ElectrodeTerms, reached: Array, stops: Array, may_bend: bool
) -> tuple[Electrode, ElectrodeTerms]:
    """``stops`` are the potentials [V] at which to stop, towards stoichiometry 0 and 1."""
    span, grid = np.append(reached, electrode.stoichiometry([0, 1])), table_grid()
    low, high = ends = np.clip([span.min(), span.max()], _LAST, 1 - _LAST)
    gap, is_negative = np.interp(grid, curve_grid(), terms.half_gap), electrode.filling < 0
    # A run that leaves the range is on the outer branch of the hysteresis, so that is continued.
    # The end that a charge runs to gets no bend: full graphite plates, and its voltage stays level.
    # Nor does one that the records ran into, as a bend would change their fitted voltages.
    at_end = reached < _LAST if is_negative else reached > 1 - _LAST
    bends = may_bend and at_end.sum() <= _FEW * span.size * is_negative
    potential = _continued(electrode.curves[:, 0] + gap, low, stops[0], bends and is_negative) - gap
    mirrored = _continued((gap - potential)[::-1], 1 - high, -stops[1], bends and not is_negative)
    shape = np.interp(grid.clip(low, high), grid, electrode.curves[:, 1])
    curves = np.column_stack([falling(gap - mirrored[::-1]), shape])
    knots = np.floor(low * (CURVE_POINTS - 1)), np.ceil(high * (CURVE_POINTS - 1))
    diffusivity = terms.diffusivity[np.arange(CURVE_POINTS).clip(*knots).astype(int)]
    terms = replace(terms, diffusivity=diffusivity, fitted_range=ends)
    return replace(electrode, curves=curves), terms


def with_continued_ends(
    cell: Cell, surfaces: Array | list[Array], voltages: npt.ArrayLike, may_bend: bool = True
) -> Cell:
    """Continue a full cell's curves beyond its SoC window and ``surfaces``, and keep that range.

    ``surfaces`` has a row for each electrode. The limits are the extremes of ``voltages``, of the
    rested cell and of its data sheet.
    """
    given = filter(None, (cell.min_voltage, cell.max_voltage))
    used = np.hstack([voltages, cell.open_circuit_voltage([0, 1]), *given])
    terms, stops = terms_of(cell), np.add([used.min(), used.max()], _PAST_LIMITS)
    of_n = cell.negative.potential(cell.negative.stoichiometry(_SOCS_OF_N))
    of_p = cell.positive.potential(cell.positive.stoichiometry(_SOCS_OF_P))
    negative, terms_n = _with_ends(
        cell.negative, terms.negative, surfaces[0], of_p - stops, may_bend
    )
    positive, terms_p = _with_ends(
        cell.positive, terms.positive, surfaces[1], (of_n + stops)[::-1], may_bend
    )
    terms = replace(terms, negative=terms_n, positive=terms_p)
    return replace(cell, negative=negative, positive=positive, full=terms)


def ready_to_age(cell: Cell) -> Cell:
    """Apply the rule to a fit from before format 4, whose level ends an aged cell would run into.

    Such a fit stored no range, so it is taken to end where the levelling begins.
    """
    if fitted_range_of(cell) is None or terms_of(cell).negative.fitted_range is not None:
        return cell
    ranges = []
    for electrode in cell.electrodes:
        levels = electrode.potential([_LAST, 1 - _LAST]) + np.array([-_LEVELLING, _LEVELLING])
        ranges.append(np.interp(-levels, -falling(electrode.curves[:, 0]), table_grid()))
    return with_continued_ends(cell, np.array(ranges), voltage_limits(cell))
