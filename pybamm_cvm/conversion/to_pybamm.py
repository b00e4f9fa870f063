"""Convert a Cell to PyBaMM's parameters, by writing its numbers into the set that it came from."""

import re
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import warn
from pybamm_cvm._notices import warning
from pybamm_cvm.conversion import windows
from pybamm_cvm.conversion.added_options import for_added_options
from pybamm_cvm.conversion.description import describe
from pybamm_cvm.conversion.from_pybamm import read_curves
from pybamm_cvm.conversion.own_entries import PREFIX, labels
from pybamm_cvm.conversion.parameter_json import Formula, as_stored, loads, rewritten, scaled
from pybamm_cvm.conversion.pieces import full_options, write_full
from pybamm_cvm.conversion.pieces.hysteresis import initial_states
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, Probe
from pybamm_cvm.conversion.tables import POTENTIAL_TOLERANCE, SHAPE_TOLERANCE, table
from pybamm_cvm.model.cell import Cell, is_as_loaded, origin_of, voltage_limits
from pybamm_cvm.model.electrode import Electrode, diffusivity_of
from pybamm_cvm.physics.constants import FARADAY

PYBAMM_MODELS = {"spm": "SPM", "full": "SPMe"}
SPM_OPTIONS = {"contact resistance": "true"}
# Our own entries, and those from BPX that no model reads, would contradict a changed cell.
_STALE = re.compile(rf"^{PREFIX}|(imum stoichiometry|surface area per unit volume \[m-1\])$")


def _spm_electrode_values(probe: Probe, side: str, electrode: Electrode) -> dict[str, Any]:
    values, (potential, exchange) = probe.values, read_curves(probe, side)
    wanted = FARADAY * electrode.rate_constant * electrode.electrolyte_concentration**0.5
    ratio = wanted * electrode.curves[:, 1] / exchange
    factor = table("factor", ratio, SHAPE_TOLERANCE * ratio)
    old_diffusivity = probe.diffusivity(probe.phase(side), 0.5)[0]
    diffusivity = f"{side} particle diffusivity [m2.s-1]"
    kinetics = f"{side} electrode exchange-current density [A.m-2]"
    changes = {
        diffusivity: scaled(values[diffusivity], diffusivity_of(electrode) / old_diffusivity, 0.5),
        kinetics: rewritten(
            values[kinetics],
            ["c_e", "c_s_surf", "c_s_max", "T"],
            lambda old, c_e, c_s_surf, c_s_max, T: old * factor(c_s_surf / c_s_max),
        ),
    }
    if np.abs(difference := electrode.curves[:, 0] - potential).max() > 1e-9:
        shift = table("correction", difference, POTENTIAL_TOLERANCE)
        for branch in ("", *(f"{branch} " for branch in BRANCHES)):
            if (name := f"{side} electrode {branch}OCP [V]") in values:
                changes[name] = rewritten(values[name], ["sto"], lambda old, sto: old + shift(sto))
    return changes


def _write_spm(cell: Cell, geometry: Probe) -> pybamm.ParameterValues:
    """An ``spm`` cell's parameters, on top of a set that holds the cell's geometry.

    The set's functions are scaled and shifted, not replaced, so they keep their dependence on the
    temperature and on the electrolyte.
    """
    entries, name = dict(geometry.values.items()), "Contact resistance [Ohm]"
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        entries |= _spm_electrode_values(geometry, side, electrode)
    old = geometry.resistance(geometry.T)
    varies = old > 0 and isinstance(entries[name], Formula)
    entries[name] = scaled(entries[name], cell.resistance / old) if varies else cell.resistance
    return as_stored(entries)


def _geometry(probe: Probe, side: str, electrode: Electrode) -> dict[str, float]:
    """The parameters that give an electrode its radius and capacity, and start it full."""
    active, c_max = electrode.active_fraction, electrode.max_concentration
    volume = 3600 * electrode.capacity_Ah / (FARADAY * c_max * active)
    porosity = f"{side} electrode porosity"
    concentration = f"concentration in {side.lower()} electrode [mol.m-3]"
    return {
        f"{side} particle radius [m]": electrode.radius,
        f"{side} electrode active material volume fraction": active,
        porosity: min(probe.values.get(porosity, 1), 1 - active),
        f"{side} electrode thickness [m]": volume / probe.number(probe.param.A_cc),
        f"Maximum {concentration}": c_max,
        f"Initial {concentration}": electrode.stoichiometry_100 * c_max,
    }


def plain_parameter_values(cell: Cell) -> pybamm.ParameterValues:
    """Write the cell's numbers into its simplified set, which PyBaMM runs as our engine does."""
    origin = Probe(loads(origin_of(cell).plain))
    entries = {name: value for name, value in origin.values.items() if not _STALE.search(name)}
    entries[windows.CUT_OFFS[0]] = voltage_limits(cell)[0]
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        entries |= _geometry(origin, side, electrode)
    write = write_full if cell.full else _write_spm
    values = write(cell, Probe(pybamm.ParameterValues(entries | labels(SPM_OPTIONS, "spm"))))
    values.update(windows.window_values(cell, Probe(values)))
    describe(values, cell)
    return values


def model_options_of(cell: Cell) -> dict[str, Any]:
    """The options that PyBaMM's model needs to run the cell."""
    if cell.full:
        return full_options(cell)
    return (origin_of(cell).options if is_as_loaded(cell) else {}) | SPM_OPTIONS


def runnable_values(cell: Cell) -> pybamm.ParameterValues:
    """The parameters for our own runs in PyBaMM: an unchanged cell's are those that were loaded."""
    if not is_as_loaded(cell):
        return plain_parameter_values(cell)
    values = loads(origin_of(cell).as_loaded)
    values.update(labels(model_options_of(cell), cell.model))
    if cell.full:  # a BPX file gives the initial hysteresis for one SoC only
        values.update(as_stored(initial_states(cell)))  # as formulas, which can be pickled
    describe(values, cell)
    return values


def warn_of_options(cell: Cell) -> None:
    """A set cannot see the model that runs it, so say which one, unless a plain SPM will do."""
    options = model_options_of(cell)
    if cell.resistance or options != SPM_OPTIONS:
        notice = warning(
            "needs-model-options",
            "These parameters are the cell {name} only in pybamm.lithium_ion.{model}({options}). "
            "In another model, or without those options, they fail or give wrong voltages. "
            "cell.pybamm_options holds the options.",
            name=cell.name,
            model=PYBAMM_MODELS[cell.model],
            options=repr(options),
        )
        warn(notice, stacklevel=4)


def to_parameter_values(cell: Cell) -> pybamm.ParameterValues:
    """The parameters for a user, who may add options and start the cell at any SoC."""
    warn(*windows.imbalance(cell), stacklevel=4)
    values = runnable_values(cell)
    windows.update_cut_offs(values, cell)
    return for_added_options(values, cell)
