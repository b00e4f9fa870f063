"""The time column, in seconds."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.columns import unit_of
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import calendar
from pybamm_cvm.readers.rules.evidence import counted_scale
from pybamm_cvm.readers.rules.packed_clock import is_packed, unpacked
from pybamm_cvm.readers.rules.rows import stays_behind
from pybamm_cvm.readers.rules.summer_time import without_clock_changes
from pybamm_cvm.readers.rules.values import (
    clock_seconds,
    has_time_zone,
    in_cell_units,
    is_duration,
    numbers,
    optional_numbers,
    split_cell_units,
)
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import TIME_OF_UNKNOWN_UNIT, UNITS

_DAY = 86400


def _unit_by_counter(time: Array, typical: float, table: Table, options: Options) -> str | None:
    """Return the time unit in which a charge counter follows the current, unless that is s."""
    current = optional_numbers(table.cells["current"], table.decimal, None)
    if (found := counted_scale(time, current, table)) is None:
        return None
    stated = unit_of("current", table.columns["current"], options)
    suits = {
        unit
        for unit in ("ms", "s", "min", "h")
        for amperes in ([stated] if stated else ["a", "ma"])
        if 0.5 < found[0] / UNITS["time"][unit] / UNITS["current"][amperes] < 2
    }
    if suits == {"ms", "s"} and typical >= 10 and np.nanmax(np.abs(current)) <= 150:
        raise InputError(
            f"By the counter {found[1]!r}, either the time is in ms or the current is in mA. Give "
            f"the time's unit with {option('time_unit')}."
        )
    if not suits or "s" in suits:
        return "s" if suits and stated else None
    return suits.pop()


def _unlabelled_unit(values: Array, table: Table, options: Options) -> str:
    column = table.columns["time"]
    if unit := calendar.unit_by_dates(values, table):
        witness = table.columns["date"].name
        table.notes.append(f"{column.name!r} has no unit; {witness!r} shows that it is {unit}.")
        return unit
    steps = np.diff(values[np.isfinite(values)])
    typical = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    unit = calendar.epoch_unit(values, column)
    if not unit and (counted := _unit_by_counter(values, typical, table, options)):
        table.notes.append(f"{column.name!r} has no unit; the counter shows that it is {counted}.")
        return counted
    if not unit and (column.name == TIME_OF_UNKNOWN_UNIT or not 0.04 < typical < 900):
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


def _numbers(cells: pd.Series, decimal: str | None) -> Array:
    try:
        return numbers(cells, decimal, None)
    except InputError:  # the comma is in doubt, but after 995 comes 1,000 and not 1.000
        if not stays_behind(numbers(cells, ",", None)).size:
            raise
        return numbers(cells, ".", None)


def _from_first_date(dates: Array, role: str, table: Table) -> Array:
    """Count seconds from the earliest date (for local text, its midnight), across summer time."""
    first = np.nanmin(dates, initial=np.inf)
    if not has_time_zone(table.cells[role]):
        dates = without_clock_changes(dates, table)
        first -= first % _DAY if table.cells[role].dtype.kind == "O" else 0
    return np.round(dates - first, 6)


def _clock_times(time: Array, table: Table) -> Array:
    """Mend the seconds of a column of dates, durations or times of day."""
    table.notes.append(f"Read {table.columns['time'].name!r} as clock times.")
    if not is_duration(table.cells["time"]):
        time = _from_first_date(time, "time", table)
    elif "date" in table.columns and stays_behind(time).size:
        return time  # the dates will take its place
    elif np.nanmax(time, initial=0) < _DAY:
        time = without_clock_changes(_past_midnight(time, table), table)
    return time if stays_behind(time).size else calendar.checked(time, None, table)


def _own(table: Table, options: Options) -> Array:
    """What the time column says."""
    column, cells = table.columns["time"], table.cells["time"]
    if (time := clock_seconds(cells)) is not None:
        return _clock_times(time, table)
    unit = unit_of("time", column, options)
    cells, sizes = split_cell_units(table, "time", UNITS["time"])
    time = _numbers(cells, table.decimal)
    if sizes is not None:
        table.notes.append(f"Read {column.name!r} by the unit in each cell.")
        return in_cell_units(time, sizes, UNITS["time"].get(unit or ""))
    if not unit and is_packed(time):
        time = _past_midnight(unpacked(time, column.name, table.notes), table)
        return without_clock_changes(time, table)
    restarts = "date" in table.columns and stays_behind(time).size
    if not unit:
        if restarts and options.time_column is None and calendar.dates(table) is not None:
            return time  # the dates will take its place
        is_serial = calendar.epoch_unit(time, column) == "d"  # a spreadsheet's local dates
        time = time * UNITS["time"][_unlabelled_unit(time, table, options)]
        return without_clock_changes(time, table) if is_serial else time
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
        return _from_first_date(dates, "date", table)
    return time
