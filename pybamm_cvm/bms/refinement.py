"""A state on finer shells. A limit's short, strong pulse reaches less deep than a drive does."""

from functools import cache

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine.full_kernel import State, new_state
from pybamm_cvm.engine.packing import Packed, ladder
from pybamm_cvm.schemes.matched import EARLIEST_TIME

SCHEME, FINEST = "cvm-matched", max(EARLIEST_TIME)


def _modes(nodes: int) -> tuple[Array, Array]:
    """The log rates, and columns of the mean and of each mode as a steady unit flux leaves it."""
    shells = ladder(SCHEME, nodes)[0]
    roots = np.sqrt(shells[:, 0])
    faces = np.diff(np.diag(roots), axis=0) / np.sqrt(shells[1:, 1:2])
    rates, vectors = np.linalg.eigh(faces.T @ faces)
    shapes = roots[:, None] * vectors[:, 1:]
    return np.log(rates[1:]), np.column_stack([np.ones(nodes), shapes * shapes[-1] / rates[1:]])


@cache
def _prolongation(nodes: int) -> Array:
    """A fine mode has felt the flux that its coarse neighbours have."""
    (coarse_rates, coarse), (fine_rates, fine) = _modes(nodes), _modes(FINEST)
    felt = np.zeros((FINEST, nodes))
    felt[0, 0] = 1
    for k, alone in enumerate(np.eye(nodes - 1), start=1):
        felt[1:, k] = np.interp(fine_rates, coarse_rates, alone)
    return fine @ felt @ np.linalg.inv(coarse)


def _particle(nodes: Array, table: Array, volumes: Array, fine_volumes: Array) -> Array:
    """Its lithium and its surface stay as they are. It is Φ = ∫D dθ that diffuses evenly."""
    steps = len(table) - 2
    grid, potential = (np.arange(len(table)) - 1) / steps, table[:, 0]
    fine = np.interp(_prolongation(nodes.size) @ np.interp(nodes, grid, potential), potential, grid)
    fine += nodes[-1] - fine[-1]
    depth = 1 - np.cumsum(fine_volumes) / fine_volumes.sum()
    return fine + depth * (volumes @ nodes - fine_volumes @ fine) / (fine_volumes @ depth)


def refined(model: Packed, state: State) -> tuple[Packed, State]:
    """From any number of nodes of `SCHEME` to the most that it has."""
    shells, fine = ladder(SCHEME, FINEST)[0], new_state(np.zeros(3), FINEST)
    volumes = 1 / model.shells[:, 0], 1 / shells[:, 0]
    for side, table in enumerate(model.transport):
        fine.nodes[:, side] = _particle(state.nodes[:, side], table, *volumes)
    fine.lags[:], fine.outputs[:] = state.lags, state.outputs
    return model._replace(shells=shells), fine
