import json
from copy import deepcopy
from dataclasses import replace
from itertools import permutations

import numpy as np
import pybamm
import pytest
import yaml

import pybamm_cvm as cvm
from pybamm_cvm.conversion.starting_terms import notes_on_start, starting_terms

NEGATIVE, POSITIVE = "Negative electrode", "Positive electrode"
LAYER = ("Conductivity [S.m-1]", "Porosity", "Transport efficiency")
RADIUS, AREA = "Particle radius [m]", "Surface area per unit volume [m-1]"


def without_transport(document, model):
    parts = document["Parameterisation"]
    document["Header"]["Model"] = model
    del parts["Electrolyte"], parts["Separator"]
    for field in LAYER:
        del parts[NEGATIVE][field], parts[POSITIVE][field]


def as_blend(document, shares):
    """The positive as materials of its own kind, by their radius and share of the volume."""
    document = deepcopy(document)
    electrode = document["Parameterisation"][POSITIVE]
    one = {k: electrode.pop(k) for k in list(electrode) if k not in ("Thickness [m]", *LAYER)}
    electrode["Particle"] = {
        f"Size {index}": one | {RADIUS: radius, AREA: share * one[AREA] * one[RADIUS] / radius}
        for index, (radius, share) in enumerate(shares)
    }
    return document


def test_a_file_that_agrees_with_itself_gives_its_own_numbers_and_no_note(document, load):
    cell = load(document)
    assert cell.notes == ()
    assert cell.capacity_Ah == pytest.approx(0.138 * 6e-5 * 0.6 * 30000 * 0.75 * 96485.33 / 3600)
    assert cell.positive.stoichiometry([0, 1]) == pytest.approx([0.9, 0.3])


@pytest.mark.parametrize("model", ["SPM", "Partial"])
def test_a_file_for_an_spm_is_the_same_cell_with_no_made_up_electrolyte(
    model, document, load, apart_mV
):
    whole = load(document)
    without_transport(document, model)
    cell = load(document)
    assert cell.notes == ()
    assert apart_mV(whole, cell) < 1e-6
    assert "Electrolyte diffusivity [m2.s-1]" not in cell.parameter_values()
    assert starting_terms(cell).electrolyte_resistance == 0
    record = cvm.Record([0, 600], [0, 3])
    ours, theirs = (
        cvm.simulate(cell, record, initial_soc=0.9, solver=s) for s in ("exact", "diffsol")
    )
    assert ours.voltage == pytest.approx(theirs.voltage, abs=1e-5)
    full = replace(cell, full=replace(starting_terms(cell), electrolyte_resistance=0.01))
    assert apart_mV(full, cvm.load_cell(full.parameter_values())) < 0.05


def test_a_file_with_no_optional_field_loads(document, load, values_of):
    parts = document["Parameterisation"]
    del document["State"]
    for section in parts.values():
        optional = (
            "activation",
            "Entropic",
            "Volume",
            "External",
            "Density",
            "Specific",
            "Reference",
        )
        for field in [field for field in section if any(word in field for word in optional)]:
            del section[field]
    cell = load(document)
    assert cell.open_circuit_voltage([0, 1]) == pytest.approx([3.0, 4.2])
    assert values_of(cell.notes, "bpx-no-reference-temperature") == {"temperature": 298.15}
    assert len(cell.notes) == 1
    assert "Cell volume [m3]" not in cell.parameter_values()


def test_yaml_and_the_order_of_fields_and_points_change_nothing(
    document, load, apart_mV, tmp_path, values_of
):
    def backwards(value):
        if isinstance(value, dict):
            return {name: backwards(value[name]) for name in reversed(value)}
        return value[::-1] if isinstance(value, list) else value

    table = {"x": [0, 0.5, 0.5, 1], "y": [0.42, 0.21, 0.23, 0.02]}
    document["Parameterisation"][NEGATIVE]["OCP [V]"] = table
    (tmp_path / "cell.yaml").write_text(yaml.safe_dump(backwards(document), sort_keys=False))
    one, other = load(document), cvm.load_cell(tmp_path / "cell.yaml")
    assert apart_mV(one, other) == 0
    assert one.notes == other.notes
    assert values_of(one.notes, "bpx-repeated-points")["x"] == 0.5


