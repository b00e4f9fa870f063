"""Holes in a log, across which the charge that flowed is not known."""

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm.records.record import Record, measured_voltage

Places = npt.NDArray[np.intp]

_LONGER = 5  # times any of the three intervals on either side
_LONGER_UNDER_LOAD = 30  # where only its length speaks against an interval
_SHARE = 0.005  # of all the charge that the record moves
_REST = 0.02  # of the peak current
_MOVED_V = 0.005


def gaps(time: Array, longer: float = _LONGER) -> Places:
    """The intervals that are much longer than those around them."""
    steps = np.diff(time)
    if steps.size < 4:
        return np.empty(0, np.intp)
    padded = np.pad(steps, 3)
    found = np.flatnonzero(steps > longer * np.maximum(padded[2:-4], padded[4:-2]))
    around = padded[np.add.outer(found, [0, 1, 5, 6])].max(axis=1)
    return found[steps[found] > longer * around]


def at_rest(current: Array) -> npt.NDArray[np.bool_]:
    size = np.abs(current)
    return size <= _REST * size.max()


def _open_gaps(record: Record, longer: float) -> Places:
    found = gaps(record.time, longer)
    if record.measured is None:
        return found
    return found[record.measured[found] & record.measured[found + 1]]


def gaps_under_load(record: Record) -> Places:
    """Those across which the hold counts charge that may never have flowed."""
    if not (found := _open_gaps(record, _LONGER_UNDER_LOAD)).size:
        return found
    moved = np.abs(np.diff(record.charge))
    return found[moved[found] > _SHARE * moved.sum()]


def _relaxation(record: Record, voltage: Array, rest: npt.NDArray[np.bool_], at: Places) -> Array:
    """The most that the voltage may move by itself across the intervals ``at``, with its sign."""
    time, loaded = record.time, np.append(0, np.flatnonzero(~rest))
    last = loaded[np.searchsorted(loaded, at, side="right") - 1]
    half = np.minimum(np.searchsorted(time, (time[last] + time[at]) / 2), at - 1)
    # Diffusion, the slowest to fade, goes with the root of the time since the load.
    then, now, later = (np.sqrt(np.abs(time[k] - time[last])) for k in (half, at, at + 1))
    seen = (half > last) | (rest[last] & (at > 0))
    onward = 1.5 * (voltage[at] - voltage[half]) * (later - now) / np.where(seen, now - then, 1)
    return np.where(seen, onward, np.where(rest[last], 0, 10 * np.sign(record.current[last])))


def beyond_relaxation(record: Record, at: Places, most: float = 10) -> Array:
    """Return the voltage's rise in the intervals ``at``, less what relaxation may explain [V]."""
    voltage = measured_voltage(record, "relaxation")
    own = _relaxation(record, voltage, at_rest(record.current), at).clip(-most, most)
    moved = voltage[at + 1] - voltage[at]
    return moved - np.clip(moved, np.minimum(own, 0), np.maximum(own, 0))


def _gaps_at_rest(record: Record) -> tuple[Places, Array]:
    """Those across which the voltage moves as no rest would move it, and by how much."""
    found, voltage = _open_gaps(record, _LONGER), record.voltage
    if voltage is None or not found.size:
        return found[:0], np.empty(0)
    rest = at_rest(record.current)
    held = np.abs(np.diff(record.charge))[found] / np.diff(record.time)[found]
    found = found[rest[found + 1] & (held <= 1e-3 * np.abs(record.current).max())]
    found = found[np.abs(beyond_relaxation(record, found)) > _MOVED_V]
    return found, voltage[found + 1] - voltage[found]


def _where(record: Record, found: Places) -> str:
    start, end = record.time[found[0] : found[0] + 2]
    more = f", and {found.size - 1} more" if found.size > 1 else ""
    return f"The log has a gap of {end - start:.4g} s after {start:g} s{more}."


def gap_remarks(record: Record) -> list[str]:
    """The gaps that no charge counter bridged, and that may hide or invent charge."""
    remarks = []
    if (found := gaps_under_load(record)).size:
        held = np.abs(np.diff(record.charge))[found].sum() / 3600
        remarks.append(
            f"{_where(record, found)} Holding the current across counts {held:.3g} Ah; if that "
            "did not flow (a pause, or a clock change), mend the times or cut the file there."
        )
    found, moved = _gaps_at_rest(record)
    if found.size:
        remarks.append(
            f"{_where(record, found)} The rested voltage {'falls' if moved[0] < 0 else 'rises'} "
            f"by {abs(moved[0]) * 1e3:.0f} mV across it, so charge may be missing. Export the "
            "file with its charge counter (--counter-column names it), or cut it there."
        )
    return remarks
