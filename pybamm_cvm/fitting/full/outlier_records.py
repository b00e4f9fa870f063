"""Detect records that disagree with the others, in capacity, initial SoC or temperature.

Tests that are weeks apart do not share one capacity, but freedom that is not needed hides the
cell's behaviour near empty. So one record at a time gets its own capacity: the record that gains
most, for as long as the gain is large.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.optimiser import normal_equations, record_costs
from pybamm_cvm.fitting.parameter_table import capacity_name, soc_name, temperature_name
from pybamm_cvm.fitting.unknowns import SIZES


class Outliers(NamedTuple):
    capacities: list[int]  # the records that get their own
    starts: dict[int, float]  # by record, the initial SoC that would suit it better
    temperatures: list[int]  # the records that behave as at another temperature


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
    every = range(len(samples))
    kinds = {
        capacity_name: (every, evidence.outlier_shift),
        soc_name: (given, 2 * evidence.outlier_shift),
        temperature_name: (every if len(samples) > 2 else (), evidence.outlier_kelvin),
    }
    asked = [(k, name(k)) for name, (indices, _) in kinds.items() for k in indices]
    least = np.array([shift for indices, shift in kinds.values() for _ in indices])
    records = np.array([index for index, _ in asked])
    is_start = np.array([name == soc_name(index) for index, name in asked])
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
        if not (worthy := (gains > needed) & (np.abs(shifts) > least) & possible).any():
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
    if trial.cost < evidence.promising_cost * state.cost and not trial.converged:
        trial = trial.minimised()
    if trial.cost > evidence.freed_cost * state.cost:
        return state, []
    scales = np.array([trial.value(name) for name in names])
    median = min(
        np.percentile(scales, 50, method="lower"),
        np.percentile(scales, 50, method="higher"),
        key=lambda s: abs(s - 1),
    )
    apart = np.abs(scales / median - 1) > evidence.outlier_shift
    own = [name for name, is_apart in zip(names, apart, strict=True) if is_apart]
    sizes = {name: median * trial.value(name) for name in SIZES}
    moved = dict(zip(names, np.where(apart, scales / median, 1.0), strict=True)) | sizes
    priors = {name: {"prior": median * state.unknowns.parameters[name].prior} for name in sizes}
    state = state.changed(priors, capacity_Ah=median * state.unknowns.capacity_Ah)
    state = replace(state, point=trial.point).freed(own).moved_to(moved)
    return state.minimised(), np.flatnonzero(apart).tolist()


def _confirmed(state: FitState, found: list[tuple[int, str]]) -> tuple[FitState, Outliers]:
    """Fit with these parameters free, and keep those outliers that the fit bears out."""
    evidence, better = state.settings.evidence, state.freed([name for _, name in found]).minimised()
    before, after = (record_costs(each.residuals, each.point) for each in (state, better))
    outliers, kept = Outliers([], {}, []), []
    for index, name in sorted(found):
        shift = abs(better.value(name) - state.value(name))
        if name == soc_name(index) and shift > evidence.outlier_shift:
            outliers.starts[index] = better.value(name)
        elif name == capacity_name(index) and shift > evidence.outlier_shift / 2:
            outliers.capacities.append(index)
            kept.append(name)
        elif (
            shift > evidence.outlier_kelvin and after[index] < evidence.shifted_cost * before[index]
        ):
            outliers.temperatures.append(index)
            kept.append(name)
    if not any(outliers):
        return state, outliers
    back = {name: state.value(name) for _, name in found if name not in kept}
    return replace(state.freed(kept), point=better.moved_to(back).point), outliers


def find_outlier_records(state: FitState, inferred: tuple[bool, ...]) -> tuple[FitState, Outliers]:
    """Free the outliers' capacities and temperatures. A given initial SoC stays, and is named."""
    outliers, given = Outliers([], {}, []), [k for k, was in enumerate(inferred) if not was]
    if len(inferred) == 1:
        return state, outliers
    if found := _candidates(state, given):
        state, outliers = _confirmed(state, found)
    misfit = record_costs(state.residuals, state.point).mean() ** 0.5
    if any(outliers) or misfit < state.settings.evidence.worth_trying:
        return state, outliers
    state, capacities = _with_own_capacities(state)
    return state, Outliers(capacities, {}, [])
