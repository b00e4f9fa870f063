"""Where a fit of the full model stands, and the constraints that keep its cell physical.

Each stage takes one `FitState` and gives the next.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.curves import STEPS
from pybamm_cvm.fitting.optimiser import Problem, minimise
from pybamm_cvm.fitting.residuals.voltage import Temperatures, VoltageResiduals
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.fitting.unknowns import Unknowns

_CHECK_EVERY = STEPS // 256  # points of a potential


def window_slack(unknowns: Unknowns, point: Array) -> Array:
    """How far each electrode is from its end at 0 % SoC."""
    fulls, sizes = (
        point[[unknowns.places[name.format(side)] for side in "np"]]
        for name in ("stoichiometry_100_{}", "capacity_{}_Ah")
    )
    left = np.array([fulls[0], 1 - fulls[1]])
    return left - unknowns.capacity_Ah / np.exp(sizes) - unknowns.settings.search.window_margin


@dataclass(frozen=True, eq=False)
class FitState:
    residuals: VoltageResiduals
    point: Array
    prior_weight: float
    on_step: Callable[[], None]
    keep_window: bool = True  # whether both electrodes must hold the cell's capacity
    cost: float = np.inf
    converged: bool = False

    @property
    def unknowns(self) -> Unknowns:
        return self.residuals.unknowns

    @property
    def settings(self) -> FitSettings:
        return self.unknowns.settings

    @property
    def problem(self) -> Problem:
        return Problem(self.residuals, self.unknowns.prior, self.prior_weight, self._constraints)

    @cached_property
    def _fall_rows(self) -> Array:
        unknowns, stiffness = self.unknowns, self.settings.search.rise_stiffness
        rows = np.zeros((2, STEPS // _CHECK_EVERY + 1, unknowns.size))
        for index, name in enumerate(("potential_n", "potential_p")):
            falls = -np.diff(unknowns.curves[name].basis[::_CHECK_EVERY], axis=0)
            rows[index, 1:, unknowns.places[name]] = stiffness * falls
        return rows

    def _constraints(self, point: Array) -> tuple[Array, Array]:
        """Each potential must fall as its electrode fills, and each window must fit inside."""
        unknowns, search, rows = self.unknowns, self.settings.search, self._fall_rows.copy()
        slacks, places = np.zeros(rows.shape[:2]), unknowns.places
        for index, (side, sign) in enumerate(zip("np", (-1, 1), strict=True)):
            falls = -np.diff(unknowns.potential(side, point, _CHECK_EVERY))
            slacks[index, 1:] = search.rise_stiffness * falls
            if self.keep_window:
                full, size = places[f"stoichiometry_100_{side}"], places[f"capacity_{side}_Ah"]
                window = unknowns.capacity_Ah / np.exp(point[size])
                slacks[index, 0] = search.window_stiffness * window_slack(unknowns, point)[index]
                rows[index, 0, [full, size]] = search.window_stiffness * np.array([-sign, window])
        return slacks.ravel(), rows.reshape(slacks.size, -1)

    def value(self, name: str) -> float:
        return self.unknowns.parameters[name].value(self.point[self.unknowns.places[name]])

    def minimised(self, fine: bool = False, most_steps: int | None = None) -> "FitState":
        search = self.settings.search
        tolerance = search.fine if fine else search.rough
        found = minimise(
            self.problem, self.point, tolerance, most_steps or search.most_steps, self.on_step
        )
        return replace(self, **found._asdict())

    def moved_to(self, values: Mapping[str, float]) -> "FitState":
        """Move these parameters there, as far as their bounds let them."""
        point, prior = self.point.copy(), self.unknowns.prior
        for name, value in values.items():
            place = self.unknowns.places[name]
            coordinate = self.unknowns.parameters[name].coordinate(value)
            point[place] = np.clip(coordinate, prior.lowest[place], prior.highest[place])
        return replace(self, point=point)

    def changed(self, rows: Mapping[str, Mapping[str, Any]], **more: Any) -> "FitState":
        """Change fields of these parameters, and with ``more`` fields of the `Unknowns`."""
        table = self.unknowns.parameters
        table = table | {name: replace(table[name], **fields) for name, fields in rows.items()}
        unknowns = replace(self.unknowns, parameters=table, **more)
        return replace(self, residuals=replace(self.residuals, unknowns=unknowns))

    def on_samples(self, samples: list[Sample]) -> "FitState":
        """The same fit on other rows of the same records."""
        before, temperatures = self.residuals, {}
        for k, known in before.temperatures.items():
            times = samples[k].schedule.time, before.samples[k].schedule.time
            temperatures[k] = Temperatures(*(np.interp(*times, each) for each in known))
        return replace(self, residuals=replace(before, samples=samples, temperatures=temperatures))

    def freed(self, names: list[str]) -> "FitState":
        return self.changed({name: {"fixed": False} for name in names})
