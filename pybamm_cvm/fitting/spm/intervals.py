"""Confidence intervals of an ``spm`` fit, by the sandwich formula on every sample."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.fit import Estimate
from pybamm_cvm.fitting.parameters import Parameter
from pybamm_cvm.fitting.spm.problem import ERROR_ROW, ROWS, Problem, bounds_of, products
from pybamm_cvm.fitting.uncertainty import estimate, lagged_sums, noise_of
from pybamm_cvm.model.cell import Cell


class Sandwich(NamedTuple):
    """The parts of the sandwich, over all of a problem's parameters."""

    curvature: Array  # JᵀWJ
    scatter: Array  # JᵀW·Σ·WJ
    independent_samples: float
    variance: float

    def covariance(self, design: Array, widths: Array) -> Array:
        """The covariance of coordinates that move the parameters by ``design``, scaled to 95 %.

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


def sandwich_of(problem: Problem, cell: Cell, socs: list[float]) -> Sandwich:
    size = len(problem.parameters) + 1
    curvature, scatter, samples = np.zeros((size, size)), np.zeros((size, size)), 0.0
    for index, (record, soc) in enumerate(zip(problem.records, socs, strict=True)):
        chunks, rest = problem.rows(cell, index, soc)
        noise = noise_of(np.concatenate([rows[ERROR_ROW].copy() for rows in chunks]))
        same, earlier = np.zeros((2, ROWS, ROWS))
        state = np.zeros(ROWS)
        for rows in problem.rows(cell, index, soc)[0]:
            same += products(rows, rows)
            earlier += products(rows, lagged_sums(rows, noise.memory, state))
        weight = 1 / (len(problem.records) * len(record))
        places = np.ix_(problem.places(index), problem.places(index))
        curvature[places] += weight * same
        scatter[places] += weight**2 * (
            (noise.white + noise.drifting) * same + noise.drifting * (earlier + earlier.T)
        )
        at_rest = products(rest, rest) / len(problem.records)
        curvature[places] += at_rest
        scatter[places] += (noise.white + noise.drifting) * at_rest / len(problem.records)
        samples += noise.independent_samples(len(record))
    return Sandwich(curvature[:-1, :-1], scatter[:-1, :-1], samples, max(curvature[-1, -1], 1e-20))


def estimates_at(problem: Problem, point: Array) -> dict[str, Estimate]:
    parameters = problem.parameters
    cell = problem.cell_at(point)
    free = [not parameter.fixed for parameter in parameters]
    design = np.eye(len(parameters))[:, free]
    widths = np.diff(bounds_of(parameters), axis=0)[0, free]
    sandwich = sandwich_of(problem, cell, problem.socs(point))
    covariance = design @ sandwich.covariance(design, widths) @ design.T
    estimates = {}
    for index, parameter in enumerate(parameters):
        if not (parameter.fixed and parameter.record is not None):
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
