"""Take lithium and active material out of a cell, and find its new stoichiometry windows.

The cyclable lithium is all the particles' lithium, less what the positive keeps at the
stoichiometry that it has in the full fresh cell. Half-cell tools count it so, and no voltage shows
the part that is left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm.model.electrode import Electrode, table_grid

Electrodes = tuple[Electrode, Electrode]

EDGE = 0.002  # the closest that a fitted or an aged window comes to empty or full


class Losses(NamedTuple):
    """Shares of the fresh cell's cyclable lithium, and of each electrode's active material."""

    lli: float
    lam_n: float
    lam_p: float


def rested_path(sizes: Array, lithium_Ah: float, points: int = 8001) -> tuple[Array, Array]:
    """Both stoichiometries of a rested cell, from as empty to as full as the electrodes allow."""
    (q_n, q_p), edges = sizes, np.array([EDGE, 1 - EDGE])
    allowed = (lithium_Ah - q_p * edges[::-1]) / q_n
    low, high = max(edges[0], allowed[0]), min(edges[1], allowed[1])
    if not low < high:
        raise InputError(
            "With these losses the electrodes cannot hold the lithium that is left, or no lithium "
            "is left to cycle. Give smaller losses, or raise lli along with lam_n and lam_p."
        )
    # The points crowd at both ends, where the potentials are steep.
    negative = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    return negative, (lithium_Ah - q_n * negative) / q_p


def crossings(path: Array, rested: Array, voltages: Array) -> Array:
    """Where on the path the cell rests at its empty and its full voltage, or else the path's end.

    A fitted potential may fold back at its ends, so the crossings nearest to the middle count.
    """
    middle = int(np.argmin(np.abs(rested - np.mean(voltages))))
    empty = np.interp(-voltages[0], np.maximum.accumulate(-rested[middle::-1]), path[middle::-1])
    full = np.interp(voltages[1], np.maximum.accumulate(rested[middle:]), path[middle:])
    return np.array([empty, full])


def with_windows(electrodes: Electrodes, lithium_Ah: float, voltages: Array) -> Electrodes:
    """Put 0 and 100 % SoC where a cell with this much lithium rests at the two voltages."""
    negative, positive = electrodes
    sizes = np.array([negative.capacity_Ah, positive.capacity_Ah])
    x, y = rested_path(sizes, lithium_Ah)
    rested = np.interp(y, table_grid(), positive.curves[:, 0]) - negative.potential(x)
    x = crossings(x, rested, voltages)
    if not x[0] < x[1]:
        raise InputError(
            f"With these losses the cell never rests between {voltages[0]:.2f} and "
            f"{voltages[1]:.2f} V. Give smaller losses."
        )
    y = (lithium_Ah - sizes[0] * x) / sizes[1]
    return (
        replace(negative, stoichiometry_0=float(x[0]), stoichiometry_100=float(x[1])),
        replace(positive, stoichiometry_0=float(y[0]), stoichiometry_100=float(y[1])),
    )


def with_losses(electrodes: Electrodes, losses: Losses, voltages: Array) -> Electrodes:
    """Shrink each electrode at its thickness, take out the lithium, and find the new windows."""
    negative, positive = (
        replace(
            fresh,
            capacity_Ah=fresh.capacity_Ah * (1 - lost),
            active_fraction=fresh.active_fraction * (1 - lost),
        )
        for fresh, lost in zip(electrodes, losses[1:], strict=True)
    )
    cyclable = (1 - losses.lli) * electrodes[0].capacity_Ah * electrodes[0].stoichiometry_100
    lithium = cyclable + positive.capacity_Ah * positive.stoichiometry_100
    return with_windows((negative, positive), lithium, voltages)


def missed_voltages(electrodes: Electrodes, voltages: Array) -> list[Notice]:
    """Say where an electrode ends before the aged cell reaches the fresh cell's voltage."""
    negative, positive = electrodes
    notes = Notices()
    for soc, wanted in enumerate(voltages):
        x, y = (float(e.stoichiometry(soc)) for e in electrodes)
        rested = float(positive.potential(y) - negative.potential(x))
        if abs(rested - wanted) > 2e-3:
            side, end = ("negative", x) if abs(x - 0.5) > abs(y - 0.5) else ("positive", y)
            plates = " A real cell would plate lithium beyond it." * (side == "negative" and soc)
            notes.note(
                "aged-electrode-ends-early",
                "The aged cell's {side} electrode is {end} at {voltage:.3f} V, so "
                "{soc_percent} % SoC lies there and not at the fresh cell's {wanted:.3f} "
                "V.{plates}",
                side=side,
                end="full" if end > 0.5 else "empty",
                voltage=rested,
                soc_percent=100 * soc,
                wanted=wanted,
                plates=plates,
            )
    return notes
