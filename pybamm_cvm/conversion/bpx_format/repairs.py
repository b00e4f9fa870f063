"""What a valid BPX file may say that PyBaMM would misread, or fail on."""

import math
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.bpx_format.document import Document, materials

_POSITIVE = (
    "Porosity",
    "Particle radius [m]",
    "Surface area per unit volume [m-1]",
    "Transport efficiency",
    "Electrode area [m2]",
    "Maximum concentration [mol.m-3]",
    "Initial electrolyte concentration [mol.m-3]",
)


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"x", "y"}


def _order_table(place: str, table: Document) -> list[str]:
    x, which = np.unique(table["x"], return_inverse=True)
    if x.size < 2 or not np.isfinite([table["x"], table["y"]]).all():
        raise InputError(f"The table '{place}' needs two points or more, all finite. Mend it.")
    y = np.bincount(which, table["y"]) / np.bincount(which)
    differ = ~np.isclose(y[which], table["y"], rtol=1e-9, atol=0)
    table.update(x=x.tolist(), y=y.tolist())
    if not differ.any():
        return []
    first = x[which[differ].min()]
    return [f"The table '{place}' has several values at x = {first:g}; their mean is used."]


def check_fields(section: Document, above: str = "") -> list[str]:
    """Refuse numbers that cannot be read, and sort each table."""
    notes = []
    for field, value in sorted(section.items()):
        place = above + field
        if _is_table(value):
            notes += _order_table(place, value)
        elif isinstance(value, dict):
            notes += check_fields(value, f"{place}: ")
        elif isinstance(value, int | float) and (
            not math.isfinite(value) or (field in _POSITIVE and value <= 0)
        ):
            raise InputError(f"'{place}' is {value:g}, which no cell has. Mend it.")
    return notes


def hold_diffusivities(document: Document) -> list[str]:
    """PyBaMM extrapolates a table in a straight line, and so may reach a negative diffusivity."""
    notes = []
    for place, material in materials(document):
        if not _is_table(table := material["Diffusivity [m2.s-1]"]):
            continue
        x, y = table["x"], table["y"]
        empty = y[0] - x[0] * (y[1] - y[0]) / (x[1] - x[0])
        full = y[-1] + (1 - x[-1]) * (y[-1] - y[-2]) / (x[-1] - x[-2])
        if (x[0] > 0 and empty <= 0) or (x[-1] < 1 and full <= 0):
            wider = np.union1d(x, [0, 1])
            table.update(x=wider.tolist(), y=np.interp(wider, x, y).tolist())
            notes.append(
                f"The diffusivity table of '{place}' runs from {x[0]:g} to {x[-1]:g} only, and "
                "would be extrapolated below zero. It keeps its end values beyond."
            )
    return notes
