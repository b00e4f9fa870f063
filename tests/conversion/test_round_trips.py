"""A saved or exported cell runs as the one in memory did."""

import json
from dataclasses import fields, replace

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.bpx_export import bpx_json
from pybamm_cvm.model.electrode import Electrode, table_grid

TEMPERATURES = ("Ambient temperature [K]", "Initial temperature [K]")


def at(values, kelvin):
    values.update(dict.fromkeys(TEMPERATURES, kelvin))
    return cvm.load_cell(values)


@pytest.fixture(scope="module")
def cold():
    values = pybamm.ParameterValues("Marquis2019")
    values["Contact resistance [Ohm]"] = lambda T: 0.05 * pybamm.exp(1500 * (1 / T - 1 / 298.15))
    return at(values, 278.15)


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
@pytest.mark.parametrize("name", [field.name for field in fields(Electrode)])
def test_any_replaced_field_is_saved(name, cold, apart_mV, tmp_path):
    old = getattr(cold.positive, name)
    tilt = np.c_[1 + 0.004 * table_grid(), 1 + table_grid()]
    cell = replace(
        cold, positive=replace(cold.positive, **{name: old * (tilt if name == "curves" else 0.93)})
    )
    cell.save(tmp_path / "cell.json")
    assert apart_mV(cell, cvm.load_cell(tmp_path / "cell.json")) < 0.05


def test_a_window_that_pybamm_cannot_hold_is_warned_of(cold, warns):
    with warns("unbalanced-windows"):
        replace(cold, positive=replace(cold.positive, stoichiometry_0=0.8)).parameter_values()


def test_a_changed_cell_keeps_its_dependence_on_temperature(cold, apart_mV, load):
    touched = replace(cold, resistance=cold.resistance * (1 + 1e-9))
    exported = load(json.loads(bpx_json(touched)[0]))
    assert apart_mV(cold, exported) < 0.05
    warm = at(cold.parameter_values(), 313.15)
    assert apart_mV(cold, warm) > 50
    assert apart_mV(warm, at(touched.parameter_values(), 313.15)) < 0.001
    assert apart_mV(warm, at(exported.parameter_values(), 313.15)) < 0.3


def test_a_full_cell_with_its_terms_taken_off_is_saved_as_it_runs(full_cell, apart_mV):
    cell = replace(cvm.load_cell(full_cell(0).parameter_values()), full=None)
    assert apart_mV(cell, cvm.load_cell(cell.parameter_values())) < 0.05


def test_a_file_for_an_spm_is_exported_as_one(document, load, apart_mV):
    parts = document["Parameterisation"]
    document["Header"]["Model"] = "Partial"
    del parts["Electrolyte"]
    cell = load(document)
    exported = json.loads(bpx_json(cell)[0])
    assert exported["Header"]["Model"] == "SPM"
    assert apart_mV(cell, load(exported)) < 0.05


def test_bpx_names_the_curves_that_it_cannot_hold(values_of):
    text, notes = bpx_json(cvm.load_cell("Ai2020"))
    assert values_of(notes, "bpx-value-at-rest")["name"] == "thermodynamic factor"
    assert json.loads(text)["Parameterisation"]["User-defined"]["Thermodynamic factor"] > 2


def as_bpx_has_it(cell):
    """With BPX's kinetic shape, and one activation for the electrolyte."""
    shape = np.sqrt(table_grid() * (1 - table_grid())).clip(1e-3)
    negative, positive = (replace(e, curves=np.c_[e.curves[:, 0], shape]) for e in cell.electrodes)
    activation = cell.full.electrolyte_resistance_activation + cell.full.reference_temperature
    terms = replace(cell.full, electrolyte_time_activation=activation)
    return replace(cell, negative=negative, positive=positive, full=terms)


@pytest.mark.parametrize("seed", [0, 3])
def test_bpx_holds_a_full_cell_of_its_own_form(
    seed, full_cell, cell_with_arcs, load, apart_mV, values_of
):
    cell = as_bpx_has_it(full_cell(seed) if seed else cell_with_arcs)
    text, notes = bpx_json(cell)
    back = load(json.loads(text))
    assert (back.model, back.notes) == ("full", ())
    assert back.full.film_capacitance == cell.full.film_capacitance
    assert values_of(notes, "bpx-read-back")["rms_mV"] < 0.1
    assert apart_mV(cell, back, ambient=273.15) < 0.5
    assert apart_mV(cell, back, temperature=np.full(6, 313.15)) < 0.5
    rest = cvm.Record([0, 1], [0, 0])
    ours, theirs = (
        cvm.simulate(back, rest, initial_soc=0.5, solver=s) for s in ("exact", "diffsol")
    )
    assert ours.voltage == pytest.approx(theirs.voltage, abs=1e-5)


def test_stock_pybamm_is_as_far_from_a_full_cell_as_the_export_says(full_cell, values_of):
    cell = full_cell(0)
    text, notes = bpx_json(cell)
    seconds, rates = [30, 240, 60, 60, 60, 60] * 8, [0, 1, 0, 2, 0, -1] * 8
    current = np.repeat(rates, np.array(seconds) // 5) * cell.capacity_Ah
    record = cvm.Record(5.0 * np.arange(current.size), current, hold="linear")
    values = pybamm.ParameterValues.create_from_bpx_obj(json.loads(text))
    options = json.loads(values_of(notes, "bpx-needs-model-options")["options"])
    values.set_initial_state(0.9, options=options)
    values["Current function [A]"] = pybamm.Interpolant(record.time, current, pybamm.t)
    values.update(
        {
            f"Initial hysteresis state in {side} electrode": state
            for side, state in (("negative", -0.5), ("positive", 0.5))
        }
    )
    values.update({"Lower voltage cut-off [V]": 0, "Upper voltage cut-off [V]": 6})
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPMe(options), parameter_values=values)
    theirs = simulation.solve(record.time[::6], t_interp=record.time[::6])["Voltage [V]"](
        record.time[::6]
    )
    ours = cvm.simulate(cell, record, initial_soc=0.9).voltage[::6]
    assert values_of(notes, "bpx-read-back")["rms_mV"] > 1
    assert 1e3 * np.sqrt(np.mean((ours - theirs) ** 2)) == pytest.approx(
        values_of(notes, "bpx-read-back")["rms_mV"], rel=0.2
    )
