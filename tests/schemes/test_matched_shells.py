"""The fit that gave the stored shells of ``cvm-matched``."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from pybamm_cvm.schemes.matched import FEWEST_NODES, MOST_NODES, matched, shells_with_modes
from pybamm_cvm.schemes.series import STEADY_OFFSET, step_response

# By node count, the earliest time that is matched, in R²/D. More nodes need a wider
# band, or the fit has modes to spare and degenerates.
EARLIEST_TIME = {
    3: 1e-4, 4: 1e-4, 5: 1e-4, 6: 1e-4, 7: 5e-5, 8: 3e-5,
    9: 2e-5, 10: 1.5e-5, 11: 1e-5, 12: 5e-6, 13: 2e-6, 14: 1e-6,
}  # fmt: skip


def fit_modes(count, earliest):
    """Fit the rates and steady offsets of ``count`` modes to the exact step response."""
    times = np.geomspace(earliest, 1, 200)
    target = step_response(times)

    def error(logs, scale):
        rates, offsets = np.exp(logs).reshape(2, count)
        return (-np.expm1(-np.outer(times, rates)) @ offsets - target) / scale

    def jacobian(logs, scale):
        rates, offsets = np.exp(logs).reshape(2, count)
        age = np.outer(times, rates)
        columns = [age * np.exp(-age) * offsets, -np.expm1(-age) * offsets]
        return np.hstack(columns) / scale[:, None]

    rates = np.geomspace(20, 1 / earliest, count)
    logs = np.log(np.append(rates, STEADY_OFFSET * rates**-0.5 / np.sum(rates**-0.5)))
    # A fit of the relative error converges from anywhere, and starts that of the absolute error.
    for scale in (target, np.ones_like(target)):
        logs = least_squares(
            error, logs, jacobian, method="lm", x_scale=1.0, args=(scale,),
            xtol=1e-14, ftol=1e-14, gtol=1e-15,
        ).x  # fmt: skip
    rates, offsets = np.exp(logs).reshape(2, count)
    return rates, offsets


@pytest.mark.parametrize("nodes", range(FEWEST_NODES, MOST_NODES + 1))
def test_the_stored_shells_are_those_that_the_fit_gives(nodes):
    fitted, stored = shells_with_modes(*fit_modes(nodes - 1, EARLIEST_TIME[nodes])), matched(nodes)
    assert stored.volumes == pytest.approx(fitted.volumes, rel=1e-4)
    assert np.diff(stored.points) == pytest.approx(np.diff(fitted.points), rel=1e-4)
