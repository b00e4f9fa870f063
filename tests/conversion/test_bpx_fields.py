"""Every field of the BPX schema is used, or named in a note, or is no part of a cell's model.

The fields come from the schema itself, so a new one fails here until it has a row.
"""

import re
from copy import deepcopy
from dataclasses import replace
from typing import get_args

import bpx
import pytest

from pybamm_cvm.conversion.starting_terms import starting_terms

PARTS, START = "Parameterisation/", "State/Initial conditions/"
# Text, and measurements that come with the file.
NO_PARAMETERS = {
    *(f"Header/{name}" for name in ("BPX", "Title", "Description", "References", "Model")),
    *(
        f"Validation/{name}"
        for name in ("Time [s]", "Current [A]", "Voltage [V]", "Temperature [K]")
    ),
    PARTS + "User-defined/description",
}
# What a change of the field must move. A number is a factor on the generated file's value.
SPM, FULL_START, PYBAMM = "the spm cell", "the start of a full fit", "parameter_values()"
ELECTRODE = {
    "Thickness [m]": (1.1, SPM),
    "Maximum concentration [mol.m-3]": (1.1, SPM),
    "Particle radius [m]": (1.1, SPM),
    "Surface area per unit volume [m-1]": (1.1, SPM),
    "Diffusivity [m2.s-1]": (0.5, SPM),
    "Diffusivity activation energy [J.mol-1]": (2, SPM),
    "OCP [V]": (0.99, SPM),
    "Entropic change coefficient [V.K-1]": (3, SPM),
    "Reaction rate constant [mol.m-2.s-1]": (2, SPM),
    "Reaction rate constant activation energy [J.mol-1]": (2, SPM),
    "Minimum stoichiometry": (1.6, "stoichiometry-limits-differ"),
    "Maximum stoichiometry": (0.9, "stoichiometry-limits-differ"),
    "Porosity": (0.5, FULL_START),
    "Transport efficiency": (0.5, FULL_START),
    "Conductivity [S.m-1]": (0.5, PYBAMM),
}
OF_HYSTERESIS = {
    "OCP (lithiation) [V]": (0.99, "hysteresis-left-out"),
    "OCP (delithiation) [V]": (1.01, "hysteresis-left-out"),
    "OCP hysteresis decay constant": (5, "hysteresis-left-out"),
}
FIELDS = {
    PARTS + "Cell/Electrode area [m2]": (1.1, SPM),
    PARTS + "Cell/Number of electrode pairs connected in parallel to make a cell": (2, SPM),
    PARTS + "Cell/Lower voltage cut-off [V]": (1.05, SPM),
    PARTS + "Cell/Upper voltage cut-off [V]": (0.98, SPM),
    PARTS + "Cell/Reference temperature [K]": (1.05, SPM),
    PARTS + "Cell/Nominal cell capacity [A.h]": (2, "set-nominal-capacity-differs"),
    PARTS + "Cell/External surface area [m2]": (3, FULL_START),
    PARTS + "Cell/Volume [m3]": (0.2, FULL_START),
    PARTS + "Cell/Density [kg.m-3]": (0.2, FULL_START),
    PARTS + "Cell/Specific heat capacity [J.K-1.kg-1]": (0.2, FULL_START),
    PARTS + "Electrolyte/Cation transference number": (2, FULL_START),
    PARTS + "Electrolyte/Diffusivity [m2.s-1]": (2, FULL_START),
    PARTS + "Electrolyte/Diffusivity activation energy [J.mol-1]": (2, FULL_START),
    PARTS + "Electrolyte/Conductivity [S.m-1]": (2, PYBAMM),
    PARTS + "Electrolyte/Conductivity activation energy [J.mol-1]": (2, PYBAMM),
    PARTS + "Separator/Thickness [m]": (2, FULL_START),
    PARTS + "Separator/Porosity": (2, FULL_START),
    PARTS + "Separator/Transport efficiency": (2, FULL_START),
    START + "Initial state-of-charge": (0.5, "bpx-initial-soc"),
    START + "Initial temperature [K]": (1.05, "initial-temperature-left-out"),
    START + "Initial electrolyte concentration [mol.m-3]": (2, FULL_START),
    "State/Thermal environment/Ambient temperature [K]": (0.95, SPM),
    "State/Thermal environment/Heat transfer coefficient [W.m-2.K-1]": (3, FULL_START),
    "State/Degradation/LLI": (3, SPM),
}
for side in ("Negative", "Positive"):
    FIELDS |= {f"{PARTS}{side} electrode/{k}": v for k, v in (ELECTRODE | OF_HYSTERESIS).items()}
    FIELDS[f"{START}Initial hysteresis state: {side} electrode"] = (-1, "hysteresis-left-out")
    FIELDS[f"State/Degradation/LAM: {side} electrode"] = (3, SPM)


def models_in(annotation):
    if hasattr(annotation, "model_fields"):
        return [annotation]
    return [model for inner in get_args(annotation) for model in models_in(inner)]


def schema_fields(model, above=""):
    for name, field in model.model_fields.items():
        path = above + (field.alias or name)
        inner = [m for m in models_in(field.annotation) if m is not bpx.InterpolatedTable]
        if not inner:
            yield path.replace("/Particle/", "/")  # a blend's materials have an electrode's fields
        for each in inner:
            yield from schema_fields(each, f"{path}/")


def test_every_field_of_the_schema_has_a_row():
    assert set(schema_fields(bpx.BPX)) == FIELDS.keys() | NO_PARAMETERS


def add_what_is_optional(document, path):
    """Give the file the field, with a value that changes nothing or little."""
    if "Degradation" in path:
        losses = ("LLI", "LAM: Negative electrode", "LAM: Positive electrode")
        document["State"]["Degradation"] = dict.fromkeys(losses, 0.02)
    start = document["State"]["Initial conditions"]
    if "state-of-charge" in path:
        start["Initial state-of-charge"] = 1
    for side in ("Negative", "Positive") if re.search("lithiation|hysteresis", path) else ():
        electrode = document["Parameterisation"][f"{side} electrode"]
        gap = 0.01 if "hysteresis" in path else 0
        electrode["OCP (lithiation) [V]"] = f"{electrode['OCP [V]']} - {gap}"
        electrode["OCP (delithiation) [V]"] = f"{electrode['OCP [V]']} + {gap}"
        electrode["OCP hysteresis decay constant"] = 10
        start[f"Initial hysteresis state: {side} electrode"] = 1


def changed(document, path, factor):
    document = section = deepcopy(document)
    *above, field = path.split("/")
    for name in above:
        section = section[name]
    value = section[field]
    section[field] = f"{factor} * ({value})" if isinstance(value, str) else factor * value
    return document


UNCHANGED = {}


@pytest.mark.parametrize("path", FIELDS)
def test_a_field_is_used_or_named(path, document, load, apart_mV, codes):
    add_what_is_optional(document, path)
    factor, effect = FIELDS[path]
    if (key := repr(document)) not in UNCHANGED:
        UNCHANGED[key] = load(document)
    before, after = UNCHANGED[key], load(changed(document, path, factor))
    if effect == SPM:
        assert apart_mV(before, after) > 0.1
    elif effect == FULL_START:
        starts = (replace(cell, full=starting_terms(cell)) for cell in (before, after))
        assert apart_mV(*starts, ambient=280.0) > 0.01
    elif effect == PYBAMM:
        one, other = (cell.parameter_values().to_json() for cell in (before, after))
        assert any("conductivity" in name.lower() and one[name] != other[name] for name in one)
    else:
        assert effect in codes(after.notes)
        assert before.notes == () or "hysteresis" in path
