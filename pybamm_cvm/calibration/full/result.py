"""Fit the full model, and turn the solution into a cell with estimates, notes and warnings."""

from dataclasses import replace
from functools import partial

import numpy as np

from pybamm_cvm._errors import option
from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.diagnostics import window_warnings
from pybamm_cvm.calibration.fit import Estimate, Fit
from pybamm_cvm.calibration.full.bands import bands_at
from pybamm_cvm.calibration.full.curves import with_level_ends
from pybamm_cvm.calibration.full.fitted_range import fitted_range_of
from pybamm_cvm.calibration.full.intervals import WIDTH_95, estimates_of, uncertainty_at
from pybamm_cvm.calibration.full.stages import Solution, solve
from pybamm_cvm.calibration.full.temperature_residuals import shows_heating
from pybamm_cvm.calibration.full.unknowns import anchor_of, initial_unknowns, starting_cell
from pybamm_cvm.calibration.full.voltage_residuals import VoltageResiduals
from pybamm_cvm.calibration.inputs import Request
from pybamm_cvm.calibration.parameter_table import capacity_name, soc_name
from pybamm_cvm.calibration.sampling import sample_of
from pybamm_cvm.calibration.workers import Workers
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.full_terms import Thermal
from pybamm_cvm.engine.full_kernel import CORE
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.records.record import measured_voltage
from pybamm_cvm.simulation.conditions import celsius
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace


def _with_terms(cell: Cell, **terms: object) -> Cell:
    return replace(cell, full=replace(cell._terms, **terms))  # type: ignore[arg-type]


def _cell(request: Request, solution: Solution, estimates: dict[str, Estimate]) -> Cell:
    state = solution.state
    voltages = [request.cell.open_circuit_voltage([0, 1])]
    voltages += [measured_voltage(record, "a fit") for record in request.records]
    limits = np.array([min(map(np.min, voltages)), max(map(np.max, voltages))])
    surfaces = np.hstack(state.residuals.outputs(state.point, CORE, every_step=True))[1:]
    cell = with_level_ends(
        state.unknowns.cell_at(state.point), surfaces, limits, request.settings.curves.level_within
    )
    if solution.thermal is not None:
        names = "heat_capacity", "cooling", "sensor_share"
        values = {name: estimates[name].value for name in names}
        cell = _with_terms(
            cell, thermal=Thermal(**values, heat_of_mixing=state.unknowns.start.heat_of_mixing)
        )
    # A run that is given no temperature should stay among those that were fitted.
    fitted = [np.percentile(s.schedule.kelvin, [0, 50]) for s in state.residuals.samples]
    own = float(np.clip(cell.temperature, np.min(fitted), np.max(fitted)))
    return replace(cell, name=request.fitted_name, temperature=own)


def _resized(cell: Cell, scale: float) -> Cell:
    """Scale the capacity, and keep the resistances."""
    if scale == 1:
        return cell
    negative, positive = (
        replace(e, capacity_Ah=e.capacity_Ah * scale, rate_constant=e.rate_constant / scale)
        for e in cell.electrodes
    )
    return replace(cell, negative=negative, positive=positive)


def _remarks(
    request: Request, solution: Solution, cell: Cell, traces: list[Trace]
) -> tuple[list[str], list[str]]:
    state, notes, warnings = solution.state, [], []
    if (anchor := anchor_of(request.socs, request.inferred)) is not None:
        notes.append(
            f"No initial SoC was given, so {traces[anchor].record.name} keeps the SoC that the "
            f"starting cell gives it{', and the others count from there' * (len(traces) > 1)}."
        )
    if unplaced := [r.name for r in request.records if r.temperature is None and r.ambient is None]:
        notes.append(
            f"No temperature is known for {', '.join(unplaced)}, so the fit took "
            f"{celsius(request.cell.temperature)}. Give {option('ambient_C')} if that is wrong."
        )
    if solution.thermal is None:
        notes.append(
            "No record has the cell's temperature, so the thermal values were not fitted and "
            "the cell stays at its ambient."
        )
    for index in solution.outliers.capacities:
        scale = state.value(capacity_name(index))
        notes.append(
            f"{traces[index].record.name} disagrees with the other records in capacity: it holds "
            f"{abs(scale - 1):.1%} {'more' if scale > 1 else 'less'}. That record was fitted, "
            "and its error is given, with its own capacity. The cell has the other records'."
        )
    for index, soc in solution.outliers.starts.items():
        warnings.append(
            f"{traces[index].record.name} disagrees with the other records in its start: it "
            f"fits far better from an initial SoC of {soc:.2f} than from the given "
            f"{request.socs[index]:g}, which was kept. Correct that SoC, or leave it out to have "
            "it inferred."
        )
    warnings += window_warnings(request.cell, cell, tuple(traces))
    if not state.converged:
        warnings.append(
            "The search stopped before it converged. Check the capacity and the initial SoCs, "
            "and that the cell has your chemistry."
        )
    return notes, warnings


def fit_full(request: Request, workers: Workers, progress: Progress) -> Fit:
    mesh, records = scheme_mesh(request.scheme, request.nodes), request.records
    settings, inferred = request.settings, request.inferred
    is_kept = all(request.fixed.get(name, 0) is None for name in ("heat_capacity", "cooling"))
    start = starting_cell(request.cell, any(map(shows_heating, records)) and not is_kept)
    unknowns = initial_unknowns(
        *start, settings, request.socs, inferred, request.fixed, request.bounds
    )
    sample = partial(sample_of, request.cell, settings=settings.sampling)
    samples = list(workers.map(sample, records, inferred))
    each = workers.map if len(records) > 1 and workers.threads > 1 else map
    solution = solve(
        VoltageResiduals(unknowns, samples, mesh, each=each), records, inferred, progress
    )
    state = solution.state
    uncertainty = uncertainty_at(state.problem, state.point)
    estimates = estimates_of(solution, uncertainty, unknowns.parameters["sensor_share"])
    cell = _cell(request, solution, estimates)

    def trace_of(index: int) -> Trace:
        own, soc = _resized(cell, state.value(capacity_name(index))), state.value(soc_name(index))
        return run(own, records[index], request.scheme, request.nodes, soc)

    traces = list(workers.map(trace_of, range(len(records))))
    posterior = state.unknowns, state.point, uncertainty.covariance
    plating = bands_at(*posterior)["charging_potential_n"]
    deviation = (plating.high - plating.value)[::10] / WIDTH_95
    cell = _with_terms(cell, experience=fitted_range_of(traces, deviation, settings.error_model))
    traces = [
        replace(trace, cell=_resized(cell, state.value(capacity_name(index))))
        for index, trace in enumerate(traces)
    ]
    notes, warnings = _remarks(request, solution, cell, traces)
    return Fit(cell, tuple(traces), estimates, tuple(notes), tuple(warnings), {}, posterior)
