"""Measure how much lithium a scheme gains or loses, from the scheme's states."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.engine.replay import replay, schedule_of
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.catalogue import get_scheme

_HALF_CYCLE = 1800.0  # s at 1C, from SoC 0.75
_STEPS = 6


def _full_drift(cell: Cell, scheme: str, nodes: int, currents: Array) -> Array:
    """Run the full engine, and return the drift after the last step only."""
    shells = scheme_mesh(scheme, nodes)
    load = Record(np.arange(currents.size + 1) * _HALF_CYCLE / _STEPS, np.append(0, currents))
    _, state = replay(cell, schedule_of(cell, load), shells, 0.75)
    counted = [e.stoichiometry(0.75) + e.filling * load.charge[-1] for e in cell.electrodes]
    return (3 / shells[0][:, 0] @ state.stoichiometries / counted - 1)[:, None]


def _spm_drift(cell: Cell, scheme: str, nodes: int, currents: Array) -> Array:
    """Take implicit Euler steps, which conserve lithium if and only if the scheme does."""
    matrices = get_scheme(scheme, nodes)
    outer = np.flatnonzero(matrices.rest)[-1]
    step, drift = _HALF_CYCLE / _STEPS, np.empty((2, currents.size))
    for side, electrode in enumerate(cell.electrodes):
        scaled_step = step / electrode.diffusion_time
        factors = lu_factor(matrices.mass / scaled_step - matrices.stiffness)
        start = float(electrode.stoichiometry(0.75))
        state = start * matrices.rest
        counted = start + electrode.filling * step * np.cumsum(currents)
        for k, current in enumerate(currents):
            # A uniform part does not diffuse; leaving it out avoids its round-off.
            varying = state - state[outer] * matrices.rest
            inflow = matrices.inflow * electrode.flux_per_ampere * current
            uniform = electrode.filling * step * current * matrices.rest
            change = matrices.stiffness @ varying + inflow - matrices.mass @ uniform / scaled_step
            state = state + uniform + lu_solve(factors, change, check_finite=False)
            drift[side, k] = matrices.average @ state / counted[k] - 1
    return drift


def lithium_drift(cell: Cell, scheme: str, nodes: int, cycles: int = 100) -> Array:
    """Return the relative error of each particle's lithium against the counted charge, by step.

    Each cycle takes half the capacity out and puts it back.
    """
    currents = np.tile(np.repeat([cell.capacity_Ah, -cell.capacity_Ah], _STEPS), cycles)
    return {"spm": _spm_drift, "full": _full_drift}[cell.model](cell, scheme, nodes, currents)
