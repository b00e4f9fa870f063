"""The time column: its unit, and the rows that do not move it forward."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.rows import stays_behind
from pybamm_cvm.readers.rules.values import clock_seconds, numbers
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import TIME_OF_UNKNOWN_UNIT, UNITS


def _calendar(table: Table) -> Array | None:
    if "date" not in table.columns:
        return None
    dates, cells = table.cells["date"], table.cells["time"]
    if (moments := clock_seconds(dates)) is not None or clock_seconds(cells) is None:
        return moments
    # Days in one column, and the time of day in the other.
    return clock_seconds(dates.astype("string") + " " + cells.astype("string"))


def _unit_from_dates(values: Array, table: Table) -> str | None:
    dates = _calendar(table)
    if dates is None:
        return None
    known = np.isfinite(values) & np.isfinite(dates)
    if known.sum() < 2 or np.ptp(values[known]) == 0 or np.ptp(dates[known]) == 0:
        return None
    # The dates also run through pauses, which the test time does not count.
    ratio = np.ptp(dates[known]) / np.ptp(values[known])
    units = ("ms", "s", "min", "h", "d")
    return next((unit for unit in units if 0.5 < ratio / UNITS["time"][unit] < 3), None)


def _unlabelled_unit(values: Array, table: Table) -> str:
    name = table.columns["time"].name
    if unit := _unit_from_dates(values, table):
        witness = table.columns["date"].name
        table.notes.append(f"{name!r} has no unit; {witness!r} shows that it is {unit}.")
        return unit
    steps = np.diff(values[np.isfinite(values)])
    typical = np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
    if name == TIME_OF_UNKNOWN_UNIT or not 0.04 < typical < 900:
        raise InputError(
            f"The time column {name!r} has no unit, and its steps of {typical:.3g} need "
            f"not be seconds. Give ms, s, min, h or d with {option('time_unit')}."
        )
    table.notes.append(f"{name!r} has no unit; took it as s (--time-unit changes that).")
    return "s"


def seconds(table: Table, options: Options) -> Array:
    """The time of every row, and NaN where it cannot be read."""
    column, cells = table.columns["time"], table.cells["time"]
    if (time := clock_seconds(cells)) is not None:
        table.notes.append(f"Read {column.name!r} as clock times.")
    else:
        unit = options.unit("time") or column.unit
        time = numbers(cells, table.decimal, unit)
        if not unit and (stays_behind(time).size == 0 or _calendar(table) is None):
            unit = _unlabelled_unit(time, table)
        elif unit and UNITS["time"][unit] != 1:
            table.notes.append(f"Converted {column.name!r} from {unit} to s.")
        time = time * UNITS["time"][unit or "s"]
    restarts = options.time_column is None and stays_behind(time).size
    if restarts and (dates := _calendar(table)) is not None:
        table.notes.append(
            f"{column.name!r} starts again within the file, so the time is taken from "
            f"{table.columns['date'].name!r}."
        )
        return dates
    return time
