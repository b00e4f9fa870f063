"""A number that a fit varies, and the user's choices for it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import inf, log, nan
from numbers import Real
from typing import Literal

import numpy as np

from pybamm_cvm._errors import InputError, require_choice
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import Electrode

Fixed = Mapping[str, float | None] | Iterable[str]
Bounds = Mapping[str, tuple[float, float]]

# What a number changes: one particle's lithium, the voltage for given surfaces, all of these, or
# all of these in one record.
Reach = Literal["n", "p", "voltage", "all", "record"]

EDGE = 0.002  # the closest that a window comes to empty or full
_DENSEST = 0.8  # active volume fraction; past it an electrode grows thicker instead


@dataclass(frozen=True)
class Parameter:
    """The search runs over a coordinate: the value, or its logarithm.

    ``tight`` is the half width, in that coordinate, of an interval that counts as
    determined, and ``usual`` is the range in which an ``spm`` fit's searches start. The full
    fit has a Gaussian prior on the coordinate instead, of ``deviation`` about ``prior``.
    """

    name: str
    unit: str
    start: float
    bounds: tuple[float, float]
    usual: tuple[float, float]
    tight: float
    logarithmic: bool = False
    fixed: bool = False
    prior: float = nan
    deviation: float = inf
    reaches: Reach = "voltage"
    meaning: str = ""

    def coordinate(self, value: float) -> float:
        if self.logarithmic:
            return log(value) if value else -inf
        return value

    def value(self, coordinate: float) -> float:
        return float(np.exp(coordinate)) if self.logarithmic else float(coordinate)


def _check_value(parameter: Parameter, value: object) -> float:
    if parameter.name.startswith("stoichiometry"):
        allowed, words = lambda v: EDGE <= v <= 1 - EDGE, f"from {EDGE} to {1 - EDGE}"
    elif parameter.name == "sensor_share":
        allowed, words = lambda v: 0 < v <= 1, "above 0 and at most 1"
    elif parameter.logarithmic and parameter.unit != "Ohm":
        allowed, words = lambda v: 0 < v < np.inf, "above 0"
    else:
        allowed, words = lambda v: 0 <= v < np.inf, "0 or more"
    if not isinstance(value, Real) or not allowed(value):
        raise InputError(f"{parameter.name} must be a finite number, {words}, not {value!r}.")
    return float(value)


def as_mapping(fixed: Fixed) -> dict[str, float | None]:
    if isinstance(fixed, Mapping):
        return dict(fixed)
    return dict.fromkeys([fixed] if isinstance(fixed, str) else fixed)


def constrain(
    parameters: list[Parameter], fixed: Fixed, bounds: Bounds, also_known: tuple[str, ...] = ()
) -> list[Parameter]:
    """Apply the user's choices. A name fixed without a value keeps the starting one."""
    held = as_mapping(fixed)
    by_name = {parameter.name: parameter for parameter in parameters}
    for name in [*held, *bounds]:
        if name.startswith("stoichiometry_0"):
            raise InputError(
                f"{name} follows from that electrode's capacity and stoichiometry_100. "
                "Fix or bound those two."
            )
        require_choice("parameter", name, [*by_name, *also_known])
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


def cell_with(cell: Cell, values: Mapping[str, float], capacity_Ah: float) -> Cell:
    """``cell`` with these values, and 0 % SoC ``capacity_Ah`` below 100 %."""

    def fitted(electrode: Electrode, side: str, sign: int) -> Electrode:
        size, full = values[f"capacity_{side}_Ah"], values[f"stoichiometry_100_{side}"]
        return replace(
            electrode,
            diffusion_time=values[f"diffusion_time_{side}"],
            rate_constant=values[f"rate_constant_{side}"],
            capacity_Ah=size,
            active_fraction=min(
                electrode.active_fraction * size / electrode.capacity_Ah,
                max(electrode.active_fraction, _DENSEST),
            ),
            stoichiometry_100=full,
            stoichiometry_0=full + sign * capacity_Ah / size,
        )

    negative, positive = fitted(cell.negative, "n", -1), fitted(cell.positive, "p", 1)
    return replace(
        cell, negative=negative, positive=positive, resistance=values["resistance"], notes=()
    )
