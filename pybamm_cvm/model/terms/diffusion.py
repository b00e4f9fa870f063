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
from pybamm_cvm._numba.compile import inlined, inlined_by_type
from pybamm_cvm._numba.gathers import TablePair, as_pairs, entries, paired
from pybamm_cvm._numba.lanes import first_lane
from pybamm_cvm._numba.vectors import where, whole
from pybamm_cvm.model.term import Interval, Normal, Sine, Term, activation
from pybamm_cvm.physics.arrhenius import arrhenius_factor

# With this a, a half space's surface is exact one step after a jump in the current, however
# long the step. That is where a stiff method errs most: ROS2, which has a = 0.41, by 6 %.
_A = 0.2229
POLE_REAL = (1 - _A) / 2
POLE_IMAGINARY = (0.5 - _A - POLE_REAL**2) ** 0.5
SKEW = (POLE_REAL - 1) / POLE_IMAGINARY  # what crosses a face is Re((1 + i·SKEW)·W)
_POLE_SQUARED = POLE_REAL**2 + POLE_IMAGINARY**2

SCRATCH_COLUMNS = 8  # four for each electrode


class ParticleLoad(NamedTuple):
    """What one step asks of one particle."""

    brevity: float  # R²/D over the step's length
    opening: float  # the rise of the mean stoichiometry, if the current stayed as it opens
    filled: float  # and the true rise


def transport_table(diffusivity: Array) -> Array:
    """Tabulate Φ, D and dD/dθ. The first axis of ``diffusivity`` is an even grid of θ.

    A row at each end continues D as a constant, for a particle that is driven past empty or full.
    A fourth column is unused, as `entries` reads four.
    """
    steps = len(diffusivity) - 1
    padded = np.concatenate([diffusivity[:1], diffusivity, diffusivity[-1:]])
    areas = (padded[1:] + padded[:-1]) / (2 * steps)
    columns = areas.cumsum(axis=0) - areas, padded[:-1], np.diff(padded, axis=0) * steps, 0 * areas
    return np.stack(columns, axis=1)


@inlined
def transport(table: Any, stoichiometry: float) -> tuple[float, float]:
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
    return potential, diffusivity * per_volume, zero, zero, zero, zero, zero


@inlined
def _eliminate(
    inner: tuple[float, ...], table: Array, stoichiometry: float, per_volume: float, drag: float
) -> tuple[float, ...]:
    """Eliminate one face, sweeping outward, to W = y + x·W_outer.

    The last five are x and y before their common factor, and that factor. Its division is the
    slowest link of the chain from face to face, so it is applied last.
    """
    potential_in, stiffness_in, x_re, x_im, y_re, y_im, scale = inner
    potential, diffusivity = transport(table, stoichiometry)
    stiffness = diffusivity * per_volume
    pivot_re = (POLE_REAL * drag + (stiffness + stiffness_in)) - (stiffness_in * x_re) * scale
    pivot_im = POLE_IMAGINARY * drag + (stiffness_in * x_im) * scale  # with its sign turned
    carried = stiffness_in * scale
    push_re, push_im = potential - potential_in + carried * y_re, carried * y_im
    return (
        potential,
        stiffness,
        stiffness * pivot_re,
        stiffness * pivot_im,
        push_re * pivot_re - push_im * pivot_im,
        push_re * pivot_im + push_im * pivot_re,
        1 / (pivot_re * pivot_re + pivot_im * pivot_im),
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
def diffuse(nodes: Array, table: Any, shells: Array, load: ParticleLoad, scratch: Array) -> None:
    """Step one particle's ``nodes``. ``shells`` has columns of 1/volume and 1/conductance."""
    size, drag = np.uint32(nodes.size), load.brevity * (1 / _POLE_SQUARED)
    face = _centre(table, nodes[0], shells[0, 0])
    for k in range(np.uint32(1), size):
        face = _eliminate(face, table, nodes[k], shells[k, 0], drag * shells[k, 1])
        for column in range(4):
            scratch[k, column] = face[column + 2] * face[6]
    w_re, w_im, outer = _surface(load)
    for back in range(np.uint32(1), size):
        k = np.uint32(size - back)  # type: ignore[assignment]
        x_re, x_im, y_re, y_im = scratch[k, 0], scratch[k, 1], scratch[k, 2], scratch[k, 3]
        w_re, w_im = y_re + x_re * w_re - x_im * w_im, y_im + x_re * w_im + x_im * w_re
        inner = w_re - SKEW * w_im
        nodes[k] += (outer - inner) * shells[k, 0]
        outer = inner
    nodes[0] += outer * shells[0, 0]


@inlined
def diffusion_rate(electrode: Any, inverse_dT: float) -> float:
    """D/R² [1/s], where the curve of the diffusivity is 1."""
    return arrhenius_factor(electrode.diffusion_activation, -inverse_dT) * (
        1 / electrode.diffusion_time
    )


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
    slowing = arrhenius_factor(electrode.diffusion_activation, over.inverse_dT)
    brevity, filling = slowing * (electrode.diffusion_time / over.dt), electrode.filling
    return ParticleLoad(brevity, filling * (over.opening * over.dt), filling * over.charge)


def _one_by_one(nodes: Array, scratch: Array, model: Any, over: Interval) -> None:
    for side in range(2):
        load = _particle_load(model.positive if side else model.negative, over)
        diffuse(nodes[:, side], model.transport[side], model.shells, load, scratch)


def _as_a_pair(nodes: Array, scratch: Array, model: Any, over: Interval) -> None:
    """A lone cell has lanes to spare, so both its particles go in one vector."""
    tables = TablePair(model.transport[0], model.transport[1], model.transport.shape[1:])
    load = _particle_load(paired(model.negative, model.positive), over)
    diffuse(as_pairs(nodes)[:, 0], tables, model.shells, load, as_pairs(scratch))


_diffuse_both = inlined_by_type(_one_by_one, of_floats=_as_a_pair)


@inlined
def _step(model: Any, state: Any, first: int, over: Interval) -> None:
    _diffuse_both(state.nodes, state.scratch, model, over)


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
