"""Start one model where another ended, whatever the grids of their particles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.grids import (
    SPHERICAL,
    Grid,
    built_submeshes,
    grid_with_radii,
    move,
    planned_spheres,
)
from pybamm_cvm.plugin.hermite import surface_name
from pybamm_cvm.plugin.symbols import Symbol

_RADII = {"negative particle": "r_n [m]", "positive particle": "r_p [m]"}


class States(dict[str, Array]):
    """A column of values for each state, with the meshes that the values are for."""

    grids: dict[str, Grid]  # of the particles
    other_meshes: dict[str, Array]  # the edges, from 0 to 1, of each mesh that is not a radius


class _RunEnd:
    """The end of a run. Its values are flat, as in a state vector: r varies fastest."""

    submeshes: dict[str, Any]
    cure: str

    def values(self, name: str) -> Array | None:
        raise NotImplementedError

    def particles(self, state: Symbol, values: Array, likely: Grid) -> tuple[Array, Grid]:
        """Return a row of values for each particle, and the grid of the rows."""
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


class _SolutionEnd(_RunEnd):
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
            return _last_values(self._solution[name].data)
        y = np.array(self._last.all_ys[-1], dtype=float)
        value = symbol.evaluate(self._last.t[-1], y, inputs=self._last.all_inputs[-1])
        return np.ravel(value)


class _DictionaryEnd(_RunEnd):
    """The end of a run in a dictionary. As in PyBaMM, the last axis of each entry is time."""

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
        return array if name in _RADII.values() and array.ndim == 1 else _last_values(array)

    def particles(self, state: Symbol, values: Array, likely: Grid) -> tuple[Array, Grid]:
        array = self._array(state.name)
        if array.ndim == 1 and np.ptp(array) > 0:
            raise InputError(
                f"PyBaMM would read '{state.name}' as a series in time, and fill the particle "
                "with its last value. Give a profile as a column, of shape (points, 1)."
            )
        rows = values.reshape(-1, array.shape[0] if array.ndim > 1 else 1)
        if (rows == rows[:, :1]).all():  # a uniform particle is the same on every grid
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


def _last_values(series: Array) -> Array:
    return np.atleast_1d(series)[..., -1].flatten(order="F")


def remap(
    solution: pybamm.Solution | Mapping[str, Any], model: pybamm.BaseModel
) -> dict[str, Array]:
    """Move the end of a run onto the particle grids of another model.

    Each particle keeps its lithium. Every other state is carried over unchanged.

    Parameters
    ----------
    solution : pybamm.Solution or dict
        The earlier run, or a dictionary of its variables.
    model : pybamm.BaseModel
        The model that is to go on, which may be stock PyBaMM's. A model that is not yet built
        gets its default mesh. For another mesh, pass ``simulation.built_model``.

    Returns
    -------
    dict
        The states by name, for ``model.set_initial_conditions_from``.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pybamm
    >>> ours = pybamm.Simulation(**cvm.with_scheme(pybamm.lithium_ion.SPM())).solve([0, 600])
    >>> stock = pybamm.lithium_ion.SPM()
    >>> stock = stock.set_initial_conditions_from(cvm.remap(ours, stock))
    >>> later = pybamm.Simulation(stock).solve([0, 600])
    >>> print(ours["Voltage [V]"](600).round(3), later["Voltage [V]"](0).round(3))
    3.71 3.71
    """
    if not isinstance(model, pybamm.BaseModel) or (model.is_discretised and not model.y_slices):
        raise InputError(
            "Pass the model that is to go on, or simulation.built_model. PyBaMM cannot "
            "restart a model that came from load_model."
        )
    submeshes = built_submeshes(model) if model.is_discretised else planned_spheres(model)
    return states_on(submeshes, solution, model)


def states_on(submeshes: dict[str, Any], solution: Any, model: Any) -> States:
    """Return the end of a run on ``submeshes``. PyBaMM names any state that the run lacks."""
    if not isinstance(solution, pybamm.Solution | Mapping):
        raise InputError(
            "A run goes on from a pybamm.Solution or a dictionary of its variables, not from "
            f"a {type(solution).__name__}."
        )
    source = (_DictionaryEnd if isinstance(solution, Mapping) else _SolutionEnd)(solution)
    states = States()
    states.grids, states.other_meshes, surfaces = {}, {}, {}
    for state in model.initial_conditions:
        if (values := _values(source, state)) is None:
            continue
        if not np.isfinite(values).all():
            raise InputError(f"'{state.name}' ends on a value that is not a number. Check the run.")
        states.other_meshes |= _other_meshes(state, source.submeshes)
        require_same_other_meshes(states, submeshes)
        if (grid := _grid(state, submeshes)) is not None:
            rows, old = source.particles(state, values, grid)
            if not old.is_same(grid):
                _require_movable(state, model)
            rows = move(rows, old, grid)
            values, states.grids[state.domain[0]] = rows.ravel(), grid
            surfaces[surface_name(state)] = rows @ grid.profile(np.ones(1))[0]
            if rows.size > 1 and np.ptp(rows) == 0:
                values = values[:1]
        states[state.name] = _column(values, state, model)
    for state in model.algebraic:  # a guess will do, as the solver settles algebraic states
        if state.name in surfaces and state.name not in states:
            guess = surfaces[state.name]
            states[state.name] = _column(guess if np.ptp(guess) else guess[:1], state, model)
    return states


def _values(source: _RunEnd, state: Symbol) -> Array | None:
    values = source.values(state.name)
    if values is None and isinstance(state, pybamm.Concatenation):
        parts = [source.values(part.name) for part in state.children]
        found = [part for part in parts if part is not None]
        return np.concatenate(found) if len(found) == len(parts) else None
    return values


def _grid(state: Symbol, submeshes: dict[str, Any]) -> Grid | None:
    """Return the grid of a state in a particle, and None for any other state."""
    submesh = submeshes.get(state.domain[0]) if state.domain else None
    if getattr(submesh, "coord_sys", None) != SPHERICAL:
        return None
    if (grid := Grid.of(submesh)) is None:
        raise InputError(
            f"The lithium on a {type(submesh).__name__} cannot be known, so no run can be "
            "moved onto that submesh. Use one of PyBaMM's own submeshes or ours."
        )
    return grid


def _require_movable(state: Symbol, model: Any) -> None:
    if state.name.endswith("[V]"):
        raise InputError(
            f"'{state.name}' is a potential, whose mean is not the lithium, so it cannot be "
            "moved to another grid. Use one scheme and grid for both runs."
        )
    if getattr(model, "calculate_sensitivities", None):
        raise InputError(
            "PyBaMM would copy the sensitivities from node to node, though the grids differ. "
            "Use one scheme and grid for both runs, or leave out calculate_sensitivities."
        )


def _unit_edges(submesh: Any) -> Array:
    return (submesh.edges - submesh.edges[0]) / np.ptp(submesh.edges)


def _other_meshes(state: Symbol, submeshes: dict[str, Any]) -> dict[str, Array]:
    return {
        domain: _unit_edges(submesh)
        for level in state.domains.values()
        for domain in level
        if isinstance(submesh := submeshes.get(domain), pybamm.SubMesh1D)
        and submesh.coord_sys != SPHERICAL
    }


def require_same_grids(states: States, submeshes: dict[str, Any]) -> None:
    for domain, grid in states.grids.items():
        built = Grid.of(submeshes[domain])
        if built is None or not built.is_same(grid):
            raise InputError(
                f"The initial state was set for another grid in the {domain}. Choose the "
                "mesh first, or set the state on simulation.built_model."
            )


def require_same_other_meshes(states: States, submeshes: dict[str, Any]) -> None:
    for domain in sorted(states.other_meshes.keys() & submeshes.keys()):
        before, after = states.other_meshes[domain], _unit_edges(submeshes[domain])
        if before.size != after.size or not np.allclose(before, after):
            raise InputError(
                f"The two runs have different meshes in the {domain} ({before.size - 1} and "
                f"{after.size - 1} points), and only a particle's radius is remapped. Use "
                "one mesh there for both."
            )


def _column(values: Array, state: Symbol, model: Any) -> Array:
    if model.is_discretised:
        parts = state.children if isinstance(state, pybamm.Concatenation) else [state]
        size = sum(span.stop - span.start for part in parts for span in model.y_slices[part])
        if values.size not in (1, size):
            raise InputError(
                f"'{state.name}' comes with {values.size} values where this model has {size}, "
                "and only a particle's radius is remapped. Use one mesh elsewhere for both runs."
            )
        values = np.resize(values, size)
    return values[:, None]
