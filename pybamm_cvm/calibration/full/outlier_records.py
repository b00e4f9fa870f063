"""Detect records that disagree with the others, in their capacity or in their initial SoC.

Tests that are weeks apart do not share one capacity, but freedom that is not needed hides the
cell's behaviour near empty. So one record at a time gets its own capacity: the record that gains
most, for as long as the gain is large.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.full.fit_state import FitState
from pybamm_cvm.calibration.full.optimiser import normal_equations, record_costs
from pybamm_cvm.calibration.parameter_table import capacity_name, soc_name


class Outliers(NamedTuple):
    capacities: list[int]  # the records that get their own
    starts: dict[int, float]  # by record, the initial SoC that would suit it better


def _marginal(state: FitState, names: list[str]) -> tuple[Array, Array]:
    """The cost's curvature and slope in these fixed parameters, while all the free ones follow."""
    trial = state.freed(names)
    prior = trial.unknowns.prior
    curvature, slope = normal_equations(trial.problem, trial.point)
    curvature += state.prior_weight**2 * np.eye(slope.size)
    own = (np.cumsum(prior.free) - 1)[[trial.unknowns.places[name] for name in names]]
    rest = np.setdiff1d(np.arange(slope.size), own)
    following = np.linalg.solve(curvature[np.ix_(rest, rest)], curvature[np.ix_(rest, own)])
    units = prior.deviations[prior.free][own]
    left = curvature[np.ix_(own, own)] - curvature[np.ix_(own, rest)] @ following
    return left / np.outer(units, units), slope[own] / units


def _candidates(state: FitState, given: list[int]) -> list[tuple[int, str]]:
    """The outlier records, each with the parameter that would bring it into line."""
    samples, evidence = state.residuals.samples, state.settings.evidence
    asked = [(k, capacity_name(k)) for k in range(len(samples))] + [(k, soc_name(k)) for k in given]
    records = np.array([index for index, _ in asked])
    is_start = np.arange(len(asked)) >= len(samples)
    values = np.array([state.value(name) for _, name in asked])
    costs = record_costs(state.residuals, state.point)
    needed = np.maximum(evidence.outlier_gain, evidence.outlier_share * costs)[records] / len(costs)
    # Of two that gain alike the longer test yields, as it adds up more of the sensor's offset.
    lengths = np.array([np.ptp(sample.schedule.time) for sample in samples])
    favour = 1 + 0.2 * (lengths / lengths.max())[records]
    curvature, slope = _marginal(state, [name for _, name in asked])
    found: list[tuple[int, str]] = []
    while len(found) < len(samples) // 2:
        shifts = -slope / np.maximum(np.diag(curvature), 1e-12)
        gains = -slope * shifts
        possible = ~is_start | (np.abs(values + shifts / 2 - 0.5) < 0.5)
        large = np.abs(shifts) > evidence.outlier_shift * (1 + is_start)
        if not (worthy := (gains > needed) & large & possible).any():
            break
        best = int(np.argmax(gains * favour * worthy))
        found.append(asked[best])
        needed[records == records[best]] = np.inf
        pull = curvature[best] / curvature[best, best]
        curvature, slope = curvature - np.outer(pull, curvature[best]), slope - pull * slope[best]
    return found


def _with_own_capacities(state: FitState) -> tuple[FitState, list[int]]:
    """Try a capacity for every record, and keep that only if it explains much of the error.

    This finds what a linear step cannot: a knee that the fit has already given up. The cell gets
    the median capacity.
    """
    evidence, names = (
        state.settings.evidence,
        [capacity_name(k) for k in range(len(state.residuals.samples))],
    )
    freed = {name: {"fixed": False, "deviation": evidence.freed_deviation} for name in names}
    trial = state.changed(freed).minimised(most_steps=evidence.trial_steps)
    if trial.cost > evidence.freed_cost * state.cost:
        return state, []
    trial = trial.minimised()
    scales = np.array([trial.value(name) for name in names])
    median = min(
        np.percentile(scales, 50, method="lower"),
        np.percentile(scales, 50, method="higher"),
        key=lambda s: abs(s - 1),
    )
    apart = np.abs(scales / median - 1) > evidence.outlier_shift
    own = [name for name, is_apart in zip(names, apart, strict=True) if is_apart]
    sizes = {name: median * trial.value(name) for name in ("capacity_n_Ah", "capacity_p_Ah")}
    moved = dict(zip(names, np.where(apart, scales / median, 1.0), strict=True)) | sizes
    state = replace(state, point=trial.point).freed(own).moved_to(moved)
    return state.minimised(), np.flatnonzero(apart).tolist()


def find_outlier_records(state: FitState, inferred: tuple[bool, ...]) -> tuple[FitState, Outliers]:
    """Free the outliers' capacities. An initial SoC that the user gave stays, and is only named."""
    given = [index for index, was in enumerate(inferred) if not was]
    if len(inferred) == 1:
        return state, Outliers([], {})
    if not (found := _candidates(state, given)):
        if (
            record_costs(state.residuals, state.point).mean()
            < state.settings.evidence.worth_trying**2
        ):
            return state, Outliers([], {})
        state, capacities = _with_own_capacities(state)
        return state, Outliers(capacities, {})
    starts = [index for index, name in found if name == soc_name(index)]
    capacities = [index for index, _ in found if index not in starts]
    state = state.freed([capacity_name(index) for index in capacities])
    as_given = {soc_name(index): state.value(soc_name(index)) for index in starts}
    better, least = state.freed([*as_given]).minimised(), state.settings.evidence.outlier_shift
    wanted = {index: better.value(soc_name(index)) for index in starts}
    moved = {k: soc for k, soc in wanted.items() if abs(soc - as_given[soc_name(k)]) > least}
    return replace(state, point=better.moved_to(as_given).point), Outliers(
        sorted(capacities), moved
    )
