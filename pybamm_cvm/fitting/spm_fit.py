"""Fit a cell without terms: plain least squares on every sample, from several starts."""

from dataclasses import replace

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._notices import Notice, note
from pybamm_cvm._progress import Progress
from pybamm_cvm.fitting.capacity import fit_capacity, recounted
from pybamm_cvm.fitting.diagnostics import convergence_warning
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.intervals import estimates_of, uncertainty_at
from pybamm_cvm.fitting.parameter_table import soc_name, soc_parameter, spm_parameters
from pybamm_cvm.fitting.parameters import constrain, drawn_at, rest_curve
from pybamm_cvm.fitting.residuals.closed_form import ClosedFormResiduals, Rows
from pybamm_cvm.fitting.settings import without_priors
from pybamm_cvm.fitting.unknowns import FULLS, Start, Unknowns
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.ageing import EDGE
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.simulation.initial_soc import first_rest
from pybamm_cvm.simulation.run import require_samples, run
from pybamm_cvm.simulation.trace import Trace

ROUGH_SAMPLES = 2500  # of each record, on which every start descends
_CRAWLING_STEPS = 50


def _lacks_full(request: Request) -> bool:
    """Whether nothing fixes 100 % SoC. Then the first SoC is held, and 100 % is placed later."""
    return all(request.inferred) and not {*FULLS} & {*request.fixed, *request.bounds}


def spm_unknowns(request: Request) -> Unknowns:
    cell, settings, floats = request.cell, without_priors(request.settings), _lacks_full(request)
    rows = constrain([*spm_parameters(cell, settings).values()], request.fixed, request.bounds)
    for index, soc in enumerate(request.socs):
        free = request.inferred[index] and not (floats and index == 0)
        rows.append(soc_parameter(index, soc, free, highest=1.1 if floats else 1.0))
    # Without priors, a deviation is only the unit of the search.
    table = {row.name: replace(row, deviation=row.tight) for row in rows}
    return Unknowns(Start(cell, False, settings), table, {}, frozenset(), cell.capacity_Ah)


def _starts(unknowns: Unknowns, count: int, seed: int) -> Array:
    """The starting cell, and then a Latin hypercube over the usual ranges."""
    rng, rows, prior = np.random.default_rng(seed), unknowns.parameters.values(), unknowns.prior
    given = [p.coordinate(p.start) for p in rows]
    low, high = np.array([[p.coordinate(end) for end in p.usual] for p in rows]).T
    strata = np.array([rng.permutation(count - 1) for _ in rows]).T
    spread = low + (high - low) * (strata + rng.random(strata.shape)) / max(count - 1, 1)
    return np.where(prior.free, np.clip([given, *spread], prior.lowest, prior.highest), given)


def _refined(state: FitState) -> FitState:
    """Descend to the minimum, but do not crawl along a valley whose floor is all but level."""
    state = state.minimised(fine=True, most_steps=_CRAWLING_STEPS)
    if state.converged:
        return state
    further = state.minimised()
    is_level = further.cost > (1 - state.settings.search.rough) * state.cost
    return further if is_level else further.minimised(fine=True)


def _best_of_starts(request: Request, workers: Workers, progress: Progress) -> FitState:
    """Each start descends on a sample of the errors, and the best two on all of them."""
    unknowns, modes = spm_unknowns(request), get_modes(request.scheme, request.nodes)
    rests = [
        (record, first_rest(request.cell, record) if inferred else None)
        for record, inferred in zip(request.records, request.inferred, strict=True)
    ]
    some, every = ([Rows.of(*each, about) for each in rests] for about in (ROUGH_SAMPLES, None))

    def descend(point: Array, rows: list[Rows] = some) -> FitState:
        residuals = ClosedFormResiduals(unknowns, rows, modes)
        state = FitState(residuals, point, 0.0, workers.checkpoint, keep_window=False)
        found = _refined(state) if rows is every else state.minimised(most_steps=40)
        return found.with_unknowns(unknowns)  # without the last run's arrays

    found = []
    for state in workers.map(descend, _starts(unknowns, request.starts, request.seed)):
        found.append(state)
        progress("Fitting", len(found) / (request.starts + 2))
    leaders = sorted(found, key=lambda state: state.cost)[:2]
    if (np.abs(leaders[0].point - leaders[-1].point) < 2 * unknowns.prior.deviations).all():
        leaders = leaders[:1]  # they have found the same minimum
    refined = workers.map(lambda leader: descend(leader.point, every), leaders)
    return min(refined, key=lambda state: state.cost)


def _anchored_at_full(state: FitState, request: Request) -> FitState:
    """Place 100 % at the starting cell's full voltage, or at the fullest that the records get."""
    cell, capacity_Ah = state.unknowns.cell_at(state.point), state.unknowns.capacity_Ah
    fullest = min(
        (1 - state.value(soc_name(index))) * capacity_Ah + record.charge.min() / 3600
        for index, record in enumerate(request.records)
    )
    top = min(drawn_at(cell, float(request.cell.open_circuit_voltage(1))), fullest)
    return recounted(state, request.inferred, capacity_Ah, max(top, rest_curve(cell)[0][0]))


def traces_of(request: Request, fitted: Cell, socs: list[float]) -> tuple[Trace, ...]:
    fitted = replace(fitted, name=request.fitted_name)
    return tuple(
        require_samples(run(fitted, record, request.scheme, request.nodes, soc))
        for record, soc in zip(request.records, socs, strict=True)
    )


def _scale_notes(start: Cell, fitted: Cell, anchored: bool) -> tuple[Notice, ...]:
    """Say where the fit has put 100 % SoC."""
    full = float(fitted.open_circuit_voltage(1))
    if anchored:
        return (
            note(
                "full-voltage-assumed",
                "No initial SoC was given, so 100 % is put at a rested {voltage:.3f} V: the "
                "starting cell's, or the fullest that the records get.",
                voltage=full,
            ),
        )
    if full > (before := float(start.open_circuit_voltage(1))) + 0.02:
        return (
            note(
                "full-voltage-raised",
                "The fitted cell rests at {voltage:.3f} V when full, above the starting cell's "
                "{before:.3f} V. The saved upper cut-off is at least as high.",
                voltage=full,
                before=before,
            ),
        )
    return ()


def fit_spm(request: Request, workers: Workers, progress: Progress) -> Fit:
    state = _best_of_starts(request, workers, progress)
    if anchored := _lacks_full(request):
        state = _anchored_at_full(state, request)
    if np.abs(state.unknowns.empties(state.point) - 0.5).max() > 0.5 - EDGE:
        state = fit_capacity(replace(state, keep_window=True), request.records, request.inferred)
        state = state.minimised(fine=True)
    unknowns, point = state.unknowns, state.point
    socs = [state.value(soc_name(index)) for index in range(len(request.records))]
    estimates = estimates_of(unknowns, point, uncertainty_at(state.problem, point))
    traces = traces_of(request, unknowns.cell_at(point), socs)
    progress("Fitting", 1.0)
    notes = _scale_notes(request.cell, traces[0].cell, anchored)
    return Fit(
        traces[0].cell, traces, estimates, notes, (*convergence_warning(state.converged),), {}
    )
