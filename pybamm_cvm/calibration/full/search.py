"""Where a fit of the full model stands. Each stage takes one of these and gives the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.full.descent import Priors, descend
from pybamm_cvm.calibration.full.objective import Objective
from pybamm_cvm.calibration.full.unknowns import Unknowns

FIRMEST = 0.7  # mV RMS that cost as much as one deviation from a prior
ROUGH, FINE = 1e-2, 1e-3  # the share of the cost that a step must gain
_MOST_STEPS = 80


@dataclass(frozen=True, eq=False)
class Search:
    objective: Objective
    point: Array
    on_step: Callable[[], None]
    firmness: float = FIRMEST
    keep_window: bool = True  # whether both electrodes must hold the cell's capacity
    cost: float = np.inf
    converged: bool = False

    @property
    def unknowns(self) -> Unknowns:
        return self.objective.unknowns

    def value(self, name: str) -> float:
        return self.unknowns.parameters[name].value(self.point[self.unknowns.places[name]])

    def descended(self, tolerance: float) -> "Search":
        found = descend(
            self.objective,
            self.point,
            self.firmness,
            tolerance,
            _MOST_STEPS,
            self.keep_window,
            self.on_step,
        )
        return replace(self, **found._asdict())

    def at(self, values: Mapping[str, float]) -> "Search":
        """With these parameters moved there, as far as their bounds let them."""
        point, priors = self.point.copy(), Priors.of(self.unknowns)
        for name, value in values.items():
            place = self.unknowns.places[name]
            coordinate = self.unknowns.parameters[name].coordinate(value)
            point[place] = np.clip(coordinate, priors.lowest[place], priors.highest[place])
        return replace(self, point=point)

    def changed(self, rows: Mapping[str, Mapping[str, Any]], **more: Any) -> "Search":
        """With other fields in some rows of the table; ``more`` are those of `Unknowns`."""
        table = self.unknowns.parameters
        table = table | {name: replace(table[name], **fields) for name, fields in rows.items()}
        unknowns = replace(self.unknowns, parameters=table, **more)
        return replace(self, objective=replace(self.objective, unknowns=unknowns))

    def freed(self, names: list[str]) -> "Search":
        return self.changed({name: {"fixed": False} for name in names})
