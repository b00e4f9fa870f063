"""A cell as it was loaded, in PyBaMM's SPM with our spatial methods."""

from functools import partial
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.plugin.drop_in import with_scheme
from pybamm_cvm.records.record import Record, corners

_STOPS_A_CALL = 100  # IDAKLU does not hear Ctrl-C during a call
_SOLVERS = {
    # Hermite's surface follows the current up its steep ramps, faster than IDA can test.
    "idaklu": partial(pybamm.IDAKLUSolver, options={"suppress_algebraic_error": True}),
    "diffsol": pybamm.DiffsolSolver,
}


def _watch_particles(model: Any, probe: Probe, phases: tuple[str, str]) -> list[str]:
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
    """A row of times and one for each output, and why the solver ended."""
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


def solve(
    cell: Cell,
    record: Record,
    scheme: str,
    nodes: int,
    initial_soc: float,
    solver: str,
    **scheme_options: Any,
) -> tuple[Array, list[Array], str | None]:
    """Voltage; surface and mean of the negative, then the positive; why it ended early."""
    special = cell._origin.options if cell._is_as_loaded else {}
    options: dict[str, Any] = special | {"contact resistance": "true"}
    values = cell.parameter_values()
    if special:
        values.set_initial_state(initial_soc, options=pybamm.BatteryModelOptions(options))
    else:
        for side, electrode in zip(SIDES, cell.electrodes, strict=True):
            values[f"Initial concentration in {side.lower()} electrode [mol.m-3]"] = float(
                electrode.stoichiometry(initial_soc) * electrode.max_concentration
            )
    model = pybamm.lithium_ion.SPM(options)
    if solver == "diffsol":
        model.convert_to_format = "rust"
    names = _watch_particles(
        model, Probe(values, options), options.get("particle phases", ("1", "1"))
    )
    model.events = []  # as in the other solvers, no voltage limit ends the trace
    for side in SIDES:
        surface = model.variables[f"{side} surface"]
        for end, margin in (("empty", surface), ("full", 1 - surface)):
            model.events.append(
                pybamm.Event(f"The {side.lower()} particle's surface ran {end}", margin)
            )
    stops, currents = corners(record, ramp_share=1e-6)
    values["Current function [A]"] = pybamm.Interpolant(stops, currents, pybamm.t)
    outputs, time = ["Voltage [V]", *names], record.time - record.time[0]
    simulation = pybamm.Simulation(
        **with_scheme(model, scheme, nodes, **scheme_options),
        parameter_values=values,
        solver=_SOLVERS[solver](rtol=1e-8, atol=1e-9, output_variables=outputs),
    )
    columns, termination = _step_through(simulation, stops, time, outputs)
    reached = time[time <= columns[0, -1] * (1 + 1e-12)]
    voltage, *particles = (np.interp(reached, columns[0], column) for column in columns[1:])
    reason = termination.removeprefix("event: ") if reached.size < time.size else None
    return voltage, particles, reason
