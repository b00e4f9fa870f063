"""The time column: its unit, and the rows that do not move it forward."""

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.header import Table, count
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.values import clock_seconds, numbers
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


def _stays_behind(time: Array) -> npt.NDArray[np.intp]:
    """Where time falls back and is still behind a sample later."""
    behind = time < np.fmax.accumulate(time)
    return np.flatnonzero(behind[:-1] & behind[1:])


def seconds(table: Table, options: Options) -> Array:
    """The time of every row, and NaN where it cannot be read."""
    column, cells = table.columns["time"], table.cells["time"]
    if (time := clock_seconds(cells)) is not None:
        table.notes.append(f"Read {column.name!r} as clock times.")
    else:
        unit = options.unit("time") or column.unit
        time = numbers(cells, table.decimal, unit)
        if not unit and (_stays_behind(time).size == 0 or _calendar(table) is None):
            unit = _unlabelled_unit(time, table)
        elif unit and UNITS["time"][unit] != 1:
            table.notes.append(f"Converted {column.name!r} from {unit} to s.")
        time = time * UNITS["time"][unit or "s"]
    restarts = options.time_column is None and _stays_behind(time).size
    if restarts and (dates := _calendar(table)) is not None:
        table.notes.append(
            f"{column.name!r} starts again within the file, so the time is taken from "
            f"{table.columns['date'].name!r}."
        )
        return dates
    return time


def advancing(time: Array, rows: npt.NDArray[np.intp], table: Table) -> npt.NDArray[np.intp]:
    """The samples to keep, in order. ``rows`` numbers them as in the file."""
    order = np.arange(time.size)
    if time[0] > time[-1] and (np.diff(time) <= 0).all():
        table.notes.append("The rows were newest first; reversed them.")
        order = order[::-1]
    if (restarts := _stays_behind(time[order])).size:
        here, before = order[restarts[0]], order[restarts[0] - 1]
        raise InputError(
            f"The time in {table.columns['time'].name!r} falls from {time[before]:g} to "
            f"{time[here]:g} s at row {rows[here]} and stays behind. If that is step "
            f"time, name the test time with {option('time_column')}; if the file holds "
            "several tests or is not in time order, split or sort it."
        )
    behind = time[order] < np.maximum.accumulate(time[order])
    if behind.any():
        table.notes.append(
            f"Dropped {count(behind.sum())} whose time falls back, the first at "
            f"row {rows[order[behind][0]]}."
        )
        order = order[~behind]
    return order


def separate_repeats(values: dict[str, Array], table: Table) -> dict[str, Array]:
    """Give each row its own time. Cyclers log both sides of a step change at one."""
    time = values["time"]
    if not (np.diff(time) == 0).any():
        return values
    ticks, first, sizes = np.unique(time, return_index=True, return_counts=True)
    if ticks.size > 1 and (usual := int(np.median(sizes))) > 1:
        tick = np.diff(ticks).min()
        table.notes.append(
            f"The clock shows only steps of {tick:g} s, with about {usual} rows to each; "
            "spread them evenly within each step."
        )
        place, whole = np.arange(time.size) - np.repeat(first, sizes), sizes.copy()
        # The log may have started late within its first tick, and ended early in its last.
        whole[[0, -1]] = np.maximum(sizes[[0, -1]], usual)
        place[: sizes[0]] += whole[0] - sizes[0]
        return values | {"time": time + tick * place / np.repeat(whole, sizes)}
    differs = np.append(True, np.any([np.diff(v) != 0 for v in values.values()], axis=0))
    distinct = np.flatnonzero(differs)
    time = time[distinct]
    place = np.arange(time.size) - np.searchsorted(time, time)
    moved = time + 1e-6 * place
    fits = moved < np.append(time, np.inf)[np.searchsorted(time, time, side="right")]
    if dropped := differs.size - fits.sum():
        table.notes.append(f"Dropped {count(dropped)} repeating the row before.")
    if kept := np.count_nonzero(place[fits]):
        table.notes.append(f"Moved {count(kept)} with a repeated time but new values 1 µs later.")
    return {role: v[distinct[fits]] for role, v in values.items()} | {"time": moved[fits]}
