"""The peers, each given its best chance."""

import importlib.util

import numpy as np
import pybamm
from common import mV
from scipy.optimize import least_squares

VOLTAGE = "Voltage [V]"
SOLVERS = {"IDAKLU": pybamm.IDAKLUSolver, "diffsol": pybamm.DiffsolSolver}


def stops(record):
    """Both ends of each interval in which the current jumps by more than its noise."""
    jumps = np.flatnonzero(np.abs(np.diff(record.current)) > 0.05)
    return record.time[np.unique([0, *jumps, *(jumps + 1), len(record) - 1])]


def stock_spm(solver):
    model = pybamm.lithium_ion.SPM({"contact resistance": "true"})
    model.events = []  # so that it reaches the record's end
    if solver == "diffsol":
        model.convert_to_format = "rust"
    return model


def driven(values, record):
    values["Current function [A]"] = pybamm.Interpolant(record.time, record.current, pybamm.t)
    return values


def stock_solve(record, soc, solver, changes=None):
    """A function that solves the record in PyBaMM's SPM with its default particle."""
    values = pybamm.ParameterValues("Lucero2024").set_initial_state(soc)
    values.update(changes or {})
    simulation = pybamm.Simulation(
        stock_spm(solver),
        parameter_values=driven(values, record),
        solver=SOLVERS[solver](output_variables=[VOLTAGE]),
    )
    at = stops(record)

    def solve(inputs=None):
        solution = simulation.solve(at, t_interp=record.time, inputs=inputs)
        return np.interp(record.time, solution.t, solution[VOLTAGE].entries)

    return solve


def scipy_over_pybamm(record):
    """A function that fits our nine parameters from one start, and returns the RMSE."""
    start, changes = pybamm.ParameterValues("Lucero2024"), {}
    for side in ("Negative", "Positive"):
        for name in (
            f"{side} particle diffusivity [m2.s-1]",
            f"{side} electrode active material volume fraction",
            f"Initial concentration in {side.lower()} electrode [mol.m-3]",
        ):
            changes[name] = start[name] * pybamm.InputParameter(name)
        name = f"{side} electrode exchange-current density [A.m-2]"
        changes[name] = lambda *a, name=name: start[name](*a) * pybamm.InputParameter(name)
    name = "Contact resistance [Ohm]"
    changes[name] = start[name] * pybamm.InputParameter(name)
    solve = stock_solve(record, 1.0, "diffsol", changes)
    lowest = np.log([0.01, 0.7, 0.8, 1e-3, 0.01, 0.7, 0.8, 1e-5, 1e-3])
    highest = np.log([100, 1.3, 1.06, 100, 100, 1.3, 1.2, 100, 3])

    def error(logs):
        try:
            return solve(dict(zip(changes, np.exp(logs), strict=True))) - record.voltage
        except pybamm.SolverError:
            return np.ones(len(record))

    def slopes(logs):
        here = error(logs)  # a step well above the solver's tolerance
        return np.transpose([(error(logs + step) - here) / 1e-3 for step in 1e-3 * np.eye(9)])

    def fit():
        best = least_squares(error, np.zeros(9), slopes, (lowest, highest), ftol=1e-4, max_nfev=60)
        return mV(best.fun, 0)

    return fit


def pybop_fit(record, solver):
    """A function that runs PyBOP's Nelder-Mead on three parameters; None without PyBOP."""
    if importlib.util.find_spec("pybop") is None:
        return None
    import pybop

    values = driven(pybamm.ParameterValues("Lucero2024"), record)
    guesses = {  # both diffusivities as Chen2020 gives them, at these radii
        "Negative particle diffusivity [m2.s-1]": 7.9e-15,
        "Positive particle diffusivity [m2.s-1]": 5.8e-15,
        "Contact resistance [Ohm]": 0.02,
    }
    for name, guess in guesses.items():
        values[name] = pybop.Parameter(
            bounds=(guess / 30, guess * 30),
            initial_value=guess,
            transformation=pybop.LogTransformation(),
        )
    dataset = pybop.Dataset(
        {"Time [s]": record.time, "Current [A]": record.current, VOLTAGE: record.voltage}
    )
    # PyBOP gives the solver no stops, so it needs its usual tolerance not to skip pulses.
    chosen = SOLVERS[solver](rtol=1e-6, output_variables=[VOLTAGE]) if solver == "diffsol" else None
    simulator = pybop.pybamm.Simulator(stock_spm(solver), values, protocol=dataset, solver=chosen)
    problem = pybop.Problem(simulator, pybop.RootMeanSquaredError(dataset))
    return lambda: 1e3 * float(pybop.NelderMead(problem).run().best_cost)
