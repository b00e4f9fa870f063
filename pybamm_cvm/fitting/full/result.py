"""Fit the full model, and turn the solution into a cell with estimates and an error model."""

from dataclasses import replace
from functools import partial

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import by_level
from pybamm_cvm._progress import Progress
from pybamm_cvm.engine.full_kernel import CORE, SURFACE_P
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.fitting.fit import Estimate, Fit
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.full.arcs import spectra_of
from pybamm_cvm.fitting.full.bands import bands_at, charging_potential
from pybamm_cvm.fitting.full.consensus import (
    PseudoObservation,
    blank_observations,
    residuals_on,
)
from pybamm_cvm.fitting.full.ensemble import Consensus, fit_ensemble
from pybamm_cvm.fitting.full.fitted_range import range_and_errors
from pybamm_cvm.fitting.full.remarks import remarks_on
from pybamm_cvm.fitting.full.spectra_alone import fit_spectra_alone
from pybamm_cvm.fitting.full.stages import Solution, solve, with_spectra
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.intervals import (
    WIDTH_95,
    Uncertainty,
    estimate,
    estimates_of,
    uncertainty_at,
)
from pybamm_cvm.fitting.parameter_table import capacity_name, soc_name
from pybamm_cvm.fitting.parameters import Parameter
from pybamm_cvm.fitting.residuals.dc_resistance import dc_resistance_parts
from pybamm_cvm.fitting.residuals.temperature import shows_heating
from pybamm_cvm.fitting.residuals.voltage import VoltageResiduals
from pybamm_cvm.fitting.sampling import sample_of
from pybamm_cvm.fitting.spectra import ranges_of
from pybamm_cvm.fitting.unknowns import Unknowns, initial_unknowns, start_from
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.curve_ends import with_continued_ends
from pybamm_cvm.records.record import measured_voltage
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace

_LEAD_SHARE = 0.3  # of an ensemble's time, for the progress bar
_FULLEST = 0.99  # that a synthetic load extends the positive's range to
_ABOVE_FULL = 0.05  # V that a prediction may lie above the highest voltage, as a charge pulse does


def _measured_range(request: Request) -> Array:
    voltages = [measured_voltage(record, "a fit") for record in request.records]
    return np.array([min(map(np.min, voltages)), max(map(np.max, voltages))])


def _cell(
    request: Request, solution: Solution, loads: list[PseudoObservation], may_bend: bool = True
) -> Cell:
    state = solution.state
    surfaces = [*np.hstack(state.residuals.outputs(state.point, CORE, every_step=True))[1:]]
    if loads:
        # The consensus shapes the positive beyond the records. It only flattens the negative's
        # knee, which the circuit lacks, so that keeps the records' range.
        further = np.hstack(residuals_on(state, loads).outputs(state.point, CORE))[SURFACE_P]
        surfaces[1] = np.append(surfaces[1], further.clip(max=_FULLEST))
    cell = state.unknowns.cell_at(state.point)
    cell = with_continued_ends(cell, surfaces, _measured_range(request), may_bend)
    # A run that is given no temperature should stay among those that were fitted.
    fitted = [np.percentile(s.schedule.kelvin, [0, 50]) for s in state.residuals.samples]
    own = float(np.clip(cell.temperature, np.min(fitted), np.max(fitted)))
    terms = replace(terms_of(cell), thermal=solution.thermal_values)
    return replace(cell, name=request.fitted_name, temperature=own, full=terms)


def cell_of_record(cell: Cell, state: FitState, index: int) -> Cell:
    """The cell with that record's own capacity, and with the same resistances."""
    if (scale := state.value(capacity_name(index))) == 1:
        return cell
    negative, positive = (
        replace(e, capacity_Ah=e.capacity_Ah * scale, rate_constant=e.rate_constant / scale)
        for e in cell.electrodes
    )
    return replace(cell, negative=negative, positive=positive)


def _estimates(solution: Solution, voltage: Uncertainty, share: Parameter) -> dict[str, Estimate]:
    """Every estimate. ``share`` is the sensor's, as the user left it; a stage may fix it."""
    state = solution.state
    estimates = estimates_of(state.unknowns, state.point, voltage)
    if solution.thermal is None:
        return {name: each for name, each in estimates.items() if name != share.name}
    if estimates[share.name].verdict == "fixed" and not share.fixed:
        estimates[share.name] = estimate(
            share, share.coordinate(share.start), share.deviation**2, 1
        )
    # The core's values are the sensor's times its share, so they carry the errors of both.
    place, sensor = state.unknowns.places[share.name], uncertainty_at(*solution.thermal)
    for k, (name, row) in enumerate(state.unknowns.thermal.items()):
        coordinate = solution.thermal.point[k] + state.point[place]
        variance = sensor.covariance[k, k] + voltage.covariance[place, place]
        estimates[name] = estimate(row, coordinate, variance, sensor.by_prior[k])
    return estimates


