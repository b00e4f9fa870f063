"""Validate a BPX document with the bpx library, and convert it with PyBaMM.

Both libraries warn of every default that they apply. They are given nothing to warn of, because
silencing them would change the warning filters, which all threads share.
"""

from collections.abc import Iterator
from typing import Any

import bpx
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.bpx_format.formulas import hide_formulas, restore_formulas, with_formulas
from pybamm_cvm.conversion.parameter_json import as_stored
from pybamm_cvm.conversion.probe import SIDES
from pybamm_cvm.conversion.windows import CUT_OFFS, VOLTAGES

Document = dict[str, Any]
_MOST_MATERIALS, _MOST_FIELDS = 16, 2000


def _count_fields(section: Any, place: str) -> int:
    """Count the fields. Refuses a list of anything but numbers, which bpx would take long over."""
    if isinstance(section, list):
        try:
            [float(item) for item in section]
        except (TypeError, ValueError):
            raise InputError(f"The list '{place}' holds more than numbers. Correct it.") from None
    if not isinstance(section, dict):
        return 1
    return 1 + sum(_count_fields(value, f"{place}: {field}") for field, value in section.items())


def _without_formulas(document: Document) -> tuple[Document, list[str]]:
    formulas: list[str] = []
    parts = hide_formulas(document.get("Parameterisation"), formulas)
    return document | {"Parameterisation": parts}, formulas


def parse(given: Document) -> Document:
    """Validate a BPX document of any version, and return it in the layout of version 1."""
    if _count_fields(given.get("Parameterisation"), "Parameterisation") > _MOST_FIELDS:
        raise InputError(f"The file has over {_MOST_FIELDS} fields, which no cell needs.")
    document, formulas = _without_formulas(given)
    document.pop("Validation", None)
    try:
        if bpx.is_legacy_bpx(document):
            document = bpx.convert_v0_to_v1(document)
        if isinstance(version := document["Header"]["BPX"], float):
            document["Header"] = document["Header"] | {"BPX": f"{version:.1f}"}
        parsed = bpx.BPX.model_validate(document)
    except ValueError as error:
        faults: Any = error.errors() if hasattr(error, "errors") else [{"loc": (), "msg": error}]
        said = [": ".join(map(str, [*fault["loc"], fault["msg"]])) for fault in faults[:4]]
        raise InputError(
            f"The file is not valid BPX. Correct this: {'; '.join(said):.500}."
        ) from None
    document = parsed.model_dump(by_alias=True, exclude_none=True, warnings=False)
    for part in ("Cell", "Negative electrode", "Positive electrode"):
        if part not in document["Parameterisation"]:
            raise InputError(f"The file is a partial BPX file with no '{part}'. Add that section.")
        if len(document["Parameterisation"][part].get("Particle", {})) > _MOST_MATERIALS:
            raise InputError(f"'{part}' has over {_MOST_MATERIALS} materials. Merge some.")
    return dict(restore_formulas(document, formulas))


def as_parameter_values(document: Document) -> pybamm.ParameterValues:
    """PyBaMM's parameters for a whole document with temperatures, and without an initial SoC."""
    document, formulas = _without_formulas(document)
    parts, state = document["Parameterisation"], document["State"]
    voltages = {name: parts["Cell"][limit] for name, limit in zip(VOLTAGES, CUT_OFFS, strict=True)}
    parts["User-defined"] = voltages | parts.get("User-defined", {})
    start = {"Initial electrolyte concentration [mol.m-3]": 1000} | state["Initial conditions"]
    document["State"] = state | {"Initial conditions": start}
    values = as_stored(pybamm.ParameterValues.create_from_bpx_obj(document))
    values.pop("description", None)  # of 'User-defined', which PyBaMM takes for a parameter
    return pybamm.ParameterValues({name: with_formulas(values[name], formulas) for name in values})


def materials(document: Document) -> Iterator[tuple[str, Document]]:
    """The name and the fields of each active material."""
    for side in SIDES:
        electrode = document["Parameterisation"][f"{side} electrode"]
        if "Particle" not in electrode:
            yield f"{side} electrode", electrode
        for name, material in sorted(electrode.get("Particle", {}).items()):
            yield f"{side} electrode: {name}", material


def active_fraction(material: Document) -> float:
    """A material's share of the electrode's volume."""
    return float(
        material["Surface area per unit volume [m-1]"] * material["Particle radius [m]"] / 3
    )
