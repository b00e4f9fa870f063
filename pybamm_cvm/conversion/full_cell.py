"""A full cell to and from PyBaMM's parameters, through every file in `pieces`."""

import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import pybamm

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.fields import leaves, with_leaves
from pybamm_cvm.cells.full_terms import FullTerms
from pybamm_cvm.conversion import pieces
from pybamm_cvm.conversion.own_entries import OPTIONS, labels, own_entries, stored_options
from pybamm_cvm.conversion.parameter_json import dumps, loads
from pybamm_cvm.conversion.probe import Probe


@cache
def _pieces() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(pieces.__path__))
    return [import_module(f"{pieces.__name__}.{name}") for name in names]


def full_options(terms: FullTerms) -> dict[str, Any]:
    return {name: value for piece in _pieces() for name, value in piece.options(terms).items()}


def _read(cell: Cell, probe: Probe) -> dict[str, Any]:
    found = {path: value for piece in _pieces() for path, value in piece.read(cell, probe).items()}
    return found | {"full.reference_temperature": probe.temperature}


def write_full(cell: Cell, terms: FullTerms, geometry: Probe) -> pybamm.ParameterValues:
    entries = dict(geometry.values.items()) | labels(full_options(terms), full=True)
    for piece in _pieces():
        entries |= piece.write(cell, terms, geometry)
    values = loads(dumps(pybamm.ParameterValues(entries)))
    held = _read(cell, Probe(values))
    rest = {path: value for path, value in leaves(terms, "full.").items() if path not in held}
    values.update(own_entries(rest))
    return values


def read_full(cell: Cell, probe: Probe) -> Cell:
    """``cell`` is what the probe's set gives as an ``spm`` cell at its reference temperature."""
    found = _read(cell, probe)
    heats = "full.thermal.cooling" in found
    rest = {
        path: value
        for path, value in probe.own.items()
        if path.startswith("full.") and (heats or not path.startswith("full.thermal."))
    }
    start = replace(cell, full=FullTerms(probe.temperature))
    cell = with_leaves(start, rest | found | {"temperature": probe.ambient})
    assert cell.full is not None
    if (stored := stored_options(probe.values)) not in (None, options := full_options(cell.full)):
        probe.notes.append(f"'{OPTIONS}' are {stored}; they became the full model's, {options}.")
    return cell
