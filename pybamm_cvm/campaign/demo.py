"""A generated campaign, for trying the main job offline."""

from pathlib import Path

import numpy as np
import pandas as pd
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import note
from pybamm_cvm._progress import Progress
from pybamm_cvm.campaign.plan import Campaign, Entry
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record, corners

_START = "Chen2020"
_CAPACITY_Ah = 4.88  # of the generated cell, between the same voltages
_VOLTAGE_NOISE, _TEMPERATURE_NOISE = 1e-3, 0.03
_SAMPLE_PERIOD = 2.0  # s
_AMBIENTS_C = 25, 5, 45
_AMBIENT = "Ambient temperature [K]"
_OUTPUTS = "Voltage [V]", "Volume-averaged cell temperature [C]"
# Most of the solver's time goes into restarts after each step of the current. Without error control
# of the potentials they are far shorter, and the voltage's error stays well below the noise.
_SOLVER_OPTIONS = {"suppress_algebraic_error": True, "num_threads": len(_AMBIENTS_C)}
NOTE = note(
    "generated-data",
    "The data is generated, not measured: PyBaMM's DFN with the Chen2020 set, less lithium, "
    "diffusion that slows in the cold, a contact resistance, self-heating, and 1 mV of noise.",
)
COMMENT = """\
# A template for your own campaign. Its records are generated, not measured.
# Run it with: pybamm-cvm fit campaign.toml
# cell is a PyBaMM set of roughly your chemistry, a BPX file or a cell.json.
# Each [[fit]] is fitted, and each [[validate]] is only predicted. Paths count from this file.
# Leave initial_soc out to have it inferred from the first rest.
# Keys under [defaults] hold for every record. The data sheet's values go beside capacity_Ah:
# min_voltage, max_voltage, mass_g, max_discharge_A and max_charge_A."""


def _true_values() -> pybamm.ParameterValues:
    values = pybamm.ParameterValues(_START)
    values["Initial concentration in negative electrode [mol.m-3]"] *= 0.95
    values["Contact resistance [Ohm]"] = 0.005
    values["Total heat transfer coefficient [W.m-2.K-1]"] = 20.0
    values.set_initial_state(1.0)

    def diffusivity(warm: float) -> object:
        return lambda stoichiometry, T: warm * pybamm.exp(2500 * (1 / 298.15 - 1 / T))

    for side, factor in (("Negative", 1.0), ("Positive", 0.8)):
        name = f"{side} particle diffusivity [m2.s-1]"
        values[name] = diffusivity(factor * values[name])
    ambient = pybamm.InputParameter(_AMBIENT)
    values.update({_AMBIENT: ambient, "Initial temperature [K]": ambient})
    return values


def _generated_csvs(current: Array, rng: np.random.Generator) -> list[str]:
    """Run the DFN from full at each ambient temperature, and return each run as CSV text."""
    load, values = Record(_SAMPLE_PERIOD * np.arange(current.size), current), _true_values()
    stops, levels = corners(load, ramp_share=0.02)
    values["Current function [A]"] = pybamm.Interpolant(stops, levels, pybamm.t)
    values["Upper voltage cut-off [V]"] = 4.4
    options = {"contact resistance": "true", "thermal": "lumped", "heat of mixing": "true"}
    model = pybamm.lithium_ion.DFN(options)
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        var_pts=model.default_var_pts | {"x_n": 6, "x_s": 3, "x_p": 6},
        solver=pybamm.IDAKLUSolver(rtol=1e-4, atol=1e-4, options=_SOLVER_OPTIONS),
    )
    ambients = [{_AMBIENT: celsius + ZERO_CELSIUS} for celsius in _AMBIENTS_C]
    texts = []
    for solution in simulation.solve(stops, t_interp=load.time, inputs=ambients):
        time = load.time[load.time <= solution.t[-1]]  # a real test also ends at the cut-off
        voltage, temperature = (solution[name](time) for name in _OUTPUTS)
        columns = {
            "Time [s]": time,
            "Current [A]": current[: time.size],
            "Voltage [V]": rng.normal(voltage, _VOLTAGE_NOISE).round(4),
            "Cell temperature [degC]": rng.normal(temperature, _TEMPERATURE_NOISE).round(2),
        }
        texts.append(pd.DataFrame(columns).to_csv(index=False, lineterminator="\n"))
    return texts


def generated_campaign(folder: Path, progress: Progress) -> tuple[Campaign, dict[str, str]]:
    """Return a campaign in ``folder``, and its files: pulse tests to fit, drives to predict."""
    rng = np.random.default_rng(0)
    one_round = np.repeat([4.8, 0, 7.2, 0, -3.0, 0], [180, 450, 5, 20, 5, 20])
    pulses = np.concatenate([np.zeros(30), np.tile(one_round, 9), np.full(400, 2.4)])
    drive = np.repeat(rng.uniform(-2, 6, 70), rng.integers(10, 70, 70))
    drive = np.concatenate([np.zeros(10), np.full(300, 4.0), drive.round(2)])
    files: dict[str, str] = {}
    entries = []
    for name, current in (("pulses", pulses), ("drive", drive)):
        progress("Generating data", len(files) / 6)
        for celsius, text in zip(_AMBIENTS_C, _generated_csvs(current, rng), strict=True):
            files[file := f"generated-{celsius}C-{name}.csv"] = text
            entries.append(Entry((file,), 1, {"ambient_C": celsius}))
    fit, validate = tuple(entries[:3]), tuple(entries[3:])
    return Campaign(fit, validate, _START, _CAPACITY_Ah, folder=folder, names_keys=True), files
