"""Generate the demo's records with PyBaMM's DFN, and store them in the package."""

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.campaign.demo import AMBIENTS_C, COLUMNS, DATA, START
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record, corners

_VOLTAGE_NOISE, _TEMPERATURE_NOISE = 1e-3, 0.03
_SAMPLE_PERIOD = 2.0  # s
_AMBIENT = "Ambient temperature [K]"
_OUTPUTS = "Voltage [V]", "Volume-averaged cell temperature [C]"
# Most of the solver's time goes into restarts after each step of the current. Without error control
# of the potentials they are far shorter, and the voltage's error stays well below the noise.
_SOLVER_OPTIONS = {"suppress_algebraic_error": True, "num_threads": len(AMBIENTS_C)}


def _true_values() -> pybamm.ParameterValues:
    values = pybamm.ParameterValues(START)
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


def generated(current: Array, rng: np.random.Generator) -> list[Array]:
    """Run the DFN from full at each ambient temperature, and return each run's `COLUMNS`."""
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
    ambients = [{_AMBIENT: celsius + ZERO_CELSIUS} for celsius in AMBIENTS_C]
    runs = []
    for solution in simulation.solve(stops, t_interp=load.time, inputs=ambients):
        time = load.time[load.time <= solution.t[-1]]  # a real test also ends at the cut-off
        voltage, temperature = (solution[name](time) for name in _OUTPUTS)
        noisy = rng.normal(voltage, _VOLTAGE_NOISE), rng.normal(temperature, _TEMPERATURE_NOISE)
        runs.append(np.array([time, current[: time.size], *noisy]))
    return runs


def loads(rng: np.random.Generator) -> dict[str, Array]:
    one_round = np.repeat([4.8, 0, 7.2, 0, -3.0, 0], [180, 450, 5, 20, 5, 20])
    pulses = np.concatenate([np.zeros(30), np.tile(one_round, 9), np.full(400, 2.4)])
    drive = np.repeat(rng.uniform(-2, 6, 70), rng.integers(10, 70, 70))
    drive = np.concatenate([np.zeros(10), np.full(300, 4.0), drive.round(2)])
    return {"pulses": pulses, "drive": drive}


if __name__ == "__main__":
    rng, tests = np.random.default_rng(0), {}
    for name, current in loads(rng).items():
        for celsius, run in zip(AMBIENTS_C, generated(current, rng), strict=True):
            counts = np.rint(run.T * list(COLUMNS.values())).T
            tests[f"{celsius}C-{name}"] = np.diff(counts, prepend=0).astype(np.int32)
    np.savez_compressed(DATA, **tests)
