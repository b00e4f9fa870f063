"""The analytical solution: surface − mean = Σ z, z' = −β² z + 2q, tan β = β."""

from functools import cache

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm.schemes.lanczos import tridiagonalise
from pybamm_cvm.schemes.scheme import Scheme

STEADY_OFFSET = 1 / 5  # Σ 2/β² over all terms
_PLAIN_TERMS = 16
_OCTAVES = 12
_POINTS_PER_OCTAVE = 6


def series_rates(terms: int) -> Array:
    """Return β² for the first ``terms`` positive roots of tan β = β."""
    multiples = np.pi * np.arange(1, terms + 1)
    roots = multiples + np.pi / 2
    for _ in range(13):  # each pass gains a factor of at least 20
        roots = multiples + np.arctan(roots)
    return roots**2


@cache
def _condensed_series() -> tuple[Array, Array]:
    """Return the rates and steady offsets of 89 modes that respond as the whole series does.

    The terms are smooth in log rate, so a short Gauss rule sums each octave of them.
    """
    all_rates = series_rates(_PLAIN_TERMS << _OCTAVES)
    rates, offsets = [all_rates[:_PLAIN_TERMS]], [2 / all_rates[:_PLAIN_TERMS]]
    for start in _PLAIN_TERMS << np.arange(_OCTAVES):
        octave = all_rates[start : 2 * start]
        jacobi, _ = tridiagonalise(np.log(octave), 2 / octave, _POINTS_PER_OCTAVE)
        log_rates, vectors = np.linalg.eigh(jacobi)
        rates.append(np.exp(log_rates))
        offsets.append(np.sum(2 / octave) * vectors[0] ** 2)
    # One last mode carries the tail, which settles within 1e-9 R²/D.
    rates.append(3 * all_rates[-1:])
    offsets.append(np.array([STEADY_OFFSET - np.concatenate(offsets).sum()]))
    return frozen(np.concatenate(rates)), frozen(np.concatenate(offsets))


def step_response(times: Array) -> Array:
    """Return the surface value minus the mean, after a unit flux starts at time 0."""
    rates, offsets = _condensed_series()
    return -np.expm1(-np.outer(times, rates)) @ offsets


def exact(nodes: int) -> Scheme:
    """Build the series as a scheme, with the mean as its first state. ``nodes`` is not used."""
    rates, offsets = _condensed_series()
    identity = np.eye(rates.size + 1)
    return Scheme(
        mass=identity,
        stiffness=-np.diag(np.append(0.0, rates)),
        inflow=np.append(3.0, rates * offsets),
        surface=np.ones(rates.size + 1),
        feedthrough=0.0,
        average=identity[0],
        rest=identity[0],
    )
