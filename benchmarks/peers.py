"""The peers, each given its best chance."""

import importlib.util
import runpy
from numbers import Real
from pathlib import Path

import numpy as np
import pybamm
from common import mV
from scipy.optimize import least_squares

VOLTAGE, ISOTHERMAL = "Voltage [V]", {"thermal": "isothermal"}
RECIPE = str(Path(__file__).parents[1] / "tests" / "conversion" / "stock_pybamm.py")
SOLVERS = {"IDAKLU": pybamm.IDAKLUSolver, "diffsol": pybamm.DiffsolSolver}
# The bounds of a factor on each parameter that is fitted.
SPM_FACTORS = {
    "Negative particle diffusivity [m2.s-1]": (0.01, 100),
    "Negative electrode active material volume fraction": (0.7, 1.3),
    "Initial concentration in negative electrode [mol.m-3]": (0.8, 1.06),
    "Negative electrode exchange-current density [A.m-2]": (1e-3, 100),
    "Positive particle diffusivity [m2.s-1]": (0.01, 100),
    "Positive electrode active material volume fraction": (0.7, 1.3),
    "Initial concentration in positive electrode [mol.m-3]": (0.8, 1.2),
    "Positive electrode exchange-current density [A.m-2]": (1e-5, 100),
    "Contact resistance [Ohm]": (1e-3, 3),
}
FULL_FACTORS = SPM_FACTORS | {
    "Electrolyte diffusivity [m2.s-1]": (0.01, 100),
    "Thermodynamic factor": (0.01, 100),
}


def stops(record):
    """Both ends of each interval in which the current jumps by more than its noise."""
    jumps = np.flatnonzero(np.abs(np.diff(record.current)) > 0.05)
    return record.time[np.unique([0, *jumps, *(jumps + 1), len(record) - 1])]


def stock_spm(solver):
    return prepared(pybamm.lithium_ion.SPM({"contact resistance": "true"}), solver)


def prepared(model, solver):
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
    return solving(stock_spm(solver), values, record, solver)


def stock_spme(trace, points, heats=True, scaled=()):
    """A function that solves a full cell's trace through diffsol, with PyBaMM's default particle.

    Unless it ``heats``, it is handed the core's temperature. Each of ``scaled`` gets a factor.
    """
    options, record = trace.cell.pybamm_options, trace.record
    values = trace.cell.parameter_values().set_initial_state(trace.initial_soc, options=options)
    if scaled:  # diffsol misses an input inside a function that only its output calls
        values["Contact resistance [Ohm]"] = trace.cell.resistance
        values.update(with_factors(values, scaled))
    if heats:
        follow_sensor = runpy.run_path(RECIPE)["follow_sensor"]
        model = follow_sensor(options, values, record.time, record.temperature)
    else:
        model, kelvin = pybamm.lithium_ion.SPMe(options | ISOTHERMAL), trace.core_temperature
        values["Ambient temperature [K]"] = (
            pybamm.Interpolant(record.time, kelvin, pybamm.t) if np.ptp(kelvin) else kelvin[0]
        )
    grid = model.default_var_pts | {"r_n": points, "r_p": points}
    return solving(prepared(model, "diffsol"), values, record, "diffsol", var_pts=grid)


def with_factors(values, names):
    """The changes that multiply each of these parameters by an input of its name."""

    def scaled(name):
        def function(*arguments):
            inputs = {str(place): argument for place, argument in enumerate(arguments)}
            return pybamm.FunctionParameter(f"Unscaled {name}", inputs) * factor

        factor = pybamm.InputParameter(name)
        return values[name] * factor if isinstance(values[name], Real) else function

    return {n: scaled(n) for n in names} | {f"Unscaled {n}": values[n] for n in names}


def solving(model, values, record, solver, **settings):
    simulation = pybamm.Simulation(
        model,
        parameter_values=driven(values, record),
        solver=SOLVERS[solver](output_variables=[VOLTAGE]),
        **settings,
    )
    at = stops(record)

    def solve(inputs=None):
        solution = simulation.solve(at, t_interp=record.time, inputs=inputs)
        return np.interp(record.time, solution.t, solution[VOLTAGE].entries)

    return solve


def scipy_over_pybamm(record):
    """A function that fits our nine parameters from one start, and returns the RMSE."""
    changes = with_factors(pybamm.ParameterValues("Lucero2024"), SPM_FACTORS)
    solve = stock_solve(record, 1.0, "diffsol", changes)
    return lambda: fitted_rmse(solve, record, SPM_FACTORS)


def fitted_rmse(solve, record, bounds):
    """In mV, with the best factors."""

    def error(logs):
        try:
            return solve(dict(zip(bounds, np.exp(logs), strict=True))) - record.voltage
        except pybamm.SolverError:
            return np.ones(len(record))

    def slopes(logs):
        here, steps = error(logs), 1e-3 * np.eye(logs.size)  # well above the solver's tolerance
        return np.transpose([(error(logs + step) - here) / 1e-3 for step in steps])

    solve(dict.fromkeys(bounds, 1.0))  # a start that fails must not pass for a poor fit
    limits = np.log([*bounds.values()]).T
    best = least_squares(error, np.zeros(len(bounds)), slopes, limits, ftol=1e-4, max_nfev=60)
    return mV(best.fun, 0)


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
            pybop.LogUniform(guess / 30, guess * 30),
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
