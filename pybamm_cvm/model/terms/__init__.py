"""The terms of the full model. Every file here is found by itself, and declares one as ``TERM``.

The fields of `FullTerms`, the layout of the state, the engine's step, the rows of a fit and the
chart of losses all follow from these declarations.
"""

import pkgutil
from importlib import import_module

from pybamm_cvm.model.term import Number, Term

_FILES = (import_module(f"{__name__}.{file.name}") for file in pkgutil.iter_modules(__path__))
TERMS: list[Term] = sorted((file.TERM for file in _FILES), key=lambda term: term.rank)
NUMBERS: dict[str, Number] = {number.name: number for term in TERMS for number in term.numbers}
STATES = [name for term in TERMS for name in term.states]
LOSSES = [term.label for term in TERMS if term.loss]
RESISTANCES = {n.name: term.label for term in TERMS for n in term.numbers if n.unit == "Ohm"}


def paths_of(number: Number) -> list[str]:
    """Where a cell holds a number, as dotted paths."""
    homes = {"cell": [""], "electrode": ["negative.", "positive."], "thermal": ["thermal."]}
    return [f"full.{home}{number.name}" for home in homes[number.home]]


# By path, the value at which a number that needs spectra is off.
OFF_WITHOUT_SPECTRA = {p: n.off for n in NUMBERS.values() if n.needs_spectra for p in paths_of(n)}
