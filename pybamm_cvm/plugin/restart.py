"""Start one model where another ended, whatever their particles' grids."""

from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.final_state import FinalState, States, final_state
from pybamm_cvm.plugin.grids import Grid, move
from pybamm_cvm.plugin.model_meshes import SPHERICAL, built_submeshes, planned_spheres
from pybamm_cvm.plugin.surface_state import surface_name
from pybamm_cvm.plugin.symbols import Symbol


def remap(solution: Any, model: Any) -> dict[str, Array]:
    """The end of ``solution``, as a dictionary for ``model.set_initial_conditions_from``.

    Each particle moves onto the grid of ``model`` and keeps its lithium, and every other
    state is carried as it is. ``model`` may be stock PyBaMM's. If it is not yet built,
    its default mesh is meant; for another, pass ``simulation.built_model``.
    """
    if not isinstance(model, pybamm.BaseModel) or (model.is_discretised and not model.y_slices):
        raise InputError(
            "Pass the model that is to go on, or simulation.built_model. PyBaMM cannot "
            "restart one that came from load_model."
        )
    submeshes = built_submeshes(model) if model.is_discretised else planned_spheres(model)
    return states_on(submeshes, solution, model)


def states_on(submeshes: dict[str, Any], solution: Any, model: Any) -> States:
    """A state that the solution lacks is left out, and PyBaMM names it."""
    source, states = final_state(solution), States()
    states.grids, states.layers, surfaces = {}, {}, {}
    for state in model.initial_conditions:
        if (values := _values(source, state)) is None:
            continue
        if not np.isfinite(values).all():
            raise InputError(f"'{state.name}' ends on a value that is not a number. Check the run.")
        states.layers |= _layers(state, source.submeshes)
        require_same_layers(states, submeshes)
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
    for state in model.algebraic:  # a first guess will do, as the solver settles these
        if state.name in surfaces and state.name not in states:
            guess = surfaces[state.name]
            states[state.name] = _column(guess if np.ptp(guess) else guess[:1], state, model)
    return states


def _values(source: FinalState, state: Symbol) -> Array | None:
    values = source.values(state.name)
    if values is None and isinstance(state, pybamm.Concatenation):
        parts = [source.values(part.name) for part in state.children]
        found = [part for part in parts if part is not None]
        return np.concatenate(found) if len(found) == len(parts) else None
    return values


def _grid(state: Symbol, submeshes: dict[str, Any]) -> Grid | None:
    """None for a state that is not in a particle."""
    submesh = submeshes.get(state.domain[0]) if state.domain else None
    if getattr(submesh, "coord_sys", None) != SPHERICAL:
        return None
    if (grid := Grid.of(submesh)) is None:
        raise InputError(
            f"The lithium on a {type(submesh).__name__} cannot be known, so no run can be "
            "moved onto it. Use one of PyBaMM's own submeshes or ours."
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


def _layers(state: Symbol, submeshes: dict[str, Any]) -> dict[str, Array]:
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


def require_same_layers(states: States, submeshes: dict[str, Any]) -> None:
    for domain in sorted(states.layers.keys() & submeshes.keys()):
        before, after = states.layers[domain], _unit_edges(submeshes[domain])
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
