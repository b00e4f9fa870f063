"""Predict a life: step through the years, and run the duty again as the cell wears."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive, warn
from pybamm_cvm._notices import Notice, Notices, by_level, graded, note
from pybamm_cvm._progress import Progress, silent
from pybamm_cvm.ageing.fade.coverage import beyond_the_ages, beyond_the_conditions, is_cycled
from pybamm_cvm.ageing.fade.law import FadeLaw
from pybamm_cvm.ageing.fade.surface import END_OF_LIFE, Loss, Surface
from pybamm_cvm.ageing.life.chemistry import chemistry_notices
from pybamm_cvm.ageing.life.duty import Duty, Outcome
from pybamm_cvm.ageing.life.exposure import Exposure
from pybamm_cvm.ageing.life.result import Life, worn_cell
from pybamm_cvm.ageing.life.seasons import YEAR, Ambient, ambient_shares, time_steps
from pybamm_cvm.ageing.life.wear import Rates, Wear, mixed
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.pack import Pack
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.ageing import AGED
from pybamm_cvm.simulation.conditions import with_notices
from pybamm_cvm.simulation.experiment_plan import ExperimentLike
from pybamm_cvm.simulation.initial_soc import check_cell

_MOST_YEARS = 100
_LOSS_BETWEEN_RUNS = 0.02  # of any quantity, after which the duty is run again
_KELVIN_BETWEEN_RUNS = 12.0  # ambients in between take the nearest run, made warmer or colder
LAST_RUN = 0.5  # the capacity below which the cell's model is not aged further
_REPRESENTATIVES = 12  # conditions whose bands stand for all of a life's


class _Level(NamedTuple):
    """The duty at one ambient, on the cell as it was when last run."""

    exposure: Exposure
    rates: Rates


class _Years:
    """The life as it is stepped through."""

    def __init__(
        self, cell: Cell, law: FadeLaw, duty: Duty, ambient: Ambient | None, years: float
    ) -> None:
        self.fresh, self.law, self.duty, self.wear = cell, law, duty, Wear(law._surfaces)
        self.days = time_steps(years)
        self.keeps_own_ambient = ambient is None
        self.ambients, self.shares = ambient_shares(
            cell.temperature if ambient is None else ambient, self.days
        )
        count = 1 + int(np.ceil(np.ptp(self.ambients) / _KELVIN_BETWEEN_RUNS))
        nodes = np.linspace(self.ambients[0], self.ambients[-1], count)
        places = np.abs(self.ambients[:, None] - nodes).argmin(0)
        self.run_at = places[np.abs(self.ambients[:, None] - self.ambients[places]).argmin(1)]
        self.losses = np.zeros((self.days.size, len(law._surfaces)))
        self.cell, self.aged_at = cell, 0
        self.runs: dict[int, Exposure] = {}  # of this cell, by the ambient's place
        self.latest: dict[int, Exposure] = {}  # of any cell
        self.levels: dict[int, _Level] = {}
        self.met_at, self.is_running = 0, True
        self.failure: tuple[float, str] | None = None
        self.ledger: list[tuple[Exposure, float, Array]] = []  # with the days and the wear caused
        place = int(self.shares[0].argmax())
        self.first, self.notices = duty.run_fresh(cell, self._ambient(place))
        self.last = 0.0, self.first
        self._keep(self.first, place, 0)

    def _ambient(self, place: int) -> float | None:
        return None if self.keeps_own_ambient else float(self.ambients[place])

    def _cell_at(self, day: float) -> Cell:
        surfaces = zip(self.law._surfaces.items(), self.losses.T, strict=True)
        values = {n: float(np.interp(day, self.days, s.scale.value(x))) for (n, s), x in surfaces}
        return worn_cell(self.fresh, values)

    def _fails(self, day: float) -> bool:
        place = int(self.shares[np.searchsorted(self.days, day) - 1].argmax())
        return bool(self.duty.run(self._cell_at(day), self._ambient(place)).shortfall)

    def _first_failure(self, step: int) -> float:
        """Bisect the days since the duty was last met, each at its own ambient."""
        met, failed = self.days[self.met_at], self.days[step]
        # The cell is run at intervals, so the last winter's failure may have been missed.
        earlier = np.flatnonzero(
            (failed - 1.25 * YEAR < self.days) & (self.days < failed - YEAR / 4)
        )
        if earlier.size and self.ambients.size > 1:
            coldest = earlier[::-1][np.argmin(self.shares[earlier[::-1]] @ self.ambients)]
            if self._fails(day := self.days[coldest : coldest + 2].mean()):
                met, failed = max(day - YEAR / 2, 0), day
        while failed - met > 1:
            day = (met + failed) / 2
            met, failed = (met, day) if self._fails(day) else (day, failed)
        return float(failed)

    def _keep(self, outcome: Outcome, place: int, step: int) -> None:
        if not outcome.shortfall:
            self.met_at = max(self.met_at, self.aged_at)
        elif self.failure is None:
            self.failure = self._first_failure(step), outcome.shortfall
        if outcome.exposure is None:
            self.is_running = False
        else:
            self.runs[place] = self.latest[place] = outcome.exposure
            self.last = self.days[self.aged_at], outcome

    def _level(self, place: int, step: int) -> _Level:
        if place not in self.levels:
            if self.is_running and (node := int(self.run_at[place])) not in self.runs:
                outcome = self.duty.run(self.cell, self._ambient(node))
                if outcome.shortfall and node != place and not self.failure:
                    # That may be a colder day than any that has come yet.
                    node, outcome = place, self.duty.run(self.cell, self._ambient(place))
                self._keep(outcome, node, step)
            known = self.runs or self.latest
            node = min(known, key=lambda node: abs(self.ambients[node] - self.ambients[place]))
            exposure = known[node].warmer(self.ambients[place] - self.ambients[node])
            self.levels[place] = _Level(exposure, self.wear.rates(exposure))
        return self.levels[place]

    def _age_cell(self, step: int, always: bool = False) -> None:
        lost = (self.losses[step] - self.losses[self.aged_at]).max()
        coarseness = 3 if self.losses[step, 0] > 1 - END_OF_LIFE else 1
        if self.is_running and (always or lost > coarseness * _LOSS_BETWEEN_RUNS):
            self.is_running = 1 - self.losses[step, 0] > LAST_RUN
            if self.is_running:
                self.cell, self.aged_at = self._cell_at(self.days[step]), step
                self.runs, self.levels = {}, {}
            elif self.failure is None:
                day = np.interp(1 - LAST_RUN, self.losses[: step + 1, 0], self.days[: step + 1])
                self.failure = float(day), f"it has under {100 * LAST_RUN:.0f} % of its capacity"

    def run(self, progress: Progress) -> pd.DataFrame:
        rows = []
        for step, (days, shares) in enumerate(zip(np.diff(self.days), self.shares, strict=True)):
            progress("Ageing the cell", step / len(self.shares))
            self._age_cell(step)
            places = np.flatnonzero(shares)
            levels = [self._level(int(place), step) for place in places]
            caused = self.wear.advance(mixed([e.rates for e in levels], shares[places]), days)
            self.losses[step + 1] = self.wear.losses
            cycles = celsius = depth = 0.0
            for (exposure, _), share in zip(levels, shares[places], strict=True):
                own, caused = caused[: exposure.days.size], caused[exposure.days.size :]
                self.ledger.append((exposure, share * days, own))
                cycles += share * days * exposure.cycles.sum()
                celsius += share * exposure.days @ exposure.conditions[:, 0]
                depth = max(depth, (exposure.conditions[:, 2] - exposure.conditions[:, 1]).max())
            rows.append((cycles, celsius, depth))
        self._age_cell(step + 1, always=True)  # the duty may have failed since the last run
        self._level(int(shares.argmax()), step + 1)
        table = pd.DataFrame(
            [(0, *rows[0][1:]), *rows], columns=["cycles", "temperature_C", "depth"]
        )
        return table.assign(days=self.days, equivalent_cycles=table.pop("cycles").cumsum())

    def whole_exposure(self) -> tuple[Exposure, Array]:
        """All days and cycles of the life, and the wear that each condition caused."""
        spent: dict[int, list] = {}
        for exposure, days, caused in self.ledger:
            entry = spent.setdefault(id(exposure), [exposure, 0.0, 0.0])
            entry[1:] = entry[1] + days, entry[2] + caused
        parts = [
            (e.conditions, e.days * d, e.cycles * d, caused) for e, d, caused in spent.values()
        ]
        conditions, all_days, cycles, caused = map(np.concatenate, zip(*parts, strict=True))
        return Exposure(conditions, all_days, cycles, 0.0), caused


def _banded(surface: Surface, loss: Array, conditions: Array, caused: Array, ages: Array) -> Loss:
    """Give a life's loss the law's relative deviations, averaged by each condition's wear.

    That takes the errors under all conditions to be alike, which errs on the wide side.
    """
    order = np.lexsort((conditions[:, 0], is_cycled(conditions)))
    quantiles = (np.arange(_REPRESENTATIVES) + 0.5) / _REPRESENTATIVES * caused.sum()
    chosen = conditions[order[np.searchsorted(caused[order].cumsum(), quantiles)]]
    index = np.repeat(np.arange(_REPRESENTATIVES), len(ages))
    own_ages = np.tile(ages, (_REPRESENTATIVES, 1))
    own_ages[:, 1] *= is_cycled(chosen)[index]
    each = np.reshape(surface.loss_at(chosen, index, own_ages), (3, _REPRESENTATIVES, -1))
    return Loss(loss, *(loss * (each[1:] / np.maximum(each[0], 1e-12)).mean(1)))


def _notices(years: _Years, table: pd.DataFrame, exposure: Exposure, caused: Array) -> list[Notice]:
    cell, law, last = years.fresh, years.law, table.iloc[-1]
    notices = Notices([*chemistry_notices(cell, law), *law.warnings])
    if cell.name.endswith(AGED) or any(each.code == "usual-ageing-mix" for each in cell.notes):
        notices.warning(
            "life-of-worn-cell",
            "{cell} is already worn, but the law ages it as a new cell, and its present capacity "
            "counts as 100 %. Give the fresh cell, and read the life from the day on which it has "
            "this wear.",
            cell=cell.name,
        )
    if years.failure:
        notices.warning(
            "duty-not-met",
            "From day {day:.0f} the cell can no longer meet the duty: {cause}. The later "
            "fade is as if it went on.",
            day=years.failure[0],
            cause=years.failure[1],
        )
    # A rare condition counts too, if it does much of the harm.
    days, cycles = (
        (each > 0) * np.maximum(each / (each.sum() or 1), caused / caused.sum())
        for each in (exposure.days, exposure.cycles)
    )
    notices += beyond_the_conditions(law._capacity.conditions, exposure.conditions, days, cycles)
    notices += beyond_the_ages(law._capacity, last.days, last.equivalent_cycles)
    if last.capacity_ratio < END_OF_LIFE:
        notices.note(
            "below-end-of-life",
            "The capacity is below {percent:.0f} % from day {day:.0f}, where no law is fitted.",
            percent=100 * END_OF_LIFE,
            day=float(np.interp(-END_OF_LIFE, -table.capacity_ratio, table.days)),
        )
    notices += with_notices(years.first.last.trace).notes
    aged = years.cell.notes[len(cell.notes) :]
    notices += [*years.notices, *(graded(each, "note") for each in aged)]
    notices += [
        each for each in law.notes if each.code in ("cycles-estimated", "one-kind-of-ageing")
    ]
    return notices + [note("fade-law-credit", "{credit}", credit=law.credit)] * bool(law.credit)


def run_life(
    battery: Cell | Pack,
    law: FadeLaw,
    duty: ExperimentLike | Record,
    repeat_every: float | None,
    years: float,
    ambient: Ambient | None,
    initial_soc: float,
    progress: Progress = silent,
) -> Life:
    """`predict_life`, but leave the warnings in the result."""
    cell = battery.cell if isinstance(battery, Pack) else battery
    check_cell(cell)
    if not isinstance(law, FadeLaw):
        raise InputError(f"The law must be from fit_fade or load_fade, not a {type(law).__name__}.")
    require_positive("The number of years", years)
    if years > _MOST_YEARS:
        raise InputError(f"{years:g} years is more than {_MOST_YEARS}. Give years, and not days.")
    run = _Years(cell, law, Duty(battery, duty, repeat_every, initial_soc), ambient, years)
    stepped = run.run(progress)
    table, (exposure, caused) = stepped[["days", "equivalent_cycles"]].copy(), run.whole_exposure()
    ages, losses = table.to_numpy(), []
    for (name, surface), loss in zip(law._surfaces.items(), run.losses.T, strict=True):
        losses.append(_banded(surface, loss, exposure.conditions, caused, ages))
        table[name] = surface.scale.value(loss)
        table[f"{name}_std"] = abs(surface.scale.per_loss) * losses[-1].deviation
    fails = run.failure and run.failure[0]
    table[["temperature_C", "depth"]] = stepped[["temperature_C", "depth"]]
    table["duty_met"] = table.days < (np.inf if fails is None else fails)
    notices = _notices(run, table, exposure, caused)
    notes, warnings = by_level(notices)
    repeats = (0.0, run.first.last.samples), (float(run.last[0]), run.last[1].last.samples)
    return Life(cell, law, fails, notes, warnings, table, losses[0], exposure, repeats)


def predict_life(
    cell: Cell | Pack,
    law: FadeLaw,
    duty: ExperimentLike | Record,
    *,
    repeat_every: float | None = None,
    years: float = 10,
    ambient: Ambient | None = None,
    initial_soc: float = 1.0,
) -> Life:
    """Repeat a duty for years, on a cell that ages by a fade law as it goes.

    The stresses are the cell's own temperature and SoC, with its cycles counted by rainflow. A
    stress beyond those of the law's test gives a warning.

    Parameters
    ----------
    cell : Cell or Pack
        The fresh cell, with the cooling that it will have. For a pack the duty is in the pack's
        units, and the result is that of one cell under an even share of it.
    law : FadeLaw
        From `fit_fade` or `load_fade`, for the same make of cell.
    duty : list of steps, pybamm.Experiment or Record
        As for `run_experiment` or `simulate`. It must put back the charge that it takes.
    repeat_every : float, optional
        The time from one start to the next [s], which a rest fills up. By default the duty starts
        again at once.
    years : float
        How long to go on.
    ambient : float, sequence of float or callable, optional
        The temperature around the cell [K]: a constant, a value for each equal part of the year
        (such as 12 months), or a function of the day. The default is a record's own, or else the
        cell's.
    initial_soc : float
        The SoC at the start, from 0 to 1.

    Returns
    -------
    Life
        The capacity with its band, `Life.days_to`, `Life.cell_at` and ``duty_fails_day``.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cell, law = cvm.load_cell("LG_HG2"), cvm.load_fade("LG_HG2")
    >>> day = ["Discharge at 1 A for 2 hours", "Charge at 1 A until 4.1 V"]
    >>> life = cvm.predict_life(cell, law, day, repeat_every=86400, years=2, initial_soc=0.9)
    >>> round(life.days_to(0.9).value, -2), round(life.cell_at(365).capacity_Ah, 1)
    (300.0, 2.5)
    """
    life = run_life(cell, law, duty, repeat_every, years, ambient, initial_soc)
    warn(*life.warnings)
    return life
