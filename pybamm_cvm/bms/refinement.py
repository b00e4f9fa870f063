"""Move a state onto a finer mesh, for the power limits.

A limit's short, strong pulse reaches less deep into a particle than a drive cycle does.
"""

from functools import cache

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine.full_kernel import State, new_state
from pybamm_cvm.engine.packing import Packed, scheme_mesh
from pybamm_cvm.schemes.matched import MOST_NODES

SCHEME, FINEST = "cvm-matched", MOST_NODES


def modes_of(shells: Array) -> tuple[Array, Array]:
    """Return the rates of a mesh's modes, and a column for each, settled under a unit flux."""
    roots = np.sqrt(shells[:, 0])
    faces = np.diff(np.diag(roots), axis=0) / np.sqrt(shells[1:, 1:2])
    rates, vectors = np.linalg.eigh(faces.T @ faces)
    shapes = roots[:, None] * vectors[:, 1:]
    return rates[1:], shapes * shapes[-1] / rates[1:]


def _modes(nodes: int) -> tuple[Array, Array]:
    """Return the modes' log rates, and columns of the mean and of each mode."""
    rates, shapes = modes_of(scheme_mesh(SCHEME, nodes).shells)
    return np.log(rates), np.column_stack([np.ones(nodes), shapes])


@cache
def _prolongation(nodes: int) -> Array:
    """Return the matrix from coarse to fine nodes, which interpolates the modes by their rates."""
    (coarse_rates, coarse), (fine_rates, fine) = _modes(nodes), _modes(FINEST)
    weights = np.zeros((FINEST, nodes))
    weights[0, 0] = 1
    for k, alone in enumerate(np.eye(nodes - 1), start=1):
        weights[1:, k] = np.interp(fine_rates, coarse_rates, alone)
    return fine @ weights @ np.linalg.inv(coarse)


def _particle(nodes: Array, table: Array, volumes: Array, fine_volumes: Array) -> Array:
    """Refine one particle, and keep its lithium and its surface value.

    Φ = ∫D dθ is interpolated rather than θ, as Φ has the shapes of a constant diffusivity's modes.
    """
    steps = len(table) - 2
    grid, potential = (np.arange(len(table)) - 1) / steps, table[:, 0]
    fine = np.interp(_prolongation(nodes.size) @ np.interp(nodes, grid, potential), potential, grid)
    fine += nodes[-1] - fine[-1]
    depth = 1 - np.cumsum(fine_volumes) / fine_volumes.sum()
    return fine + depth * (volumes @ nodes - fine_volumes @ fine) / (fine_volumes @ depth)


def refined(model: Packed, state: State) -> tuple[Packed, State]:
    """Return the model and the state on the finest mesh of `SCHEME`."""
    shells, fine = scheme_mesh(SCHEME, FINEST)[0], new_state(np.zeros(3), FINEST)
    volumes = 1 / model.shells[:, 0], 1 / shells[:, 0]
    for side, table in enumerate(model.transport):
        fine.nodes[:, side] = _particle(state.nodes[:, side], table, *volumes)
    fine.lags[:], fine.outputs[:] = state.lags, state.outputs
    return model._replace(shells=shells), fine
