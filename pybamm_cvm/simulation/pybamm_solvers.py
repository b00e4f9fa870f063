"""Run a cell as it was loaded, in PyBaMM's SPM or SPMe with our spatial methods."""

from functools import partial
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.to_pybamm import runnable_values
from pybamm_cvm.engine.replay import given_temperature
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.plugin.drop_in import with_scheme
from pybamm_cvm.records.record import BRANCHES, Record, corners

_CORE = "Volume-averaged cell temperature [K]"
_STOPS_A_CALL = 100  # IDAKLU does not hear Ctrl-C during a call
_SOLVERS = {
    # Hermite's surface follows the current up its steep ramps, faster than IDA can test.
    "idaklu": partial(pybamm.IDAKLUSolver, options={"suppress_algebraic_error": True}),
    "diffsol": pybamm.DiffsolSolver,
}


def _add_particle_outputs(model: Any, probe: Probe, phases: tuple[str, str]) -> list[str]:
    """Add each electrode's surface and mean, over its phases, and return the names."""
    names = []
    for side, count in zip(SIDES, phases, strict=True):
        parts = {"primary": ""} if count == "1" else {w: f"{w} " for w in ("primary", "secondary")}
        shares = np.array([probe.number(probe.phase(side, which).Q_init) for which in parts])
        for output, variable in (
            ("surface", "X-averaged {}particle surface stoichiometry"),
            ("mean", "Average {}particle stoichiometry"),
        ):
            names.append(f"{side} {output}")
            model.variables[names[-1]] = sum(
                share * model.variables[variable.format(f"{side.lower()} {word}")]
                for share, word in zip(shares / shares.sum(), parts.values(), strict=True)
            )
    return names


def _step_through(
    simulation: Any, stops: Array, time: Array, outputs: list[str]
) -> tuple[Array, str]:
    """Step the solver. Return a row of times and one for each output, and why it ended."""
    parts = []
    for first in range(0, stops.size - 1, _STOPS_A_CALL):
        block = stops[first : first + _STOPS_A_CALL + 1]
        start, end = np.searchsorted(time, block[[0, -1]])
        wanted = np.union1d(time[start:end], block[[0, -1]]) - block[0]
        solution = simulation.step(wanted[-1], t_eval=block - block[0], t_interp=wanted, save=False)
        parts.append([solution.t, *(solution[name].entries for name in outputs)])
        if solution.termination != "final time":
            break
    return np.hstack(parts), solution.termination


def _start_at(values: pybamm.ParameterValues, cell: Cell, soc: float) -> None:
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        values[f"Initial concentration in {side.lower()} electrode [mol.m-3]"] = float(
            electrode.stoichiometry(soc) * electrode.max_concentration
        )


def _run(
    keywords: dict[str, Any],
    values: pybamm.ParameterValues,
    record: Record,
    solver: str,
    outputs: list[str],
) -> tuple[Array, str | None]:
    """Return each output at the samples that were reached, and why the run ended early."""
    stops, currents = corners(record, ramp_share=1e-6)
    values["Current function [A]"] = pybamm.Interpolant(stops, currents, pybamm.t)
    time = record.time - record.time[0]
    simulation = pybamm.Simulation(
        **keywords,
        parameter_values=values,
        solver=_SOLVERS[solver](rtol=1e-8, atol=1e-9, output_variables=outputs),
    )
    columns, termination = _step_through(simulation, stops, time, outputs)
    reached = time[time <= columns[0, -1] * (1 + 1e-12)]
    rows = np.array([np.interp(reached, columns[0], column) for column in columns[1:]])
    return rows, termination.removeprefix("event: ") if reached.size < time.size else None


def _prepare(model: Any, probe: Probe, solver: str, phases: tuple[str, str]) -> list[str]:
    """Add the particles' outputs. Only their surfaces end a run, as in the other solvers."""
    if solver == "diffsol":
        model.convert_to_format = "rust"
    names = _add_particle_outputs(model, probe, phases)
    model.events = []
    for side in SIDES:
        surface = model.variables[f"{side} surface"]
        for end, margin in (("empty", surface), ("full", 1 - surface)):
            model.events.append(
                pybamm.Event(f"The {side.lower()} particle's surface ran {end}", margin)
            )
    return names


def solve(
    cell: Cell,
    record: Record,
    scheme: Any,
    nodes: int,
    initial_soc: float,
    solver: str,
    **scheme_options: Any,
) -> tuple[Array, list[Array], str | None]:
    """Run an ``spm`` cell.

    Returns the voltage; the surface and mean of the negative and then of the positive; and why
    the run ended early, if it did.
    """
    options, values = cell.pybamm_options, runnable_values(cell)
    if cell._origin.options and cell._is_as_loaded:
        values.set_initial_state(initial_soc, options=pybamm.BatteryModelOptions(options))
    else:
        _start_at(values, cell, initial_soc)
    model, phases = pybamm.lithium_ion.SPM(options), options.get("particle phases", ("1", "1"))
    names = _prepare(model, Probe(values, options), solver, phases)
    keywords = with_scheme(model, scheme, nodes, **scheme_options)
    (voltage, *particles), reason = _run(keywords, values, record, solver, ["Voltage [V]", *names])
    return voltage, particles, reason


def _full_model(cell: Cell, record: Record, values: pybamm.ParameterValues) -> Any:
    """Build the SPMe at the record's temperature, which goes into ``values``."""
    kelvin, options = given_temperature(cell, record), cell.pybamm_options
    given = float(kelvin[0])
    if np.ptp(kelvin):
        given = pybamm.Interpolant(record.time - record.time[0], kelvin, pybamm.t)
    values.update({"Ambient temperature [K]": given, "Initial temperature [K]": float(kelvin[0])})
    if record.temperature is None:
        return pybamm.lithium_ion.SPMe(options)
    options["thermal"] = "isothermal"
    thermal = cell._terms.thermal
    if thermal is None or thermal.sensor_share >= 1:
        return pybamm.lithium_ion.SPMe(options)
    model = pybamm.lithium_ion.SPMe(
        options | {"calculate heat source for isothermal models": "true"}
    )
    rise = pybamm.Variable("Rise over the ambient [K]")
    gain = model.variables["Total heating [W]"] - thermal.cooling * rise
    model.rhs[rise], model.initial_conditions[rise] = gain / thermal.heat_capacity, 0
    values["Ambient temperature [K]"] = given + (1 - thermal.sensor_share) * rise
    return model


def solve_full(
    cell: Cell, record: Record, scheme: Any, nodes: int, initial_soc: float, solver: str
) -> tuple[Array, str | None]:
    """Run a full cell. Return the rows that `full_trace` takes, and why the run ended early."""
    values = runnable_values(cell)
    _start_at(values, cell, initial_soc)
    if record.initial_branch is not None:
        for side, sign in zip(SIDES, (-1, 1), strict=True):
            name = f"Initial hysteresis state in {side.lower()} electrode"
            values[name] = sign * BRANCHES[record.initial_branch]
    probe = Probe(values.copy())
    model = _full_model(cell, record, values)
    surface_n, _, surface_p, _ = _prepare(model, probe, solver, ("1", "1"))
    outputs = ["Voltage [V]", surface_n, surface_p, _CORE]
    return _run(with_scheme(model, scheme, nodes), values, record, solver, outputs)
