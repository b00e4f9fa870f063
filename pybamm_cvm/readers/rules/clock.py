"""The time column, in seconds."""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import calendar
from pybamm_cvm.readers.rules.packed_clock import is_packed, unpacked
from pybamm_cvm.readers.rules.rows import stays_behind
from pybamm_cvm.readers.rules.values import clock_seconds, numbers
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import TIME_OF_UNKNOWN_UNIT, UNITS

_DAY = 86400


def _unlabelled_unit(values: Array, table: Table) -> str:
    column = table.columns["time"]
    if unit := calendar.unit_by_dates(values, table):
        witness = table.columns["date"].name
        table.notes.append(f"{column.name!r} has no unit; {witness!r} shows that it is {unit}.")
        return unit
    steps = np.diff(values[np.isfinite(values)])
    typical = np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
    if not (unit := calendar.epoch_unit(values, column)) and (
        column.name == TIME_OF_UNKNOWN_UNIT or not 0.04 < typical < 900
    ):
        raise InputError(
            f"The time column {column.name!r} has no unit, and its steps of {typical:.3g} need "
            f"not be seconds. Give ms, s, min, h or d with {option('time_unit')}."
        )
    unit = unit or "s"
    table.notes.append(
        f"{column.name!r} has no unit; took it as {unit} (--time-unit changes that)."
    )
    return unit


def _past_midnight(time: Array, table: Table) -> Array:
    """A time of day, carried on where it falls by a day less one ordinary step."""
    known = np.flatnonzero(np.isfinite(time))
    steps = np.diff(time[known])
    if not (steps > 0).any() or time[known].max() >= _DAY:
        return time
    wraps = (steps < -_DAY / 2) & (steps + _DAY <= 2 * steps.max())
    if wraps.any():
        table.notes.append(f"{table.columns['time'].name!r} passes midnight; carried it on.")
        time = time.copy()
        time[known[1:]] += _DAY * np.cumsum(wraps)
    return time


def _numbers(table: Table, unit: str | None) -> Array:
    cells = table.cells["time"]
    try:
        return numbers(cells, table.decimal, unit)
    except InputError:  # the comma is in doubt, but after 995 comes 1,000 and not 1.000
        if not stays_behind(numbers(cells, ",", unit)).size:
            raise
        return numbers(cells, ".", unit)


def _own(table: Table, options: Options) -> Array:
    """What the time column says."""
    column, cells = table.columns["time"], table.cells["time"]
    if (time := clock_seconds(cells)) is not None:
        table.notes.append(f"Read {column.name!r} as clock times.")
        if not stays_behind(time).size:
            return calendar.checked(time, None, table)
        return time if "date" in table.columns else _past_midnight(time, table)
    unit = options.unit("time") or column.unit
    time = _numbers(table, unit)
    if not unit and is_packed(time):
        return _past_midnight(unpacked(time, column.name, table.notes), table)
    restarts = "date" in table.columns and stays_behind(time).size
    if not unit:
        if restarts and options.time_column is None and calendar.dates(table) is not None:
            return time  # the dates will take its place
        return time * UNITS["time"][_unlabelled_unit(time, table)]
    if UNITS["time"][unit] != 1:
        table.notes.append(f"Converted {column.name!r} from {unit} to s.")
        time = time * UNITS["time"][unit]
    return time if restarts else calendar.checked(time, None if options.time_unit else unit, table)


def seconds(table: Table, options: Options) -> Array:
    """The time of every row, and NaN where it cannot be read."""
    time = _own(table, options)
    restarts = options.time_column is None and stays_behind(time).size
    if restarts and (dates := calendar.dates(table)) is not None:
        table.notes.append(
            f"{table.columns['time'].name!r} starts again within the file, so the time is taken "
            f"from {table.columns['date'].name!r}."
        )
        return dates
    return time
