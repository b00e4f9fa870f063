"""A full cell is the same model in our engine and in PyBaMM."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm

# Seed, °C, and whether the temperature is measured. Seed 3 never heats.
JOBS = [
    (0, -10, False),
    (1, -10, True),
    (2, 45, False),
    (3, 10, True),
    (4, 37, True),
    (5, 10, False),
]


def rms_mV(one, other):
    return 1e3 * np.sqrt(np.mean((one - other) ** 2))


def test_a_process_without_this_package_gets_our_voltage_and_temperature(
    full_cell, drive, tmp_path
):
    traces = []
    for seed, celsius, measured in JOBS:
        cell, soc, kelvin = full_cell(seed), (1.0, 0.9, 0.8)[seed % 3], celsius + 273.15
        record = drive(cell, seed, kelvin, measured)
        traces.append(cvm.simulate(cell, record, initial_soc=soc))
        cell.save(tmp_path / str(seed) / "cell.json")
        np.savez(
            tmp_path / str(seed) / "job.npz",
            time=record.time,
            current=record.current,
            kelvin=record.temperature if measured else [kelvin],
            measured=measured,
            soc=soc,
        )
    script = Path(__file__).with_name("stock_pybamm.py")
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (seed, _, _), trace in zip(JOBS, traces, strict=True):
        voltage, kelvin = np.load(tmp_path / str(seed) / "result.npy")
        millivolts = rms_mV(voltage, trace.voltage)
        apart = np.abs(kelvin - trace.core_temperature).max()
        print(f"{millivolts:.2f} mV RMS, {apart:.3f} K at most")
        assert millivolts < 1
        assert apart < 0.2
        assert np.ptp(kelvin) > 3


@pytest.mark.parametrize(
    ("seed", "measured", "solver", "scheme"),
    [
        (0, False, "idaklu", "cvm-matched"),
        (0, True, "diffsol", "fvm-hermite"),
        (3, True, "diffsol", "fvm-quadratic"),
    ],
)
def test_pybamms_solvers_run_a_full_cell(seed, measured, solver, scheme, full_cell, drive):
    cell = full_cell(seed)
    record = drive(cell, seed, 273.15, measured)
    if not measured:
        ambient = np.linspace(268, 290, len(record))
        record = cvm.Record(record.time + 500, record.current, ambient=ambient)
    ours, theirs = (cvm.simulate(cell, record, scheme, 8, 0.97, s) for s in ("exact", solver))
    assert theirs.solver == solver
    assert rms_mV(ours.voltage, theirs.voltage) < 0.5
    assert theirs.temperature == pytest.approx(ours.temperature, abs=0.1)
    assert theirs.core_temperature == pytest.approx(ours.core_temperature, abs=0.1)
    assert theirs.surface_p == pytest.approx(ours.surface_p, abs=1e-3)


def test_pybamms_solvers_say_where_a_particle_ends_the_run(full_cell):
    cell = full_cell(3)
    record = cvm.Record(np.arange(0, 2000, 20.0), np.full(100, cell.capacity_Ah))
    with pytest.warns(UserWarning, match=r"surface ran (empty|full) at \d+ s.* of 100 samples"):
        trace = cvm.simulate(cell, record, initial_soc=0.2, solver="diffsol")
    assert 10 < trace.voltage.size == trace.temperature.size < 100


@pytest.mark.parametrize("solver", ["cvodes", "idas"])
def test_the_casadi_solvers_refuse_a_full_cell(solver, full_cell):
    with pytest.raises(cvm.InputError, match=r"only spm cells.*idaklu or diffsol"):
        cvm.simulate(full_cell(0), cvm.Record([0, 1], [0, 1]), initial_soc=0.5, solver=solver)


def test_a_parameter_changed_in_pybamm_changes_the_loaded_cell(full_cell, drive):
    cell = full_cell(0)
    values = cell.parameter_values()
    values["Total heat transfer coefficient [W.m-2.K-1]"] *= 3
    values["Contact resistance [Ohm]"] = 0.002
    thermal = replace(cell.full.thermal, cooling=3 * cell.full.thermal.cooling)
    terms = replace(cell.full, thermal=thermal, resistance_activation=0.0)
    record = drive(cell, 0, 273.15, False)
    loaded, wanted = (
        cvm.simulate(each, record, initial_soc=0.9).voltage
        for each in (cvm.load_cell(values), replace(cell, resistance=0.002, full=terms))
    )
    assert loaded == pytest.approx(wanted, abs=5e-5)


def test_the_initial_concentration_may_be_an_input(full_cell):
    """As it is when another tool fits it."""
    cell, name = full_cell(0), "Initial concentration in negative electrode [mol.m-3]"
    values, voltages = cell.parameter_values(), []
    full = values[name]
    for given, inputs in ((full, None), ("[input]", {name: full})):
        values[name], model = given, pybamm.lithium_ion.SPMe(cell.pybamm_options)
        solution = pybamm.Simulation(model, parameter_values=values).solve([0, 60], inputs=inputs)
        voltages.append(solution["Voltage [V]"](np.array([0.0, 60.0])))
    assert voltages[1] == pytest.approx(voltages[0], abs=1e-4)
