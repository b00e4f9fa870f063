"""The paper's ratio of control volume to finite volume run time."""

from time import perf_counter

import numpy as np

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.run import run

REPLICATES = 5


def time_ratio(
    cells: dict[str, Cell], record: Record, initial_soc: float, nodes: int, solver: str
) -> dict[str, float]:
    """``cvm`` over ``fvm-hermite``, in pairs that run back to back so that load cancels."""
    times = np.empty((1 + REPLICATES, 2))
    for replicate in range(1 + REPLICATES):
        for place, scheme in enumerate(("cvm", "fvm-hermite")):
            started = perf_counter()
            run(cells[scheme], record, scheme, nodes, initial_soc, solver)
            times[replicate, place] = perf_counter() - started
    times = times[1:]  # the first pair also built the integrators
    ratios = times[:, 0] / times[:, 1]
    return {
        "cvm_s": times[:, 0].mean(),
        "fvm_s": times[:, 1].mean(),
        "ratio": ratios.mean(),
        "standard_error": ratios.std(ddof=1) / np.sqrt(REPLICATES),
    }
