"""Control volumes sized so that their surface response matches that of the exact sphere."""

from functools import cache

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.schemes.lanczos import tridiagonalise
from pybamm_cvm.schemes.series import STEADY_OFFSET, step_response
from pybamm_cvm.schemes.shells import Shells, last_node

# By node count, the earliest time that is matched, in R²/D. More nodes need a wider
# band, or the fit has modes to spare and degenerates.
EARLIEST_TIME = {
    3: 1e-4, 4: 1e-4, 5: 1e-4, 6: 1e-4, 7: 5e-5, 8: 3e-5,
    9: 2e-5, 10: 1.5e-5, 11: 1e-5, 12: 5e-6, 13: 2e-6, 14: 1e-6,
}  # fmt: skip


def _fit_modes(count: int, earliest: float) -> tuple[Array, Array]:
    """Fit the rates and steady offsets of ``count`` modes to the exact step response."""
    from scipy.optimize import least_squares

    times = np.geomspace(earliest, 1, 200)
    target = step_response(times)

    def error(logs: Array, scale: Array) -> Array:
        rates, offsets = np.exp(logs).reshape(2, count)
        return (-np.expm1(-np.outer(times, rates)) @ offsets - target) / scale

    def jacobian(logs: Array, scale: Array) -> Array:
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


@cache
def matched(nodes: int) -> Shells:
    """Build the matched shells. They have a surface node and no mass matrix, and are monotone.

    The scheme conserves lithium exactly. It is also known as a spectrally matched grid, or a Cauer
    ladder. The surface value converges geometrically; the inner nodes give only a coarse profile.
    """
    return shells_with_modes(*_fit_modes(nodes - 1, EARLIEST_TIME[nodes]))


def shells_with_modes(rates: Array, offsets: Array) -> Shells:
    """Build the shells whose surface response has these rates and positive steady offsets."""
    nodes = rates.size + 1
    ladder, basis = tridiagonalise(np.append(0.0, rates), np.append(3.0, rates * offsets), nodes)
    # The mean is the ladder's null vector, whose entries are the roots of the volumes.
    shares = basis[::-1, 0] ** 2
    conductances = np.abs(np.diag(ladder, 1))[::-1] * np.sqrt(shares[1:] * shares[:-1]) / 3
    inner_faces = np.cbrt(np.cumsum(shares)[:-1])
    depths = np.cumsum((inner_faces**2 / conductances)[::-1])[::-1]
    faces = np.concatenate([[0.0], inner_faces, [1.0]])
    return Shells(np.append(1 - depths, 1.0), faces, last_node(nodes))
