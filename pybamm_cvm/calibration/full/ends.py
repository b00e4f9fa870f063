"""What a fitted cell's potentials do where no record went.

Their ends are steep, so a run that goes a little further than the fit did would be volts off.
Past the records, each potential therefore levels off once it alone has taken the cell beyond its
voltage limits. No fitted voltage changes.
"""

from dataclasses import replace

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.full.curves import falling
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import Electrode

_BEYOND = 0.03  # V


def _levelled(electrode: Electrode, surfaces: Array, allowed: Array) -> Electrode:
    ends = [electrode.stoichiometry_0, electrode.stoichiometry_100]
    reached = electrode.potential(np.clip([surfaces.min(), surfaces.max(), *ends], 0, 1))
    potential, shape = electrode.curves.T
    kept = np.clip(potential, min(*reached, *allowed), max(*reached, *allowed))
    levelled = falling(kept + _BEYOND * np.tanh((potential - kept) / _BEYOND))
    return replace(electrode, curves=np.column_stack([levelled, shape]))


def with_level_ends(cell: Cell, surfaces: Array, limits: Array) -> Cell:
    """``surfaces`` has a row for each electrode; ``limits`` are the lowest and highest voltage."""
    negative, positive = (e.potential(e.stoichiometry([0, 1])) for e in cell.electrodes)
    return replace(
        cell,
        negative=_levelled(cell.negative, surfaces[0], positive - limits),
        positive=_levelled(cell.positive, surfaces[1], negative + limits),
    )
