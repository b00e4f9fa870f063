import json
import pickle
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.bpx_export import bpx_json

PLAIN = ["Ai2020", "Chen2020", "Marquis2019", "Mohtat2020", "OKane2022", "Prada2013"]
SIMPLIFIED = {
    "Ecker2015": "diffusivity-averaged",
    "ORegan2022": "diffusivity-averaged",
    "Chen2020_composite": "blend-merged",
    "MSMR_Example": "msmr-tabulated",
}


def half_c(cell):
    return cvm.Record(
        np.arange(0, 1500, 10.0), np.r_[0, 0, np.full(148, cell.capacity_Ah / 2)], hold="linear"
    )


def in_stock_pybamm(values, record, soc):
    values["Current function [A]"] = pybamm.Interpolant(record.time, record.current, pybamm.t)
    model = pybamm.lithium_ion.SPM({"contact resistance": "true"})
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        submesh_types=model.default_submesh_types,
        var_pts=model.default_var_pts | {"r_n": 16, "r_p": 16},
        solver=pybamm.IDAKLUSolver(rtol=1e-8, atol=1e-8),
    )
    return simulation.solve(record.time, initial_soc=soc)["Voltage [V]"](record.time)


def altered(cell):
    """Every fitted number moved, with both windows still holding one charge."""
    electrodes = []
    for electrode, factor in zip(cell.electrodes, (1.3, 0.95), strict=True):
        window = (electrode.stoichiometry_100 - electrode.stoichiometry_0) * 0.9 / factor
        full = electrode.stoichiometry_100 - 0.02 * np.sign(window)
        electrodes.append(
            replace(
                electrode,
                diffusion_time=electrode.diffusion_time * factor,
                rate_constant=electrode.rate_constant / factor,
                capacity_Ah=electrode.capacity_Ah * factor,
                stoichiometry_100=full,
                stoichiometry_0=full - window,
            )
        )
    return replace(
        cell, negative=electrodes[0], positive=electrodes[1], resistance=0.1 / cell.capacity_Ah
    )


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_set_runs_as_in_stock_pybamm(name):
    cell = cvm.load_cell(name)
    ours = cvm.simulate(cell, half_c(cell), "exact", initial_soc=0.9).voltage
    assert cell.notes == ()
    assert ours == pytest.approx(
        in_stock_pybamm(pybamm.ParameterValues(name), half_c(cell), 0.9), abs=2e-5
    )


@pytest.mark.parametrize("name", SIMPLIFIED)
def test_a_simplified_set_says_so_and_pybamm_runs_it_whole(name):
    cell = cvm.load_cell(name)
    with pytest.warns(cvm.ResultWarning):
        simple = cvm.simulate(cell, half_c(cell), initial_soc=0.9)
    whole = cvm.simulate(cell, half_c(cell), initial_soc=0.9, solver="diffsol")
    assert SIMPLIFIED[name] in {note.code for note in simple.notes}
    assert whole.notes == ()
    assert simple.voltage[0] == pytest.approx(whole.voltage[0], abs=1e-3)
    assert 1e-4 < np.abs(simple.voltage - whole.voltage).max() < 0.05


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
@pytest.mark.parametrize("name", ["Lucero2024", "Marquis2019", *SIMPLIFIED])
def test_a_changed_cell_is_saved_as_it_runs(name, tmp_path):
    cell = pickle.loads(pickle.dumps(altered(cvm.load_cell(name))))
    ours = cvm.simulate(cell, half_c(cell), "exact", initial_soc=0.9).voltage
    cell.save(tmp_path / "cell.json")
    assert "pybamm_cvm" not in (tmp_path / "cell.json").read_text()
    values = pybamm.ParameterValues.from_json(tmp_path / "cell.json")
    assert ours == pytest.approx(in_stock_pybamm(values, half_c(cell), 0.9), abs=5e-5)
    for side in ("Negative", "Positive"):
        assert (
            values[f"{side} electrode porosity"]
            + values[f"{side} electrode active material volume fraction"]
            <= 1
        )
    again = cvm.load_cell(tmp_path / "cell.json")
    assert again.capacity_Ah == pytest.approx(cell.capacity_Ah, rel=1e-5)


@pytest.mark.parametrize("name", ["Lucero2024", "Marquis2019", "Ai2020"])
def test_the_bpx_export_runs_in_stock_pybamm(name, tmp_path, monkeypatch, values_of):
    cell = altered(cvm.load_cell(name))
    text, notes = bpx_json(cell)
    assert values_of(notes, "bpx-user-defined")["resistance_mOhm"] == 1e3 * cell.resistance
    ours = cvm.simulate(cell, half_c(cell), "exact", initial_soc=0.9).voltage
    values = pybamm.ParameterValues.create_from_bpx_obj(json.loads(text))
    assert ours == pytest.approx(in_stock_pybamm(values, half_c(cell), 0.9), abs=1e-4)


def test_a_potential_with_a_pole_in_its_window_is_pointed_out(values_of):
    found = values_of(cvm.load_cell("Ramadass2004").notes, "potential-too-sharp")
    assert found["stoichiometry"] == pytest.approx(0.8888, abs=5e-5)


