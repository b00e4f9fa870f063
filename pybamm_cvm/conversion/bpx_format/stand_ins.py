"""Prepare a valid BPX document for PyBaMM: fill in omitted fields, and repair its tables."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, note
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


def fill_temperatures(document: Document) -> Iterator[Notice]:
    """Fill in each missing temperature from those that are given. Yields notes."""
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
    if given[1] is None:
        cell["Reference temperature [K]"] = ambient
        yield note(
            "bpx-no-reference-temperature",
            "The file has no reference temperature, so its values are taken to hold at "
            "{temperature:g} K.",
            temperature=ambient,
        )


def fill_the_rest(document: Document) -> list[str]:
    """Fill in the other fields that BPX lets a file omit but PyBaMM needs.

    Returns the names of the stand-in PyBaMM parameters, which the caller should drop again. The
    porosities and the separator are not among them: the SPM needs them, but its voltage does not.
    """
    parts, stand_ins = document["Parameterisation"], []
    document["Header"]["Model"] = "DFN"
    for _, material in materials(document):
        material.setdefault(_ENTROPIC, 0.0)
    for field, name in _OUTSIDE.items():
        if field not in parts["Cell"]:
            parts["Cell"][field] = 1.0
            stand_ins += [field, name]
    if "Electrolyte" not in parts:
        parts["Electrolyte"] = dict.fromkeys(_ELECTROLYTE, 1.0)
        stand_ins += _ELECTROLYTE.values()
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
    return stand_ins


def is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"x", "y"}


def _sort_table(place: str, table: Document) -> Iterator[Notice]:
    """Sort a table in place, and average the values at a repeated x. Yields notes."""
    x, which = np.unique(table["x"], return_inverse=True)
    if x.size < 2 or not np.isfinite([table["x"], table["y"]]).all():
        raise InputError(f"The table '{place}' needs two points or more, all finite. Correct it.")
    y = np.bincount(which, table["y"]) / np.bincount(which)
    differ = ~np.isclose(y[which], table["y"], rtol=1e-9, atol=0)
    table.update(x=x.tolist(), y=y.tolist())
    if differ.any():
        yield note(
            "bpx-repeated-points",
            "The table '{name}' has several values at x = {x:g}; their mean is used.",
            name=place,
            x=x[which[differ].min()],
        )


def check_fields(section: Document, above: str = "") -> Iterator[Notice]:
    """Refuse impossible numbers, and sort each table. Yields notes."""
    for field, value in sorted(section.items()):
        place = above + field
        if is_table(value):
            yield from _sort_table(place, value)
        elif isinstance(value, dict):
            yield from check_fields(value, f"{place}: ")
        elif isinstance(value, int | float) and (
            not math.isfinite(value) or (field in _POSITIVE and value <= 0)
        ):
            raise InputError(f"'{place}' is {value:g}, which no cell has. Correct it.")


def hold_diffusivities(document: Document) -> Iterator[Notice]:
    """Extend each diffusivity table that PyBaMM would extrapolate below zero. Yields notes."""
    for place, material in materials(document):
        if not is_table(table := material["Diffusivity [m2.s-1]"]):
            continue
        x, y = table["x"], table["y"]
        empty = y[0] - x[0] * (y[1] - y[0]) / (x[1] - x[0])
        full = y[-1] + (1 - x[-1]) * (y[-1] - y[-2]) / (x[-1] - x[-2])
        if (x[0] > 0 and empty <= 0) or (x[-1] < 1 and full <= 0):
            wider = np.union1d(x, [0, 1])
            table.update(x=wider.tolist(), y=np.interp(wider, x, y).tolist())
            yield note(
                "bpx-diffusivity-extended",
                "The diffusivity table of '{name}' runs from {span[0]:g} to {span[1]:g} only, and "
                "would be extrapolated below zero. The table keeps its end values beyond.",
                name=place,
                span=[x[0], x[-1]],
            )
