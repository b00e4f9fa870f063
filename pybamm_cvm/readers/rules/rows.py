"""Which rows are samples."""

import re

import numpy as np
import numpy.typing as npt
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.rules.values import optional_numbers
from pybamm_cvm.readers.table import Table, count, damaged
from pybamm_cvm.readers.vocabulary import IMPEDANCE_STATE

_OVERFLOW_A = 1e6  # meters write 9.9e37


def check_not_overwritten(table: Table) -> None:
    """Random bytes, read as numbers, are soon larger than anything that is measured."""
    for role, column in table.columns.items():
        if (cells := table.cells[role]).dtype == np.float64:
            values = cells.to_numpy()
            if np.unique(values[(values > 1e100) & (values < np.inf)]).size > 2:
                raise damaged(f"{column.name!r} holds random numbers")


def _in_sweep(hertz: Array) -> npt.NDArray[np.bool_]:
    """Find the rows in which a frequency steps through more than a decade, mostly one way."""
    runs = np.cumsum(np.append(True, np.diff(hertz) != 0))
    swept = (hertz > 0) & (np.bincount(runs)[runs] <= 20)  # some repeat the last one for ever
    steps = np.diff(np.log10(hertz[swept]))
    steps = steps[steps != 0]
    is_sweep = steps.size > 1 and max((steps > 0.02).mean(), (steps < -0.02).mean()) > 0.7
    return swept & (is_sweep and hertz[swept].max() > 10 * hertz[swept].min())


def outside_impedance_sweeps(table: Table) -> npt.NDArray[np.intp]:
    """Return the positions of the rows that hold direct current, not an impedance measurement."""
    swept = np.zeros(len(table.cells), bool)
    if "frequency" in table.columns:
        swept |= _in_sweep(optional_numbers(table.cells["frequency"], table.decimal, None))
    if "state" in table.columns:
        codes, states = pd.factorize(table.cells["state"])
        named = [bool(re.search(IMPEDANCE_STATE, str(state).casefold())) for state in states]
        swept |= np.array([*named, False])[codes]
    if swept.any() and (~swept).sum() < 2:
        raise InputError("It holds only an impedance sweep. Export the test's direct current rows.")
    if swept.any():
        row = table.cells.index[np.argmax(swept)]
        table.notes.append(
            f"Left out {count(swept.sum())} of an impedance sweep, the first at row {row}."
        )
    return np.flatnonzero(~swept)


def readable(values: dict[str, Array], table: Table) -> tuple[npt.NDArray[np.bool_], int]:
    """Which rows have every value, and how many rows are data at all."""
    known = {role: np.isfinite(column) for role, column in values.items()}
    below = np.zeros(len(table.cells), bool)
    known["current"] &= np.abs(values["current"]) < _OVERFLOW_A
    if "voltage" in values and known["voltage"].any():
        # Totals, and the 9999 that a logger writes for a lost reading, are no voltages.
        size = np.abs(values["voltage"])
        known["voltage"] &= size < 5 * np.median(size[known["voltage"]]) + 5
        if (size[known["voltage"] & (size > 0.01)] > 1).all() and np.nanmedian(size) > 1:
            known["voltage"] &= size > 0.01  # nor is the zero of a loose wire
            # A cell that is driven into reversal would pass through the voltages between.
            below = known["voltage"] & (values["voltage"] < 0)
            if 0 < below.sum() < known["voltage"].sum() / 2:
                row = table.cells.index[np.argmax(below)]
                table.notes.append(
                    f"Left out {count(below.sum())} with a voltage far below zero, as impedance "
                    f"measurements log it, the first at row {row}."
                )
                known = {role: flags & ~below for role, flags in known.items()}
    whole = np.logical_and.reduce(list(known.values()))
    data = np.logical_or.reduce(list(known.values()))
    written = table.is_written(values) & ~below
    if (broken := data & ~whole).any():
        first = np.argmax(broken)
        role = next(role for role in known if not known[role][first])
        cell = str(table.cells[role].iloc[first])[:40]
        example = f"row {table.cells.index[first]}, where {table.columns[role].name!r} is " + (
            "empty" if cell in ("nan", "None", "<NA>") else repr(cell)
        )
        if broken.sum() > max(3, 0.05 * data.sum()) or whole.sum() < 2:
            raise InputError(
                f"{broken.sum()} of {data.sum()} rows lack a value that we can read, the "
                f"first at {example}. Write plain numbers (or times as h:mm:ss), or use "
                f"{option(role + '_column')}."
            )
        table.notes.append(
            f"Dropped {count(broken.sum())} without a usable value, the first at {example}."
        )
    if (prose := written & ~data).any():
        row = table.cells.index[np.argmax(prose)]
        table.notes.append(f"Left out {count(prose.sum())} of text, the first at row {row}.")
    if whole.sum() < 2:
        raise InputError("The named columns hold no numbers. Check the header and delimiter.")
    return whole, int((data | below).sum())


def stays_behind(time: Array) -> npt.NDArray[np.intp]:
    """Where time falls back and is still behind a sample later."""
    behind = time < np.fmax.accumulate(time)
    return np.flatnonzero(behind[:-1] & behind[1:])


def advancing(time: Array, rows: npt.NDArray[np.intp], table: Table) -> npt.NDArray[np.intp]:
    """The samples to keep, in order. ``rows`` numbers them as in the file."""
    order = np.arange(time.size)
    if time[0] > time[-1] and (np.diff(time) <= 0).all():
        table.notes.append("The rows were newest first; reversed them.")
        order = order[::-1]
    if (restarts := stays_behind(time[order])).size:
        here, before = order[restarts[0]], order[restarts[0] - 1]
        is_an_hour = 3000 < time[before] - time[here] <= 3600 and time[here] > 60
        raise InputError(
            f"The time in {table.columns['time'].name!r} falls from {time[before]:g} to "
            f"{time[here]:g} s at row {rows[here]} and stays behind. If that is step "
            f"time, name the test time with {option('time_column')}; if the file holds "
            "several tests or is not in time order, split or sort it."
            + " If the clock was put back, as summer time ends, correct the times."
            * bool(is_an_hour)
        )
    behind = time[order] < np.maximum.accumulate(time[order])
    if behind.any():
        table.notes.append(
            f"Dropped {count(behind.sum())} whose time falls back, the first at "
            f"row {rows[order[behind][0]]}."
        )
        order = order[~behind]
    return order


def separate_repeats(values: dict[str, Array], table: Table) -> tuple[Array, npt.NDArray[np.intp]]:
    """A time of its own for each row that is kept, and which those are.

    Cyclers log both sides of a step change at one time.
    """
    time = values["time"]
    if not (np.diff(time) == 0).any():
        return time, np.arange(time.size)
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
        return time + tick * place / np.repeat(whole, sizes), np.arange(time.size)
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
    return moved[fits], distinct[fits]
