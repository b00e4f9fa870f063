"""Read the time column in seconds, whether it holds numbers, clocks, packed clocks or dates.

A packed clock has the digits of a calendar, as vehicles log it: 401093015 is 1 April, 09:30:15.
"""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, flag_or_key, option
from pybamm_cvm._notices import Notices
from pybamm_cvm.readers.columns import unit_of
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import dates, parsing
from pybamm_cvm.readers.rules.counter_evidence import counted_scale
from pybamm_cvm.readers.rules.rows import time_restarts
from pybamm_cvm.readers.rules.units import (
    unit_assumed,
    unit_converted,
    unit_in_cells,
    unit_inferred,
)
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import TIME_OF_UNKNOWN_UNIT, UNITS

_DAY = 86400


def _time_of_day(values: Array) -> Array:
    """Return the seconds since midnight of a packed clock."""
    return values // 1e4 % 100 * 3600 + values // 100 % 100 * 60 + values % 100


def _is_packed(values: Array) -> bool:
    """Tell whether numbers are a packed clock, whose last digits skip from 59 to 00."""
    if (values[:2000] % 100 >= 60).any():  # settles nearly every file at once
        return False
    values = values[np.isfinite(values)]
    if values.size < 6 or values.min() < 0 or (np.array([values, values // 100]) % 100 >= 60).any():
        return False
    if values.min() >= 1.9e13:  # with a century, which no count of milliseconds reaches
        return bool(values.max() < 2.2e13)
    if values.min() >= 1e8 and (values // 1e4 % 100 < 24).all() and not (values % 100).any():
        return bool((np.diff(values) > 4000).any() and np.median(np.diff(values)) < 4000)
    raw, read = np.diff(values), np.diff(_time_of_day(values))
    skips, within = (read > 0) & (raw > read), (read > 0) & (raw == read)
    if not skips.any() or np.unique(values % 100).size < 2:
        return False
    if not within.any():  # rows a minute or more apart
        return np.unique(values % 100).size > 20
    usual = np.median(read[within])
    evens_out = np.median(read[skips]) <= 2 * usual and np.median(raw[skips]) > 1.5 * usual
    return bool(evens_out and within.sum() > 4)


def _day_numbers(written: Array) -> tuple[Array, str]:
    """Number the days of packed dates that are in order, and describe how they are written."""
    if written.max() <= 31:
        return written, "day, " if written.max() else ""
    if written.max() <= 1231:
        year = 2000 if 229 in written else 2001
        full, form = written + 1e4 * (year + np.cumsum(np.diff(written, prepend=0) < -1000)), ""
    else:
        full, form = written + 2e7 * (written < 1e6), "year, "
    days = pd.to_datetime(pd.Series(full).map("{:.0f}".format), format="%Y%m%d", errors="coerce")
    return (days - days.min()).dt.days.to_numpy(float, na_value=np.nan), form + "month, day, "


def _unpack(values: Array, name: str, notes: Notices) -> Array:
    """Convert a packed clock to seconds."""
    known = np.isfinite(values)
    codes, written = pd.factorize(values[known] // 1e6)
    days, form = _day_numbers(written)
    if np.isnan(days).any() or (written.max() > 0 and (values[known] // 1e4 % 100 > 23).any()):
        raise InputError(
            f"The time {name!r} looks like a packed date such as {values[known][0]:.0f}, but not "
            "one that ends in hhmmss. Write the time as a date or in seconds; if it is a plain "
            f"number, give {option('time_unit')}."
        )
    notes.note(
        "packed-clock",
        "Read {column!r} as a packed clock ({form}hhmmss); {option} takes it as a plain number.",
        column=name,
        form=form,
        option=flag_or_key("time_unit"),
    )
    time = _time_of_day(values)
    time[known] += 86400 * (days - days[0])[codes]
    return time


def _unit_by_counter(time: Array, typical: float, table: Table, options: Options) -> str | None:
    """Return the unit of time in which a charge counter follows the current, if one is clear."""
    current = parsing.optional_numbers(table.cells["current"], table.decimal)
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


def _unstated_unit(values: Array, table: Table, options: Options) -> str:
    """Return the unit of a time column that states none, and note what shows it."""
    column = table.columns["time"]
    if unit := dates.unit_by_dates(values, table):
        table.notes.append(unit_inferred(column.name, unit, repr(table.columns["date"].name)))
        return unit
    steps = np.diff(values[np.isfinite(values)])
    typical = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    unit = dates.epoch_unit(values, column)
    if not unit and (counted := _unit_by_counter(values, typical, table, options)):
        table.notes.append(unit_inferred(column.name, counted, "the charge counter"))
        return counted
    if not unit and (column.name == TIME_OF_UNKNOWN_UNIT or not 0.04 < typical < 900):
        raise InputError(
            f"The time column {column.name!r} has no unit, and its steps of {typical:.3g} need "
            f"not be seconds. Give ms, s, min, h or d with {option('time_unit')}."
        )
    table.notes.append(unit_assumed(column.name, unit or "s", "time"))
    return unit or "s"


def _past_midnight(time: Array, table: Table) -> Array:
    """Add a day wherever a time of day falls back by a day less one ordinary step."""
    known = np.flatnonzero(np.isfinite(time))
    steps = np.diff(time[known])
    if not (steps > 0).any() or time[known].max() >= _DAY:
        return time
    wraps = (steps < -_DAY / 2) & (steps + _DAY <= 2 * steps.max())
    if wraps.any():
        table.notes.note(
            "time-passes-midnight",
            "{column!r} passes midnight; counted on into the next day.",
            column=table.columns["time"].name,
        )
        time = time.copy()
        time[known[1:]] += _DAY * np.cumsum(wraps)
    return time


def _rising_numbers(cells: pd.Series, decimal: str | None) -> Array:
    """Parse numbers that rise, which settles whether a comma marks decimals or thousands."""
    try:
        return parsing.numbers(cells, decimal)
    except InputError:  # the comma is in doubt, but after 995 comes 1,000 and not 1.000
        if not time_restarts(parsing.numbers(cells, ",")).size:
            raise
        return parsing.numbers(cells, ".")


def _from_first_date(time: Array, role: str, table: Table) -> Array:
    """Count seconds from the earliest date (for local text, its midnight), across summer time."""
    first = np.nanmin(time, initial=np.inf)
    if not parsing.has_time_zone(table.cells[role]):
        time = dates.undo_summer_time(time, table)
        first -= first % _DAY if table.cells[role].dtype.kind == "O" else 0
    return np.round(time - first, 6)


def _clock_times(time: Array, table: Table) -> Array:
    """Correct the seconds of a column of dates, durations or times of day."""
    table.notes.note(
        "clock-times", "Read {column!r} as clock times.", column=table.columns["time"].name
    )
    if not parsing.is_duration(table.cells["time"]):
        time = _from_first_date(time, "time", table)
    elif "date" in table.columns and time_restarts(time).size:
        return time  # the dates will replace this time
    elif np.nanmax(time, initial=0) < _DAY:
        time = dates.undo_summer_time(_past_midnight(time, table), table)
    return time if time_restarts(time).size else dates.check_time(time, None, table)


def _time_column(table: Table, options: Options) -> Array:
    """Return the time column in seconds, even if it starts again."""
    column = table.columns["time"]
    if (time := parsing.clock_seconds(table.cells["time"])) is not None:
        return _clock_times(time, table)
    unit = unit_of("time", column, options)
    cells, sizes = parsing.split_cell_units(table, "time", UNITS["time"])
    time = _rising_numbers(cells, table.decimal)
    if sizes is not None:
        table.notes.append(unit_in_cells(column.name))
        return parsing.in_cell_units(time, sizes, UNITS["time"].get(unit or ""))
    if not unit and _is_packed(time):
        time = _past_midnight(_unpack(time, column.name, table.notes), table)
        return dates.undo_summer_time(time, table)
    restarts = "date" in table.columns and time_restarts(time).size
    if not unit:
        if restarts and options.time_column is None and dates.from_column(table) is not None:
            return time  # the dates will replace this time
        is_serial = dates.epoch_unit(time, column) == "d"  # a spreadsheet's local dates
        unit = _unstated_unit(time, table, options)
        time = time * UNITS["time"][unit]
        return dates.undo_summer_time(time, table) if is_serial else time
    if UNITS["time"][unit] != 1:
        table.notes.append(unit_converted(column.name, unit, "s"))
        time = time * UNITS["time"][unit]
    return time if restarts else dates.check_time(time, None if options.time_unit else unit, table)


def seconds(table: Table, options: Options) -> Array:
    """Return the time of every row [s], or NaN. The dates replace a time that starts again."""
    time = _time_column(table, options)
    restarts = options.time_column is None and time_restarts(time).size
    if restarts and (moments := dates.from_column(table)) is not None:
        table.notes.note(
            "time-from-dates",
            "{column!r} starts again within the file, so the time is taken from {dates!r}.",
            column=table.columns["time"].name,
            dates=table.columns["date"].name,
        )
        return _from_first_date(moments, "date", table)
    return time