def _negative_error(consensus: Consensus, covariance: Array) -> Array:
    """The deviation of the negative's potential: the fit's own, and that between the members."""
    state = consensus.solution.state
    band = bands_at(state.unknowns, state.point, covariance)["charging_potential_n"]
    others = [charging_potential(member.unknowns, member.point) for member in consensus.members]
    between = np.sum((others - band.value) ** 2, axis=0) / max(len(others) - 1, 1)
    return np.sqrt(((band.high - band.value) / WIDTH_95) ** 2 + between)[::10]


def _consensus(
    request: Request, unknowns: Unknowns, workers: Workers, progress: Progress
) -> Consensus | None:
    """None if the records contradict every spectrum."""
    records, inferred, settings = request.records, request.inferred, request.settings
    coarse, fine = (
        list(workers.map(partial(sample_of, request.cell, settings=rows), records, inferred))
        for rows in (settings.coarse_sampling, settings.sampling)
    )
    each = workers.map if workers.threads > 1 else map
    residuals = VoltageResiduals(
        unknowns, fine, scheme_mesh(request.scheme, request.nodes), each=each
    )
    first = _LEAD_SHARE if request.starts > 1 else 1.0
    stated = dc_resistance_parts(residuals, request.dc_resistance)
    lead = solve(
        residuals, records, inferred, lambda stage, at: progress(stage, first * at), coarse, stated
    )
    if request.spectra:
        if (joint := with_spectra(lead, records, request.spectra, unknowns.fixed_curves)) is None:
            return None
        lead = joint
    if request.starts == 1:
        return Consensus(lead, [lead.state], [], None)
    # The first member may fill a surface under those loads, and a bend there would add heat.
    observations = blank_observations(records, lead.state, _cell(request, lead, [], may_bend=False))
    lowest, highest = _measured_range(request)
    limits = np.array([lowest, max(highest, request.cell.open_circuit_voltage(1)) + _ABOVE_FULL])
    return fit_ensemble(
        request,
        lead,
        coarse,
        observations,
        limits,
        workers,
        lambda share: progress("Fitting", first + (1 - first) * share),
    )


def fit_full(request: Request, workers: Workers, progress: Progress) -> Fit:
    records, fixed, settings = request.records, request.fixed, request.settings
    if not records:
        return fit_spectra_alone(request, progress)
    keeps_heat = all(fixed.get(name, 0) is None for name in ("heat_capacity", "cooling"))
    refits_heat = any(map(shows_heating, records)) and not keeps_heat
    start = start_from(request.cell, settings, refits_heat)
    chosen = fixed, request.bounds, bool(request.spectra)
    unknowns = initial_unknowns(start, request.socs, request.inferred, *chosen)
    if (consensus := _consensus(request, unknowns, workers, progress)) is None:
        return fit_full(request.without_spectra(), workers, progress)
    solution, state = consensus.solution, consensus.solution.state
    uncertainty = uncertainty_at(state.problem, state.point)
    estimates = _estimates(solution, uncertainty, unknowns.parameters["sensor_share"])
    cell = _cell(request, solution, consensus.observations)

    def trace_of(index: int) -> Trace:
        own, soc = cell_of_record(cell, state, index), state.value(soc_name(index))
        return run(own, records[index], request.scheme, request.nodes, soc)

    traces = list(workers.map(trace_of, range(len(records))))
    negative_error = _negative_error(consensus, uncertainty.covariance)
    fitted = range_and_errors(traces, consensus.observations, negative_error, settings.error_model)
    fitted = replace(fitted, **ranges_of(spectra := spectra_of(state)))
    cell = replace(cell, full=replace(terms_of(cell), experience=fitted))
    traces = [
        replace(trace, cell=cell_of_record(cell, state, index))
        for index, trace in enumerate(traces)
    ]
    remarks = by_level([*start.notes, *remarks_on(request, solution, cell, traces)])
    progress("Fitting", 1.0)
    posterior = state.unknowns, state.point, uncertainty.covariance
    return Fit(cell, (*traces,), estimates, *remarks, {}, posterior, consensus.circuit, (), spectra)
