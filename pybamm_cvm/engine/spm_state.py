"""An ``spm`` cell's state as the amplitudes of its modes, for runs that stop and go on.

The particles are linear. So a run from any state is the run from rest plus the free decay of the
modes, and the same modes are a profile on the shells of the equivalent mesh.
"""

from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine.packing import Mesh
from pybamm_cvm.engine.spm_kernel import DECAYED, stoichiometry
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.modes import Modes, Readout

Pair = tuple[Array, Array]


class ModalState(NamedTuple):
    """Both particles, with the electrode on the last axis."""

    rested: Array  # the stoichiometry that a long rest would leave
    amplitudes: Array  # each mode's y, as in `Modes`


def rested_modes(cell: Cell, modes: Modes, soc: float) -> ModalState:
    rested = np.array([e.stoichiometry(soc) for e in cell.electrodes])
    return ModalState(rested, np.zeros((modes.rates.size, 2)))


def _readings(cell: Cell, record: Record, modes: Modes, start: ModalState, of: Readout) -> Pair:
    elapsed, both = record.time - record.time[0], []
    for side, electrode in enumerate(cell.electrodes):
        values = stoichiometry(electrode, start.rested[side], record, modes, of)
        weights = of.gains * start.amplitudes[:, side]
        for rate, weight in zip(modes.rates / electrode.diffusion_time, weights, strict=True):
            alive = np.searchsorted(elapsed, DECAYED / rate)
            values[:alive] += weight * np.exp(-rate * elapsed[:alive])
        both.append(values)
    return both[0], both[1]


def continued(cell: Cell, record: Record, modes: Modes, start: ModalState) -> tuple[Pair, Pair]:
    """Both surface stoichiometries and both means at each sample, from ``start``."""
    surfaces = _readings(cell, record, modes, start, modes.surface)
    if not modes.conserves:
        return surfaces, _readings(cell, record, modes, start, modes.mean)
    n, p = (start.rested[k] + e.filling * record.charge for k, e in enumerate(cell.electrodes))
    return surfaces, (n, p)


def modes_after(
    cell: Cell, record: Record, samples: int, modes: Modes, start: ModalState
) -> ModalState:
    """The state after the record's first ``samples``."""
    time, closing = record.time[:samples], record._closing_current[1:samples]
    opening = record.current[: samples - 1] if record.hold == "linear" else closing
    steps, ago = np.diff(time), time[-1] - time[1:]
    rested, amplitudes = start.rested.copy(), start.amplitudes.copy()
    for side, electrode in enumerate(cell.electrodes):
        rested[side] += modes.surface.throughput * electrode.filling * record.charge[samples - 1]
        for mode, rate in enumerate(modes.rates / electrode.diffusion_time):
            alive = np.s_[np.searchsorted(-ago, -DECAYED / rate) :]
            gone = -np.expm1(-rate * steps[alive])
            ramp = (closing[alive] - opening[alive]) * (1 - gone / (rate * steps[alive]))
            forced = (opening[alive] * gone + ramp) @ np.exp(-rate * ago[alive])
            amplitudes[mode, side] *= np.exp(-rate * (time[-1] - time[0]))
            amplitudes[mode, side] += electrode.flux_per_ampere * forced
    return ModalState(rested, amplitudes)


def _mode_shapes(mesh: Mesh, modes: Modes) -> tuple[Array, Array, Any]:
    """The shells' volumes; each of the mesh's modes as a profile for y = 1; and its index."""
    volumes, conductances = 1 / mesh.shells[:, 0], 1 / mesh.shells[1:, 1]
    scale = volumes**-0.5
    # The singular values of this factor keep their digits where the stiffness's eigenvalues do not.
    factor = np.sqrt(conductances)[:, None] * np.diff(np.diag(scale), axis=0)
    _, roots, vectors = np.linalg.svd(factor, full_matrices=False)
    profiles = scale[:, None] * vectors.T
    index = np.abs(np.log(roots[:, None] ** 2 / modes.rates)).argmin(axis=1)
    return volumes, profiles * profiles[-1] / roots**2, index


def shells_from_modes(mesh: Mesh, modes: Modes, state: ModalState) -> Array:
    """The stoichiometries by shell and electrode, on the scheme's equivalent mesh."""
    _, shapes, index = _mode_shapes(mesh, modes)
    return state.rested + shapes @ state.amplitudes[index]


def modes_from_shells(mesh: Mesh, modes: Modes, stoichiometries: Array) -> ModalState:
    """The inverse of `shells_from_modes`. Modes that no surface value shows are left at zero."""
    volumes, shapes, index = _mode_shapes(mesh, modes)
    rested, amplitudes = volumes @ stoichiometries / volumes.sum(), np.zeros((modes.rates.size, 2))
    projected = (shapes.T * volumes) @ (stoichiometries - rested)
    amplitudes[index] = projected / (volumes @ shapes**2)[:, None]
    return ModalState(rested, amplitudes)
