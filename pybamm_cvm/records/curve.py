"""Turn the few points of a steady discharge into a record that can be run and fitted."""

from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.records.record import Record

FEWEST_POINTS = 6
_SAMPLES = 300
_SAME_POINT = 0.002  # of the curve's length
SLOW_SECONDS = 3.5 * 3600
_OPENING = 0.004  # of its length; a plot draws the rested voltage and the drop from it as one line


def merged_points(amount: Array, volts: Array) -> tuple[Array, Array]:
    """Sort the points, and average those that no plot tells apart."""
    order = np.argsort(amount, kind="stable")
    amount, volts, reach = amount[order], volts[order], _SAME_POINT * amount.max()
    firsts = [0]
    while (after := np.searchsorted(amount, amount[firsts[-1]] + reach, "right")) < amount.size:
        firsts.append(int(after))
    counts = np.diff(firsts, append=amount.size)
    return np.add.reduceat(amount, firsts) / counts, np.add.reduceat(volts, firsts) / counts


def _drawn_line(seconds: Array, volts: Array) -> Array:
    """A centripetal spline through the points. One in time alone would cut the knee's corner."""
    from scipy.interpolate import PchipInterpolator

    chords = np.hypot(np.diff(seconds) / seconds[-1], np.diff(volts) / (np.ptp(volts) or 1))
    along = np.append(0, np.cumsum(np.sqrt(chords)))
    places = np.linspace(0, along[-1], 10 * _SAMPLES)
    return PchipInterpolator(along, [seconds, volts], axis=1)(places)


def curve_record(seconds: Array, volts: Array, amperes: float, **fields: Any) -> Record:
    """Interpolate sorted points, whose times count from the start of the load.

    The samples before the first point under load are not measured.
    """
    # On a slow curve the drop is small, and nothing else shows the voltage of the full cell.
    if seconds[-1] > SLOW_SECONDS and seconds[1] > (earliest := _SAME_POINT * seconds[-1]):
        seconds = np.maximum(seconds, earliest)
    else:
        loaded = seconds > _OPENING * seconds[-1]
        seconds, volts = seconds[loaded], volts[loaded]
    lead = int(np.ceil(_SAMPLES * seconds[0] / seconds[-1]))
    before = np.linspace(0, seconds[0], lead, endpoint=False)
    after = np.linspace(seconds[0], seconds[-1], max(_SAMPLES - lead, _SAMPLES // 3))
    time = np.append(before, after)
    return Record(
        time,
        np.full(time.size, float(amperes)),
        np.interp(time, *_drawn_line(seconds, volts)),
        measured=time >= seconds[0],
        is_curve=True,
        **fields,
    )
