"""The voltage's error [mV] on the fresh records and on every check-up, with its derivatives.

The vector holds the fresh fit's unknowns, and then for each age its own and its records' starts.
A record whose initial SoC is given has one more row, for how far it starts from there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.ageing.aged_unknowns import CHANGED, OWN, AgedCell, Dual, FreshCell
from pybamm_cvm.fitting.fit_state import FitState
from pybamm_cvm.fitting.optimiser import Use
from pybamm_cvm.fitting.residuals.voltage import VoltageResiduals
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.fitting.unknowns import Unknowns

_IMPOSSIBLE_mV = 1e4  # the error of losses that leave no cell
WRONG_SOC = 0.05  # a given SoC that is this far off is taken to be wrong
_START_WEIGHT = 0.25  # of the row for a given SoC
_RANGE = (0.004, 0.99)  # the stoichiometries that an aged record must stay between
_RANGE_STIFFNESS = 1e3  # mV of cost for each unit of stoichiometry beyond them


class AgedRecord(NamedTuple):
    """One record of a check-up."""

    sample: Sample
    soc: float  # the initial SoC, as given or as guessed. It sets the initial hysteresis
    drawn_Ah: tuple[float, float]  # the least and the most charge drawn since the start
    stiffness: float = 0.0  # mV of cost for each unit of SoC from a given one; 0 for a guess
    end_slope: float = 0.0  # dV/dSoC, for a start that is given as empty or full


class Placed(NamedTuple):
    """An aged record at one point."""

    record: AgedRecord
    cell: AgedCell
    start: Dual  # the negative's stoichiometry
    places: Any  # in the vector, of the local vector

    def start_error(self) -> Dual:
        """The error [mV] of the row that holds the record to a given SoC."""
        record, cell, fresh = self.record, self.cell, self.cell.fresh
        if not record.stiffness:
            return fresh.constant(0)
        if record.end_slope:
            rested = fresh.rested(self.start, cell.positive_at(self.start))
            off = rested.plus(fresh.voltages[round(record.soc)], -1)
            off = off.over(fresh.constant(record.end_slope))
        else:
            off = cell.soc_at(self.start).plus(fresh.constant(record.soc), -1)
        # The pull fades where the voltage contradicts the given SoC, so a wrong one harms no other.
        growth = 1 + (off.value / WRONG_SOC) ** 2
        scale = record.stiffness / (_START_WEIGHT * growth) ** 0.5
        return Dual(scale * off.value, scale / growth * off.gradient)

    def slacks(self) -> list[Dual]:
        """How far each electrode stays from empty and from full."""
        cell, constant, slacks = self.cell, self.cell.fresh.constant, []
        fullest, emptiest = (
            self.start.plus(constant(drawn).over(cell.sizes[0]), -1)
            for drawn in self.record.drawn_Ah
        )
        for low, high in (emptiest, fullest), map(cell.positive_at, (fullest, emptiest)):
            slacks += [low.plus(constant(_RANGE[0]), -1), constant(_RANGE[1]).plus(high, -1)]
        return slacks


@dataclass(frozen=True, eq=False)
class SeriesResiduals:
    fresh: FitState
    pulse_resistance: float  # the fresh cell's, roughly [Ohm]
    ages: list[list[AgedRecord]]
    with_fresh: bool = True  # else the fresh cell is held, and its records are left out

    @cached_property
    def blocks(self) -> list[slice]:
        """The places of each age's unknowns."""
        ends = np.cumsum([self.fresh.point.size] + [OWN + len(age) for age in self.ages]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def weights(self) -> list[Array]:
        aged = [np.append(r.sample.weights, _START_WEIGHT) for age in self.ages for r in age]
        return self.fresh.residuals.weights * self.with_fresh + aged

    @property
    def loss_scale(self) -> float:
        return self.fresh.residuals.loss_scale

    @cached_property
    def _aged_unknowns(self) -> Unknowns:
        """The fresh unknowns, with a column for all that ageing changes and for no record's own."""
        unknowns = self.fresh.unknowns
        rows = {
            name: replace(row, fixed=name not in CHANGED)
            if name in CHANGED or row.record is not None or not self.with_fresh
            else row
            for name, row in unknowns.parameters.items()
        }
        curves = unknowns.fixed_curves if self.with_fresh else frozenset(unknowns.curves)
        return replace(unknowns, parameters=rows, fixed_curves=curves)

    def model_of(self, record: AgedRecord) -> VoltageResiduals:
        return VoltageResiduals(self._aged_unknowns, [record.sample], self.fresh.residuals.mesh)

    def fresh_cell(self, point: Array) -> FreshCell:
        return FreshCell(self.fresh.unknowns, point[: self.fresh.point.size], self.pulse_resistance)

    def cell_at(self, point: Array, age: int) -> AgedCell:
        return AgedCell(self.fresh_cell(point), point[self.blocks[age]][:OWN])

    def cells(self, point: Array) -> list[AgedCell]:
        fresh = self.fresh_cell(point)
        return [AgedCell(fresh, point[block][:OWN]) for block in self.blocks]

    def placed(self, point: Array) -> list[Placed]:
        found, size = [], self.fresh.point.size
        for age, cell, block in zip(self.ages, self.cells(point), self.blocks, strict=True):
            for place, record in enumerate(age, block.start + OWN):
                start = cell.start(record.soc).plus(cell.fresh.variable(point[place], -1))
                places = np.r_[:size, block.start : block.start + OWN, place]
                found.append(Placed(record, cell, start, places))
        return found

    def outputs(self, placed: Placed, rows: int) -> Array:
        """The kernel's first ``rows`` outputs on an aged record."""
        point, _ = placed.cell.point_for(placed.start, placed.record.soc)
        return self.model_of(placed.record).outputs(point, rows)[0]

    def errors(self, point: Array) -> list[Array]:
        try:
            aged = [
                np.append(
                    1e3 * (self.outputs(p, 1)[0] - p.record.sample.voltage), p.start_error()[0]
                )
                for p in self.placed(point)
            ]
        except InputError:
            return [np.full(weights.size, _IMPOSSIBLE_mV) for weights in self.weights]
        if not self.with_fresh:
            return aged
        return self.fresh.residuals.errors(point[: self.fresh.point.size]) + aged

    def local_jacobian(
        self, record: AgedRecord, cell: AgedCell, start: Dual
    ) -> tuple[Array, Array]:
        """The voltage's error, and a row of derivatives for each place of the local vector."""
        point, gradients = cell.point_for(start, record.soc)
        ((_, error, places, by_aged),) = self.model_of(record).linearised(point, lambda *all: all)
        is_changed = np.isin(places, changed := [self.fresh.unknowns.places[n] for n in CHANGED])
        columns = gradients.T @ by_aged[np.searchsorted(places, changed)]
        columns[places[~is_changed]] += by_aged[~is_changed]
        return error, columns

    def linearised(self, point: Array, use: Use) -> list[Any]:
        size, results = self.fresh.point.size, []
        if self.with_fresh:
            results = self.fresh.residuals.linearised(point[:size], use)
        shared = self.fresh.unknowns.reaching(None)[: size * self.with_fresh]
        local = np.r_[shared, size : size + OWN + 1]
        for placed in self.placed(point):
            (error, columns), off = self.local_jacobian(*placed[:3]), placed.start_error()
            error, columns = np.append(error, off.value), np.c_[columns, off.gradient]
            results.append(use(len(results), error, placed.places[local], columns[local]))
        return results

    def constraints(self, point: Array) -> tuple[Array, Array]:
        """The fresh fit's constraints, and slack in both electrodes for every aged record."""
        size, placed = self.fresh.point.size, self.placed(point)
        fresh_slacks, fresh_rows = self.fresh.problem.constraints(point[:size])
        first = fresh_slacks.size * self.with_fresh
        slacks = np.append(fresh_slacks[:first], np.zeros(4 * len(placed)))
        rows = np.zeros((slacks.size, point.size))
        rows[:first, :size] = fresh_rows[:first]
        for row, (each, slack) in enumerate(((p, r) for p in placed for r in p.slacks()), first):
            slacks[row], rows[row, each.places] = (_RANGE_STIFFNESS * part for part in slack)
        return slacks, rows
