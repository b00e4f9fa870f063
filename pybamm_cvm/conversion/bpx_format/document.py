"""A BPX file as plain dictionaries in the layout of version 1, and those as PyBaMM reads them.

bpx and PyBaMM warn of every default that they apply. They are given nothing to warn of, since
silencing them would change the warning filters, which all threads share.
"""

from collections.abc import Iterator
from typing import Any

import bpx
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.bpx_format.formulas import hide_formulas, restore_formulas, with_formulas
from pybamm_cvm.conversion.parameter_json import dumps, loads
from pybamm_cvm.conversion.probe import SIDES
from pybamm_cvm.conversion.windows import CUT_OFFS, VOLTAGES

Document = dict[str, Any]
_MOST_MATERIALS, _MOST_FIELDS = 16, 2000


def _count_fields(section: Any, place: str) -> int:
    """Also refuse a list of anything but numbers, as bpx would describe each item's fault."""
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
        raise InputError(f"It is not valid BPX ({'; '.join(said):.500}). Mend that.") from None
    document = parsed.model_dump(by_alias=True, exclude_none=True, warnings=False)
    for side in SIDES:
        electrode = document["Parameterisation"].get(f"{side} electrode", {})
        if len(electrode.get("Particle", {})) > _MOST_MATERIALS:
            raise InputError(f"The {side.lower()} electrode has over {_MOST_MATERIALS} materials.")
    return dict(restore_formulas(document, formulas))


def as_parameter_values(document: Document) -> pybamm.ParameterValues:
    """PyBaMM's parameters for a whole document with temperatures, and without an initial SoC."""
    document, formulas = _without_formulas(document)
    parts, state = document["Parameterisation"], document["State"]
    voltages = {name: parts["Cell"][limit] for name, limit in zip(VOLTAGES, CUT_OFFS, strict=True)}
    parts["User-defined"] = voltages | parts.get("User-defined", {})
    start = {"Initial electrolyte concentration [mol.m-3]": 1000} | state["Initial conditions"]
    document["State"] = state | {"Initial conditions": start}
    values = loads(dumps(pybamm.ParameterValues.create_from_bpx_obj(document)))
    return pybamm.ParameterValues(
        {
            name: with_formulas(value, formulas)
            for name, value in values.items()
            if value is not None
        }
    )


def materials(document: Document) -> Iterator[tuple[str, Document]]:
    """The place and the fields of each active material."""
    for side in SIDES:
        electrode = document["Parameterisation"][f"{side} electrode"]
        if "Particle" not in electrode:
            yield f"{side} electrode", electrode
        for name, material in sorted(electrode.get("Particle", {}).items()):
            yield f"{side} electrode: {name}", material


def active_fraction(material: Document) -> float:
    return float(
        material["Surface area per unit volume [m-1]"] * material["Particle radius [m]"] / 3
    )
