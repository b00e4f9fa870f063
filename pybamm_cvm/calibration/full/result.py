"""Fit the full model, and say what came of it."""

from dataclasses import replace

import numpy as np

from pybamm_cvm._errors import option
from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.experience import experience_of
from pybamm_cvm.calibration.fit import Estimate, Fit
from pybamm_cvm.calibration.full import intervals
from pybamm_cvm.calibration.full.bands import bands_at
from pybamm_cvm.calibration.full.beginning import anchor_of, unknowns_of
from pybamm_cvm.calibration.full.ends import with_level_ends
from pybamm_cvm.calibration.full.objective import Objective
from pybamm_cvm.calibration.full.sampling import sample_of
from pybamm_cvm.calibration.full.stages import Solution, solve
from pybamm_cvm.calibration.parameter_table import capacity_name, soc_name
from pybamm_cvm.calibration.parameters import Parameter
from pybamm_cvm.calibration.request import Request
from pybamm_cvm.calibration.workers import Workers
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.full_terms import Thermal
from pybamm_cvm.engine.full_kernel import CORE
from pybamm_cvm.engine.packing import ladder
from pybamm_cvm.records.record import measured_voltage
from pybamm_cvm.simulation.conditions import celsius
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace

_ROWS = 1500  # of each record


def _with_terms(cell: Cell, **terms: object) -> Cell:
    return replace(cell, full=replace(cell._terms, **terms))  # type: ignore[arg-type]


def _thermal_estimates(
    solution: Solution, thermal: dict[str, Parameter], voltage: intervals.Spread
) -> dict[str, Estimate]:
    """The core's values are the sensor's times its share, so they carry the errors of both."""
    search, heating = solution.search, solution.heating
    if heating is None:
        return {}
    place = search.unknowns.places["sensor_share"]
    spread = intervals.Spread(np.diag([p.deviation**2 for p in thermal.values()]), np.ones(2))
    if heating.errors:
        spread = intervals.thermal_spread(heating)
    return {
        name: intervals.judged(
            row,
            heating.coordinates[k] + search.point[place],
            spread.covariance[k, k] + voltage.covariance[place, place],
            spread.by_prior[k],
        )
        for k, (name, row) in enumerate(thermal.items())
    }


def _cell(request: Request, solution: Solution, estimates: dict[str, Estimate]) -> Cell:
    search = solution.search
    voltages = [request.cell.open_circuit_voltage([0, 1])]
    voltages += [measured_voltage(record, "a fit") for record in request.records]
    limits = np.array([min(map(np.min, voltages)), max(map(np.max, voltages))])
    surfaces = np.hstack(search.objective.seen(search.point, CORE, every_step=True))[1:]
    cell = with_level_ends(search.unknowns.cell_at(search.point), surfaces, limits)
    if solution.heating is not None:
        names = "heat_capacity", "cooling", "sensor_share"
        cell = _with_terms(cell, thermal=Thermal(*(estimates[name].value for name in names)))
    # A run that is given no temperature should stay among those that were seen.
    seen = [np.percentile(s.schedule.kelvin, [0, 50]) for s in search.objective.samples]
    own = float(np.clip(cell.temperature, np.min(seen), np.max(seen)))
    return replace(cell, name=request.fitted_name, temperature=own)


def _holding(cell: Cell, scale: float) -> Cell:
    """With so many times the capacity, and the same resistances."""
    if scale == 1:
        return cell
    negative, positive = (
        replace(e, capacity_Ah=e.capacity_Ah * scale, rate_constant=e.rate_constant / scale)
        for e in cell.electrodes
    )
    return replace(cell, negative=negative, positive=positive)


def _remarks(
    request: Request, solution: Solution, traces: list[Trace]
) -> tuple[list[str], list[str]]:
    search, notes, warnings = solution.search, [], []
    if (anchor := anchor_of(request.socs, request.inferred)) is not None:
        notes.append(
            f"No initial SoC was given, so {traces[anchor].record.name} keeps the one that the "
            f"starting cell gives it{', and the others count from there' * (len(traces) > 1)}."
        )
    if unplaced := [r.name for r in request.records if r.temperature is None and r.ambient is None]:
        notes.append(
            f"No temperature is known for {', '.join(unplaced)}, so the fit took "
            f"{celsius(request.cell.temperature)}. Give {option('ambient_C')} if that is wrong."
        )
    if solution.heating is None:
        notes.append(
            "No record has the cell's temperature, so the thermal values were not fitted and "
            "the cell stays at its ambient."
        )
    for index in solution.dissent.capacities:
        scale = search.value(capacity_name(index))
        notes.append(
            f"{traces[index].record.name} disagrees with the other records in capacity: it holds "
            f"{abs(scale - 1):.1%} {'more' if scale > 1 else 'less'}. It was fitted, and its "
            "error is given, with that capacity; the cell has the others'."
        )
    for index, soc in solution.dissent.starts.items():
        warnings.append(
            f"{traces[index].record.name} disagrees with the other records in its start: it "
            f"fits far better from an initial SoC of {soc:.2f} than from the given "
            f"{request.socs[index]:g}, which was kept. Correct it, or leave it out to have it "
            "inferred."
        )
    if not search.converged:
        warnings.append(
            "The search stopped before it converged. Check the capacity and the initial SoCs, "
            "and that the cell has your chemistry."
        )
    return notes, warnings


def fit_full(request: Request, workers: Workers, progress: Progress) -> Fit:
    shells, records = ladder(request.scheme, request.nodes), request.records
    unknowns, thermal = unknowns_of(
        request.cell, request.socs, request.inferred, request.fixed, request.bounds
    )
    pairs = zip(records, request.inferred, strict=True)
    samples = list(workers.map(lambda pair: sample_of(request.cell, _ROWS, *pair), pairs))
    each = workers.map if len(records) > 1 and workers.threads > 1 else map
    objective = Objective(unknowns, samples, shells, each=each)
    solution = solve(objective, records, request.inferred, [*thermal.values()], progress)
    search, spread = solution.search, intervals.voltage_spread(solution.search)
    estimates = intervals.voltage_estimates(search, spread)
    estimates |= _thermal_estimates(solution, thermal, spread)
    if (
        estimates["sensor_share"].verdict == "fixed"
        and not unknowns.parameters["sensor_share"].fixed
    ):
        row = unknowns.parameters["sensor_share"]
        estimates[row.name] = intervals.judged(row, row.coordinate(row.start), row.deviation**2, 1)
    cell = _cell(request, solution, estimates)
    if solution.heating is None:
        del estimates["sensor_share"]

    def trace_of(index: int) -> Trace:
        own = _holding(cell, search.value(capacity_name(index)))
        return run(
            own, records[index], request.scheme, request.nodes, search.value(soc_name(index))
        )

    traces = list(workers.map(trace_of, range(len(records))))
    posterior = search.unknowns, search.point, spread.covariance
    plating = bands_at(*posterior)["charging_potential_n"]
    deviation = (plating.high - plating.value)[::10] / intervals.WIDTH_95
    cell = _with_terms(cell, experience=experience_of(traces, deviation))
    traces = [
        replace(trace, cell=_holding(cell, search.value(capacity_name(index))))
        for index, trace in enumerate(traces)
    ]
    notes, warnings = _remarks(request, solution, traces)
    return Fit(cell, tuple(traces), estimates, tuple(notes), tuple(warnings), {}, posterior)
