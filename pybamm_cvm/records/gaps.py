"""Holes in a log, across which the hold would count charge that may never have flowed."""

import numpy as np

from pybamm_cvm.records.record import Record

_LONGER = 30  # times any of the three intervals on either side
_SHARE = 0.005  # of all the charge that the record moves


def gap_remarks(record: Record) -> list[str]:
    steps, moved = np.diff(record.time), np.abs(np.diff(record.charge))
    gaps = []
    for k in np.flatnonzero(moved > _SHARE * moved.sum()):
        around = np.concatenate([steps[max(k - 3, 0) : k], steps[k + 1 : k + 4]])
        if around.size >= 3 and steps[k] > _LONGER * around.max():
            gaps.append(k)
    if not gaps:
        return []
    return [
        f"The log has a gap of {steps[gaps[0]]:.4g} s after {record.time[gaps[0]]:g} s"
        + (f", and {len(gaps) - 1} more" if gaps[1:] else "")
        + f". Holding the current across counts {moved[gaps].sum() / 3600:.3g} Ah; if that "
        "did not flow (a pause, or a clock change), mend the times or cut the file there."
    ]
