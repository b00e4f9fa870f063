"""A saved cell stays the same cell in PyBaMM, with added options and however the run starts."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.conversion.starting_terms import starting_terms
from pybamm_cvm.model.electrode import table_grid

VERSION_2 = Path(__file__).parents[1] / "fixtures" / "cell-2-full.json"
LOWER = "Lower voltage cut-off [V]"
PLATING = "Exchange-current density for plating [A.m-2]"


@pytest.fixture
def saved(tmp_path):
    def values(cell):
        cell.save(tmp_path / "cell.json")
        return pybamm.ParameterValues.from_json(tmp_path / "cell.json")

    return values


def simulation(values, amperes, points=20, **added):
    options = ast.literal_eval(values["Model options"].name) | added
    values = values.copy()
    values["Current function [A]"] = amperes
    model = pybamm.lithium_ion.SPMe(options)
    mesh = model.default_var_pts | {"x_n": points, "x_p": points}
    return pybamm.Simulation(model, parameter_values=values, var_pts=mesh)


def test_plating_and_sei_grow_as_in_the_starting_set(saved):
    """The set's reference temperature is 20 K above the cell's."""
    start = pybamm.ParameterValues("OKane2022")
    start.update(dict.fromkeys(["Ambient temperature [K]", "Initial temperature [K]"], 278.15))
    cell = cvm.load_cell(start)
    full = replace(cell, full=replace(starting_terms(cell), thermal=None))
    added, lost = {"lithium plating": "irreversible", "SEI": "reaction limited"}, []
    for values in (cell.parameter_values(), saved(full)):
        solution = simulation(values, -1.0, **added).solve([0, 1800], initial_soc=0.3)
        names = (
            f"Loss of capacity to negative {kind} [A.h]" for kind in ("lithium plating", "SEI")
        )
        lost.append([solution[name].entries[-1] for name in names])
    assert lost[1] == pytest.approx(lost[0], rel=0.1)


def test_plating_that_was_added_to_an_old_file_is_saved_at_the_real_salt(saved, apart_mV):
    values = pybamm.ParameterValues.from_json(VERSION_2)
    one_way = "Negative particle lithiation diffusivity [m2.s-1]"
    values.update({PLATING: lambda c_e, c_Li, T: 1e-4 * c_e, one_way: 1e-14})
    once = saved(cvm.load_cell(values))
    for each in (once, saved(cvm.load_cell(once))):
        inputs = {"c_e": pybamm.Scalar(1e6), "c_Li": 0, "T": 300}
        assert each.evaluate(pybamm.FunctionParameter(PLATING, inputs)) == pytest.approx(0.1)
        assert one_way not in each
        assert apart_mV(cvm.load_cell(VERSION_2), cvm.load_cell(each)) < 0.001


def test_other_forms_of_the_same_physics_give_the_same_run(saved):
    values, time = saved(cvm.load_cell(VERSION_2)), np.linspace(10, 600, 20)
    added = {"transport efficiency": "tortuosity factor", "use lumped thermal capacity": "true"}
    plain, other = (
        simulation(values, 8.0, **options).solve([0, 600], initial_soc=0.8)["Voltage [V]"](time)
        for options in ({}, added | {"electrolyte conductivity": "integrated"})
    )
    assert other == pytest.approx(plain, abs=1e-4)


def test_every_way_to_start_gives_the_rested_voltage(saved):
    cell = cvm.load_cell(VERSION_2)
    run = simulation(saved(cell), 0.0, points=5)  # odd, so one node is in the middle

    def start(at, **direction):
        return run.solve([0, 1], initial_soc=at, **direction)["Voltage [V]"].entries[0]

    for soc, direction in ((0, "discharge"), (0.5, None), (1, "charge")):
        rested = cvm.simulate(cell, cvm.Record([0, 1], [0, 0]), initial_soc=soc).voltage[0]
        assert start(soc) == pytest.approx(rested, abs=2e-5)
        assert start(f"{rested} V", direction=direction) == pytest.approx(rested, abs=2e-5)


def test_a_cell_that_is_empty_below_the_cut_off_starts_there_and_keeps_its_limit(saved):
    cell = cvm.load_cell("Chen2020")
    cell = replace(cell, positive=replace(cell.positive, curves=cell.positive.curves - [0.1, 0]))
    values = saved(cell)
    solution = simulation(values, -0.01).solve([0, 1], initial_soc=0)
    assert solution["Voltage [V]"].entries[0] == pytest.approx(2.4, abs=0.005)
    back = cvm.load_cell(values)
    for each in (back, replace(back, resistance=0.01)):
        assert cvm.SocEstimator(each).limits().min_voltage == 2.5
    assert cell.parameter_values()[LOWER] == values[LOWER]
    values[LOWER] = 3.2  # a cut-off that is meant to end a discharge early
    assert saved(cvm.load_cell(values))[LOWER] == 3.2


@pytest.mark.filterwarnings("ignore:Unknown solver options")
def test_saving_warns_if_pybamm_misses_100_percent_soc(saved, warns):
    cell = cvm.load_cell("Chen2020")
    bump = 0.25 * np.exp(-(((table_grid() - 0.34) / 0.03) ** 2))
    curves = cell.positive.curves + np.c_[bump, 0 * bump]
    with warns("pybamm-misses-soc-window"):
        saved(replace(cell, positive=replace(cell.positive, curves=curves)))
