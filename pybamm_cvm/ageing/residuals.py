"""The voltage's error [mV] on every check-up, with its derivatives.

The vector holds the fresh fit's unknowns, and then for each age its own and its records' starts.
A record whose initial SoC is given has one more row, for how far it starts from there.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.ageing.aged_unknowns import CHANGED, OWN, AgedCell, FreshCell
from pybamm_cvm.fitting.derivatives import linearise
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
    """An aged record at a point, in lanes."""

    record: AgedRecord
    cell: AgedCell
    start: Array  # the negative's stoichiometry

    def changed(self) -> list[Array]:
        return self.cell.changed(self.start, self.record.soc)

    def start_error(self) -> Array:
        """The error [mV] of the row that holds the record to a given SoC."""
        record, cell = self.record, self.cell
        if not record.stiffness:
            return 0 * self.start
        if record.end_slope:
            end = cell.fresh.voltages[round(record.soc)]
            off: Array = (cell.rested(self.start) - end) / record.end_slope
        else:
            off = cell.soc_at(self.start) - record.soc
        # The pull fades where the voltage contradicts the given SoC, so a wrong one harms no other.
        return record.stiffness * off / np.sqrt(_START_WEIGHT * (1 + (off / WRONG_SOC) ** 2))

    def slacks(self) -> list[Array]:
        """How far each electrode stays from empty and from full."""
        cell, slacks = self.cell, []
        fullest, emptiest = (self.start - drawn / cell.sizes[0] for drawn in self.record.drawn_Ah)
        for low, high in (emptiest, fullest), map(cell.positive_at, (fullest, emptiest)):
            slacks += [low - _RANGE[0], _RANGE[1] - high]
        return slacks


@dataclass(frozen=True, eq=False)
class CheckupResiduals:
    fresh: FitState
    pulse_resistance: float  # the fresh cell's, roughly [Ohm]
    ages: list[list[AgedRecord]]
    with_fresh: bool = True  # else the fresh cell is held

    @cached_property
    def blocks(self) -> list[slice]:
        """The places of each age's unknowns."""
        sizes = [self.fresh.point.size] + [len(OWN) + len(age) for age in self.ages]
        return list(starmap(slice, pairwise(accumulate(sizes))))

    @cached_property
    def weights(self) -> list[Array]:
        return [np.append(r.sample.weights, _START_WEIGHT) for age in self.ages for r in age]

    @property
    def loss_scale(self) -> float:
        return self.fresh.residuals.loss_scale

    @cached_property
    def _shared(self) -> Any:
        """The places of the fresh cell's unknowns that move with the check-ups."""
        return self.fresh.unknowns.reaching(None)[: None if self.with_fresh else 0]

    @cached_property
    def scales(self) -> Array:
        """For `linearise`, with 0 for what reaches no check-up."""
        prior = self.fresh.unknowns.prior
        scales = np.ones(self.blocks[-1].stop if self.ages else prior.free.size)
        scales[: prior.free.size] = 0
        scales[self._shared] = prior.deviations[self._shared]
        return scales

    @cached_property
    def _aged_unknowns(self) -> Unknowns:
        """The fresh unknowns, with a column for all that ageing changes."""
        return (self.fresh if self.with_fresh else self.fresh.held()).freed(CHANGED).unknowns

    @cached_property
    def _changed_places(self) -> list[int]:
        return [self.fresh.unknowns.places[name] for name in CHANGED]

    def fresh_cell(self, points: Array) -> FreshCell:
        return FreshCell(
            self.fresh.unknowns, points.reshape(len(points), -1), self.pulse_resistance
        )

    def cells(self, points: Array) -> list[AgedCell]:
        """Each age's cell, at a point or at lanes of them."""
        fresh = self.fresh_cell(points)
        return [AgedCell(fresh, fresh.points[block]) for block in self.blocks]

    def placed(self, points: Array) -> list[Placed]:
        return [
            Placed(record, cell, cell.start(record.soc) + shift)
            for age, cell, block in zip(self.ages, self.cells(points), self.blocks, strict=True)
            for record, shift in zip(age, points[block][len(OWN) :], strict=True)
        ]

    def _as_fresh(
        self, record: AgedRecord, point: Array, changed: Any
    ) -> tuple[VoltageResiduals, Array]:
        """An aged record as one of the fresh fit, and the point of that fit which is its cell."""
        point, mesh = point.copy(), self.fresh.residuals.mesh
        point[self._changed_places] = np.ravel(changed)
        unknowns = self._aged_unknowns
        return VoltageResiduals(unknowns, [record.sample], mesh, initial_socs=[record.soc]), point

    def outputs(self, placed: Placed, rows: int) -> Array:
        """The kernel's first ``rows`` outputs on an aged record."""
        model, point = self._as_fresh(
            placed.record, placed.cell.fresh.points[:, 0], placed.changed()
        )
        return model.outputs(point, rows)[0]

    def errors(self, point: Array) -> list[Array]:
        try:
            return [
                np.append(1e3 * (self.outputs(p, 1)[0] - p.record.sample.voltage), p.start_error())
                for p in self.placed(point)
            ]
        except InputError:
            return [np.full(weights.size, _IMPOSSIBLE_mV) for weights in self.weights]

    def voltage_columns(
        self, record: AgedRecord, point: Array, changed: Array, slopes: Array
    ) -> tuple[Array, Array]:
        """A record's error and its derivatives, from the `CHANGED` coordinates and theirs."""
        model, aged = self._as_fresh(record, point, changed)
        ((_, error, places, by_aged),) = model.linearised(aged, lambda *all: all)
        is_changed = np.isin(places, self._changed_places)
        columns = slopes.T @ by_aged[np.searchsorted(places, self._changed_places)]
        columns[places[~is_changed]] += by_aged[~is_changed]
        return error, columns

    def linearised(self, point: Array, use: Use) -> list[Any]:
        def inputs(points: Array) -> list[list[Array]]:
            return [[*each.changed(), each.start_error()] for each in self.placed(points)]

        found, results = zip(*linearise(inputs, point, self.scales), strict=True), list[Any]()
        for age, block in zip(self.ages, self.blocks, strict=True):
            places = np.r_[self._shared, block]
            for record, (values, slopes) in zip(age, found, strict=False):
                error, columns = self.voltage_columns(record, point, values[:-1], slopes[:-1])
                error, columns = np.append(error, values[-1]), np.c_[columns, slopes[-1]]
                results.append(use(len(results), error, places, columns[places]))
        return results

    def constraints(self, point: Array) -> tuple[Array, Array]:
        """Slack in both electrodes for every aged record, and the fresh fit's constraints."""

        def stiff(points: Array) -> Array:
            slacks = [each.slacks() for each in self.placed(points)]
            return _RANGE_STIFFNESS * np.reshape(slacks, (-1, points.shape[1]))

        slacks, rows = linearise(stiff, point, self.scales)
        if not self.with_fresh:
            return slacks, rows
        more, by_fresh = self.fresh.constraints(point[: self.fresh.point.size])
        by_all = np.pad(by_fresh, [(0, 0), (0, point.size - self.fresh.point.size)])
        return np.append(more, slacks), np.vstack([by_all, rows])
