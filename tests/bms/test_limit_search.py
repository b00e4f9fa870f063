"""The search for a limit, on trials whose limit is known."""

import math

import numpy as np
import pytest

from pybamm_cvm.bms.limit_search import GRID_STEPS, search_load
from pybamm_cvm.bms.trial import HOPELESS

LIMIT = 37.3
# The excess, against the load over the limit; and the most trials from a fair guess.
SHAPES = {
    "resistance": (lambda x: x - 1, 3),
    "kinetics": (lambda x: math.asinh(3 * x) / math.asinh(3) - 1, 7),
    "cliff": (lambda x: 0.4 * x + 0.6 * min(x, 2) ** 40 - 1, 16),
    "collapse": (lambda x: HOPELESS if x > 1 else 0.5 * x - 1, 30),
}


def search(excess_at, guess, most=1e3, has_peak=lambda x: False):
    tried = []

    def trial(load):
        tried.append(load)
        return min(excess_at(load / LIMIT), HOPELESS), 0, float(has_peak(load / LIMIT))

    return (*search_load(trial, 1e-4, most, guess), len(tried))


@pytest.mark.parametrize("shape", SHAPES)
def test_any_guess_ends_just_below_the_limit_and_a_fair_one_soon(shape):
    excess_at, most_trials = SHAPES[shape]
    fair = [search(excess_at, LIMIT * share) for share in np.geomspace(0.5, 2, 41)]
    wild = [search(excess_at, guess) for guess in (0, -1, 1e-30, 1e30, math.nan)]
    [found] = {load for load, _, _ in fair + wild}
    assert LIMIT * (1 - 1 / GRID_STEPS) < found <= LIMIT
    assert max(trials for _, _, trials in fair) <= most_trials


def test_a_rating_that_binds_takes_one_trial():
    assert search(lambda x: x - 1, 30, most=20.1) == (20.1, None, 1)


def test_a_load_that_steps_over_a_peak_is_no_limit():
    def excess_at(x):
        return max(0.05 - abs(x - 1.05), x - 1.3)

    for guess in LIMIT * np.linspace(0.8, 1.5, 15):
        found = search(excess_at, guess, has_peak=lambda x: x > 1.05)[0]
        assert found == pytest.approx(LIMIT, rel=1 / GRID_STEPS)
