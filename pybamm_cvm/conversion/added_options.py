"""Keep a cell's parameters right for the options that a user may add to PyBaMM's model.

Those options read parameters that the cell's own options do not. docs/reference/cells.md
lists them all.
"""

import re

import pybamm

from pybamm_cvm.conversion.layers import LAYERS, Layers
from pybamm_cvm.conversion.parameter_json import scaled, substituted
from pybamm_cvm.conversion.pieces.electrolyte import SALT
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.model.cell import Cell, is_as_loaded, terms_of

_INITIAL_SALT = pybamm.Parameter("Initial concentration in electrolyte [mol.m-3]")
_USUAL_SALT = 1000.0  # mol/m³
# The first input of these functions is the salt's concentration.
_READS_SALT = re.compile("Exchange-current density for (plating|stripping|lithium metal)")
_ONE_WAY_RATE = re.compile("lithiation (diffusivity|exchange-current)")


def _alternative_forms(cell: Cell, probe: Probe) -> dict[str, float]:
    """The full cell's transport and heat capacity, in the other form that PyBaMM offers."""
    layers = Layers.of(probe)
    values = {
        f"{layer} tortuosity factor (electrolyte)": float(factor)
        for layer, factor in zip(LAYERS, layers.porosity / layers.efficiency, strict=True)
    } | {f"{side} electrode tortuosity factor (electrode)": 1.0 for side in SIDES}
    if thermal := terms_of(cell).thermal:
        values["Cell heat capacity [J.K-1.m-3]"] = thermal.heat_capacity / probe.outside()[0]
    return values


def for_added_options(values: pybamm.ParameterValues, cell: Cell) -> pybamm.ParameterValues:
    """A copy of the cell's parameters in which no other option meets a stand-in or a stale value.

    Applying this twice changes nothing more, so it also corrects files of earlier formats.
    """
    entries, has_stand_ins = dict(values.items()), values.get(_INITIAL_SALT.name) == SALT
    if has_stand_ins or not is_as_loaded(cell):
        # The set's rates for each direction would replace the fitted ones.
        entries = {name: v for name, v in entries.items() if not _ONE_WAY_RATE.search(name)}
    if has_stand_ins:
        salt = cell.negative.electrolyte_concentration
        salt = salt if salt < SALT else _USUAL_SALT
        for name in filter(_READS_SALT.search, values):
            entries[name] = substituted(scaled(values[name], 1, salt), {_INITIAL_SALT: salt})
        entries |= _alternative_forms(cell, Probe(values))
    return pybamm.ParameterValues(entries)
