"""Where a cell's rested voltage reaches a given one."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.parameters import EDGE
from pybamm_cvm.cells.cell import Cell


def rest_curve(cell: Cell) -> tuple[Array, Array]:
    """Charge drawn from 100 % [Ah] and the rested voltage, over all that the electrodes allow."""
    edges = np.array([2 * EDGE, 1 - 2 * EDGE])
    ends = np.sort([(edges - e.stoichiometry_100) / (3600 * e.filling) for e in cell.electrodes])
    drawn = np.linspace(ends[:, 0].max(), ends[:, 1].min(), 8001)
    return drawn, cell.open_circuit_voltage(1 - drawn / cell.capacity_Ah)


def drawn_at(cell: Cell, voltage: float) -> float:
    """The crossing nearest to the middle, since the potentials' ends may fold back."""
    drawn, rested = rest_curve(cell)
    middle = drawn.size // 2
    if voltage < rested[middle]:
        return float(np.interp(-voltage, np.maximum.accumulate(-rested[middle:]), drawn[middle:]))
    return float(np.interp(voltage, np.maximum.accumulate(rested[middle::-1]), drawn[middle::-1]))
