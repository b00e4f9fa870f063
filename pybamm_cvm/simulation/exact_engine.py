"""The exact engine: a scheme's modes, stepped with no tolerance and no skipped pulse."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm.cells.electrode import Electrode
from pybamm_cvm.records.record import Record
from pybamm_cvm.schemes.modes import Modes, Readout
from pybamm_cvm.simulation import mode_stepping

_LANES = 8


def _living(
    modes: Modes, gains: Array, diffusion_time: float, record: Record
) -> tuple[Array, Array]:
    """Rates [1/s] and gains of the modes that outlast a step, padded to whole vectors."""
    rates, alive = modes.rates / diffusion_time, gains.size
    if record.hold != "linear":
        alive = int(np.searchsorted(rates, mode_stepping.DEAD / record._shortest_step))
    padded = np.zeros((2, -(-alive // _LANES) * _LANES))
    padded[0] = 1.0
    padded[:, :alive] = rates[:alive], gains[:alive]
    return padded[0], padded[1]


@compiled
def _settled(
    charge: Array,
    drive: Array,
    current: Array,
    start: float,
    weights: tuple[float, float, float],
    out: Array,
) -> None:
    """The value if every mode had caught up with the current."""
    for k in range(out.size):
        out[k] = start + weights[0] * charge[k] + weights[1] * drive[k] + weights[2] * current[k]


def stoichiometry(
    electrode: Electrode,
    start: float,
    record: Record,
    modes: Modes,
    readout: Readout,
    out: Array | None = None,
    slope: Array | None = None,
) -> Array:
    """``readout`` at every sample, from a particle that rests at ``start``.

    ``slope`` receives the part of its derivative by log R²/D that is due to the rates.
    """
    flux, drive = electrode.flux_per_ampere, record._closing_current
    values = np.empty(len(record)) if out is None else out
    weights = (
        readout.throughput * electrode.filling,
        flux * readout.gains.sum(),
        flux * readout.feedthrough,
    )
    _settled(record.charge, drive, record.current, start, weights, values)
    rates, gains = _living(modes, flux * readout.gains, electrode.diffusion_time, record)
    stepped = record.time, drive, record.hold == "linear", rates, gains, values
    if slope is None:
        mode_stepping.lag(*stepped)
    else:
        mode_stepping.lag_and_slope(*stepped, slope)
    return values
