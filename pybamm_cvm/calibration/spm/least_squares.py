"""The default protocol."""

from dataclasses import replace

import numpy as np

from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.fit import Estimate
from pybamm_cvm.calibration.parameter_table import soc_parameter
from pybamm_cvm.calibration.parameters import Parameter
from pybamm_cvm.calibration.spm.problem import Problem, cell_parameters
from pybamm_cvm.calibration.spm.search import Optimum, best_of_starts, descend, limits
from pybamm_cvm.calibration.spm.spread import spread_of
from pybamm_cvm.calibration.spm.window import anchored_at_full, holds_window, trimmed_at_empty
from pybamm_cvm.calibration.uncertainty import estimate
from pybamm_cvm.calibration.workers import Workers
from pybamm_cvm.simulation.initial_soc import first_rest

_TOLERATED_LOSS = 1.05  # in RMSE, for the sake of keeping the stated capacity


def with_socs(
    problem: Problem, socs: list[float], inferred: tuple[bool, ...]
) -> tuple[Problem, bool]:
    """Add the initial SoCs, of which the inferred ones are refined.

    If they all are and the windows are free, nothing fixes 100 %. Then the first is held, and
    the flag returned says that 100 % is still to be placed.
    """
    windows = [p for p in cell_parameters(problem.cell) if p.name.startswith("stoichiometry")]
    windows_are_free = all(window in problem.parameters for window in windows)
    anchor, parameters, rests = all(inferred) and windows_are_free, list(problem.parameters), {}
    for index, (record, soc) in enumerate(zip(problem.records, socs, strict=True)):
        free = inferred[index] and not (anchor and index == 0)
        parameters.append(soc_parameter(index, soc, free, highest=1.1 if anchor else 1.0))
        if inferred[index] and (rest := first_rest(problem.cell, record)) is not None:
            rests[index] = rest
    return replace(problem, parameters=parameters, inferred=inferred, rests=rests), anchor


def fit_cell(
    problem: Problem, anchor: bool, starts: int, seed: int, workers: Workers, progress: Progress
) -> tuple[Problem, Optimum]:
    """The optimum, and the problem that it solves.

    SoC counts charge against the starting cell's capacity, unless the records show
    that the cell does not hold that much. ``anchor`` says that nothing yet fixes 100 %.
    """
    best = best_of_starts(problem, starts, seed, workers, progress)
    if anchor:
        problem, point = anchored_at_full(problem, best.point)
        best = best._replace(point=point)
    if not holds_window(problem.cell_at(best.point)):
        kept = descend(replace(problem, keep_window=True), best.point, workers)
        harmless = kept.error <= _TOLERATED_LOSS * best.error
        if harmless and holds_window(problem.cell_at(kept.point)):
            best = kept
    for refit in (True, True, False):
        if holds_window(problem.cell_at(best.point)):
            break
        problem, point = trimmed_at_empty(problem, best.point)
        # A smaller capacity moves the records whose given SoC is below 1, and so the fit.
        best = descend(problem, point, workers) if refit else best._replace(point=point)
    return problem, best


def estimates_at(problem: Problem, optimum: Optimum) -> dict[str, Estimate]:
    point, parameters = optimum.point, problem.parameters
    cell = problem.cell_at(point)
    free = [not parameter.fixed for parameter in parameters]
    design = np.eye(len(parameters))[:, free]
    widths = np.diff(limits(parameters), axis=0)[0, free]
    spread = spread_of(problem, cell, problem.socs(point))
    covariance = design @ spread.covariance(design, widths) @ design.T
    estimates = {}
    for index, parameter in enumerate(parameters):
        if not (parameter.fixed and parameter.name.startswith("initial_soc")):
            estimates[parameter.name] = estimate(
                parameter, point[index], np.sqrt(covariance[index, index])
            )
        if parameter.name.startswith("stoichiometry_100"):
            side = parameter.name[-1]
            row = problem.window_row(cell, side)[:-1]
            empty = cell.electrodes["np".index(side)].stoichiometry_0
            derived = Parameter(
                parameter.name.replace("100", "0"),
                "",
                empty,
                (0, 1),
                (0, 1),
                parameter.tight,
                fixed=parameter.fixed and parameters[problem.place(f"capacity_{side}_Ah")].fixed,
            )
            estimates[derived.name] = estimate(
                derived, empty, float(np.sqrt(row @ covariance @ row))
            )
    return estimates
