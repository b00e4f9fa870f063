"""The default fit of the spm model: bounded least squares, and where 0 and 100 % SoC then lie."""

from dataclasses import replace

from pybamm_cvm._arrays import Array
from pybamm_cvm._progress import Progress
from pybamm_cvm.fitting.fit import Fit
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.parameter_table import soc_parameter
from pybamm_cvm.fitting.parameters import EDGE, constrain, drawn_at, rest_curve
from pybamm_cvm.fitting.spm.intervals import estimates_at
from pybamm_cvm.fitting.spm.problem import Problem, cell_parameters
from pybamm_cvm.fitting.spm.search import Optimum, best_of_starts, descend
from pybamm_cvm.fitting.workers import Workers
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.schemes.modes import get_modes
from pybamm_cvm.simulation.initial_soc import first_rest
from pybamm_cvm.simulation.run import require_samples, run
from pybamm_cvm.simulation.trace import Trace


def _holds_window(cell: Cell) -> bool:
    return all(EDGE <= e.stoichiometry_0 <= 1 - EDGE for e in cell.electrodes)


def _recounted(
    problem: Problem, point: Array, top_Ah: float, capacity_Ah: float
) -> tuple[Problem, Array]:
    """Move 100 % SoC down by ``top_Ah``. No voltage changes: inferred SoCs keep their states."""
    point, parameters = point.copy(), list(problem.parameters)
    for side, electrode in zip("np", problem.cell_at(point).electrodes, strict=True):
        point[problem.place(f"stoichiometry_100_{side}")] += 3600 * electrode.filling * top_Ah
    for index, inferred in enumerate(problem.inferred):
        if inferred:
            place = problem.soc_place(index)
            soc = 1 - ((1 - point[place]) * problem.capacity_Ah - top_Ah) / capacity_Ah
            point[place] = soc = min(soc, 1.0)
            bounds = soc - 0.1, min(soc + 0.1, 1.0)
            parameters[place] = replace(parameters[place], start=soc, bounds=bounds)
    return replace(problem, parameters=parameters, capacity_Ah=capacity_Ah), point


def _anchored_at_full(problem: Problem, point: Array) -> tuple[Problem, Array]:
    """Place 100 % at the starting cell's full voltage, or at the fullest that the records get."""
    cell = problem.cell_at(point)
    fullest = min(
        (1 - soc) * problem.capacity_Ah + record.charge.min() / 3600
        for record, soc in zip(problem.records, problem.socs(point), strict=True)
    )
    top = min(drawn_at(cell, float(problem.cell.open_circuit_voltage(1))), fullest)
    return _recounted(problem, point, max(top, rest_curve(cell)[0][0]), problem.capacity_Ah)


def _trimmed_at_empty(problem: Problem, point: Array) -> tuple[Problem, Array]:
    """Place 0 % where the cell reaches the starting cell's empty voltage."""
    held = drawn_at(problem.cell_at(point), float(problem.cell.open_circuit_voltage(0)))
    return _recounted(problem, point, 0.0, held)


def _with_socs(
    problem: Problem, socs: list[float], inferred: tuple[bool, ...]
) -> tuple[Problem, bool]:
    """Add the initial SoCs, of which the inferred ones are refined.

    If they all are and the windows are free, nothing fixes 100 %. Then the first is held, and
    the flag returned says that 100 % is still to be placed.
    """
    windows = [
        p
        for p in cell_parameters(problem.cell, problem.settings)
        if p.name.startswith("stoichiometry")
    ]
    windows_are_free = all(window in problem.parameters for window in windows)
    anchor, parameters, rests = all(inferred) and windows_are_free, list(problem.parameters), {}
    for index, (record, soc) in enumerate(zip(problem.records, socs, strict=True)):
        free = inferred[index] and not (anchor and index == 0)
        parameters.append(soc_parameter(index, soc, free, highest=1.1 if anchor else 1.0))
        if inferred[index] and (rest := first_rest(problem.cell, record)) is not None:
            rests[index] = rest
    return replace(problem, parameters=parameters, inferred=inferred, rests=rests), anchor


def _fit_cell(
    problem: Problem, anchor: bool, starts: int, seed: int, workers: Workers, progress: Progress
) -> tuple[Problem, Optimum]:
    """Return the optimum, and the problem that it solves.

    SoC counts charge against the starting cell's capacity, unless the records show
    that the cell does not hold that much. ``anchor`` says that nothing yet fixes 100 %.
    """
    best = best_of_starts(problem, starts, seed, workers, progress)
    if anchor:
        problem, point = _anchored_at_full(problem, best.point)
        best = best._replace(point=point)
    if not _holds_window(problem.cell_at(best.point)):
        kept = descend(replace(problem, keep_window=True), best.point, workers)
        harmless = kept.error <= problem.settings.evidence.tolerated_spm_error * best.error
        if harmless and _holds_window(problem.cell_at(kept.point)):
            best = kept
    for refit in (True, True, False):
        if _holds_window(problem.cell_at(best.point)):
            break
        problem, point = _trimmed_at_empty(problem, best.point)
        # A smaller capacity moves the records whose given SoC is below 1, and so the fit.
        best = descend(problem, point, workers) if refit else best._replace(point=point)
    return problem, best


def problem_of(request: Request, inferred: tuple[bool, ...]) -> tuple[Problem, bool]:
    cell, modes = request.cell, get_modes(request.scheme, request.nodes)
    parameters = constrain(cell_parameters(cell, request.settings), request.fixed, request.bounds)
    problem = Problem(cell, request.records, parameters, modes, cell.capacity_Ah, request.settings)
    return _with_socs(problem, request.socs, inferred)


def traces_of(request: Request, fitted: Cell, socs: list[float]) -> tuple[Trace, ...]:
    fitted = replace(fitted, name=request.fitted_name)
    return tuple(
        require_samples(run(fitted, record, request.scheme, request.nodes, soc))
        for record, soc in zip(request.records, socs, strict=True)
    )


def _scale_notes(start: Cell, fitted: Cell, anchored: bool) -> tuple[str, ...]:
    """Say where the fit has put 100 % SoC."""
    full = float(fitted.open_circuit_voltage(1))
    if anchored:
        return (
            f"No initial SoC was given, so 100 % is put at a rested {full:.3f} V: the starting "
            "cell's, or the fullest that the records get.",
        )
    if full > start.open_circuit_voltage(1) + 0.02:
        return (
            f"The fitted cell rests at {full:.3f} V when full, above the starting cell's "
            f"{start.open_circuit_voltage(1):.3f} V. The saved upper cut-off is at least as high.",
        )
    return ()


def fit_spm(request: Request, workers: Workers, progress: Progress) -> Fit:
    problem, anchor = problem_of(request, request.inferred)
    problem, optimum = _fit_cell(problem, anchor, request.starts, request.seed, workers, progress)
    traces = traces_of(request, problem.cell_at(optimum.point), problem.socs(optimum.point))
    unfinished = (
        "The search stopped before it converged. Fix the parameters that are not determined."
    )
    return Fit(
        traces[0].cell,
        traces,
        estimates_at(problem, optimum.point),
        _scale_notes(request.cell, traces[0].cell, anchor),
        () if optimum.converged else (unfinished,),
        {},
    )
