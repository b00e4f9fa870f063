"""The vector that the search moves, and the cell that a point of it stands for."""

from collections.abc import Collection
from dataclasses import replace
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
from pybamm_cvm.simulation.full_model import Values, terms_of, terms_with, values_of

CURVES = tuple(f"{curve}_{side}" for side in "np" for curve in Bases._fields)


def _gap_shape(half_gap: Array, weights: Array) -> Array:
    """The starting cell's, with a mean of 1; flat where it has none."""
    mean = weights @ np.interp(GRID, GRID[::TO_COARSE], half_gap)
    return np.maximum(half_gap / mean, 0.05) if mean > 0 else np.ones_like(half_gap)


class Unknowns:
    """The parameters' coordinates, and then the coefficients of each of `CURVES`."""

    def __init__(self, start: Cell, parameters: list[Parameter], held: Collection[str]) -> None:
        self.start, self.parameters, self.held = start, {p.name: p for p in parameters}, held
        self._base, self._curves, self._gaps = values_of(start), {}, {}
        self.bases: dict[str, Array] = {}
        for side, e in zip("np", start.electrodes, strict=True):
            self.bases |= {f"{name}_{side}": b for name, b in bases_of(e)._asdict().items()}
            self._curves[side] = falling(e.curves[:, 0]), e.curves[:, 1]
            self._gaps[side] = _gap_shape(self._base[f"half_gap_{side}"], window_weights(e))
        self.places: dict[str, Any] = {p.name: place for place, p in enumerate(parameters)}
        self.size = len(parameters)
        for name, basis in self.bases.items():
            self.places[name] = slice(self.size, self.size + basis.shape[1])
            self.size += basis.shape[1]
        self._logarithmic = np.array([p.logarithmic for p in parameters])

    def vector(self, of_parameter: Any, of_coefficient: Any) -> Array:
        known = [of_parameter(parameter) for parameter in self.parameters.values()]
        return np.array(known + [of_coefficient] * (self.size - len(known)))

    @property
    def free(self) -> Any:
        free = self.vector(lambda parameter: not parameter.fixed, True)
        for name in self.held:
            free[self.places[name]] = False
        return free

    def numbers(self, point: Array) -> dict[str, Any]:
        """The parameters' values. ``point`` may have a second axis, of lanes."""
        values = point[: len(self.parameters)].copy()
        values[self._logarithmic] = np.exp(values[self._logarithmic])
        return dict(zip(self.parameters, values, strict=True))

    def correction(self, name: str, point: Array, every: int = 1) -> Array:
        return self.bases[name][::every] @ point[self.places[name]]

    def potential(self, side: str, point: Array) -> Array:
        """On `GRID`."""
        return self._curves[side][0][::FROM_TABLE] + self.correction(f"potential_{side}", point)

    def values(self, point: Array) -> Values:
        """For `pack`. The potential and the kinetic shape follow the first lane alone."""
        values, lanes = self._base | self.numbers(point), point.ndim > 1
        first, spread = (point[:, 0], np.s_[:, None]) if lanes else (point, np.s_[:])
        for side, sign, e in zip("np", (-1, 1), self.start.electrodes, strict=True):
            size = values[f"capacity_{side}_Ah"]
            shape = np.exp(self.correction(f"kinetics_{side}", first))
            gap = self._gaps[side] * np.exp(self.correction(f"half_gap_{side}", first, TO_COARSE))
            speed = np.exp(self.correction(f"diffusivity_{side}", point, TO_COARSE))
            values[f"filling_{side}"] = sign / (3600 * size)
            values[f"exchange_current_{side}"] = (
                e.exchange_current * values[f"rate_constant_{side}"] / e.rate_constant
            ) * (np.ravel(size)[0] / e.capacity_Ah)
            values[f"hysteresis_rate_{side}"] *= size / np.ravel(size)[0]
            values[f"stoichiometry_0_{side}"] = (
                values[f"stoichiometry_100_{side}"] + sign * values["capacity_Ah"] / size
            )
            values[f"curves_{side}"] = np.column_stack(
                [self.potential(side, first), self._curves[side][1][::FROM_TABLE] * shape]
            )
            values[f"half_gap_{side}"] = gap[spread] * values[f"hysteresis_{side}"]
            values[f"diffusivity_{side}"] = self._base[f"diffusivity_{side}"][spread] * speed
            values[f"entropic_{side}"] = self._base[f"entropic_{side}"] + self.correction(
                f"entropic_{side}", first, TO_COARSE
            )
        values["heat_capacity"] = np.inf  # a fit is given the core's temperature
        return values

    def cell_at(self, point: Array) -> Cell:
        """With whole tables, and without thermal values."""
        values, grid = self.values(point), table_grid()
        numbers = {name: float(value) for name, value in self.numbers(point).items()}
        cell, electrodes = cell_with(self.start, numbers, self.start.capacity_Ah), []
        for side, electrode in zip("np", cell.electrodes, strict=True):
            rise, growth = (
                np.interp(grid, GRID, self.correction(f"{name}_{side}", point))
                for name in ("potential", "kinetics")
            )
            potential, shape = self._curves[side]
            curves = np.column_stack([falling(potential + rise), shape * np.exp(growth)])
            electrodes.append(replace(electrode, curves=curves))
        terms = terms_with(terms_of(self.start), values)
        return replace(cell, negative=electrodes[0], positive=electrodes[1], full=terms)
