"""Use the dates of a file: to check the time column, to replace it, and to undo summer time."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import flag_or_key
from pybamm_cvm.readers.rules.parsing import clock_seconds, is_duration, optional_numbers
from pybamm_cvm.readers.table import TEXT, Column, Table
from pybamm_cvm.readers.vocabulary import UNITS

_SAMPLES = 60
_UNITS = ("ms", "s", "min", "h", "d")
_HOUR = 3600
_SPRING_MONTHS = (3, 4, 9, 10)  # north and south


def epoch_unit(values: Array, column: Column) -> str | None:
    """Return the unit if the numbers are Unix times, or a spreadsheet's or MATLAB's days."""
    values = values[np.isfinite(values)]
    if values.size < 2:
        return None
    low, high = values.min(), values.max()
    for unit, start in (("s", 1e9), ("ms", 1e12), ("us", 1e15), ("ns", 1e18)):
        if start < low and high < 4 * start:
            return unit
    days = (low > 3e4 and high < 6e4) or (low > 7.2e5 and high < 7.6e5)
    dated = "date" in column.name.casefold() and 0 < np.median(np.diff(values)) < 0.05
    return "d" if days and dated else None


def _counted_dates(values: Array, column: Column) -> Array | None:
    """Convert Unix times, or the days of a spreadsheet or of MATLAB, to seconds since 1970."""
    if not (unit := column.unit or epoch_unit(values, column)):
        return None
    start = 0 if unit != "d" else 719529 if np.nanmax(values) > 7e5 else 25569
    return (values - start) * UNITS["time"][unit]


def from_column(table: Table, rows: np.ndarray | slice = slice(None)) -> Array | None:
    """Return the date column in seconds since 1970."""
    if "date" not in table.columns:
        return None
    column = table.columns["date"]
    days, times = table.cells["date"].iloc[rows], table.cells["time"].iloc[rows]
    if (moments := clock_seconds(days)) is None:
        if (moments := _counted_dates(optional_numbers(days, table.decimal), column)) is not None:
            return moments
        if clock_seconds(times) is None:
            return None
        if times.dtype.kind != "m":  # days in one column, and the time of day in the other
            return clock_seconds(pd.Series(days.astype(TEXT) + " " + times.astype(TEXT)))
        moments = clock_seconds(days.astype(TEXT) + " 00:00")
    if moments is None or np.nan_to_num(moments % 86400).any():
        return moments
    of_day = clock_seconds(times)
    return moments + of_day if of_day is not None and np.nanmax(of_day) < 86400 else moments


def time_is_dates(table: Table) -> bool:
    """Tell whether the time column itself holds dates."""
    cells = table.cells["time"]
    return cells.dtype.kind == "M" or (clock_seconds(cells) is not None and not is_duration(cells))


def any_dates(table: Table) -> Array | None:
    """Return the dates [s], from the time column or the date column."""
    if "date" not in table.columns and table.cells["time"].dtype.kind in "fiu":
        return _counted_dates(table.values("time"), table.columns["time"]._replace(unit=None))
    return clock_seconds(table.cells["time"]) if time_is_dates(table) else from_column(table)


def _sampled_steps(time: Array, table: Table) -> tuple[Array, Array] | None:
    """Return the steps of the time and of the dates between a few rows; dates parse slowly."""
    if "date" not in table.columns or (known := np.flatnonzero(np.isfinite(time))).size < 2:
        return None
    rows = known[np.unique(np.linspace(0, known.size - 1, _SAMPLES).astype(int))]
    if (moments := from_column(table, rows)) is None:
        return None
    both = np.isfinite(moments)
    time, moments = time[rows][both], moments[both]
    # Dates may be coarser than the rows, so only rows where the date moves count.
    ticks = np.append(True, np.diff(moments) != 0)[: moments.size]
    steps, passed = np.diff(time[ticks]), np.diff(moments[ticks])
    return (steps, passed) if steps.any() else None


def _seconds_per_unit(steps: Array, passed: Array) -> float:
    """Return the seconds by the dates for each unit of time, leaving out any pauses."""
    if not (agree := steps * passed > 0).any():
        return np.nan
    ratios = passed[agree] / steps[agree]
    usual = ratios < 3 * np.median(ratios)
    return float(passed[agree][usual].sum() / steps[agree][usual].sum())


def unit_by_dates(values: Array, table: Table) -> str | None:
    """Return the unit of the time column, if the dates show it."""
    if (sample := _sampled_steps(values, table)) is None:
        return None
    ratio = _seconds_per_unit(*sample)
    return next((unit for unit in _UNITS if 0.5 < ratio / UNITS["time"][unit] < 3), None)


def check_time(time: Array, unit: str | None, table: Table) -> Array:
    """Compare the time [s] with the dates, and correct it if the header's ``unit`` is wrong."""
    if (sample := _sampled_steps(time, table)) is None or sample[0].size < 5:
        return time
    (steps, passed), ratio = sample, _seconds_per_unit(*sample)
    name, dated = table.columns["time"].name, table.columns["date"].name
    for other in _UNITS if unit else ():
        factor = UNITS["time"][other] / UNITS["time"][unit or "s"]
        if factor != 1 and abs(ratio / factor - 1) < 0.1:
            table.notes.note(
                "time-unit-from-dates",
                "{column!r} says {stated}, but the dates in {dates!r} show that the unit is "
                "{unit}; followed the dates ({option} changes that).",
                column=name,
                stated=unit,
                dates=dated,
                unit=other,
                option=flag_or_key("time_unit"),
            )
            return time * factor
    by_time, by_dates = abs(steps.sum()), abs(passed.sum())
    coarse = 60 if not (passed % 60).any() else 1
    if abs(by_dates - by_time) > 0.02 * by_time + 2 * coarse:
        is_pause = abs(ratio - 1) < 0.1
        cause = "a pause or a clock change" if is_pause else "one of them is wrong"
        table.notes.note(
            "dates-disagree",
            "The dates in {dates!r} span {by_dates:.6g} s where {column!r} spans "
            "{by_time:.6g} s ({cause}); kept the time ({option} can name the dates).",
            dates=dated,
            by_dates=by_dates,
            column=name,
            by_time=by_time,
            cause=cause,
            is_pause=is_pause,
            option=flag_or_key("time_column"),
        )
    return time


def _is_sunday_in_spring(table: Table, row: int) -> bool:
    dates = any_dates(table.select(np.arange(row - 1, row + 1)))
    if dates is None or not 0 < dates[0] < 5e9:
        return False
    day = pd.Timestamp(dates[0], unit="s")
    return day.day_name() == "Sunday" and day.month in _SPRING_MONTHS


def undo_summer_time(time: Array, table: Table) -> Array:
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
        row = int(table.cells.index[rows[at + 1]])
        if way > 0 and not _is_sunday_in_spring(table, max(rows[at : at + 2])):
            table.notes.note(
                "clock-skips-an-hour",
                "The clock skips an hour at row {row}; took that for a pause and not a clock "
                "change. If summer time began there, correct the times.",
                row=row,
            )
            continue
        mended[rows[at + 1 :]] -= way * _HOUR
        table.notes.note(
            "summer-time-undone",
            "The clock {jump} an hour at row {row}, as summer time {change}; undid that "
            "clock change.",
            jump="skips" if way > 0 else "goes back",
            row=row,
            change="starts" if way > 0 else "ends",
        )
    return mended
