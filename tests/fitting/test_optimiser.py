"""The optimiser and the covariance, on linear residuals whose answer is known in closed form."""

import numpy as np
import pytest

from pybamm_cvm.fitting.derivatives import linearise
from pybamm_cvm.fitting.intervals import uncertainty_at
from pybamm_cvm.fitting.optimiser import Part, Prior, Problem, minimise
from pybamm_cvm.fitting.parameters import Parameter


class Line:
    """One generated record, which the unknowns at ``places`` reach."""

    loss_scale = np.inf

    def __init__(self, places, rows, seed):
        rng = np.random.default_rng(seed)
        self.places, self.design = places, rng.standard_normal((rows, len(places)))
        self.measured = self.design @ (1.0 + np.array(places)) + rng.standard_normal(rows)
        self.weights = [np.full(rows, 1 / rows)]

    def errors(self, point):
        return [self.design @ point[self.places] - self.measured]

    def linearised(self, point, use):
        return [use(0, self.errors(point)[0], self.places, self.design.T.copy())]


def prior(count):
    return Prior.of([Parameter("", "", 0, (-9, 9), (-9, 9), 1, prior=0, deviation=2)] * count)


@pytest.mark.parametrize("prior_weight", [0.0, 0.5])
def test_a_problem_sums_its_kinds_by_their_weights(prior_weight):
    parts = Part(Line([0, 1], 50, 0)), Part(Line([1, 2], 9000, 1), 0.3)
    matrix, wanted = [prior_weight / 2 * np.eye(3)], [np.zeros(3)]
    for line, weight in parts:
        root = (weight / line.measured.size) ** 0.5
        matrix.append(root * line.design @ np.eye(3)[line.places])
        wanted.append(root * line.measured)
    point, (cost,), *_ = np.linalg.lstsq(np.vstack(matrix), np.concatenate(wanted), rcond=None)
    found = minimise(Problem(parts, prior(3), prior_weight), np.zeros(3), 1e-10, 50)
    assert found.converged
    assert found.point == pytest.approx(point, abs=1e-6)
    assert found.cost == pytest.approx(cost)


def test_white_errors_give_the_covariance_of_ordinary_least_squares():
    line = Line([0, 1], 9000, 2)
    point, (squares,), *_ = np.linalg.lstsq(line.design, line.measured, rcond=None)
    wanted = squares / (9000 - 2) * np.linalg.inv(line.design.T @ line.design)
    found = uncertainty_at(Problem((Part(line),), prior(2), 0.0), point).covariance
    assert np.diag(found) == pytest.approx(np.diag(wanted), rel=0.01)


def test_linearise_gives_the_derivatives_but_for_what_is_held():
    value, slopes = linearise(
        lambda x: [x[0] * x[1], np.exp(x[2])], np.arange(1.0, 4), np.r_[1, 0, 5]
    )
    assert value == pytest.approx([2, np.exp(3)])
    assert slopes == pytest.approx(np.array([[2, 0, 0], [0, 0, np.exp(3)]]), rel=1e-5)