@pytest.mark.parametrize(
    "shares", [[(4e-6, 1)], [(8e-6, 0.5), (1e-6, 0.5)], [(1e-6, 0.2), (8e-6, 0.5), (3e-6, 0.3)]]
)
def test_a_blend_of_any_size_keeps_its_capacity_in_any_order(
    shares, document, load, apart_mV, codes
):
    plain, first = load(document), load(as_blend(document, shares))
    assert first.capacity_Ah == pytest.approx(plain.capacity_Ah, rel=1e-4)
    assert first.positive.radius == max(shares)[0]
    surface = sum(share * 4e-6 / radius for radius, share in shares)
    assert first.positive.exchange_current == pytest.approx(
        surface * plain.positive.exchange_current, rel=1e-3
    )
    assert codes(first.notes) == ["blend-merged"] * (len(shares) > 1)
    for name in ("kinetic_activation", "entropic"):
        kept, given = (getattr(starting_terms(cell).positive, name) for cell in (first, plain))
        assert kept == pytest.approx(given, rel=1e-3, abs=1e-6)
    for order in list(permutations(shares))[1::2]:
        assert apart_mV(first, load(as_blend(document, order))) < 1e-4


@pytest.mark.parametrize("count", [2, 3])
def test_a_blends_stoichiometry_limits_are_checked_against_its_voltages(
    count, document, load, values_of
):
    blend = as_blend(document, [(4e-6, 1 / count)] * count)
    blend["Parameterisation"][POSITIVE]["Particle"]["Size 1"]["Maximum stoichiometry"] = 0.6
    stated = values_of(load(blend).notes, "stoichiometry-limits-differ")["stated"]
    assert stated == pytest.approx([0.3, 0.9 - 0.3 / count])


def test_a_later_bpx_version_is_named(document, load, values_of):
    document["Header"]["BPX"] = "2.0.0"
    assert values_of(load(document).notes, "bpx-later-version") == {"version": "2.0.0"}


@pytest.mark.parametrize("placeholder", [0, "0 * x", {"x": [0, 1], "y": [0, 0]}])
@pytest.mark.parametrize("standard", [True, False])
def test_a_zero_ocp_becomes_the_mean_of_its_branches(
    placeholder, standard, document, load, apart_mV, codes, values_of
):
    plain, parts = load(document), document["Parameterisation"]
    for way, shift in (("lithiation", "- 0.02"), ("delithiation", "+ 0.02")):
        curve = f"{parts[NEGATIVE]['OCP [V]']} {shift}"
        if standard:
            parts[NEGATIVE][f"OCP ({way}) [V]"] = curve
        else:
            parts.setdefault("User-defined", {})[f"{NEGATIVE} {way} OCP [V]"] = curve
    parts[NEGATIVE]["OCP [V]"] = placeholder
    cell = load(document)
    assert apart_mV(plain, cell) < 1e-4
    assert codes(cell.notes) == ["ocp-from-branches", "hysteresis-left-out"]
    assert values_of(cell.notes, "hysteresis-left-out")["gap_mV"] == pytest.approx(40)
    assert codes(notes_on_start(cell, "full")) == ["ocp-from-branches"]
    assert starting_terms(cell).negative.half_gap == pytest.approx(0.02)


def test_degradation_takes_its_share_of_lithium_and_of_each_electrode(document, load, values_of):
    def lithium(cell):
        return sum(e.capacity_Ah * e.stoichiometry_100 for e in cell.electrodes)

    new = load(document)
    document["State"]["Degradation"] = {
        "LLI": 0.1,
        f"LAM: {NEGATIVE}": 0.05,
        f"LAM: {POSITIVE}": 0.12,
    }
    aged = load(document)
    assert lithium(aged) == pytest.approx(0.9 * lithium(new))
    assert aged.negative.capacity_Ah == pytest.approx(0.95 * new.negative.capacity_Ah)
    assert aged.positive.capacity_Ah == pytest.approx(0.88 * new.positive.capacity_Ah)
    assert "10 % of the lithium" in values_of(aged.notes, "bpx-degradation-applied")["losses"]
    assert load(document, capacity_Ah=1).notes == aged.notes


def test_user_defined_entries_are_used_or_named(document, load):
    document["Parameterisation"]["User-defined"] = {
        "description": "Any text",
        "Contact resistance [Ohm]": "0.01 * 308.15 / x",
        "Tabs": {"Resistance [Ohm]": 0.1, "description": "Nested"},
        "Swelling": {"x": [0, 1], "y": [0, 0.1]},
        "Negative particle radius [m]": 6e-6,
    }
    cell = load(document)
    assert (cell.resistance, cell.negative.radius) == pytest.approx((0.01, 6e-6))
    assert {note.code: note.values["names"] for note in cell.notes} == {
        "bpx-user-defined-overrides": "'Negative particle radius [m]'",
        "bpx-user-defined-left-out": "'Swelling', 'Tabs'",
    }


