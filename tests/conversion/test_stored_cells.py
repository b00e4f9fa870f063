"""Files that earlier code wrote give the voltages that they gave then. Never write them anew."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.conversion.starting_terms import notes_on_start

FIXTURES = Path(__file__).parents[1] / "fixtures"


def run(name, **conditions):
    cell = cvm.load_cell(FIXTURES / name)
    current = np.array([0, 2, 0.5, 0, -1, 0]) * cell.capacity_Ah
    record = cvm.Record([0, 60, 600, 660, 1200, 1800], current, **conditions)
    return cvm.simulate(cell, record, initial_soc=0.9)


def test_version_1_away_from_its_reference_temperature():
    """Ecker2015 at 10 °C with every fitted number changed, as release 0.1 saved and ran it."""
    then = [4.0552274, 3.7686934, 3.8863479, 3.9620166, 4.2668738, 4.0959220]
    assert run("cell-1-cold.json").voltage == pytest.approx(then, abs=1e-6)


def test_version_2_of_a_full_cell():
    """Generated, with every term on. The tolerances leave room for the engine's step only."""
    heated = run("cell-2-full.json", ambient=273.15)
    then = [4.09979, 3.68837, 3.91256, 4.03197, 4.38198, 4.12577]
    assert heated.voltage == pytest.approx(then, abs=3e-4)
    then = [273.15, 274.642, 274.149, 273.999, 276.439, 273.794]
    assert heated.temperature == pytest.approx(then, abs=0.03)
    measured = run("cell-2-full.json", temperature=np.linspace(300, 310, 6))
    then = [4.10256, 3.91236, 4.00257, 4.04718, 4.22018, 4.12975]
    assert measured.voltage == pytest.approx(then, abs=3e-4)
    assert measured.cell.notes == ()
    assert measured.cell.full.experience.temperatures.tolist() == [268, 315]
    assert not measured.cell.full.thermal.heat_of_mixing
    assert np.isfinite(measured.voltage_std).all()


def test_version_3_of_a_full_cell():
    """Generated: the cell of version 2 with the heat of mixing, and all that the format adds."""
    heated = run("cell-3-full.json", ambient=273.15)
    then = [4.09979, 3.68885, 3.91305, 4.03205, 4.37978, 4.12577]
    assert heated.voltage == pytest.approx(then, abs=3e-4)
    then = [273.15, 274.675, 274.21, 274.056, 276.614, 273.84]
    assert heated.temperature == pytest.approx(then, abs=0.03)
    assert (heated.cell.min_voltage, heated.cell.max_voltage) == (2.6, 4.2)
    assert heated.cell.full.experience.sustained_currents.tolist() == [-2, 6]


def test_version_4_of_a_full_cell(codes):
    """Generated and aged, with every term on and all that the format adds."""
    heated = run("cell-4-full.json", ambient=273.15)
    then = [4.10043, 3.61821, 3.90602, 4.03915, 4.40203, 4.12718]
    assert heated.voltage == pytest.approx(then, abs=3e-4)
    then = [273.15, 275.216, 274.899, 274.719, 278.207, 274.819]
    assert heated.temperature == pytest.approx(then, abs=0.03)
    cell = heated.cell
    assert cvm.impedance(cell, [100], 0.5, 298.15) == pytest.approx(0.013235 - 0.001024j, abs=1e-6)
    assert (cell.mass, cell.max_discharge_A, cell.max_charge_A) == (0.07, 15, 5)
    assert (cell.full.thermal.surroundings, codes(cell.notes)) == ("fan", ["usual-ageing-mix"])
    assert cell.full.negative.fitted_range.tolist() == [0.15, 0.92]
    assert cell.full.experience.frequencies.tolist() == [1e-3, 1e3]


@pytest.mark.parametrize(
    ("name", "then"),
    [
        ("cell-3-fitted.json", [4.1022021, 3.7901991, 3.9586787, 4.0408595, 4.3288879, 4.1280622]),
        ("cell-3-spm.json", [4.0944068, 3.6329843, 3.8425981, 3.9489039, 4.5509952, 4.1381996]),
        (
            "cell-1093824.bpx.json",
            [4.0943944, 3.6315254, 3.8417457, 3.9482068, 4.5533934, 4.1386549],
        ),
    ],
)
def test_what_release_1093824_wrote(name, then):
    """Its fits of both models to generated records, and its BPX export of the default cell."""
    assert run(name, ambient=283.15).voltage == pytest.approx(then, abs=1e-6)


def test_a_fit_of_release_1093824_keeps_its_error_band():
    then = [0.00226361, 0.00372871, 0.00245963, 0.0022564, 0.03161416, 0.02436747]
    assert run("cell-3-fitted.json", ambient=283.15).voltage_std == pytest.approx(then, rel=1e-3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_without_stored_notes_gets_its_codes_from_its_parameters(version, codes, tmp_path):
    cell = cvm.load_cell("Ecker2015")
    document = cell.parameter_values().to_json() | {"pybamm-cvm format version": version}
    (tmp_path / "old.json").write_text(json.dumps(document))
    old = cvm.load_cell(tmp_path / "old.json")
    assert codes(notes_on_start(old, "spm")) == ["diffusivity-averaged"] * 2
    assert notes_on_start(old, "full") == []


def saved_and_loaded(cell, path):
    cell.save(path)
    return cvm.load_cell(path)


@pytest.mark.parametrize("changes", [{}, {"resistance": 0.01}])
def test_a_saved_cell_keeps_each_note_once_with_its_code(changes, codes, tmp_path):
    cell = cvm.load_cell("Ecker2015")
    doubt = cvm.Notice("Cell 7 was dented.", "dented", "warning", {"depth": np.float32(0.5)})
    cell = replace(cell, notes=(*cell.notes, doubt, "From batch «3»."), **changes)
    assert codes(cell.notes) == ["diffusivity-averaged"] * 2 + ["dented", "user-note"]
    again = saved_and_loaded(saved_and_loaded(cell, tmp_path / "a.json"), tmp_path / "b.json")
    assert [(n, vars(n)) for n in again.notes] == [(n, vars(n)) for n in cell.notes]
    assert cvm.load_cell(tmp_path / "b.json", capacity_Ah=1).notes == cell.notes


def test_correcting_a_saved_parameter_ends_the_note_on_it(cell, codes, tmp_path):
    values, path = cell.parameter_values(), tmp_path / "cell.json"
    values["Nominal cell capacity [A.h]"] = 5000
    wrong = saved_and_loaded(cvm.load_cell(values), path)
    assert codes(wrong.notes) == ["set-nominal-capacity-differs"]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"Nominal cell capacity [A.h]": 5}))
    assert cvm.load_cell(path).notes == ()


def test_stored_notes_are_checked_and_stay_plain_text(cell, tmp_path):
    path = tmp_path / "cell.json"
    assert saved_and_loaded(replace(cell, notes=("a\x1b[2Jb",)), path).notes == ("a [2Jb",)
    document = json.loads(path.read_text())
    entry = document["pybamm-cvm notes"]
    names = ("no JSON", '["bare"]', "7", "[" * 5000, entry["name"].replace("user-note", "<b>"))
    for damaged in (7, *(entry | {"name": name} for name in names)):
        path.write_text(json.dumps(document | {"pybamm-cvm notes": damaged}))
        with pytest.raises(cvm.InputError, match="'pybamm-cvm notes' must be"):
            cvm.load_cell(path)
