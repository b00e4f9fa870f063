"""Find the gaps in a log, across which the charge that flowed is not known."""

from typing import Any

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import flag_or_key
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm.records.record import Record, measured_voltage

Indices = npt.NDArray[np.intp]
Mask = npt.NDArray[np.bool_]

_GAP_RATIO = 5  # a gap is so many times longer than the three intervals on either side
_GAP_RATIO_UNDER_LOAD = 30  # under load, the voltage gives no second sign of a gap
_CHARGE_SHARE = 0.005  # of all the charge that the record moves
_REST_SHARE = 0.02  # of the peak current
_MOVED_V = 0.005


def runs_of(flags: Mask) -> Indices:
    """Return a row for each run of True, with its first and its last index."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return np.column_stack([edges[::2], edges[1::2] - 1])


def find_gaps(time: Array, ratio: float = _GAP_RATIO) -> Indices:
    """Return the intervals that are much longer than those around them."""
    steps = np.diff(time)
    if steps.size < 4:
        return np.empty(0, np.intp)
    padded = np.pad(steps, 3)
    found = np.flatnonzero(steps > ratio * np.maximum(padded[2:-4], padded[4:-2]))
    around = padded[np.add.outer(found, [0, 1, 5, 6])].max(axis=1)
    return found[steps[found] > ratio * around]


def at_rest(current: Array) -> Mask:
    """Tell which samples have next to no current."""
    size = np.abs(current)
    return size <= _REST_SHARE * size.max()


def _unbridged_gaps(record: Record, ratio: float) -> Indices:
    """Return the gaps that no made-up row bridges."""
    found = find_gaps(record.time, ratio)
    if record.measured is None:
        return found
    return found[record.measured[found] & record.measured[found + 1]]


def gaps_under_load(record: Record) -> Indices:
    """Return the gaps across which the held current counts charge that may not have flowed."""
    if not (found := _unbridged_gaps(record, _GAP_RATIO_UNDER_LOAD)).size:
        return found
    moved = np.abs(np.diff(record.charge))
    return found[moved[found] > _CHARGE_SHARE * moved.sum()]


def _relaxation(record: Record, voltage: Array, rest: Mask, at: Indices) -> Array:
    """Return the most that the voltage may relax by in the intervals ``at``, with its sign [V]."""
    time, loaded = record.time, np.append(0, np.flatnonzero(~rest))
    last = loaded[np.searchsorted(loaded, at, side="right") - 1]
    half = np.minimum(np.searchsorted(time, (time[last] + time[at]) / 2), at - 1)
    # Diffusion fades slowest, with the square root of the time since the load.
    then, now, later = (np.sqrt(np.abs(time[k] - time[last])) for k in (half, at, at + 1))
    seen = (half > last) | (rest[last] & (at > 0))
    onward = 1.5 * (voltage[at] - voltage[half]) * (later - now) / np.where(seen, now - then, 1)
    return np.where(seen, onward, np.where(rest[last], 0, 10 * np.sign(record.current[last])))


def beyond_relaxation(record: Record, at: Indices, most: float = 10) -> Array:
    """Return the voltage's rise in the intervals ``at``, less what relaxation may explain [V]."""
    voltage = measured_voltage(record, "relaxation")
    own = _relaxation(record, voltage, at_rest(record.current), at).clip(-most, most)
    moved = voltage[at + 1] - voltage[at]
    return moved - np.clip(moved, np.minimum(own, 0), np.maximum(own, 0))


def _gaps_at_rest(record: Record) -> tuple[Indices, Array]:
    """Return the gaps in which the voltage moves more than a rest explains, and its rise [V]."""
    found, voltage = _unbridged_gaps(record, _GAP_RATIO), record.voltage
    if voltage is None or not found.size:
        return found[:0], np.empty(0)
    rest = at_rest(record.current)
    held = np.abs(np.diff(record.charge))[found] / np.diff(record.time)[found]
    found = found[rest[found + 1] & (held <= 1e-3 * np.abs(record.current).max())]
    found = found[np.abs(beyond_relaxation(record, found)) > _MOVED_V]
    return found, voltage[found + 1] - voltage[found]


def _first_gap(record: Record, found: Indices) -> dict[str, Any]:
    start, end = record.time[found[0] : found[0] + 2]
    more = f", and {found.size - 1} more" if found.size > 1 else ""
    return {"length": end - start, "time": start, "gaps": found.size, "more": more}


def gap_remarks(record: Record) -> list[Notice]:
    """Describe the gaps that no charge counter bridged, and that may hide or invent charge."""
    remarks = Notices()
    if (found := gaps_under_load(record)).size:
        held = np.abs(np.diff(record.charge))[found].sum() / 3600
        remarks.note(
            "gap-under-load",
            "The log has a gap of {length:.4g} s after {time:g} s{more}. Holding the "
            "current across the gap counts {charge_Ah:.3g} Ah. If no charge flowed (a "
            "pause, or a clock change), correct the times or cut the file.",
            charge_Ah=held,
            **_first_gap(record, found),
        )
    found, moved = _gaps_at_rest(record)
    if found.size:
        remarks.note(
            "gap-at-rest",
            "The log has a gap of {length:.4g} s after {time:g} s{more}. The rested "
            "voltage {direction} by {change_mV:.0f} mV across the gap, so charge may be "
            "missing. Export the file with its charge counter ({option} names "
            "it), or cut the file there.",
            direction="falls" if moved[0] < 0 else "rises",
            change_mV=abs(moved[0]) * 1e3,
            **_first_gap(record, found),
            option=flag_or_key("counter_column"),
        )
    return remarks
