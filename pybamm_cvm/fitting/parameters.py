"""A number that a fit varies, the user's choices for it, and the cell that its values give."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import inf, log, nan
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, errors_named, is_number, option, require_choice
from pybamm_cvm.fitting.derivatives import ChainRule, Reach
from pybamm_cvm.model.ageing import EDGE
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import Electrode

Fixed = Mapping[str, float | None] | Iterable[str]
Bounds = Mapping[str, tuple[float, float]]

_DENSEST = 0.8  # active volume fraction; past it an electrode grows thicker instead


class Domain(NamedTuple):
    """The values that a user may give a parameter."""

    lowest: float
    highest: float
    words: str

    def holds(self, value: float) -> bool:
        return self.lowest <= value <= self.highest and value < inf


POSITIVE, NOT_NEGATIVE = Domain(1e-300, inf, "above 0"), Domain(0, inf, "0 or more")


@dataclass(frozen=True)
class Parameter:
    """A number that a fit varies. The search moves its coordinate: the value, or its logarithm."""

    name: str
    unit: str
    start: float
    bounds: tuple[float, float]
    usual: tuple[float, float]  # the range in which an spm fit's searches start
    tight: float  # the half width of an interval in the coordinate that counts as determined
    logarithmic: bool = False
    fixed: bool = False
    prior: float = nan  # a full fit's Gaussian prior on the coordinate lies about this value
    deviation: float = inf
    meaning: str = ""
    domain: Domain = NOT_NEGATIVE
    perturbs: Reach | None = None  # these two are its derivative rule in a full fit
    chain_rule: ChainRule | None = None
    record: int | None = None  # the one record that it belongs to, if it is not the cell's

    def coordinate(self, value: float) -> float:
        if self.logarithmic:
            return log(value) if value else -inf
        return value

    def value(self, coordinate: float) -> float:
        return float(np.exp(coordinate)) if self.logarithmic else float(coordinate)


def _check_value(parameter: Parameter, value: object) -> float:
    if not (is_number(value) and parameter.domain.holds(value)):
        raise InputError(
            f"{parameter.name} must be a finite number, {parameter.domain.words}, not {value!r}."
        )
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

    def row_of(name: str) -> Parameter:
        if name.startswith("stoichiometry_0"):
            raise InputError(
                f"{name} follows from that electrode's capacity and stoichiometry_100. "
                "Fix or bound those two."
            )
        require_choice("parameter", name, [*by_name, *also_known])
        if name in held and name in bounds:
            raise InputError(f"{name} is both fixed and bounded. Choose one.")
        return by_name[name]

    with errors_named(f"In {option('fixed')}"):
        for name, value in held.items():
            row = row_of(name)
            start = row.start if value is None else _check_value(row, value)
            by_name[name] = replace(row, start=start, fixed=True)
    with errors_named(f"In {option('bounds')}"):
        for name, pair in bounds.items():
            row = row_of(name)
            ends = [_check_value(row, end) for end in np.ravel(np.array(pair, dtype=object))]
            if len(ends) != 2 or not ends[0] < ends[1]:
                raise InputError(f"The bounds of {name} must be (low, high), not {pair!r}.")
            by_name[name] = replace(row, bounds=(ends[0], ends[1]))
    if all(parameter.fixed for parameter in by_name.values()):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
    return list(by_name.values())


def cell_with(cell: Cell, values: Mapping[str, float], capacity_Ah: float) -> Cell:
    """Return ``cell`` with these values, and 0 % SoC ``capacity_Ah`` below 100 %."""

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


def rest_curve(cell: Cell) -> tuple[Array, Array]:
    """The charge drawn from 100 % [Ah] and the rested voltage, as far as the electrodes allow."""
    edges = np.array([2 * EDGE, 1 - 2 * EDGE])
    ends = np.sort([(edges - e.stoichiometry_100) / (3600 * e.filling) for e in cell.electrodes])
    drawn = np.linspace(ends[:, 0].max(), ends[:, 1].min(), 8001)
    return drawn, cell.open_circuit_voltage(1 - drawn / cell.capacity_Ah)


def drawn_at(cell: Cell, voltage: float) -> float:
    """The charge drawn from 100 % [Ah] at which the cell rests at ``voltage``.

    The potentials' ends may fold back, so the crossing nearest to the middle counts.
    """
    drawn, rested = rest_curve(cell)
    middle = drawn.size // 2
    if voltage < rested[middle]:
        return float(np.interp(-voltage, np.maximum.accumulate(-rested[middle:]), drawn[middle:]))
    return float(np.interp(voltage, np.maximum.accumulate(rested[middle::-1]), drawn[middle::-1]))
