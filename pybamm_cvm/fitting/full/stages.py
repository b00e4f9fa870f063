"""The stages of a full fit, in order: the capacity, the heat, outlier records, a last descent.

These make the first member of the ensemble. The search begins at the priors, and draws nothing at
random.
"""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._progress import Progress
from pybamm_cvm.fitting.fit_state import FitState, window_slack
from pybamm_cvm.fitting.full.outlier_records import Outliers, find_outlier_records
from pybamm_cvm.fitting.optimiser import Problem, minimise, record_costs
from pybamm_cvm.fitting.parameter_table import capacity_name, soc_name
from pybamm_cvm.fitting.parameters import drawn_at
from pybamm_cvm.fitting.residuals.temperature import (
    ENTROPIC,
    TemperatureResiduals,
    shows_heating,
)
from pybamm_cvm.fitting.residuals.voltage import VoltageResiduals
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.fitting.uncertainty import noise_of
from pybamm_cvm.records.record import Record, measured_voltage

_USUAL_STEPS = 15  # of the optimiser, for the progress bar
_THERMAL_TOLERANCE = 1e-4
_SIZES = "capacity_n_Ah", "capacity_p_Ah"


class ThermalFit(NamedTuple):
    problem: Problem
    point: Array


class Solution(NamedTuple):
    state: FitState
    thermal: ThermalFit | None
    outliers: Outliers


def _with_capacity(state: FitState, capacity_Ah: float, inferred: tuple[bool, ...]) -> FitState:
    """Count SoC against another capacity. Inferred SoCs keep their states; given ones stay."""
    ratio, rows = state.unknowns.capacity_Ah / capacity_Ah, {}
    for name in (soc_name(index) for index, was in enumerate(inferred) if was):
        soc = max(1 - (1 - state.value(name)) * ratio, 0.0)
        rows[name] = {"start": soc, "prior": soc}
    moved = state.changed(rows, capacity_Ah=capacity_Ah)
    return moved.moved_to({name: row["start"] for name, row in rows.items()})


def _reaches_empty(state: FitState, records: list[Record]) -> bool:
    """Whether a record's voltage gets near the knee. If none does, none shows the capacity."""
    knee = state.unknowns.start.cell.open_circuit_voltage(state.settings.evidence.near_empty)
    return any(measured_voltage(record, "a fit").min() < knee for record in records)


def _likely_scale(state: FitState, records: list[Record]) -> float:
    """Find the cell's size over the stated one, unless the records' depth confirms that.

    A descent from a cell of quite another size would bend the potentials to make up for it.
    """
    unknowns, evidence = state.unknowns, state.settings.evidence
    coulombs = 3600 * unknowns.capacity_Ah
    depth = max(
        1 - state.value(soc_name(k)) + r.charge.max() / coulombs for k, r in enumerate(records)
    )
    low, high = evidence.plausible_depth
    if low < depth < high or any(unknowns.parameters[name].fixed for name in _SIZES):
        return 1.0

    def cost(scale: float) -> float:
        point = state.point.copy()
        point[[unknowns.places[capacity_name(k)] for k in range(len(records))]] = np.log(scale)
        return record_costs(state.residuals, point).mean()

    scales = np.geomspace(*evidence.capacity_scales)
    if depth < high:  # only records that cover much of a cell, down to its knee, can resize it
        moved = max(np.ptp(record.charge) for record in records) / coulombs
        scales = scales[(evidence.least_depth * scales < moved) & _reaches_empty(state, records)]
    costs = [cost(scale) for scale in scales]
    is_better = min(costs, default=np.inf) < evidence.rescaled_cost * cost(1.0)
    return float(scales[np.argmin(costs)]) if is_better else 1.0


