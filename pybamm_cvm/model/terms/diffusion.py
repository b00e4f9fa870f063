"""Diffusion of lithium in both particles, with a diffusivity that follows the stoichiometry.

A face passes its conductance times the difference of Φ = ∫D dθ across it, which is exact at
steady state. The step is exponential Rosenbrock-Euler, of second order, with exp(z) replaced by

    (1 + a z) / (1 − (1 − a) z + (1/2 − a) z²),

which is L-stable. Its poles are complex conjugates, so it costs one complex tridiagonal solve.
The unknowns are what crosses each face, so no error of that solve can make or lose lithium.
"""

from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import inlined
from pybamm_cvm._numba.lanes import first_lane
from pybamm_cvm._numba.vectors import entries, where, whole
from pybamm_cvm.model.term import Interval, Normal, Sine, Term, activation
from pybamm_cvm.physics.arrhenius import arrhenius_factor

# With this a, a half space's surface is exact one step after a jump in the current, however
# long the step. That is where a stiff method errs most: ROS2, which has a = 0.41, by 6 %.
_A = 0.2229
POLE_REAL = (1 - _A) / 2
POLE_IMAGINARY = (0.5 - _A - POLE_REAL**2) ** 0.5
SKEW = (POLE_REAL - 1) / POLE_IMAGINARY  # what crosses a face is Re((1 + i·SKEW)·W)
_POLE_SQUARED = POLE_REAL**2 + POLE_IMAGINARY**2

SCRATCH_COLUMNS = 8


class ParticleLoad(NamedTuple):
    """What one step asks of one particle."""

    time: float  # in R²/D
    opening: float  # the rise of the mean stoichiometry, if the current stayed as it opens
    filled: float  # and the true rise


def transport_table(diffusivity: Array) -> Array:
    """Tabulate Φ, D and dD/dθ. The first axis of ``diffusivity`` is an even grid of θ.

    A row at each end continues D as a constant, for a particle that is driven past empty or full.
    """
    steps = len(diffusivity) - 1
    padded = np.concatenate([diffusivity[:1], diffusivity, diffusivity[-1:]])
    areas = (padded[1:] + padded[:-1]) / (2 * steps)
    return np.stack([areas.cumsum(axis=0) - areas, padded[:-1], np.diff(padded, axis=0) * steps], 1)


@inlined
def transport(table: Array, stoichiometry: float) -> tuple[float, float]:
    """Interpolate Φ and D in a `transport_table`."""
    steps = table.shape[0] - 2
    place = first_lane(stoichiometry) * steps + 1
    row = whole(where(place > 0, where(place < steps + 1.0, place, steps + 1.0), 0.0))
    past, found = stoichiometry - (row - 1.0) * (1 / steps), entries(table, row)
    gain = past * found[2]
    return found[0] + past * (found[1] + 0.5 * gain), found[1] + gain


@inlined
def _centre(table: Array, stoichiometry: float, per_volume: float) -> tuple[float, ...]:
    potential, diffusivity = transport(table, stoichiometry)
    zero = 0 * potential
    return potential, diffusivity * per_volume, zero, zero, zero, zero


@inlined
def _eliminate(
    inner: tuple[float, ...], table: Array, stoichiometry: float, per_volume: float, drag: float
) -> tuple[float, ...]:
    """Eliminate one face, sweeping outward. The last four are x and y in W = y + x·W_outer."""
    potential_in, stiffness_in, x_re, x_im, y_re, y_im = inner
    potential, diffusivity = transport(table, stoichiometry)
    stiffness = diffusivity * per_volume
    pivot_re = (POLE_REAL * drag + stiffness + stiffness_in) - stiffness_in * x_re
    pivot_im = POLE_IMAGINARY * drag + stiffness_in * x_im  # with its sign turned
    scale = 1 / (pivot_re * pivot_re + pivot_im * pivot_im)
    push_re, push_im = potential - potential_in + stiffness_in * y_re, stiffness_in * y_im
    return (
        potential,
        stiffness,
        stiffness * pivot_re * scale,
        stiffness * pivot_im * scale,
        (push_re * pivot_re - push_im * pivot_im) * scale,
        (push_re * pivot_im + push_im * pivot_re) * scale,
    )


@inlined
def _surface(load: ParticleLoad) -> tuple[float, float, float]:
    """W at the surface, and the lithium that crosses the surface."""
    start, ramp = load.opening * (1 / 3), (load.filled - load.opening) * (2 / 3)
    return (
        POLE_REAL * start + (POLE_REAL**2 - POLE_IMAGINARY**2) * ramp,
        POLE_IMAGINARY * (start + 2 * POLE_REAL * ramp),
        load.filled * (1 / 3),
    )


