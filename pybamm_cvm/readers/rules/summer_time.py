"""Undo the jumps of a local clock at the start and the end of summer time."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm.readers.rules import calendar
from pybamm_cvm.readers.table import Table

_HOUR = 3600
_SPRING_MONTHS = (3, 4, 9, 10)  # north and south


def _is_sunday_in_spring(table: Table, row: int) -> bool:
    dates = calendar.any_dates(table.select(np.arange(row - 1, row + 1)))
    if dates is None or not 0 < dates[0] < 5e9:
        return False
    day = pd.Timestamp(dates[0], unit="s")
    return day.day_name() == "Sunday" and day.month in _SPRING_MONTHS


def without_clock_changes(time: Array, table: Table) -> Array:
    """Remove each jump of one hour that a local clock makes on the hour, at night.

    ``time`` counts seconds from a midnight. Time cannot run back, so a jump back is always
    mended. A jump forward may be a pause, so it is mended only on a Sunday in spring.
    """
    rows = np.flatnonzero(np.isfinite(time))
    if rows.size > 1 and np.median(np.diff(time[rows])) < 0:  # newest first
        rows = rows[::-1]
    steps, mended = np.diff(time[rows]), time.copy()
    for at in np.flatnonzero((steps < 0) | (steps >= _HOUR)):
        way = 1 if steps[at] > 0 else -1
        around = np.append(steps[max(at - 3, 0) : at], steps[at + 1 : at + 4]).max(initial=0)
        before, after = (time[rows[at : at + 2]] + 1e-3) // _HOUR
        is_ordinary = -1e-3 <= steps[at] - way * _HOUR <= max(2 * around, 60) and around < 3000
        if not (is_ordinary and after - before == 1 + way and (before + 1) % 24 <= 4 and after):
            continue
        where = f"at row {table.cells.index[rows[at + 1]]}"
        if way > 0 and not _is_sunday_in_spring(table, max(rows[at : at + 2])):
            table.notes.append(
                f"The clock skips an hour {where}; kept that hour as a pause. If it is a clock "
                "change to summer time, correct the times."
            )
            continue
        mended[rows[at + 1 :]] -= way * _HOUR
        table.notes.append(
            f"The clock {'skips' if way > 0 else 'goes back'} an hour {where}, as summer time "
            f"{'starts' if way > 0 else 'ends'}; undid that clock change."
        )
    return mended
