"""Run a cell as it was loaded, in PyBaMM's SPM or SPMe with our spatial methods."""

from functools import partial
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.to_pybamm import runnable_values
from pybamm_cvm.engine.replay import given_temperature
from pybamm_cvm.model.cell import Cell, is_as_loaded, origin_of, terms_of
from pybamm_cvm.plugin.drop_in import with_scheme
from pybamm_cvm.records.record import BRANCHES, Record, corners

_CORE = "Volume-averaged cell temperature [K]"
_STOPS_A_CALL = 100  # IDAKLU does not hear Ctrl-C during a call
_SOLVERS = {
    # Hermite's surface follows the current up its steep ramps, faster than IDA can test.
    "idaklu": partial(pybamm.IDAKLUSolver, options={"suppress_algebraic_error": True}),
    "diffsol": pybamm.DiffsolSolver,
}


def _add_particle_outputs(model: Any, probe: Probe, phases: tuple[str, str]) -> None:
    """Add each electrode's surface and mean, over its phases. Only the surfaces end a run."""
    model.events = []
    for side, count in zip(SIDES, phases, strict=True):
        parts = {"primary": ""} if count == "1" else {w: f"{w} " for w in ("primary", "secondary")}
        shares = np.array([probe.number(probe.phase(side, which).Q_init) for which in parts])
        for output, variable in (
            ("surface", "X-averaged {}particle surface stoichiometry"),
            ("mean", "Average {}particle stoichiometry"),
        ):
            model.variables[f"{side} {output}"] = sum(
                share * model.variables[variable.format(f"{side.lower()} {word}")]
                for share, word in zip(shares / shares.sum(), parts.values(), strict=True)
            )
        surface = model.variables[f"{side} surface"]
        model.events += [
            pybamm.Event(f"{side} empty", surface),
            pybamm.Event(f"{side} full", 1 - surface),
        ]


def _step_through(simulation: Any, stops: Array, time: Array, outputs: list[str]) -> Array:
    """Step the solver. Return a row of times and one for each output."""
    parts = []
    for first in range(0, stops.size - 1, _STOPS_A_CALL):
        block = stops[first : first + _STOPS_A_CALL + 1]
        start, end = np.searchsorted(time, block[[0, -1]])
        wanted = np.union1d(time[start:end], block[[0, -1]]) - block[0]
        solution = simulation.step(wanted[-1], t_eval=block - block[0], t_interp=wanted, save=False)
        parts.append([solution.t, *(solution[name].entries for name in outputs)])
        if solution.termination != "final time":
            break
    return np.hstack(parts)


def _start_at(values: pybamm.ParameterValues, cell: Cell, record: Record, soc: float) -> None:
    if cell.full is None and origin_of(cell).options and is_as_loaded(cell):
        values.set_initial_state(soc, options=pybamm.BatteryModelOptions(cell.pybamm_options))
        return
    for side, electrode, sign in zip(SIDES, cell.electrodes, (-1, 1), strict=True):
        start = float(electrode.stoichiometry(soc) * electrode.max_concentration)
        values[f"Initial concentration in {side.lower()} electrode [mol.m-3]"] = start
        if cell.full is not None and record.initial_branch is not None:
            name = f"Initial hysteresis state in {side.lower()} electrode"
            values[name] = sign * BRANCHES[record.initial_branch]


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
    thermal = terms_of(cell).thermal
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


def solve(
    cell: Cell,
    record: Record,
    scheme: Any,
    nodes: int,
    soc: float,
    solver: str,
    initial_temperature: float | None = None,
    **options: Any,
) -> tuple[Array, Array]:
    """Return outputs at the samples that were reached, and the same outputs where the run ended.

    They are the voltage and both surfaces, and then both means of an ``spm`` cell or the core of
    a full one. ``options`` go to `with_scheme`.
    """
    physics, values = cell.pybamm_options, runnable_values(cell)
    _start_at(values, cell, record, soc)
    probe, outputs = (
        Probe(values.copy(), physics),
        ["Voltage [V]", *(f"{s} surface" for s in SIDES)],
    )
    if cell.full is None:
        model, outputs = pybamm.lithium_ion.SPM(physics), [*outputs, *(f"{s} mean" for s in SIDES)]
    else:
        model, outputs = _full_model(cell, record, values), [*outputs, _CORE]
        if initial_temperature is not None:
            values["Initial temperature [K]"] = initial_temperature
    if solver == "diffsol":
        model.convert_to_format = "rust"
    _add_particle_outputs(model, probe, physics.get("particle phases", ("1", "1")))
    stops, currents = corners(record, ramp_share=1e-6)
    values["Current function [A]"] = pybamm.Interpolant(stops, currents, pybamm.t)
    simulation = pybamm.Simulation(
        **with_scheme(model, scheme, nodes, **options),
        parameter_values=values,
        solver=_SOLVERS[solver](rtol=1e-8, atol=1e-9, output_variables=outputs),
    )
    time = record.time - record.time[0]
    times, *columns = solved = _step_through(simulation, stops, time, outputs)
    reached = time[time <= times[-1] * (1 + 1e-12)]
    return np.array([np.interp(reached, times, column) for column in columns]), solved[1:, -1]
