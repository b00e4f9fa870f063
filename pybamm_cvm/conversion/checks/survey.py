"""All the checks, before a set becomes a cell and after."""

import numpy as np

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.checks import contradictions, left_out, ranges
from pybamm_cvm.conversion.parameter_json import loads
from pybamm_cvm.conversion.probe import SIDES, Probe


def doubts_before(probe: Probe) -> list[str]:
    """These may also be why the set cannot become a cell."""
    notes = []
    for material in probe.materials():
        notes += ranges.unusual_curves(probe, material)
        notes += contradictions.short_tables(probe, material)
        notes += contradictions.crossed_branches(probe, material)
    return notes + (contradictions.swapped_electrodes(probe) if probe.materials() else [])


def doubts_after(probe: Probe, cell: Cell) -> list[str]:
    values = probe.values
    notes = left_out.unread_parameters(values)
    for material in probe.materials():
        if not material.prefix:  # a blend's own note says what it loses
            notes += left_out.unread_hysteresis(probe, material)
            window = cell.electrodes[SIDES.index(material.side)].stoichiometry(np.arange(2))
            notes += contradictions.short_tables(probe, material, window)
    notes += ranges.unusual_resistance(cell.resistance, cell.capacity_Ah)
    plain = loads(cell._origin.plain) if cell._origin.options else values
    return notes + contradictions.against_the_cell(cell, plain)
