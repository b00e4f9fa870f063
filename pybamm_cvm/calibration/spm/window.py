"""Where 0 and 100 % SoC lie on a fitted cell. Moving them changes no voltage."""

from dataclasses import replace

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.parameters import EDGE
from pybamm_cvm.calibration.spm.problem import Problem
from pybamm_cvm.calibration.window import drawn_at, rest_curve
from pybamm_cvm.cells.cell import Cell


def holds_window(cell: Cell) -> bool:
    return all(EDGE <= e.stoichiometry_0 <= 1 - EDGE for e in cell.electrodes)


def _recounted(
    problem: Problem, point: Array, top_Ah: float, capacity_Ah: float
) -> tuple[Problem, Array]:
    """With 100 % at ``top_Ah`` below the old one. Inferred SoCs keep their states."""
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


def anchored_at_full(problem: Problem, point: Array) -> tuple[Problem, Array]:
    """For records without a given SoC: 100 % is the starting cell's full voltage, or the
    fullest that they get, if that is more."""
    cell = problem.cell_at(point)
    fullest = min(
        (1 - soc) * problem.capacity_Ah + record.charge.min() / 3600
        for record, soc in zip(problem.records, problem.socs(point), strict=True)
    )
    top = min(drawn_at(cell, float(problem.cell.open_circuit_voltage(1))), fullest)
    return _recounted(problem, point, max(top, rest_curve(cell)[0][0]), problem.capacity_Ah)


def trimmed_at_empty(problem: Problem, point: Array) -> tuple[Problem, Array]:
    """0 % is where the cell reaches the starting cell's empty voltage."""
    held = drawn_at(problem.cell_at(point), float(problem.cell.open_circuit_voltage(0)))
    return _recounted(problem, point, 0.0, held)
