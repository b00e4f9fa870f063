"""Generated data for trying the main job offline."""

from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._progress import Progress
from pybamm_cvm.conversion.loading import load_cell
from pybamm_cvm.records.record import Record, corners
from pybamm_cvm.studies.job import Case, Job, run_job

START = "Chen2020"
CAPACITY_Ah = 4.88  # of the generated cell, between the same voltages
_NOISE = 1e-3  # V
NOTE = (
    "The data is generated, not measured: PyBaMM's DFN with the Chen2020 set, less "
    "lithium, slower diffusion, a contact resistance and 1 mV of noise."
)


def _answer(name: str, current: np.ndarray, soc: float, rng: np.random.Generator) -> Case:
    """The DFN's noisy voltage under ``current``, which is sampled every 2 s."""
    load = Record(2.0 * np.arange(current.size), current)
    stops, levels = corners(load, ramp_share=1e-3)
    values = pybamm.ParameterValues(START)
    values["Initial concentration in negative electrode [mol.m-3]"] *= 0.95
    values["Positive particle diffusivity [m2.s-1]"] *= 0.7
    values["Contact resistance [Ohm]"] = 0.005
    values["Current function [A]"] = pybamm.Interpolant(stops, levels, pybamm.t)
    model = pybamm.lithium_ion.DFN({"contact resistance": "true"})
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        var_pts=model.default_var_pts | {"x_n": 8, "x_s": 4, "x_p": 8},
        solver=pybamm.IDAKLUSolver(rtol=1e-6),
    )
    voltage = simulation.solve(stops, t_interp=load.time, initial_soc=soc)["Voltage [V]"](load.time)
    noisy = voltage + _NOISE * rng.standard_normal(voltage.size)
    return Record(load.time, current, noisy, name=name, notes=("Generated, not measured.",)), soc


def generated_cases(seed: int = 0) -> tuple[Case, Case]:
    """A pulse test to fit, and a drive cycle to validate on."""
    rng = np.random.default_rng(seed)
    one_round = np.repeat([2.4, 0, 4.8, 0, -2.0, 0], [360, 600, 5, 20, 5, 20])
    pulses = np.concatenate([np.zeros(30), np.tile(one_round, 9), np.full(200, 2.4)])
    drive = np.repeat(rng.uniform(-2, 5, 150), rng.integers(5, 30, 150))
    return (
        _answer("generated pulse test", pulses, 0.99, rng),
        _answer("generated drive cycle", np.append(np.zeros(10), drive), 0.85, rng),
    )


def run_demo(tolerance_mV: float, progress: Progress, **settings: Any) -> Job:
    progress("Generating data", 0.0)
    pulses, drive = generated_cases()
    cell = load_cell(START, capacity_Ah=CAPACITY_Ah)
    return run_job(cell, [pulses], [drive], tolerance_mV, progress, (NOTE,), **settings)
