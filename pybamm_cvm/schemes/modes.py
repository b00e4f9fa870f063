"""A scheme as independent modes, each of which can be stepped exactly."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pybamm_cvm._arrays import Array, FrozenArrays
from pybamm_cvm.schemes.catalogue import get_scheme


@dataclass(frozen=True, eq=False)
class Readout(FrozenArrays):
    """A value read from the modes: ``3·throughput·∫q dt + gains·y + feedthrough·q``."""

    throughput: float
    gains: Array
    feedthrough: float


@dataclass(frozen=True, eq=False)
class Modes(FrozenArrays):
    """Modes ``dy/dt = rates·(q − y)``, slowest first.

    Where the scheme ``conserves``, the mean is ``3·∫q dt`` and need not be stepped.
    """

    rates: Array
    surface: Readout
    mean: Readout
    conserves: bool


@lru_cache(maxsize=128, typed=True)
def get_modes(name: str, nodes: int) -> Modes:
    """Diagonalise a scheme into its modes."""
    scheme = get_scheme(name, nodes)
    matrix, inflow = scheme.explicit()
    eigenvalues, vectors = np.linalg.eig(-matrix)
    if eigenvalues.imag.any():
        raise ArithmeticError(f"'{name}' with {nodes} nodes has oscillating modes")
    eigenvalues, vectors = eigenvalues.real, vectors.real  # NumPy 2.5 returns a complex type
    order = np.argsort(eigenvalues)
    rates, vectors = eigenvalues[order][1:], vectors[:, order]
    excitation = np.linalg.solve(vectors, inflow)
    conserves = scheme.conserves

    def readout(row: Array, feedthrough: float) -> Readout:
        weights = row @ vectors * excitation
        return Readout(float(weights[0] / 3), weights[1:] / rates, feedthrough)

    surface = readout(scheme.surface, scheme.feedthrough)
    if conserves:  # set it exactly, so that the eigenvectors' round-off cannot build up
        surface = replace(surface, throughput=1.0)
    return Modes(rates, surface, readout(scheme.average, 0.0), conserves)
