"""The full model as PyBaMM's parameters, with a file for each piece of physics.

Every file in this folder is found by itself, and has:

``write(cell, terms, probe)``
    which returns PyBaMM's parameters. The probe holds the cell's geometry already.
``read(cell, probe)``
    which returns the cell's values by their dotted paths, from whatever the parameters say.
    ``cell`` is the set read as an ``spm`` cell. What the full model cannot express gets a note.
``options(terms)``
    if the piece needs options in PyBaMM's SPMe.

A field of `FullTerms` that no piece reads is stored as an own entry, which PyBaMM silently
ignores. So a test demands that some piece reads every term of the model, but for those that
need spectra.
"""

import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import pybamm

from pybamm_cvm.conversion.own_entries import labels, own_entries, stored_options
from pybamm_cvm.conversion.parameter_json import as_stored
from pybamm_cvm.conversion.probe import Probe
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.fields import leaves, with_leaves
from pybamm_cvm.model.full_terms import FullTerms
from pybamm_cvm.model.terms import OFF_WITHOUT_SPECTRA


@cache
def _pieces() -> list[ModuleType]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [import_module(f"{__name__}.{name}") for name in names]


def full_options(cell: Cell) -> dict[str, Any]:
    """The options with which PyBaMM's SPMe is the full cell's model."""
    given = (piece.options(terms_of(cell)) for piece in _pieces() if hasattr(piece, "options"))
    return {name: value for options in given for name, value in options.items()}


def _read_pieces(cell: Cell, probe: Probe) -> dict[str, Any]:
    found = {path: value for piece in _pieces() for path, value in piece.read(cell, probe).items()}
    return found | {"full.reference_temperature": probe.temperature}


def write_full(cell: Cell, geometry: Probe) -> pybamm.ParameterValues:
    """A full cell's parameters, on top of a set that holds the cell's geometry."""
    entries = dict(geometry.values.items()) | labels(full_options(cell), "full")
    for piece in _pieces():
        entries |= piece.write(cell, terms_of(cell), geometry)
    terms = leaves(terms_of(cell), "full.")
    spectral = {path: terms.pop(path) for path in OFF_WITHOUT_SPECTRA}
    entries |= own_entries({p: v for p, v in spectral.items() if v != OFF_WITHOUT_SPECTRA[p]})
    values = as_stored(entries)
    written = _read_pieces(cell, Probe(values))
    values.update(own_entries({path: v for path, v in terms.items() if path not in written}))
    return values


def read_full(cell: Cell, probe: Probe) -> Cell:
    """Add the full model's terms to ``cell``, which is the probe's set read as an ``spm`` cell."""
    found = _read_pieces(cell, probe)
    heats = "full.thermal.cooling" in found
    own = {
        path: value
        for path, value in probe.own.items()
        if path.startswith("full.") and (heats or not path.startswith("full.thermal."))
    }
    start = replace(cell, full=FullTerms(probe.temperature))
    cell = with_leaves(start, own | found | {"temperature": probe.ambient})
    if (stored := stored_options(probe.values)) not in (None, options := full_options(cell)):
        probe.notes.note(
            "model-options-replaced",
            "'Model options' are {stored}; they became the full model's, {options}.",
            stored=stored,
            options=options,
        )
    return cell
