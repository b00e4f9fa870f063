"""The impedance of a rested cell at a held temperature, put together from the terms.

The numbers go by name, as in a fit: an electrode's end in ``_n`` or ``_p``. Beside those that the
terms declare, each electrode has these at its stoichiometry: ``slope``, which is dU/dθ, and
``half_gap``; at the reference temperature, ``diffusion_time`` and ``exchange_current``; and
``filling`` and ``area``.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from pybamm_cvm.model.term import Sine
from pybamm_cvm.model.terms import TERMS
from pybamm_cvm.model.terms.double_layer import admittance

SLOPE_STEP = 2e-3  # dU/dθ is taken over so much stoichiometry each way, as a real sine does


def impedance_parts(numbers: Mapping[str, Any], at: Sine) -> dict[str, Any]:
    """Each cause's impedance [Ohm]. They sum to the cell's.

    An electrode's double layer takes a share of the current past all its other parts alike.
    """
    cell = SimpleNamespace(**numbers)
    parts = {term.label: term.impedance(cell, at) for term in TERMS if term.impedance}
    for ending, word in (("_n", "negative"), ("_p", "positive")):
        electrode = SimpleNamespace(**{k[:-2]: v for k, v in numbers.items() if k.endswith(ending)})
        own = {term.label: term.faradaic(electrode, at) for term in TERMS if term.faradaic}
        bypass = admittance(electrode.double_layer * electrode.area, cell, at)
        reacting = 1 / (1 + bypass * sum(own.values()))
        parts |= {f"{label}, {word}": reacting * part for label, part in own.items()}
    return parts
