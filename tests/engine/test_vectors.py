"""The kernel on a vector of unrelated cells does what it does for each of them alone."""

import math

import numba
import numpy as np
import pytest

from pybamm_cvm._numba.gathers import WIDTH, as_vectors


@numba.njit
def exp_and_log(given, out):
    vectors, results = as_vectors(given), as_vectors(out)
    for k in range(vectors.size):
        results[0, k], results[1, k] = math.exp(-vectors[k]), math.log(vectors[k])


def test_exp_and_log_are_those_of_numpy():
    given = np.geomspace(1e-9, 600, 500 * WIDTH).reshape(-1, WIDTH)
    exp_and_log(given, out := np.empty((2, *given.shape)))
    assert out[0] == pytest.approx(np.exp(-given), rel=1e-12, abs=0)
    assert out[1] == pytest.approx(np.log(given), rel=0, abs=1e-13)
