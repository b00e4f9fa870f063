"""Code that is written for floats gives, on lanes, each lane's own value or its tangent."""

import math
from collections import namedtuple

import numba
import numpy as np
import pytest

from pybamm_cvm._numba.lanes import WIDTH, as_named_tuple, first_lane, view

Pair = namedtuple("Pair", "a b")
A, B = np.random.default_rng(0).uniform(0.5, 2, (2, WIDTH))


def on_lanes(function, a, b):
    inner = numba.njit(function)

    @numba.njit
    def outer(given, out):
        pair = as_named_tuple(Pair, view(given, 1))
        view(out, 1)[0] = inner(pair.a, pair.b)

    out = np.empty((1, *np.shape(a)))
    outer(np.array([a, b]), out)
    return out[0]


def arithmetic(a, b):
    total = 3 - a * b / (b + 2.5) + -a
    total *= b
    total += 1 / a
    total -= 2 * b
    total /= a
    return total


def test_arithmetic_is_exact_in_every_lane_and_on_plain_numbers():
    assert on_lanes(arithmetic, A, B) == pytest.approx(arithmetic(A, B), rel=1e-14)
    assert on_lanes(arithmetic, 0.7, 1.3) == pytest.approx(arithmetic(0.7, 1.3), rel=1e-14)


def test_functions_go_along_the_first_lanes_tangent():
    got = on_lanes(lambda a, b: math.exp(a) + math.log(b) + math.sqrt(a), A, B)
    a, b = A[0], B[0]
    slopes = (np.exp(a) + 0.5 / np.sqrt(a)) * (A - a) + (B - b) / b
    assert got == pytest.approx(np.exp(a) + np.log(b) + np.sqrt(a) + slopes, rel=1e-13)


def decisions(a, b):
    count = (a < b) + 2 * (a <= 1) + 4 * (b > a) + 8 * (a >= 1.0)
    return abs(a - b) + count + 100 * first_lane(a)


@pytest.mark.parametrize(("first", "sign", "count"), [(0.4, -1, 7), (2.5, 1, 8), (1.0, -1, 15)])
def test_the_first_lane_decides_every_comparison(first, sign, count):
    a, b = np.append(first, A[1:]), np.append(1.5, B[1:])
    assert on_lanes(decisions, a, b) == pytest.approx(sign * (a - b) + count + 100 * first)
