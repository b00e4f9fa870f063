"""The stages of a full fit, in order: the capacity, the heat, outlier records, a last descent.

These make the first member of the ensemble. The search begins at the priors, and draws nothing at
random.
"""

from dataclasses import replace
from itertools import count
from math import isclose
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._progress import Progress
from pybamm_cvm.fitting.capacity import fit_capacity
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.full.arcs import with_arcs, without_contradicted
from pybamm_cvm.fitting.full.consensus import mean_square
from pybamm_cvm.fitting.full.outlier_records import Outliers, find_outlier_records
from pybamm_cvm.fitting.intervals import noise_of
from pybamm_cvm.fitting.optimiser import Part, Problem, minimise
from pybamm_cvm.fitting.residuals.temperature import (
    ENTROPIC,
    TemperatureResiduals,
    shows_heating,
)
from pybamm_cvm.fitting.residuals.voltage import VoltageResiduals
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.fitting.settings import Search
from pybamm_cvm.model.cell import terms_of
from pybamm_cvm.model.thermal import Thermal, fitted_path
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.spectrum import Spectrum

_USUAL_STEPS = 15  # of the optimiser, for the progress bar
_DIFFUSION_TIMES = "diffusion_time_n", "diffusion_time_p"
_WORTH_SWITCHING = 0.5  # of the mean squared error
_THERMAL_TOLERANCE = 1e-4
_WORTH_REFITTING = 0.8  # of the priors' weight


class ThermalFit(NamedTuple):
    problem: Problem
    point: Array

    @property
    def is_measured(self) -> bool:
        """Whether any record had the cell's temperature. If not, the point is the priors' mean."""
        return bool(self.problem.parts[0].residuals.weights)


class Solution(NamedTuple):
    state: FitState
    thermal: ThermalFit | None
    outliers: Outliers

    @property
    def thermal_values(self) -> Thermal | None:
        """The core's values, from those that the sensor sees."""
        if self.thermal is None:
            return None
        share = self.state.value("sensor_share")
        heat_capacity, cooling = (share * np.exp(self.thermal.point[:2])).tolist()
        start, rows = self.state.unknowns.start, self.state.unknowns.thermal
        before, is_measured = terms_of(start.cell).thermal, self.thermal.is_measured
        surroundings, has_fixture = "test bench" if is_measured else "assumed", is_measured
        if rows["cooling"].fixed:
            surroundings = "given"
        if rows["heat_capacity"].fixed:
            has_fixture = False
        if before is not None and isclose(cooling, before.cooling):
            surroundings = before.surroundings
        if before is not None and isclose(heat_capacity, before.heat_capacity):
            has_fixture = before._path.has_fixture
        path = fitted_path(surroundings, cooling, share, has_fixture)
        return Thermal(heat_capacity, cooling, share, start.heat_of_mixing, _path=path)


def _fit_temperatures(problem: Problem, search: Search) -> ThermalFit:
    """Fit, and lower the priors' weight to suit the error that is left, until that settles.

    Otherwise they would overrule records that warm by less than a kelvin, however well measured.
    """
    point = problem.prior.means.copy()
    while True:
        point = minimise(problem, point, _THERMAL_TOLERANCE, search.most_steps).point
        error = np.sqrt(problem.misfit(point))
        earned = max(search.temperature_prior_share * error, search.least_temperature_prior_weight)
        if not earned < _WORTH_REFITTING * problem.prior_weight:
            return ThermalFit(problem, point)
        problem = problem._replace(prior_weight=earned)


def fit_thermal_parameters(
    state: FitState, records: list[Record], fixed_curves: frozenset[str]
) -> tuple[FitState, ThermalFit]:
    """Fit the heat capacity, the cooling and dU/dT to the measured temperatures.

    The temperatures show dU/dT far better than the voltages do, so the voltage's fit then holds it.
    """
    search, point = state.settings.search, state.point.copy()
    voltage = state.changed({}, fixed_curves=fixed_curves).residuals
    residuals = TemperatureResiduals(voltage, point, records)
    problem = Problem((Part(residuals),), residuals.prior, search.temperature_prior_weight)
    found = problem.prior.means.copy()
    if residuals.weights:
        problem, found = _fit_temperatures(problem, search)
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


def _descend(
    residuals: VoltageResiduals,
    records: list[Record],
    inferred: tuple[bool, ...],
    progress: Progress,
    coarse: list[Sample] | None,
    others: tuple[Part, ...],
    head_start: float,
) -> Solution:
    unknowns, steps, thermal = residuals.unknowns, count(1), None
    search, share = unknowns.settings.search, unknowns.parameters["sensor_share"]
    measured, given = any(map(shows_heating, records)), [p.fixed for p in unknowns.thermal.values()]
    start = unknowns.start.cell
    heats = measured or all(given) or terms_of(start).thermal or start.mass
    heats = heats or any(record.is_curve for record in records)  # or cold curves would mislead
    state = FitState(
        residuals,
        unknowns.prior.means.copy(),
        search.prior_weight,
        lambda: progress("Fitting", 1 - 0.5 ** (next(steps) / _USUAL_STEPS)),
        others=others,
    ).changed({share.name: {"fixed": True}})
    if head_start != 1:
        names = [n for n in _DIFFUSION_TIMES if not unknowns.parameters[n].fixed]
        state = state.moved_to({name: state.value(name) / head_start for name in names})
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


def solve(
    residuals: VoltageResiduals,
    records: list[Record],
    inferred: tuple[bool, ...],
    progress: Progress,
    coarse: list[Sample] | None = None,
    others: tuple[Part, ...] = (),
) -> Solution:
    """``coarse`` are fewer rows of the same records, which suffice for the early stages."""
    found = [
        _descend(residuals, records, inferred, progress, coarse, others, head_start)
        for head_start in residuals.unknowns.settings.search.head_starts
    ]

    def misfit(each: Solution) -> float:
        """Not the robust cost, which forgives a knee that a full surface has turned into a wall."""
        return mean_square(each.state.residuals.errors(each.state.point), residuals.weights)

    if not found[1:]:
        return found[0]
    best = min(found, key=misfit)  # of two that fit alike, the one from the priors predicts better
    return best if misfit(best) < _WORTH_SWITCHING * misfit(found[0]) else found[0]


def with_spectra(
    solution: Solution,
    records: list[Record],
    spectra: tuple[Spectrum, ...],
    fixed_curves: frozenset[str],
) -> Solution | None:
    """Go on from a fit to the records. None if those contradict every spectrum."""
    alone, thermal = solution.state, solution.thermal
    start = replace(alone, prior_weight=alone.settings.search.prior_weight)
    state = without_contradicted(spectra, lambda kept: with_arcs(start, kept).minimised(), alone)
    if state is None:
        return None
    if thermal:
        state, thermal = fit_thermal_parameters(state, records, fixed_curves)
    return Solution(state.minimised(fine=True), thermal, solution.outliers)
