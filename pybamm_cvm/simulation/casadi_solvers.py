"""Solve a scheme's matrices with CasADi's integrators, at the paper's tolerances."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from typing import Any

import casadi
import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.model.electrode import Electrode
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.scheme import Scheme

_OPTIONS = {"abstol": 1e-11, "reltol": 1e-8, "max_num_steps": 10**6}
# IDAS finds its initial slopes over first_time, which must not span the fast modes. It
# has none for c, whose error is that of M c anyway.
_IDAS_OPTIONS = {"first_time": 1e-12, "suppress_algebraic": True}
_BLOCK = 4000  # samples a call: it bounds the memory, and the wait after Ctrl-C


def _sparse(matrix: Array) -> Any:
    return casadi.sparsify(casadi.DM(matrix))


@lru_cache(maxsize=32)
def _integrator(scheme: Scheme, solver: str, grid: tuple[float, ...]) -> Any:
    """Build an integrator over a time from 0 to 1, in which the flux is a straight line."""
    time, parameters = casadi.SX.sym("t"), casadi.SX.sym("p", 3)
    duration, first, last = casadi.vertsplit(parameters)
    state = casadi.SX.sym("c", scheme.size)
    problem = {"t": time, "p": parameters, "x": state}
    matrix, inflow = scheme.explicit()
    if solver == "idas" and not np.array_equal(scheme.mass, np.eye(scheme.size)):
        # With M c as the differential state the system stays sparse, and no state jumps.
        matrix, inflow, held = scheme.stiffness, scheme.inflow, casadi.SX.sym("m", scheme.size)
        problem |= {"x": held, "z": state, "alg": _sparse(scheme.mass) @ state - held}
    rate = _sparse(matrix) @ state + _sparse(inflow) * (first + (last - first) * time)
    options = _OPTIONS | _IDAS_OPTIONS if solver == "idas" else _OPTIONS
    return casadi.integrator(
        "particle", solver, problem | {"ode": duration * rate}, 0.0, grid, options
    )


@contextmanager
def _interrupt_afterwards() -> Iterator[None]:
    """Hold Ctrl-C back until the call ends, or CasADi would report it as a solver failure."""
    handler, frames = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda _, frame: frames.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if frames:
        handler(signal.SIGINT, frames[0])


def _stretches(record: Record) -> Iterator[tuple[int, int]]:
    """Yield the first and last samples between which the current has no jump or corner.

    The integrator starts afresh on each: given the whole current as a control, CVODES
    carries its history across the jumps and can fail its error test there.
    """
    shape = record._closing_current[1:]
    if record.hold == "linear":
        shape = np.diff(record.current) / np.diff(record.time)
    breaks = np.flatnonzero(np.diff(shape)) + 1
    blocks = np.append(np.arange(0, len(record), _BLOCK), len(record) - 1)
    return pairwise(np.union1d(breaks, blocks).tolist())


def surface_and_mean(
    electrode: Electrode, start: float, record: Record, scheme: Scheme, solver: str
) -> tuple[Array, Array]:
    rows, state = np.stack([scheme.surface, scheme.average]), start * scheme.rest
    readings, flux = [rows @ state[:, None]], electrode.flux_per_ampere * record._closing_current
    for first, last in _stretches(record):
        time = record.time[first + 1 : last + 1] - record.time[first]
        opening = flux[first if record.hold == "linear" else last]
        line = time[-1] / electrode.diffusion_time, opening, flux[last]
        with _interrupt_afterwards():
            run = _integrator(scheme, solver, tuple(time / time[-1]))
            if run.numel_in("z0"):
                states = run(x0=scheme.mass @ state, z0=state, p=line)["zf"].full()
            else:
                states = run(x0=state, p=line)["xf"].full()
        readings.append(rows @ states)
        state = states[:, -1]
    surface, mean = np.hstack(readings)
    return (surface + scheme.feedthrough * electrode.flux_per_ampere * record.current, mean)