@pytest.mark.parametrize(
    ("section", "field", "value", "said"),
    [
        (
            NEGATIVE,
            "Diffusivity [m2.s-1]",
            {"x": [0.3, 0.5], "y": [9e-14, 1e-14]},
            "bpx-diffusivity-extended",
        ),
        (NEGATIVE, "Diffusivity [m2.s-1]", "1e-14 * (0.5 - x)", "diffusivity is not positive at"),
        (NEGATIVE, "Diffusivity [m2.s-1]", 0.03, "negative diffusivity.*Check its unit"),
        (
            NEGATIVE,
            "OCP [V]",
            {"x": [0.2, 0.6], "y": [0.34, 0.18]},
            "table-extrapolated",
        ),
        (NEGATIVE, "OCP [V]", {"x": [0, 100], "y": [0.42, 0.02]}, "table-not-stoichiometry"),
        (NEGATIVE, "OCP [V]", {"x": [0.5], "y": [0.2]}, "two points or more"),
        (NEGATIVE, "OCP [V]", "420 - 400 * x", "negative OCP.*Check its unit"),
        (NEGATIVE, "OCP [V]", "5 - 0.2 * x", "electrodes may be swapped"),
        (NEGATIVE, "OCP [V]", 0, "ocp-zero"),
        (POSITIVE, "OCP [V]", "3.25 + 1.5 * x", "rises as it fills"),
        (POSITIVE, "Entropic change coefficient [V.K-1]", -0.1, "entropic change.*Check its unit"),
        (POSITIVE, "Diffusivity activation energy [J.mol-1]", 25, "activation energy.* is 25,"),
        (POSITIVE, "Reaction rate constant [mol.m-2.s-1]", 1e-12, "exchange current.*its unit"),
        (POSITIVE, RADIUS, 4, "particle radius.* is 4,"),
        (POSITIVE, RADIUS, -4e-6, "Particle radius.* is -4e-06"),
        (POSITIVE, "Thickness [m]", 60, "thickness.* is 60,"),
        (POSITIVE, "Thickness [m]", float("nan"), "Thickness.* is nan"),
        (POSITIVE, "Maximum concentration [mol.m-3]", 45, "Maximum concentration.* is 45,"),
        (POSITIVE, "Porosity", 30, "porosity' is 30,"),
        (POSITIVE, "Porosity", 0, "Porosity' is 0"),
        (POSITIVE, "Porosity", 0.7, "electrode-overfilled"),
        (POSITIVE, "Radius", 1, "not valid BPX.*Radius"),
        ("Cell", "Reference temperature [K]", 25, "25 K.*°C"),
        ("Cell", "Lower voltage cut-off [V]", 4.5, "not below 'Upper"),
        ("Cell", "Nominal cell capacity [A.h]", 3000, "set-nominal-capacity-differs"),
    ],
)
def test_an_impossible_or_unusual_value_is_refused_or_noted(
    section, field, value, said, document, load
):
    document["Parameterisation"][section][field] = value
    with pytest.raises(cvm.InputError, match=said):  # ``said`` is a note's code, or some words
        raise cvm.InputError(" ".join(f"{n.code}: {n}" for n in load(document).notes))


def test_a_field_given_twice_is_refused(document, tmp_path):
    text = json.dumps(document).replace('"Porosity"', '"Porosity": 0.2, "Porosity"', 1)
    (tmp_path / "twice.json").write_text(text)
    with pytest.raises(cvm.InputError, match="'Porosity' twice"):
        cvm.load_cell(tmp_path / "twice.json")


def test_a_partial_file_names_what_it_lacks(document, load):
    document["Header"]["Model"] = "Partial"
    del document["Parameterisation"][POSITIVE]
    with pytest.raises(cvm.InputError, match="no 'Positive electrode'"):
        load(document)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("Negative particle lithiation diffusivity [m2.s-1]", 1e-15),
        ("Positive electrode delithiation exchange-current density [A.m-2]", 1.0),
        ("Negative electrode Butler-Volmer transfer coefficient", 0.3),
        ("Initial negative electrode interface utilisation", 0.8),
        ("Number of cells connected in series to make a battery", 4),
        ("Negative area-weighted particle-size distribution [m-1]", lambda R: 1 / R),
    ],
)
def test_a_pybamm_parameter_that_is_left_out_is_named_by_every_solver(
    name, value, values_of, warns
):
    values = pybamm.ParameterValues("Chen2020")
    values.update({name: value})
    cell = cvm.load_cell(values)
    assert values_of(cell.notes, "parameter-left-out")["names"] == f"'{name}'"
    with warns("parameter-left-out"):
        cvm.simulate(cell, cvm.Record(np.arange(2), [0, 1]), initial_soc=0.5, solver="diffsol")
