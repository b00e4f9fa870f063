"""The end of a run, read from a solution or from a dictionary of its variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.grids import Grid, grid_with_radii
from pybamm_cvm.plugin.model_meshes import built_submeshes
from pybamm_cvm.plugin.symbols import Symbol

_RADII = {"negative particle": "r_n [m]", "positive particle": "r_p [m]"}


class States(dict[str, Array]):
    """A column of values for each state, which remembers the meshes that it is for."""

    grids: dict[str, Grid]  # of the particles
    layers: dict[str, Array]  # the edges, from 0 to 1, of each other mesh that a state is on


class FinalState:
    """Values come flat, in the order of a state vector: r varies fastest."""

    submeshes: dict[str, Any]
    cure: str

    def values(self, name: str) -> Array | None:
        raise NotImplementedError

    def particles(self, state: Symbol, values: Array, likely: Grid) -> tuple[Array, Grid]:
        """A row for each particle, and the grid of the rows."""
        grid = self._grid(state, likely)
        if grid is None or values.size % grid.points.size:
            raise InputError(
                f"The grid of '{state.name}' in the earlier run cannot be known, and a wrong "
                f"guess would make or destroy lithium. {self.cure}"
            )
        return values.reshape(-1, grid.points.size), grid

    def _grid(self, state: Symbol, likely: Grid) -> Grid | None:
        domain = state.domain[0]
        if domain in self.submeshes:
            return Grid.of(self.submeshes[domain])
        radii = self.values(_RADII[domain]) if domain in _RADII else None
        return None if radii is None else grid_with_radii(radii, likely)


class SolutionEnd(FinalState):
    cure = (
        "Use PyBaMM's own submeshes or ours for that run, and if its model comes from a "
        "file, save it with mesh=True."
    )

    def __init__(self, solution: Any) -> None:
        self._solution, self._last = solution, solution.last_state
        self._model = self._last.all_models[-1]
        self.submeshes = built_submeshes(self._model)

    def values(self, name: str) -> Array | None:
        try:
            symbol = self._model.get_processed_variable(name)
        except KeyError:
            return None
        if symbol.has_symbol_of_classes(pybamm.ExplicitTimeIntegral):
            return _at_the_end(self._solution[name].data)
        y = np.array(self._last.all_ys[-1], dtype=float)
        value = symbol.evaluate(self._last.t[-1], y, inputs=self._last.all_inputs[-1])
        return np.ravel(value)


class DictionaryEnd(FinalState):
    """As PyBaMM reads a dictionary: the last axis of each entry is time."""

    cure = (
        "Pass the Solution itself or pybamm_cvm.remap(solution, model), or add the run's "
        "'r_n [m]' and 'r_p [m]' to the dictionary."
    )

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries, self.submeshes = entries, {}

    def _array(self, name: str) -> Array:
        entry = self._entries[name]
        is_variable = isinstance(entry, pybamm.ProcessedVariable)
        return np.asarray(entry.data if is_variable else entry, dtype=float)

    def values(self, name: str) -> Array | None:
        if name not in self._entries:
            return None
        array = self._array(name)
        return array if name in _RADII.values() and array.ndim == 1 else _at_the_end(array)

    def particles(self, state: Symbol, values: Array, likely: Grid) -> tuple[Array, Grid]:
        array = self._array(state.name)
        if array.ndim == 1 and np.ptp(array) > 0:
            raise InputError(
                f"PyBaMM would read '{state.name}' as a series in time, and fill the particle "
                "with its last value. Give a profile as a column, of shape (points, 1)."
            )
        rows = values.reshape(-1, array.shape[0] if array.ndim > 1 else 1)
        if (rows == rows[:, :1]).all():  # the same on every grid
            return np.repeat(rows[:, :1], likely.points.size, axis=1), likely
        return super().particles(state, values, likely)

    def _grid(self, state: Symbol, likely: Grid) -> Grid | None:
        entry = self._entries[state.name]
        if isinstance(self._entries, States):
            return self._entries.grids.get(state.domain[0])
        if isinstance(entry, pybamm.ProcessedVariable):
            return Grid.of(entry.mesh)
        grid = super()._grid(state, likely)
        return grid if grid and grid.points.size == len(entry) else None


def _at_the_end(series: Array) -> Array:
    return np.atleast_1d(series)[..., -1].flatten(order="F")


def final_state(source: Any) -> FinalState:
    if isinstance(source, pybamm.Solution):
        return SolutionEnd(source)
    if isinstance(source, Mapping):
        return DictionaryEnd(source)
    raise InputError(
        "A run goes on from a pybamm.Solution or a dictionary of its variables, not from "
        f"a {type(source).__name__}."
    )