def fit_capacity(state: FitState, records: list[Record], inferred: tuple[bool, ...]) -> FitState:
    """Make the first descent. The stated capacity stays, unless the cell cannot hold it."""
    stated, scale, as_stated = state.unknowns.capacity_Ah, _likely_scale(state, records), state
    tolerated = state.settings.evidence.tolerated_cost
    if scale != 1:
        sizes = {name: scale * state.value(name) for name in _SIZES}
        rows = {name: {"prior": size} for name, size in sizes.items()}
        state = state.changed(rows, capacity_Ah=min(scale, 1) * stated).moved_to(sizes)
    kept = state.minimised()
    has_slack = window_slack(kept.unknowns, kept.point).min() > 0
    if scale >= 1 and (has_slack or not _reaches_empty(state, records)):
        return kept
    loose = replace(kept, keep_window=False).minimised()
    if scale >= 1 and kept.cost <= tolerated * loose.cost:
        return kept
    empty = float(state.unknowns.start.cell.open_circuit_voltage(0))
    held = min(drawn_at(loose.unknowns.cell_at(loose.point), empty), stated)
    deepest = max(np.ptp(record.charge) for record in records) / 3600
    if scale < 1 and deepest < state.settings.evidence.plausible_depth[0] * held:
        # No record reaches this empty either, so the stated capacity stands if it fits as well.
        as_stated = as_stated.minimised()
        if as_stated.cost <= tolerated * loose.cost + as_stated.prior_weight**2:
            return as_stated
    return replace(_with_capacity(loose, held, inferred), keep_window=True).minimised()


def fit_thermal_parameters(
    state: FitState, records: list[Record], fixed_curves: frozenset[str]
) -> tuple[FitState, ThermalFit]:
    """Fit the heat capacity, the cooling and dU/dT to the measured temperatures.

    The temperatures show dU/dT far better than the voltages do, so the voltage's fit then holds it.
    """
    search, point = state.settings.search, state.point.copy()
    voltage = state.changed({}, fixed_curves=fixed_curves).residuals
    residuals = TemperatureResiduals(voltage, point, records)
    problem = Problem(residuals, residuals.prior, search.temperature_prior_weight)
    found = problem.prior.means.copy()
    if residuals.weights:
        found = minimise(problem, found, _THERMAL_TOLERANCE, search.most_steps).point
        point[residuals.entropic_places] = found[residuals.entropic]
        state = state.changed({}, fixed_curves=fixed_curves | set(ENTROPIC))
    else:
        found[residuals.entropic] = point[residuals.entropic_places]
    voltage = replace(state.residuals, temperatures=residuals.temperatures(found))
    return replace(state, residuals=voltage, point=point), ThermalFit(problem, found)


def _earned_prior_weight(state: FitState) -> float:
    """Small, white errors earn the records more weight against the priors."""
    search = state.settings.search
    noises = [(noise_of(error), error.size) for error in state.residuals.errors(state.point)]
    of_mean = [(n.white + n.drifting) / n.independent_samples(size) for n, size in noises]
    weight = search.caution * np.sqrt(np.mean(of_mean) / len(noises))
    return float(np.clip(weight, search.least_prior_weight, search.prior_weight))


def solve(
    residuals: VoltageResiduals,
    records: list[Record],
    inferred: tuple[bool, ...],
    progress: Progress,
    coarse: list[Sample] | None = None,
) -> Solution:
    """``coarse`` are fewer rows of the same records, which suffice for the early stages."""
    unknowns, steps, thermal = residuals.unknowns, count(1), None
    search, share = unknowns.settings.search, unknowns.parameters["sensor_share"]
    measured, given = any(map(shows_heating, records)), [p.fixed for p in unknowns.thermal.values()]
    heats = measured or all(given) or unknowns.start.cell._terms.thermal
    state = FitState(
        residuals,
        unknowns.prior.means.copy(),
        search.prior_weight,
        lambda: progress("Fitting", 1 - 0.5 ** (next(steps) / _USUAL_STEPS)),
    ).changed({share.name: {"fixed": True}})
    state = fit_capacity(state.on_samples(coarse or residuals.samples), records, inferred)
    if heats:
        state, thermal = fit_thermal_parameters(state, records, unknowns.fixed_curves)
        spread = np.ptp([sample.schedule.kelvin[0] for sample in residuals.samples])
        if measured and spread >= search.temperature_spread and not any(given):
            state = state.changed({share.name: {"fixed": share.fixed}})
        state = state.minimised()
    state, outliers = find_outlier_records(state, inferred)
    state = state.on_samples(residuals.samples)
    for loosening in range(search.most_loosenings + 1):
        if heats:
            state, thermal = fit_thermal_parameters(state, records, unknowns.fixed_curves)
        state = state.minimised(fine=True)
        earned = _earned_prior_weight(state)
        if earned > state.prior_weight / 2 or loosening == search.most_loosenings:
            break
        state = replace(state, prior_weight=max(earned, state.prior_weight / 5))
    return Solution(state, thermal, outliers)
