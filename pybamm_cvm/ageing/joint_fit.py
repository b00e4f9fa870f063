"""Fit the fresh cell and all of its check-ups together, from one start.

A fresh cell cannot show which electrode owns a feature of its voltage. Ageing slides the electrodes
past each other, so the check-ups can. Until they have, lost material would only make up for wrong
potentials, so it is held in the first two stages.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm.ageing.aged_unknowns import LOSSES, OWN, AgedCell, age_parameters
from pybamm_cvm.ageing.residuals import AgedRecord, CheckupResiduals
from pybamm_cvm.ageing.settings import HealthSettings
from pybamm_cvm.ageing.starts import END_SPAN, FreshFit
from pybamm_cvm.engine.full_kernel import CORE
from pybamm_cvm.engine.replay import replay, schedule_of
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.optimiser import Part, Problem, minimise, record_costs
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.model.ageing import Losses, with_losses
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.records.record import Record

_FADES = np.arange(0, 0.6, 0.05)  # the losses of lithium that the first guess tries
_USUAL_LOSSES = np.array([1, 0.5, 0.3])  # for each unit of those


class Test(NamedTuple):
    """One record of a check-up, ready for a fit."""

    record: Record
    sample: Sample
    soc: float
    is_given: bool  # else ``soc`` is a guess

    @property
    def drawn_Ah(self) -> tuple[float, float]:
        return float(self.record.charge.min() / 3600), float(self.record.charge.max() / 3600)


def shows_resistance(samples: list[Sample], capacity_Ah: float, settings: HealthSettings) -> bool:
    """Whether any record's current is high enough, for more than a stray sample."""
    return any(
        sample.weights[amperes > settings.resistive_rate * capacity_Ah].sum() > 0.01
        for sample in samples
        for amperes in [np.abs(sample.schedule.sampled[sample.schedule.wanted])]
    )


def aged_cell_of(fresh: Cell, aged: AgedCell) -> Cell:
    """Build the aged cell from the fresh cell at the same point."""
    losses = Losses(*(loss.item() for loss in aged.losses))
    values = {name: np.exp(each).item() for name, each in aged.coordinates().items()}
    electrodes = with_losses(fresh.electrodes, losses, fresh.open_circuit_voltage([0, 1]))
    negative, positive = (
        replace(
            electrode,
            rate_constant=values[f"rate_constant_{side}"],
            diffusion_time=values[f"diffusion_time_{side}"],
        )
        for side, electrode in zip("np", electrodes, strict=True)
    )
    terms = replace(terms_of(fresh), electrolyte_resistance=values["electrolyte_resistance"])
    return replace(
        fresh, negative=negative, positive=positive, resistance=values["resistance"], full=terms
    )


@dataclass(frozen=True, eq=False)
class JointFit:
    """Where a fit of the series stands."""

    start: FreshFit
    tests: list[list[Test]]  # by age
    residuals: CheckupResiduals
    point: Array
    settings: HealthSettings
    cost: float = np.inf

    @property
    def fresh_state(self) -> FitState:
        """The fresh cell's own fit, as the check-ups have moved it."""
        return replace(self.start.state, point=self.point[: self.start.state.point.size])

    def problem(self, hold_material: bool = False, hold_slow: bool = True) -> Problem:
        """Each record weighs as much against the priors as it would alone."""
        state, aged, s = self.start.state, self.residuals, self.settings
        prior = (state if aged.with_fresh else state.held()).unknowns.prior
        for tests in self.tests:
            shown = shows_resistance([t.sample for t in tests], state.unknowns.capacity_Ah, s)
            freedom = s.slow_freedom if hold_slow and not shown else 1
            prior = prior.followed_by(age_parameters(s, len(tests), freedom, hold_material))
        kinds = [state.residuals] * aged.with_fresh + [aged] * bool(self.tests)
        records = sum(len(kind.weights) for kind in kinds)
        parts = tuple(Part(kind, len(kind.weights) / records) for kind in kinds)
        return Problem(parts, prior, s.prior_weight / records**0.5, aged.constraints)

    def minimised(
        self, hold_material: bool, on_step: Callable[[], None] = lambda: None
    ) -> "JointFit":
        s = self.settings
        search = (s.rough, s.early_steps) if hold_material else (s.fine, s.most_steps)
        found = minimise(self.problem(hold_material), self.point, *search, on_step)
        return replace(self, point=found.point, cost=found.cost)

    @cached_property
    def fresh_cell(self) -> Cell:
        cell = self.start.state.unknowns.cell_at(self.fresh_state.point)
        return replace(cell, full=replace(terms_of(cell), thermal=self.start.thermal))

    @cached_property
    def stoichiometries(self) -> list[list[float]]:
        """The negative's stoichiometry at the start of each record, by age."""
        found = (placed.start.item() for placed in self.residuals.placed(self.point))
        return [[next(found) for _ in tests] for tests in self.tests]

    def socs(self, age: int, cell: Cell) -> list[float]:
        """Each record's initial SoC, on the cell of that age."""
        return cell.negative.soc(np.array(self.stoichiometries[age])).tolist()

    @cached_property
    def errors_mV(self) -> Array:
        """For each age, the RMS error of its worst record, with the rows weighted as in the fit."""
        aged = iter(self.residuals.errors(self.point))
        return np.sqrt(
            [
                max(np.average(next(aged)[:-1] ** 2, weights=t.sample.weights) for t in tests)
                for tests in self.tests
            ]
        )

    def with_core_temperatures(self) -> "JointFit":
        """Give each aged record the temperature that its cell predicts for the core."""
        if self.start.thermal is None:
            return self
        ages, mesh = [], self.start.state.residuals.mesh
        for index, aged in enumerate(self.residuals.cells(self.point)):
            cell, records = aged_cell_of(self.fresh_cell, aged), []
            each = zip(
                self.tests[index], self.residuals.ages[index], self.socs(index, cell), strict=True
            )
            for test, record, soc in each:
                core = replay(cell, schedule_of(cell, test.record), mesh, soc)[0][CORE]
                schedule = test.sample.schedule._replace(kelvin=frozen(core[test.sample.steps]))
                records.append(record._replace(sample=test.sample._replace(schedule=schedule)))
            ages.append(records)
        return replace(self, residuals=replace(self.residuals, ages=ages))