@inlined
def _substitute(outer: tuple[float, ...], row: Array, first: int) -> tuple[float, float, float]:
    x_re, x_im = row[first], row[first + 1]
    w_re = row[first + 2] + x_re * outer[0] - x_im * outer[1]
    w_im = row[first + 3] + x_re * outer[1] + x_im * outer[0]
    return w_re, w_im, w_re - SKEW * w_im


@inlined
def diffuse(
    nodes: Array,
    tables: Array,
    shells: Array,
    negative: ParticleLoad,
    positive: ParticleLoad,
    scratch: Array,
) -> None:
    """Step ``nodes[shell, electrode]``. ``shells`` has columns of 1/volume and 1/conductance.

    The electrodes go side by side, so that each fills the other's waits for a division.
    """
    table_n, table_p, size = tables[0], tables[1], np.uint32(nodes.shape[0])
    drag_n, drag_p = 1 / (_POLE_SQUARED * negative.time), 1 / (_POLE_SQUARED * positive.time)
    n, p = _centre(table_n, nodes[0, 0], shells[0, 0]), _centre(table_p, nodes[0, 1], shells[0, 0])
    for k in range(np.uint32(1), size):
        n = _eliminate(n, table_n, nodes[k, 0], shells[k, 0], drag_n * shells[k, 1])
        p = _eliminate(p, table_p, nodes[k, 1], shells[k, 0], drag_p * shells[k, 1])
        scratch[k, 0], scratch[k, 1], scratch[k, 2], scratch[k, 3] = n[2:]
        scratch[k, 4], scratch[k, 5], scratch[k, 6], scratch[k, 7] = p[2:]
    outer_n, outer_p = _surface(negative), _surface(positive)
    for back in range(np.uint32(1), size):
        k = np.uint32(size - back)  # type: ignore[assignment]
        inner_n, inner_p = _substitute(outer_n, scratch[k], 0), _substitute(outer_p, scratch[k], 4)
        nodes[k, 0] += (outer_n[2] - inner_n[2]) * shells[k, 0]
        nodes[k, 1] += (outer_p[2] - inner_p[2]) * shells[k, 0]
        outer_n, outer_p = inner_n, inner_p
    nodes[0, 0] += outer_n[2] * shells[0, 0]
    nodes[0, 1] += outer_p[2] * shells[0, 0]


@inlined
def diffusion_rate(electrode: Any, inverse_dT: float) -> float:
    """D/R² [1/s], where the curve of the diffusivity is 1."""
    return arrhenius_factor(electrode.diffusion_activation, -inverse_dT) / electrode.diffusion_time


@inlined
def surface_stoichiometry(
    model: Any, side: int, nodes: Array, current: float, inverse_dT: float
) -> float:
    last = nodes.shape[0] - 1
    if model.shells[last, 2] == 1:
        return nodes[last, side]
    electrode, value = model.positive if side else model.negative, 0 * nodes[last, side]
    for k in range(last - 2, last + 1):
        value += model.shells[k, 2] * nodes[k, side] if k >= 0 else 0.0
    flux = electrode.filling * current / (3 * diffusion_rate(electrode, inverse_dT))
    return value + model.feedthrough * flux / transport(model.transport[side], nodes[last, side])[1]


@inlined
def _particle_load(electrode: Any, over: Interval) -> ParticleLoad:
    time, filling = over.dt * diffusion_rate(electrode, over.inverse_dT), electrode.filling
    return ParticleLoad(time, filling * (over.opening * over.dt), filling * over.charge)


@inlined
def _step(model: Any, state: Any, first: int, over: Interval) -> None:
    negative, positive = _particle_load(model.negative, over), _particle_load(model.positive, over)
    diffuse(state.nodes, model.transport, model.shells, negative, positive, state.scratch)


def _faradaic(electrode: Any, at: Sine) -> Any:
    """The exact sphere, with the charge that it stores."""
    time = electrode.diffusion_time * np.exp(electrode.diffusion_activation * at.inverse_dT)
    square = 1j * at.omega * time
    root = (1 + 1j) * np.sqrt(at.omega * time / 2)
    # The surface's swing over the flux. The series stands in where the difference loses its digits.
    series, is_slow = 3 / square + 1 / 5 - square / 175, at.omega * time < 0.01
    swing = np.where(is_slow, series, 1 / (root / np.tanh(root) - 1 + is_slow))
    return -electrode.slope * abs(electrode.filling) * time / 3 * swing


# Its states are the nodes, and its loss lies in the surfaces at which the potentials are read.
TERM = Term(
    "Diffusion",
    rank=20,
    numbers=(
        activation(
            "diffusion_activation",
            "diffusion",
            Normal(3e3, 1.5e3),
            home="electrode",
            reach="lithium",
        ),
    ),
    step=_step,
    faradaic=_faradaic,
)
