"""A scheme's matrices in CasADi's integrators, at the paper's tolerances."""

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
from pybamm_cvm.cells.electrode import Electrode
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.scheme import Scheme

_OPTIONS = {"abstol": 1e-11, "reltol": 1e-8, "max_num_steps": 10**6}
_BLOCK = 4000  # samples a call: it bounds the memory, and the wait after Ctrl-C


def _sparse(matrix: Array) -> Any:
    return casadi.sparsify(casadi.DM(matrix))


def _problem(electrode: Electrode, scheme: Scheme, solver: str) -> dict[str, Any]:
    """Time runs from 0 to 1, over a stretch in which the current is a straight line."""
    time, parameters = casadi.SX.sym("t"), casadi.SX.sym("p", 3)
    duration, first, last = casadi.vertsplit(parameters)
    flux = electrode.flux_per_ampere * (first + (last - first) * time)
    state = casadi.SX.sym("c", scheme.size)
    problem = {"t": time, "p": parameters, "x": state}
    matrix, inflow = scheme.explicit()
    if solver == "idas" and not np.array_equal(scheme.mass, np.eye(scheme.size)):
        # With M c as the differential state the system stays sparse, and no state jumps.
        matrix, inflow, held = (scheme.stiffness, scheme.inflow, casadi.SX.sym("m", scheme.size))
        problem |= {"x": held, "z": state, "alg": _sparse(scheme.mass) @ state - held}
    rate = _sparse(matrix) @ state + _sparse(inflow) * flux
    return problem | {"ode": rate * duration / electrode.diffusion_time}


@contextmanager
def _interrupt_afterwards() -> Iterator[None]:
    """CasADi would report Ctrl-C as a failure of the equations, so it waits for the call."""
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
    """First and last samples between which the current has no jump or corner.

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
    problem = _problem(electrode, scheme, solver)

    @lru_cache(maxsize=32)
    def integrator(grid: tuple[float, ...]) -> Any:
        return casadi.integrator("particle", solver, problem, 0.0, grid, _OPTIONS)

    rows, state = np.stack([scheme.surface, scheme.average]), start * scheme.rest
    readings, currents = [rows @ state[:, None]], record._closing_current
    for first, last in _stretches(record):
        time = record.time[first + 1 : last + 1] - record.time[first]
        line = (time[-1], currents[first if record.hold == "linear" else last], currents[last])
        with _interrupt_afterwards():
            run = integrator(tuple(time / time[-1]))
            if "z" in problem:
                states = run(x0=scheme.mass @ state, z0=state, p=line)["zf"].full()
            else:
                states = run(x0=state, p=line)["xf"].full()
        readings.append(rows @ states)
        state = states[:, -1]
    surface, mean = np.hstack(readings)
    return (surface + scheme.feedthrough * electrode.flux_per_ampere * record.current, mean)
