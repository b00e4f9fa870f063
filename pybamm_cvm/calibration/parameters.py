"""What the default fit varies: only what the voltage can tell apart."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_choice
from pybamm_cvm.cells.cell import Cell

Fixed = Mapping[str, float | None] | Iterable[str]
Bounds = Mapping[str, tuple[float, float]]

EDGE = 0.002  # the closest that a window comes to empty or full
_DENSEST = 0.8  # active volume fraction; past it an electrode grows thicker instead


@dataclass(frozen=True)
class Parameter:
    """The search runs over a coordinate: the value, or its logarithm.

    ``tight`` is the half width, in that coordinate, of an interval that counts as
    determined, and ``usual`` is the range in which the searches start.
    """

    name: str
    unit: str
    start: float
    bounds: tuple[float, float]
    usual: tuple[float, float]
    tight: float
    logarithmic: bool = False
    fixed: bool = False

    def coordinate(self, value: float) -> float:
        return float(np.log(value)) if self.logarithmic else value

    def value(self, coordinate: float) -> float:
        return float(np.exp(coordinate)) if self.logarithmic else float(coordinate)


def cell_parameters(cell: Cell) -> list[Parameter]:
    """In the order of the Jacobian: four for each electrode, then the resistance."""
    one_c, parameters = cell.capacity_Ah, []
    for side, e in zip("np", cell.electrodes, strict=True):
        k_at_1c = e.rate_constant * one_c / e.exchange_current
        k_bounds = min(0.01 * k_at_1c, e.rate_constant), max(1000 * k_at_1c, e.rate_constant)
        k_usual = 0.5 * k_at_1c, 20 * k_at_1c
        size, full = e.capacity_Ah, e.stoichiometry_100
        full_bounds = (0.2, 1 - EDGE) if side == "n" else (EDGE, 0.8)
        parameters += [
            Parameter(
                f"diffusion_time_{side}", "s", e.diffusion_time, (1, 1e6), (300, 3e4), 0.25, True
            ),
            Parameter(
                f"rate_constant_{side}",
                "mol/(m² s)",
                e.rate_constant,
                k_bounds,
                k_usual,
                0.25,
                True,
            ),
            Parameter(
                f"capacity_{side}_Ah",
                "Ah",
                size,
                (size / 3, 3 * size),
                (size, 1.15 * size),
                0.05,
                True,
            ),
            Parameter(
                f"stoichiometry_100_{side}", "", full, full_bounds, (full - 0.03, full + 0.03), 0.02
            ),
        ]
    ohms = 1 / one_c  # that lose a volt at 1C
    resistance = Parameter(
        "resistance", "Ohm", cell.resistance, (0, 2 * ohms), (0, 0.15 * ohms), 0.015 * ohms
    )
    return [*parameters, resistance]


def soc_parameter(index: int, soc: float, free: bool, highest: float = 1.0) -> Parameter:
    bounds = max(0.0, soc - 0.1), min(highest, soc + 0.1)
    return Parameter(f"initial_soc_{index + 1}", "", soc, bounds, (soc, soc), 0.02, fixed=not free)


def _check_value(parameter: Parameter, value: object) -> float:
    if parameter.name.startswith("stoichiometry"):
        allowed, words = lambda v: EDGE <= v <= 1 - EDGE, f"from {EDGE} to {1 - EDGE}"
    elif parameter.logarithmic:
        allowed, words = lambda v: 0 < v < np.inf, "above 0"
    else:
        allowed, words = lambda v: 0 <= v < np.inf, "0 or more"
    if not isinstance(value, Real) or not allowed(value):
        raise InputError(f"{parameter.name} must be a finite number, {words}, not {value!r}.")
    return float(value)


def constrain(parameters: list[Parameter], fixed: Fixed, bounds: Bounds) -> list[Parameter]:
    """Apply the user's choices. A name fixed without a value keeps the starting one."""
    held = (
        dict(fixed)
        if isinstance(fixed, Mapping)
        else dict.fromkeys([fixed] if isinstance(fixed, str) else fixed)
    )
    by_name = {parameter.name: parameter for parameter in parameters}
    for name in [*held, *bounds]:
        if name.startswith("stoichiometry_0"):
            raise InputError(
                f"{name} follows from that electrode's capacity and stoichiometry_100. "
                "Fix or bound those two."
            )
        require_choice("parameter", name, by_name)
        if name in held and name in bounds:
            raise InputError(f"{name} is both fixed and bounded. Choose one.")
    for name, value in held.items():
        start = by_name[name].start if value is None else _check_value(by_name[name], value)
        by_name[name] = replace(by_name[name], start=start, fixed=True)
    for name, pair in bounds.items():
        ends = [_check_value(by_name[name], end) for end in np.ravel(pair).tolist()]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise InputError(f"The bounds of {name} must be (low, high), not {pair!r}.")
        by_name[name] = replace(by_name[name], bounds=(ends[0], ends[1]))
    if all(parameter.fixed for parameter in by_name.values()):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
    return list(by_name.values())


def cell_with(cell: Cell, values: Array, capacity_Ah: float) -> Cell:
    """``cell`` with these values, and 0 % SoC ``capacity_Ah`` below 100 %."""
    negative, positive = (
        replace(
            electrode,
            diffusion_time=tau,
            rate_constant=rate,
            capacity_Ah=size,
            active_fraction=min(
                electrode.active_fraction * size / electrode.capacity_Ah,
                max(electrode.active_fraction, _DENSEST),
            ),
            stoichiometry_100=full,
            stoichiometry_0=full + sign * capacity_Ah / size,
        )
        for electrode, sign, (tau, rate, size, full) in zip(
            cell.electrodes, (-1, 1), values[:8].reshape(2, 4).tolist(), strict=True
        )
    )
    return replace(
        cell, negative=negative, positive=positive, resistance=float(values[8]), notes=()
    )
