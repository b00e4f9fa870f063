"""The vector that the search moves, and the cell that a point of it stands for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.calibration.full.curves import (
    FROM_TABLE,
    GRID,
    TO_COARSE,
    Bases,
    bases_of,
    falling,
    window_weights,
)
from pybamm_cvm.calibration.parameters import Parameter, cell_with
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import table_grid
from pybamm_cvm.engine.packing import Values, terms_with, values_of

CURVES = tuple(f"{curve}_{side}" for side in "np" for curve in Bases._fields)


class Start:
    """The starting cell, and what a fit reads from it once."""

    def __init__(self, cell: Cell) -> None:
        self.cell, self.values = cell, values_of(cell)
        self.bases: dict[str, Array] = {}
        self.curves: dict[str, tuple[Array, Array]] = {}  # potential and kinetic shape
        self.gaps: dict[str, Array] = {}  # the half gap's shape, with a mean of 1
        for side, e in zip("np", cell.electrodes, strict=True):
            self.bases |= {f"{name}_{side}": b for name, b in bases_of(e)._asdict().items()}
            self.curves[side] = falling(e.curves[:, 0]), e.curves[:, 1]
            gap = self.values[f"half_gap_{side}"]
            mean = float(window_weights(e) @ np.interp(GRID, GRID[::TO_COARSE], gap))
            self.gaps[side] = np.maximum(gap / mean, 0.05) if mean > 0 else np.ones_like(gap)
            self.values[f"hysteresis_{side}"] = max(mean, 0.0)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The parameters' coordinates, and then the coefficients of each of `CURVES`."""

    start: Start
    parameters: dict[str, Parameter]
    held: frozenset[str]  # of the curves
    capacity_Ah: float  # between 0 and 100 % SoC

    @property
    def bases(self) -> dict[str, Array]:
        return self.start.bases

    @cached_property
    def places(self) -> dict[str, Any]:
        places: dict[str, Any] = {name: place for place, name in enumerate(self.parameters)}
        first = len(places)
        for name, basis in self.bases.items():
            places[name] = slice(first, first := first + basis.shape[1])
        return places

    @cached_property
    def size(self) -> int:
        return len(self.parameters) + sum(basis.shape[1] for basis in self.bases.values())

    def vector(self, of_parameter: Any, of_coefficient: Any) -> Array:
        known = [of_parameter(parameter) for parameter in self.parameters.values()]
        return np.array(known + [of_coefficient] * (self.size - len(known)))

    @cached_property
    def free(self) -> Any:
        free = self.vector(lambda parameter: not parameter.fixed, True)
        for name in self.held:
            free[self.places[name]] = False
        return free

    def numbers(self, point: Array) -> dict[str, Any]:
        """The parameters' values. ``point`` may have a second axis, of lanes."""
        values = point[: len(self.parameters)].copy()
        logarithmic = [parameter.logarithmic for parameter in self.parameters.values()]
        values[logarithmic] = np.exp(values[logarithmic])
        return dict(zip(self.parameters, values, strict=True))

    def correction(self, name: str, point: Array, every: int = 1) -> Array:
        return self.bases[name][::every] @ point[self.places[name]]

    def potential(self, side: str, point: Array, every: int = 1) -> Array:
        """On `GRID`."""
        given = self.start.curves[side][0][:: FROM_TABLE * every]
        return given + self.correction(f"potential_{side}", point, every)

    def values(self, point: Array) -> Values:
        """For `pack`. All curves but the diffusivity follow the first lane alone."""
        base, lanes = self.start.values, point.ndim > 1
        values = base | self.numbers(point) | {"capacity_Ah": self.capacity_Ah}
        first, spread = (point[:, 0], np.s_[:, None]) if lanes else (point, np.s_[:])
        for side, sign, e in zip("np", (-1, 1), self.start.cell.electrodes, strict=True):
            size = values[f"capacity_{side}_Ah"]
            shape = np.exp(self.correction(f"kinetics_{side}", first))
            gap = np.exp(self.correction(f"half_gap_{side}", first, TO_COARSE))
            speed = np.exp(self.correction(f"diffusivity_{side}", point, TO_COARSE))
            slope = self.correction(f"entropic_{side}", first, TO_COARSE)
            values[f"filling_{side}"] = sign / (3600 * size)
            values[f"exchange_current_{side}"] = (
                e.exchange_current * values[f"rate_constant_{side}"] / e.rate_constant
            ) * (np.ravel(size)[0] / e.capacity_Ah)
            values[f"hysteresis_rate_{side}"] *= size / np.ravel(size)[0]
            values[f"stoichiometry_0_{side}"] = (
                values[f"stoichiometry_100_{side}"] + sign * self.capacity_Ah / size
            )
            values[f"curves_{side}"] = np.column_stack(
                [self.potential(side, first), self.start.curves[side][1][::FROM_TABLE] * shape]
            )
            gap = self.start.gaps[side] * gap
            values[f"half_gap_{side}"] = gap[spread] * values[f"hysteresis_{side}"]
            values[f"diffusivity_{side}"] = base[f"diffusivity_{side}"][spread] * speed
            values[f"entropic_{side}"] = base[f"entropic_{side}"] + slope
        values["heat_capacity"] = np.inf  # a fit is given the core's temperature
        return values

    def cell_at(self, point: Array) -> Cell:
        """With whole tables, and without thermal values."""
        values, grid = self.values(point), table_grid()
        numbers = {name: float(value) for name, value in self.numbers(point).items()}
        cell, electrodes = cell_with(self.start.cell, numbers, self.capacity_Ah), []
        for side, electrode in zip("np", cell.electrodes, strict=True):
            rise, growth = (
                np.interp(grid, GRID, self.correction(f"{name}_{side}", point))
                for name in ("potential", "kinetics")
            )
            potential, shape = self.start.curves[side]
            curves = np.column_stack([falling(potential + rise), shape * np.exp(growth)])
            electrodes.append(replace(electrode, curves=curves))
        terms = terms_with(self.start.cell._terms, values)
        return replace(cell, negative=electrodes[0], positive=electrodes[1], full=terms)
