"""The sandwich formula for an ``spm`` fit, on every sample."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.spm import jacobian
from pybamm_cvm.calibration.spm.problem import Problem
from pybamm_cvm.calibration.uncertainty import noise_of, remembered
from pybamm_cvm.cells.cell import Cell


class Spread(NamedTuple):
    """The parts of the sandwich, over all of a problem's parameters."""

    curvature: Array  # JᵀWJ
    scatter: Array  # JᵀW·Σ·WJ
    independent_samples: float
    variance: float

    def covariance(self, design: Array, widths: Array) -> Array:
        """Of coordinates that move the parameters by ``design``, scaled to 95 % intervals.

        The bounds, ``widths`` apart, act as a weak prior that keeps it finite.
        """
        design = design * widths
        prior = self.variance / self.independent_samples * np.eye(widths.size)
        bread = np.linalg.inv(design.T @ self.curvature @ design + prior)
        # The fit has absorbed one slow component of the error for each parameter.
        freedom = max(self.independent_samples - widths.size, 3.0)
        inflation = max(self.independent_samples, freedom) / freedom
        meat = inflation * design.T @ self.scatter @ design + prior @ prior
        return stdtrit(freedom, 0.975) ** 2 * bread @ meat @ bread * np.outer(widths, widths)


def spread_of(problem: Problem, cell: Cell, socs: list[float]) -> Spread:
    size = len(problem.parameters) + 1
    curvature, scatter, samples = np.zeros((size, size)), np.zeros((size, size)), 0.0
    for index, (record, soc) in enumerate(zip(problem.records, socs, strict=True)):
        chunks, rest = problem.rows(cell, index, soc)
        noise = noise_of(np.concatenate([rows[jacobian.ERROR_ROW].copy() for rows in chunks]))
        same, earlier = np.zeros((2, jacobian.ROWS, jacobian.ROWS))
        state = np.zeros(jacobian.ROWS)
        for rows in problem.rows(cell, index, soc)[0]:
            same += jacobian.products(rows, rows)
            earlier += jacobian.products(rows, remembered(rows, noise.memory, state))
        weight = 1 / (len(problem.records) * len(record))
        places = np.ix_(problem.places(index), problem.places(index))
        curvature[places] += weight * same
        scatter[places] += weight**2 * (
            (noise.white + noise.drifting) * same + noise.drifting * (earlier + earlier.T)
        )
        at_rest = jacobian.products(rest, rest) / len(problem.records)
        curvature[places] += at_rest
        scatter[places] += (noise.white + noise.drifting) * at_rest / len(problem.records)
        samples += noise.independent_samples(len(record))
    return Spread(curvature[:-1, :-1], scatter[:-1, :-1], samples, max(curvature[-1, -1], 1e-20))
