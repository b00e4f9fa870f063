"""Prepare a valid BPX document for PyBaMM: fill in omitted fields, and repair its tables."""

import math
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.bpx_format.document import Document, active_fraction, materials
from pybamm_cvm.conversion.probe import SIDES

_ROOM_TEMPERATURE = 298.15
_ENTROPIC = "Entropic change coefficient [V.K-1]"
_OUTSIDE = {
    "Volume [m3]": "Cell volume [m3]",
    "External surface area [m2]": "Cell cooling surface area [m2]",
}
_ELECTROLYTE = {
    "Cation transference number": "Cation transference number",
    "Diffusivity [m2.s-1]": "Electrolyte diffusivity [m2.s-1]",
    "Conductivity [S.m-1]": "Electrolyte conductivity [S.m-1]",
}
_POSITIVE = (
    "Porosity",
    "Particle radius [m]",
    "Surface area per unit volume [m-1]",
    "Transport efficiency",
    "Electrode area [m2]",
    "Maximum concentration [mol.m-3]",
    "Initial electrolyte concentration [mol.m-3]",
)


def fill_temperatures(document: Document) -> list[str]:
    """Fill in each missing temperature from those that are given. Returns notes."""
    state, cell = document.setdefault("State", {}), document["Parameterisation"]["Cell"]
    environment = state.setdefault("Thermal environment", {})
    start = state.setdefault("Initial conditions", {})
    given = [
        environment.get("Ambient temperature [K]"),
        cell.get("Reference temperature [K]"),
        start.get("Initial temperature [K]"),
    ]
    ambient = next((kelvin for kelvin in given if kelvin is not None), _ROOM_TEMPERATURE)
    environment["Ambient temperature [K]"] = ambient
    start.setdefault("Initial temperature [K]", ambient)
    if given[1] is not None:
        return []
    cell["Reference temperature [K]"] = ambient
    return [
        f"The file has no reference temperature, so its values are taken to hold at {ambient:g} K."
    ]


def fill_the_rest(document: Document) -> list[str]:
    """Fill in the other fields that BPX lets a file omit but PyBaMM needs.

    Returns the names of the made-up PyBaMM parameters, which the caller should drop again. The
    porosities and the separator are not among them: the SPM needs them, but its voltage does not.
    """
    parts, made_up = document["Parameterisation"], []
    document["Header"]["Model"] = "DFN"
    for _, material in materials(document):
        material.setdefault(_ENTROPIC, 0.0)
    for field, name in _OUTSIDE.items():
        if field not in parts["Cell"]:
            parts["Cell"][field] = 1.0
            made_up += [field, name]
    if "Electrolyte" not in parts:
        parts["Electrolyte"] = dict.fromkeys(_ELECTROLYTE, 1.0)
        made_up += _ELECTROLYTE.values()
    parts.setdefault("Separator", {"Thickness [m]": 2e-5, "Porosity": 0.5})
    for side in SIDES:
        electrode = parts[f"{side} electrode"]
        solid = sum(map(active_fraction, electrode.get("Particle", {"": electrode}).values()))
        electrode.setdefault("Porosity", max(1 - solid, 0.01))
        electrode.setdefault("Conductivity [S.m-1]", 1e6)
    for layer in (parts["Separator"], *(parts[f"{side} electrode"] for side in SIDES)):
        # PyBaMM divides by the porosity's logarithm.
        layer["Porosity"] = 1 - 1e-9 if layer["Porosity"] == 1 else layer["Porosity"]
        layer.setdefault("Transport efficiency", layer["Porosity"] ** 1.5)
    return made_up


def is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"x", "y"}


def _sort_table(place: str, table: Document) -> list[str]:
    """Sort a table in place, and average the values at a repeated x. Returns notes."""
    x, which = np.unique(table["x"], return_inverse=True)
    if x.size < 2 or not np.isfinite([table["x"], table["y"]]).all():
        raise InputError(f"The table '{place}' needs two points or more, all finite. Correct it.")
    y = np.bincount(which, table["y"]) / np.bincount(which)
    differ = ~np.isclose(y[which], table["y"], rtol=1e-9, atol=0)
    table.update(x=x.tolist(), y=y.tolist())
    if not differ.any():
        return []
    first = x[which[differ].min()]
    return [f"The table '{place}' has several values at x = {first:g}; their mean is used."]


def check_fields(section: Document, above: str = "") -> list[str]:
    """Refuse impossible numbers, and sort each table. Returns notes."""
    notes = []
    for field, value in sorted(section.items()):
        place = above + field
        if is_table(value):
            notes += _sort_table(place, value)
        elif isinstance(value, dict):
            notes += check_fields(value, f"{place}: ")
        elif isinstance(value, int | float) and (
            not math.isfinite(value) or (field in _POSITIVE and value <= 0)
        ):
            raise InputError(f"'{place}' is {value:g}, which no cell has. Correct it.")
    return notes


def hold_diffusivities(document: Document) -> list[str]:
    """Extend each diffusivity table that PyBaMM would extrapolate below zero. Returns notes."""
    notes = []
    for place, material in materials(document):
        if not is_table(table := material["Diffusivity [m2.s-1]"]):
            continue
        x, y = table["x"], table["y"]
        empty = y[0] - x[0] * (y[1] - y[0]) / (x[1] - x[0])
        full = y[-1] + (1 - x[-1]) * (y[-1] - y[-2]) / (x[-1] - x[-2])
        if (x[0] > 0 and empty <= 0) or (x[-1] < 1 and full <= 0):
            wider = np.union1d(x, [0, 1])
            table.update(x=wider.tolist(), y=np.interp(wider, x, y).tolist())
            notes.append(
                f"The diffusivity table of '{place}' runs from {x[0]:g} to {x[-1]:g} only, and "
                "would be extrapolated below zero. The table keeps its end values beyond."
            )
    return notes
