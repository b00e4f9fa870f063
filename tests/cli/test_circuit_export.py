"""The circuit's files, run by stock PyBaMM and by a loop that follows the manual."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pybamm
import pytest
from scipy.io import loadmat

import pybamm_cvm as cvm
from pybamm_cvm._files import write_files
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.export.circuit.fitting import fit_tables
from pybamm_cvm.export.formats import export_files


@pytest.fixture(scope="module")
def exported(tmp_path_factory, values_of):
    """The folder, and for each temperature the check's rows and its two stated errors."""
    folder = tmp_path_factory.mktemp("circuit")
    files, notes = export_files(cvm.load_cell("LG_HG2"), "circuit")
    write_files(folder, files)
    check = pd.read_csv(folder / "circuit-check.csv").groupby("Temperature [degC]")
    stated = values_of(notes, "circuit-error")["errors_mV"]
    assert len(stated) == len(check) == 3
    return folder, [(*group, *errors) for group, errors in zip(check, stated, strict=True)]


def error_mV(voltage, rows):
    return 1e3 * np.sqrt(np.nanmean((voltage - rows["Cell voltage [V]"]) ** 2))


def test_stock_thevenin_has_the_stated_error(exported):
    folder, checks = exported
    for celsius, rows, _, stated in checks[::2]:
        time, current = rows["Time [s]"].to_numpy(float), rows["Current [A]"].to_numpy()
        jumps = time[:-1][np.diff(current) != 0]
        corners = np.union1d(np.r_[0, jumps, time[-1]], jumps + 1e-3)
        values = pybamm.ParameterValues.from_json(str(folder / "circuit-thevenin.json"))
        values.update(
            {
                "Current function [A]": pybamm.Interpolant(
                    corners, current[np.searchsorted(time, corners)], pybamm.t
                ),
                "Initial SoC": rows["SoC"].iloc[0],
                "Initial temperature [K]": celsius + 273.15,
                "Cell thermal mass [J/K]": 1e12,
                "Lower voltage cut-off [V]": 0,
                "Upper voltage cut-off [V]": 6,
            }
        )
        model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
        solution = pybamm.Simulation(model, parameter_values=values).solve(corners, t_interp=time)
        assert error_mV(solution["Voltage [V]"](time), rows) == pytest.approx(stated, abs=0.2)


def test_the_matlab_tables_have_the_stated_error_and_equal_the_csv(exported):
    folder, checks = exported
    mat, (celsius, rows, stated, _) = loadmat(folder / "circuit.mat", squeeze_me=True), checks[1]
    assert stated < 8

    def at(name):
        column = [np.interp(celsius + 273.15, mat["T_vec"], row) for row in mat[f"{name}_mat"]]
        return np.interp(rows["SoC"], mat["SOC_vec"], column)

    current, branch, pairs, states = rows["Current [A]"].to_numpy(), 1.0, np.zeros(2), []
    resistances, times = np.c_[at("R1"), at("R2")], np.c_[at("tau1"), at("tau2")]
    for amperes, resistance, time in zip(current, resistances, times, strict=True):
        pairs += (resistance * amperes - pairs) * -np.expm1(-1 / time)
        branch += mat["hysteresis_rate"] * (-amperes - abs(amperes) * branch) / (3600 * mat["AH"])
        states.append((branch, pairs.sum()))
    branches, drops = np.transpose(states)
    voltage = at("V0") + at("Vhyst") * branches - at("R0") * current - drops
    assert error_mV(voltage, rows) == pytest.approx(stated, abs=0.1)
    table = pd.read_csv(folder / "circuit.csv").pivot(index="SoC", columns="Temperature [degC]")
    assert table["R2 [Ohm]"].to_numpy() == pytest.approx(mat["R2_mat"], rel=1e-6)


def test_a_cell_that_is_a_resistor_gives_that_resistance(cell):
    fast = (replace(e, rate_constant=1e3, diffusion_time=1e-2) for e in cell.electrodes)
    resistor = replace(cell, **dict(zip(("negative", "positive"), fast, strict=True)))
    series, pair = fit_tables(resistor, 1).resistances[:, 15:90]
    assert series == pytest.approx(np.full_like(series, cell.resistance), rel=0.02)
    assert pair.max() < 0.02 * cell.resistance


