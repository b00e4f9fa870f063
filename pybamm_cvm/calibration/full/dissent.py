"""Records that disagree with the others, in their capacity or in their start.

Tests that are weeks apart do not share one capacity, but freedom that is not needed hides the
cell's behaviour near empty. So it is granted one record at a time, to the one that gains most,
for as long as the gain is large.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.full.descent import Priors, normal_equations, robust_cost
from pybamm_cvm.calibration.full.search import ROUGH, Search
from pybamm_cvm.calibration.parameter_table import capacity_name, soc_name

_LEAST_GAIN = 15.0**2  # mV², in one record's squared error
_LEAST_SHARE = 0.4  # of that squared error
_LEAST_SHIFT = 0.01  # of the capacity, and twice that of the start


class Dissent(NamedTuple):
    capacities: list[int]  # the records that get their own
    starts: dict[int, float]  # by record, the initial SoC that would suit it better


def _marginal(search: Search, names: list[str]) -> tuple[Array, Array]:
    """The cost's curvature and slope in these fixed parameters, as all free ones follow."""
    trial = search.freed(names)
    free, priors = trial.unknowns.free, Priors.of(trial.unknowns)
    curvature, slope = normal_equations(trial.objective, trial.point)
    curvature += search.firmness**2 * np.eye(slope.size)
    own = (np.cumsum(free) - 1)[[trial.unknowns.places[name] for name in names]]
    rest = np.setdiff1d(np.arange(slope.size), own)
    following = np.linalg.solve(curvature[np.ix_(rest, rest)], curvature[np.ix_(rest, own)])
    units = priors.deviations[free][own]
    left = curvature[np.ix_(own, own)] - curvature[np.ix_(own, rest)] @ following
    return left / np.outer(units, units), slope[own] / units


def _dissenters(search: Search, given: list[int]) -> list[tuple[int, str]]:
    """The records, each with the parameter that it wants."""
    samples = search.objective.samples
    asked = [(k, capacity_name(k)) for k in range(len(samples))] + [(k, soc_name(k)) for k in given]
    records = np.array([index for index, _ in asked])
    is_start = np.arange(len(asked)) >= len(samples)
    values = np.array([search.value(name) for _, name in asked])
    errors = zip(search.objective.errors(search.point), samples, strict=True)
    costs = np.array([robust_cost(1e3 * error, sample.weights) for error, sample in errors])
    needed = np.maximum(_LEAST_GAIN, _LEAST_SHARE * costs)[records] / len(samples)
    # Of two that gain alike the longer test yields, as it adds up more of the sensor's offset.
    lengths = np.array([np.ptp(sample.schedule.time) for sample in samples])
    favour = 1 + 0.2 * (lengths / lengths.max())[records]
    curvature, slope = _marginal(search, [name for _, name in asked])
    found: list[tuple[int, str]] = []
    while len(found) < len(samples) // 2:
        shifts = -slope / np.maximum(np.diag(curvature), 1e-12)
        gains = -slope * shifts
        possible = ~is_start | (np.abs(values + shifts / 2 - 0.5) < 0.5)
        worthy = (gains > needed) & (np.abs(shifts) > _LEAST_SHIFT * (1 + is_start)) & possible
        if not worthy.any():
            break
        best = int(np.argmax(gains * favour * worthy))
        found.append(asked[best])
        needed[records == records[best]] = np.inf
        pull = curvature[best] / curvature[best, best]
        curvature, slope = curvature - np.outer(pull, curvature[best]), slope - pull * slope[best]
    return found


def heard(search: Search, given: list[int]) -> tuple[Search, Dissent]:
    """``given`` are the records whose initial SoC the user gave. Those stay as they were given."""
    found = _dissenters(search, given) if len(search.objective.samples) > 1 else []
    starts = [index for index, name in found if name == soc_name(index)]
    capacities = [index for index, _ in found if index not in starts]
    if not found:
        return search, Dissent([], {})
    search = search.freed([capacity_name(index) for index in capacities])
    better = search.freed([soc_name(index) for index in starts]).descended(ROUGH)
    wanted = {index: better.value(soc_name(index)) for index in starts}
    as_given = better.at({soc_name(index): search.value(soc_name(index)) for index in starts})
    moved = {k: s for k, s in wanted.items() if abs(s - search.value(soc_name(k))) > _LEAST_SHIFT}
    return replace(search, point=as_given.point), Dissent(sorted(capacities), moved)
