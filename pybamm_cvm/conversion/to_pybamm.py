"""Write a Cell's numbers back into the parameter set that it came from."""

from typing import Any

import pybamm

from pybamm_cvm._errors import warn
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import Electrode
from pybamm_cvm.conversion.added_options import for_added_options
from pybamm_cvm.conversion.full_cell import full_options, write_full
from pybamm_cvm.conversion.own_entries import PREFIX, labels
from pybamm_cvm.conversion.parameter_json import loads
from pybamm_cvm.conversion.pieces.hysteresis import initial_states
from pybamm_cvm.conversion.probe import SIDES, WINDOW_LIMITS, Probe
from pybamm_cvm.conversion.spm_cell import SPM_OPTIONS, write_spm
from pybamm_cvm.conversion.windows import LOWER, LOWERED, imbalance, window_values, with_cut_offs
from pybamm_cvm.physics.constants import FARADAY

# BPX brings these. No model reads them, and they would contradict the new numbers.
_STALE = (*WINDOW_LIMITS, "surface area per unit volume [m-1]")


def _geometry(probe: Probe, side: str, electrode: Electrode) -> dict[str, float]:
    active, c_max = electrode.active_fraction, electrode.max_concentration
    volume = 3600 * electrode.capacity_Ah / (FARADAY * c_max * active)
    porosity = f"{side} electrode porosity"
    return {
        f"{side} particle radius [m]": electrode.radius,
        f"{side} electrode active material volume fraction": active,
        porosity: min(probe.values.get(porosity, 1), 1 - active),
        f"{side} electrode thickness [m]": volume / probe.number(probe.param.A_cc),
        f"Maximum concentration in {side.lower()} electrode [mol.m-3]": c_max,
        f"Initial concentration in {side.lower()} electrode [mol.m-3]": (
            electrode.stoichiometry_100 * c_max
        ),
    }


def plain_parameter_values(cell: Cell) -> pybamm.ParameterValues:
    """The set that PyBaMM runs just as our own engines run ``cell``."""
    origin = Probe(loads(cell._origin.plain))
    entries = {
        name: value
        for name, value in origin.values.items()
        if not (name.endswith(_STALE) or name.startswith(PREFIX))
    }
    entries[LOWER] = cell._cut_offs[0]
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        entries |= _geometry(origin, side, electrode)
    geometry = Probe(pybamm.ParameterValues(entries | labels(SPM_OPTIONS, full=False)))
    values = (
        write_spm(cell, geometry) if cell.full is None else write_full(cell, cell.full, geometry)
    )
    values.update(window_values(cell, Probe(values)))
    return values


def model_options_of(cell: Cell) -> dict[str, Any]:
    if cell.full is not None:
        return full_options(cell.full)
    return (cell._origin.options if cell._is_as_loaded else {}) | SPM_OPTIONS


def runnable_values(cell: Cell) -> pybamm.ParameterValues:
    """`to_parameter_values` without its warning."""
    if not cell._is_as_loaded:
        return plain_parameter_values(cell)
    values = loads(cell._origin.as_loaded)
    values.update(labels(model_options_of(cell), cell.full is not None))
    if cell.full is not None:  # a BPX file gives them for one SoC only
        values.update(initial_states(cell))
    if (cell.min_voltage, cell.max_voltage) != cell._origin.limits or PREFIX + LOWERED in values:
        values = with_cut_offs(values, cell, Probe(loads(cell._origin.plain)))
    return values


def to_parameter_values(cell: Cell) -> pybamm.ParameterValues:
    for doubt in imbalance(cell):
        warn(doubt, stacklevel=4)
    return for_added_options(runnable_values(cell), cell)
