"""The date column, as a witness to the time column or in its place."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm.readers.rules.values import clock_seconds, is_duration, optional_numbers
from pybamm_cvm.readers.table import TEXT, Column, Table
from pybamm_cvm.readers.vocabulary import UNITS

_SAMPLES = 60
_UNITS = ("ms", "s", "min", "h", "d")


def epoch_unit(values: Array, column: Column) -> str | None:
    """The unit of numbers that count from 1970, or of a spreadsheet's or MATLAB's days."""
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


def dates(table: Table, rows: np.ndarray | slice = slice(None)) -> Array | None:
    """Return the date column in seconds since 1970."""
    if "date" not in table.columns:
        return None
    column = table.columns["date"]
    days, times = table.cells["date"].iloc[rows], table.cells["time"].iloc[rows]
    if (moments := clock_seconds(days)) is None:
        if (
            moments := _counted_dates(optional_numbers(days, table.decimal, None), column)
        ) is not None:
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
    return clock_seconds(table.cells["time"]) if time_is_dates(table) else dates(table)


def _sampled(time: Array, table: Table) -> tuple[Array, Array] | None:
    """The steps of the time and of the dates between a few rows, as dates are slow to read."""
    if "date" not in table.columns or (known := np.flatnonzero(np.isfinite(time))).size < 2:
        return None
    rows = known[np.unique(np.linspace(0, known.size - 1, _SAMPLES).astype(int))]
    if (moments := dates(table, rows)) is None:
        return None
    both = np.isfinite(moments)
    time, moments = time[rows][both], moments[both]
    # Dates may be coarser than the rows, so only those that move count.
    ticks = np.append(True, np.diff(moments) != 0)[: moments.size]
    steps, passed = np.diff(time[ticks]), np.diff(moments[ticks])
    return (steps, passed) if steps.any() else None


def _pace(steps: Array, passed: Array) -> float:
    """Seconds by the dates for each unit of time, without the pauses that only dates count."""
    if not (sane := steps * passed > 0).any():
        return np.nan
    ratios = passed[sane] / steps[sane]
    usual = ratios < 3 * np.median(ratios)
    return float(passed[sane][usual].sum() / steps[sane][usual].sum())


def unit_by_dates(values: Array, table: Table) -> str | None:
    if (sample := _sampled(values, table)) is None:
        return None
    pace = _pace(*sample)
    return next((unit for unit in _UNITS if 0.5 < pace / UNITS["time"][unit] < 3), None)


def checked(time: Array, unit: str | None, table: Table) -> Array:
    """``time`` [s], which the dates may correct if a header gave its ``unit``."""
    if (sample := _sampled(time, table)) is None or sample[0].size < 5:
        return time
    (steps, passed), pace = sample, _pace(*sample)
    name, witness = table.columns["time"].name, table.columns["date"].name
    for other in _UNITS if unit else ():
        factor = UNITS["time"][other] / UNITS["time"][unit or "s"]
        if factor != 1 and abs(pace / factor - 1) < 0.1:
            table.notes.append(
                f"{name!r} says {unit}, but the dates in {witness!r} show that it is {other}; "
                "followed the dates (--time-unit changes that)."
            )
            return time * factor
    by_time, by_dates = abs(steps.sum()), abs(passed.sum())
    coarse = 60 if not (passed % 60).any() else 1
    if abs(by_dates - by_time) > 0.02 * by_time + 2 * coarse:
        cause = "a pause or a clock change" if abs(pace - 1) < 0.1 else "one of them is wrong"
        table.notes.append(
            f"The dates in {witness!r} span {by_dates:.6g} s where {name!r} spans {by_time:.6g} s "
            f"({cause}); kept the time (--time-column can name the dates)."
        )
    return time