def _aged_record(test: Test, start: FreshFit, settings: HealthSettings) -> AgedRecord:
    if not test.is_given:
        return AgedRecord(test.sample, test.soc, test.drawn_Ah)
    stiffness, end = settings.prior_weight / settings.given_soc_deviation, round(test.soc)
    slope = start.end_slopes[end] if abs(test.soc - end) < END_SPAN else 0.0
    return AgedRecord(test.sample, test.soc, test.drawn_Ah, stiffness, slope)


def _faded(fade: float, records: int) -> Array:
    """An age's unknowns with the usual losses, and nothing else changed."""
    return np.r_[fade * _USUAL_LOSSES, np.zeros(len(OWN) - len(LOSSES) + records)]


def _first_guess(start: FreshFit, records: list[AgedRecord]) -> tuple[list[AgedRecord], Array]:
    """Try a range of fades, and for each a few starts of the records whose SoC is not given."""
    state = start.state

    def cost(record: AgedRecord, fade: float) -> float:
        alone = CheckupResiduals(state, start.pulse_resistance, [[record]], with_fresh=False)
        return float(record_costs(alone, np.r_[state.point, _faded(fade, 1)])[0])

    def best_start(record: AgedRecord, fade: float) -> tuple[float, AgedRecord]:
        socs = [record.soc]
        if not record.stiffness:
            added, drawn = np.array(record.drawn_Ah) / ((1 - fade) * state.unknowns.capacity_Ah)
            socs += np.clip(np.linspace(drawn, 1 + added, 3), 0, 1).tolist()
        tried = [record._replace(soc=soc) for soc in socs]
        return min(((cost(each, fade), each) for each in tried), key=lambda pair: pair[0])

    trials = {fade: [best_start(record, fade) for record in records] for fade in _FADES}
    fade = min(trials, key=lambda fade: sum(cost for cost, _ in trials[fade]))
    return [record for _, record in trials[fade]], _faded(fade, len(records))


def _guess(start: FreshFit, tests: list[Test], settings: HealthSettings) -> JointFit:
    """Guess one check-up's unknowns, with the fresh cell held."""
    state = start.state
    records, own = _first_guess(start, [_aged_record(test, start, settings) for test in tests])
    residuals = CheckupResiduals(state, start.pulse_resistance, [records], with_fresh=False)
    return JointFit(start, [tests], residuals, np.r_[state.point, own], settings)


def fit_alone(start: FreshFit, tests: list[Test], settings: HealthSettings) -> JointFit:
    """Fit one check-up, with the fresh cell held."""
    return _guess(start, tests, settings).minimised(True).with_core_temperatures().minimised(False)


def fit_series(
    start: FreshFit, ages: list[list[Test]], settings: HealthSettings, on_step: Callable[[], None]
) -> JointFit:
    """Fit each check-up alone, then all together, and last of all with the lost material free."""
    state = start.state
    alone = [_guess(start, tests, settings).minimised(True) for tests in ages]
    records = [fit.residuals.ages[0] for fit in alone]
    point = np.concatenate([state.point, *(fit.point[state.point.size :] for fit in alone)])
    residuals = CheckupResiduals(state, start.pulse_resistance, records)
    fit = JointFit(start, ages, residuals, point, settings)
    for hold_material in (True, False):
        fit = fit.with_core_temperatures().minimised(hold_material, on_step)
    return fit.with_core_temperatures().minimised(False, on_step) if start.thermal else fit
