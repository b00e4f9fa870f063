"""Where a fit stands, and the constraints that keep its cell physical.

Each stage takes one `FitState` and gives the next.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.curves import STEPS
from pybamm_cvm.fitting.derivatives import linearise
from pybamm_cvm.fitting.optimiser import Part, Problem, minimise
from pybamm_cvm.fitting.residuals.voltage import Temperatures
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.fitting.unknowns import FULLS, SIZES, Unknowns

_CHECK_EVERY = STEPS // 256  # points of a potential


def window_slack(unknowns: Unknowns, point: Array) -> Array:
    """How far each electrode is from its end at 0 % SoC, beyond the margin."""
    negative, positive = unknowns.empties(point)
    return np.array([negative, 1 - positive]) - unknowns.settings.search.window_margin


@dataclass(frozen=True, eq=False)
class FitState:
    residuals: Any  # the voltage's: `VoltageResiduals`, or its closed form
    point: Array
    prior_weight: float
    on_step: Callable[[], None]
    keep_window: bool = True  # whether both electrodes must hold the cell's capacity
    cost: float = np.inf
    converged: bool = False
    others: tuple[Part, ...] = ()  # further kinds, each a dataclass with the field ``unknowns``

    @property
    def unknowns(self) -> Unknowns:
        return self.residuals.unknowns

    @property
    def settings(self) -> FitSettings:
        return self.unknowns.settings

    @property
    def problem(self) -> Problem:
        parts = Part(self.residuals), *self.others
        return Problem(parts, self.unknowns.prior, self.prior_weight, self.constraints)

    @cached_property
    def _potentials(self) -> dict[str, Array]:
        """For each side whose potential is fitted, the derivatives of its falls."""
        unknowns, found = self.unknowns, dict[str, Array]()
        for side in "np" if unknowns.curves else ():
            falls = -np.diff(unknowns.curves[f"potential_{side}"].basis[::_CHECK_EVERY], axis=0)
            rows = found[side] = np.zeros((len(falls), unknowns.size))
            rows[:, unknowns.places[f"potential_{side}"]] = (
                self.settings.search.rise_stiffness * falls
            )
        return found

    def constraints(self, point: Array) -> tuple[Array, Array]:
        """Each window must fit inside its electrode, and each potential fall as that fills."""
        unknowns, search = self.unknowns, self.settings.search
        stiffness, scales = search.window_stiffness * self.keep_window, np.zeros(point.size)
        scales[[unknowns.places[name] for name in (*SIZES, *FULLS)]] = 1
        slacks, rows = linearise(lambda at: stiffness * window_slack(unknowns, at), point, scales)
        falls = [
            -search.rise_stiffness * np.diff(unknowns.potential(side, point, _CHECK_EVERY))
            for side in self._potentials
        ]
        return np.concatenate([slacks, *falls]), np.vstack([rows, *self._potentials.values()])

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
        return self.with_unknowns(replace(self.unknowns, parameters=table, **more))

    def with_unknowns(self, unknowns: Unknowns) -> "FitState":
        def moved(kind: Any) -> Any:
            return replace(kind, unknowns=unknowns)

        others = tuple(Part(moved(kind), weight) for kind, weight in self.others)
        return replace(self, residuals=moved(self.residuals), others=others)

    def on_samples(self, samples: list[Sample]) -> "FitState":
        """The same fit on other rows of the same records."""
        before, temperatures = self.residuals, {}
        for k, known in before.temperatures.items():
            times = samples[k].schedule.time, before.samples[k].schedule.time
            temperatures[k] = Temperatures(*(np.interp(*times, each) for each in known))
        return replace(self, residuals=replace(before, samples=samples, temperatures=temperatures))

    def freed(self, names: Iterable[str]) -> "FitState":
        return self.changed({name: {"fixed": False} for name in names})

    def held(self) -> "FitState":
        """The same fit with nothing free."""
        rows = {name: {"fixed": True} for name in self.unknowns.parameters}
        return self.changed(rows, fixed_curves=frozenset(self.unknowns.curves))
