"""Where 0 and 100 % SoC lie on a fitted cell. Moving them changes no voltage."""

from dataclasses import replace

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.parameters import EDGE
from pybamm_cvm.calibration.problem import Problem
from pybamm_cvm.cells.cell import Cell


def holds_window(cell: Cell) -> bool:
    return all(EDGE <= e.stoichiometry_0 <= 1 - EDGE for e in cell.electrodes)


def _rest_curve(cell: Cell) -> tuple[Array, Array]:
    """Charge drawn from 100 % [Ah] and the rested voltage, over all that the electrodes allow."""
    edges = np.array([2 * EDGE, 1 - 2 * EDGE])
    ends = np.sort([(edges - e.stoichiometry_100) / (3600 * e.filling) for e in cell.electrodes])
    drawn = np.linspace(ends[:, 0].max(), ends[:, 1].min(), 8001)
    return drawn, cell.open_circuit_voltage(1 - drawn / cell.capacity_Ah)


def _drawn_at(cell: Cell, voltage: float) -> float:
    """The crossing nearest to the middle, since the potentials' ends may fold back."""
    drawn, rested = _rest_curve(cell)
    middle = drawn.size // 2
    if voltage < rested[middle]:
        return float(np.interp(-voltage, np.maximum.accumulate(-rested[middle:]), drawn[middle:]))
    return float(np.interp(voltage, np.maximum.accumulate(rested[middle::-1]), drawn[middle::-1]))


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
    top = min(_drawn_at(cell, float(problem.cell.open_circuit_voltage(1))), fullest)
    return _recounted(problem, point, max(top, _rest_curve(cell)[0][0]), problem.capacity_Ah)


def trimmed_at_empty(problem: Problem, point: Array) -> tuple[Problem, Array]:
    """0 % is where the cell reaches the starting cell's empty voltage."""
    held = _drawn_at(problem.cell_at(point), float(problem.cell.open_circuit_voltage(0)))
    return _recounted(problem, point, 0.0, held)