def test_the_number_of_pairs_is_chosen_and_checked(answer, command, said, tmp_path):
    values = answer("export", "--format", "circuit", "--rc-pairs", 3, "--out", ".")
    assert "tau3 [s]" in pd.read_csv(tmp_path / "circuit.csv")
    assert said(values, "circuit-temperatures-not-fitted")
    code, _, errors = command("export", "--format", "circuit", "--rc-pairs", 4)
    assert (code, "1, 2 or 3" in errors) == (2, True)


@pytest.mark.parametrize("name", ["A123_26650", "Panasonic_18650PF"])
def test_the_tables_answer_a_short_pulse_as_the_cell_does_even_cold_and_near_empty(name):
    cell = cvm.load_cell(name)
    tables = fit_tables(cell, 2)
    kelvin = np.full(2, tables.temperatures[0])
    pulse = cvm.Record([0, 1], [0, 2 * cell.capacity_Ah], temperature=kelvin, ambient=kelvin[0])
    for soc in (0.05, 0.1, 0.5, 0.95):
        ours, wanted = (
            tables.voltage(schedule_of(cell, pulse), soc),
            cvm.simulate(cell, pulse, initial_soc=soc),
        )
        assert 0.4 < np.ptp(ours) / np.ptp(wanted.voltage) < 3
    steps = np.diff(np.log(tables.times), axis=-1)
    assert np.abs(steps).max() < 0.5


@pytest.mark.parametrize("highest", [4.0, 4.2])
def test_thevenin_keeps_the_cells_upper_limit_and_runs_as_it_is(cell, tmp_path, highest, values_of):
    files, notes = export_files(replace(cell, max_voltage=highest), "circuit")
    write_files(tmp_path, files)
    values = pybamm.ParameterValues.from_json(str(tmp_path / "circuit-thevenin.json"))
    assert values["Upper voltage cut-off [V]"] == highest
    soc = values["Initial SoC"]
    assert values_of(notes, "thevenin-options")["soc"] == soc
    assert highest - 0.05 < cell.open_circuit_voltage(soc) < highest
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    assert pybamm.Simulation(model, parameter_values=values).solve([0, 600]).t[-1] == 600


def in_thevenin(cell, steps):
    files, notes = export_files(cell, "circuit", rc_pairs=1)
    values = pybamm.ParameterValues.from_json(json.loads(files["circuit-thevenin.json"]))
    model, experiment = pybamm.equivalent_circuit.Thevenin(), pybamm.Experiment(steps)
    simulation = pybamm.Simulation(model, parameter_values=values, experiment=experiment)
    return simulation.solve(initial_soc=0.6), notes


@pytest.mark.parametrize("name", ["LG_M50T", "A123_26650"])
def test_thevenin_cycles_between_the_limits_and_lacks_only_the_stated_charge(name, values_of):
    cell = cvm.load_cell(name)
    low, high = cell.min_voltage, cell.max_voltage
    steps = [f"Charge at C/2 until {high} V", f"Hold at {high} V for 5 hours"]
    steps += [f"Discharge at C/20 until {low} V", f"Hold at {low} V until C/200", "Rest for 1 hour"]
    solution, notes = in_thevenin(cell, steps * 2)
    assert (solution.termination, len(solution.cycles)) == ("final time", 10)
    stated = values_of(notes, "thevenin-soc-range")
    moved = np.ptp(solution["SoC"].entries) + stated["above"] + stated["below"]
    trace = cvm.run_experiment(cell, steps, initial_soc=0.6)
    assert moved == pytest.approx(np.ptp(trace.soc_n), abs=0.01)


def test_a_c_rate_in_thevenin_is_the_cells():
    solution, _ = in_thevenin(
        cvm.load_cell("Chen2020").aged(lli=0.15), ["Discharge at 1C for 9 seconds"]
    )
    assert solution["Current [A]"].entries == pytest.approx(5)
