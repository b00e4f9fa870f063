"""The default protocol."""

from dataclasses import replace

import numpy as np

from pybamm_cvm._progress import Progress
from pybamm_cvm.calibration.fit import Estimate
from pybamm_cvm.calibration.parameters import EDGE, Parameter
from pybamm_cvm.calibration.problem import Problem
from pybamm_cvm.calibration.search import Optimum, best_of_starts, descend, limits
from pybamm_cvm.calibration.uncertainty import estimate, spread_of
from pybamm_cvm.calibration.workers import Workers
from pybamm_cvm.cells.cell import Cell

_TOLERATED_LOSS = 1.05  # in RMSE, for the sake of keeping the stated capacity


def _holds_window(cell: Cell) -> bool:
    return all(EDGE <= e.stoichiometry_0 <= 1 - EDGE for e in cell.electrodes)


def _charge_down_to(cell: Cell, voltage: float) -> float:
    """From 100 % SoC until the cell rests at ``voltage``, or an electrode is spent [Ah]."""
    negative, positive = cell.electrodes
    most = min(
        (negative.stoichiometry_100 - 2 * EDGE) * negative.capacity_Ah,
        (1 - 2 * EDGE - positive.stoichiometry_100) * positive.capacity_Ah,
    )
    drawn = np.linspace(0, most, 4001)[1:]
    below = cell.open_circuit_voltage(1 - drawn / cell.capacity_Ah) <= voltage
    return float(drawn[np.argmax(below)] if below.any() else most)


def fit_cell(
    problem: Problem, starts: int, seed: int, workers: Workers, progress: Progress
) -> tuple[Problem, Optimum]:
    """The optimum, and the problem that it solves.

    SoC counts charge against the starting cell's capacity, unless the records show
    that the cell does not hold that much.
    """
    best = best_of_starts(problem, starts, seed, workers, progress)
    empty = float(problem.cell.open_circuit_voltage(0))
    if not _holds_window(problem.cell_at(best.point)):
        kept = descend(replace(problem, keep_window=True), best.point, workers)
        if kept.error <= _TOLERATED_LOSS * best.error and _holds_window(
            problem.cell_at(kept.point)
        ):
            best = kept
    # A smaller capacity moves the records that start below full, and so the fit.
    for attempt in range(4):
        cell = problem.cell_at(best.point)
        if _holds_window(cell):
            break
        problem = replace(problem, capacity_Ah=_charge_down_to(cell, empty))
        if attempt < 3:
            best = descend(problem, best.point, workers)
    return problem, best


def estimates_at(problem: Problem, optimum: Optimum) -> dict[str, Estimate]:
    point, parameters = optimum.point, problem.parameters
    cell = problem.cell_at(point)
    free = [not parameter.fixed for parameter in parameters]
    design = np.eye(len(parameters))[:, free]
    widths = np.diff(limits(parameters), axis=0)[0, free]
    spread = spread_of(problem, cell, list(point[-len(problem.records) :]))
    covariance = design @ spread.covariance(design, widths) @ design.T
    estimates = {}
    for index, parameter in enumerate(parameters):
        if not (parameter.fixed and parameter.name.startswith("initial_soc")):
            estimates[parameter.name] = estimate(
                parameter, point[index], np.sqrt(covariance[index, index])
            )
        if parameter.name.startswith("stoichiometry_100"):
            row = problem.window_row(cell, index // 4)[:-1]
            empty = cell.electrodes[index // 4].stoichiometry_0
            derived = Parameter(
                parameter.name.replace("100", "0"),
                "",
                empty,
                (0, 1),
                (0, 1),
                parameter.tight,
                fixed=parameter.fixed and parameters[index - 1].fixed,
            )
            estimates[derived.name] = estimate(
                derived, empty, float(np.sqrt(row @ covariance @ row))
            )
    return estimates
