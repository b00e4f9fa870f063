"""The Lanczos method: the tridiagonal matrix that has given eigenvalues and first components."""

import numpy as np

from pybamm_cvm._arrays import Array


def tridiagonalise(values: Array, weights: Array, size: int) -> tuple[Array, Array]:
    """Take ``size`` Lanczos steps on diag(values) from √weights. Returns the matrix and basis."""
    basis = np.empty((size, values.size))
    vector = np.sqrt(weights)
    for step in range(size):
        for _ in range(2):  # one pass leaves round-off that grows when values span decades
            vector = vector - (basis[:step] @ vector) @ basis[:step]
        basis[step] = vector / np.linalg.norm(vector)
        vector = values * basis[step]
    return basis * values @ basis.T, basis