def test_bpx_says_when_it_cannot_hold_the_kinetics(codes):
    assert "bpx-kinetic-shape" in codes(bpx_json(cvm.load_cell("ORegan2022"))[1])


def test_a_vendors_bpx_file_gives_its_known_error_and_leaves_no_files(data, tmp_path, monkeypatch):
    folder = data / "cyclers" / "aboutenergy-nmc"
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    cell = cvm.load_cell(folder / "nmc_pouch_cell_BPX.json")
    record = cvm.read_record(folder / "NMC_25degC_DriveCycle.csv", hold="linear")
    # Stock PyBaMM gives this at rtol 1e-9, and 25.7 at its default tolerance.
    assert cvm.simulate(cell, record, initial_soc=1).rmse_mV == pytest.approx(24.903, abs=0.01)
    assert list(tmp_path.iterdir()) == []


def test_a_function_with_a_default_and_a_falling_table_survive_saving(tmp_path):
    values = pybamm.ParameterValues("Chen2020")
    sto = np.linspace(1, 0, 400)
    table = sto, values["Positive electrode OCP [V]"](sto)
    values["Positive electrode OCP [V]"] = ("measured", table)
    values["Positive particle diffusivity [m2.s-1]"] = lambda sto, T, scale=2.0: scale * 4e-15
    cvm.load_cell(values).save(tmp_path / "cell.json")
    cell = cvm.load_cell(tmp_path / "cell.json")
    assert cell.positive.diffusion_time == pytest.approx(5.22e-6**2 / 8e-15)
    assert cell.capacity_Ah == pytest.approx(cvm.load_cell("Chen2020").capacity_Ah, rel=1e-3)


def test_a_cell_stored_by_release_0_1_opens_whole():
    cell = cvm.load_cell(Path(__file__).parents[1] / "fixtures" / "cell.json")
    assert (cell.capacity_Ah, cell.resistance) == pytest.approx((4.85, 0.015))
    for electrode, stored in zip(
        cell.electrodes, [(2000, 1.5e-7, 5.6, 0.9), (9000, 2e-6, 8.1, 0.28)], strict=True
    ):
        found = (
            electrode.diffusion_time,
            electrode.rate_constant,
            electrode.capacity_Ah,
            electrode.stoichiometry_100,
        )
        assert found == pytest.approx(stored, rel=1e-5)
    trace = cvm.simulate(cell, cvm.Record([0, 600, 1200], [0, 4.85, 0]), "exact", initial_soc=0.9)
    assert trace.voltage == pytest.approx([4.089923, 3.688787, 3.940016], abs=1e-5)


def test_a_replaced_number_reaches_pybamm(cell):
    bare = replace(cell, resistance=0.0, positive=replace(cell.positive, diffusion_time=5000.0))
    ours, theirs = (
        cvm.simulate(bare, half_c(cell), initial_soc=0.9, solver=s) for s in ("exact", "diffsol")
    )
    assert ours.voltage == pytest.approx(theirs.voltage, abs=1e-6)
    with pytest.raises(cvm.InputError, match="one temperature"):
        replace(cell, temperature=273.0)
    with pytest.raises(cvm.InputError, match="past empty or full"):
        cell.open_circuit_voltage(1.2)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("Ambient temperature [K]", lambda y, z, t: 298.15 + t / 30),
        ("Negative particle radius [m]", lambda x: 5e-6 + x / 50),
        ("Positive electrode porosity", lambda x: 0.2 + 500 * x),
    ],
)
def test_what_varies_in_time_or_depth_is_held_and_the_cell_says_so(name, function, values_of):
    values = pybamm.ParameterValues("Chen2020")
    values[name] = function
    cell = cvm.load_cell(values)
    assert values_of(cell.notes, "function-held-constant")["name"] == name
    assert isinstance(altered(cell).parameter_values()[name], float)


def test_capacity_scales_the_cell_and_nothing_else(cell):
    small = cvm.load_cell("Lucero2024", capacity_Ah=0.5)
    assert small.capacity_Ah == pytest.approx(0.5)
    assert small.parameter_values()["Nominal cell capacity [A.h]"] == 0.5
    same_rate = [cvm.simulate(c, half_c(c), initial_soc=0.9).voltage for c in (cell, small)]
    assert same_rate[0] == pytest.approx(same_rate[1], abs=1e-6)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Chen2021", "Did you mean Chen2020"),
        ("Xu2019", "half cell"),
        ("ECM_Example", "equivalent circuit"),
        (5, "not from a int"),
    ],
)
def test_a_source_without_two_particle_electrodes_is_refused(source, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.load_cell(source)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[1]",
        "{}",
        '{"Header": {}}',
        '{"Negative particle radius [m]": 1, "Positive particle radius [m]": 1}',
    ],
)
def test_a_file_that_is_no_cell_is_refused(text, tmp_path):
    (tmp_path / "cell.json").write_text(text)
    with pytest.raises(cvm.InputError, match=r"cell\.json"):
        cvm.load_cell(tmp_path / "cell.json")
