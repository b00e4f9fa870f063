"""Decide which rows are samples, and give each sample a time of its own."""

import re

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.columns import MAIN_ROLES
from pybamm_cvm.readers.rules.parsing import optional_numbers
from pybamm_cvm.readers.table import Table, damaged_error, plural
from pybamm_cvm.readers.vocabulary import IMPEDANCE_STATE
from pybamm_cvm.records.gaps import Indices, Mask

_OVERFLOW_A = 1e6  # a meter writes 9.9e37 when it overflows


def check_not_overwritten(table: Table) -> None:
    """Refuse a damaged file whose random bytes have been read as huge numbers."""
    for role, column in table.columns.items():
        if (cells := table.cells[role]).dtype == np.float64:
            values = cells.to_numpy()
            if np.unique(values[(values > 1e100) & (values < np.inf)]).size > 2:
                raise damaged_error(f"{column.name!r} holds random numbers")


def _in_frequency_sweep(hertz: Array) -> Mask:
    """Find the rows in which a frequency steps through more than a decade, mostly one way."""
    runs = np.cumsum(np.append(True, np.diff(hertz) != 0))
    swept = (hertz > 0) & (np.bincount(runs)[runs] <= 20)  # some keep the last frequency
    steps = np.diff(np.log10(hertz[swept]))
    steps = steps[steps != 0]
    is_sweep = steps.size > 1 and max((steps > 0.02).mean(), (steps < -0.02).mean()) > 0.7
    return swept & (is_sweep and hertz[swept].max() > 10 * hertz[swept].min())


def outside_impedance_sweeps(table: Table) -> Indices:
    """Return the positions of the rows that hold direct current, not an impedance measurement."""
    swept = np.zeros(len(table.cells), bool)
    if "frequency" in table.columns:
        swept |= _in_frequency_sweep(optional_numbers(table.cells["frequency"], table.decimal))
    if "state" in table.columns:
        codes, states = pd.factorize(table.cells["state"])
        named = [bool(re.search(IMPEDANCE_STATE, str(state).casefold())) for state in states]
        swept |= np.array([*named, False])[codes]
    if swept.any() and (~swept).sum() < 2:
        raise InputError("The file holds only an impedance sweep. Export the test's other rows.")
    if swept.any():
        table.notes.note(
            "impedance-rows-left-out",
            "Left out {rows} of an impedance sweep, the first at row {row}.",
            rows=plural(swept.sum()),
            row=_first_row(table, swept),
        )
    return np.flatnonzero(~swept)


def _first_row(table: Table, rows: Mask) -> int:
    return int(table.cells.index[np.argmax(rows)])


def _check_voltages(voltage: Array) -> tuple[Mask, Mask]:
    """Tell which voltages can be the cell's, and which have jumped to below zero."""
    size, none = np.abs(voltage), np.zeros(voltage.size, bool)
    if not (known := np.isfinite(size)).any():
        return known, none
    usual = np.median(size[known])
    known &= size < 5 * usual + 5  # not a total, nor 9999 for a lost reading
    if not ((size[known & (size > 0.01)] > 1).all() and usual > 1):
        return known, none  # the cell really passes through low voltages
    known &= size > 0.01  # nor the zero of a loose wire
    negative = known & (voltage < 0)
    return known, negative if negative.sum() < known.sum() / 2 else none


def usable_rows(values: dict[str, Array], table: Table) -> tuple[Mask, int]:
    """Tell which rows have every value, and count the rows that are data at all."""
    known = {role: np.isfinite(column) for role, column in values.items()}
    known["current"] &= np.abs(values["current"]) < _OVERFLOW_A
    negative = np.zeros(len(table.cells), bool)
    if "voltage" in values:
        known["voltage"], negative = _check_voltages(values["voltage"])
    if negative.any():
        table.notes.note(
            "negative-voltage-rows-left-out",
            "Left out {rows} with a voltage far below zero, as in an impedance sweep, the "
            "first at row {row}.",
            rows=plural(negative.sum()),
            row=_first_row(table, negative),
        )
    return complete_rows(known, table, negative)


def complete_rows(
    known: dict[str, Mask], table: Table, left_out: Mask | np.bool_ = np.False_
) -> tuple[Mask, int]:
    """Tell which rows are known for every role, and count those that are known for any.

    Each other row that holds anything, and is not ``left_out`` already, is reported.
    """
    whole = np.logical_and.reduce(list(known.values())) & ~left_out
    data = np.logical_or.reduce(list(known.values()))
    if (broken := data & ~whole & ~left_out).any():
        first = np.argmax(broken)
        role = next(role for role in known if not known[role][first])
        cell = str(table.cells[role].iloc[first])[:40]
        shown = "empty" if cell in ("nan", "None", "<NA>") else repr(cell)
        example = f"row {table.cells.index[first]}, where {table.columns[role].name!r} is {shown}"
        if broken.sum() > max(3, 0.05 * data.sum()) or whole.sum() < 2:
            cure = "Write plain numbers, or delete those rows."
            if role in MAIN_ROLES:
                cure = (
                    "Write plain numbers (or times as h:mm:ss), or choose another column with "
                    f"{option(role + '_column')}."
                )
            raise InputError(
                f"{broken.sum()} of {data.sum()} rows lack a readable value, the first at "
                f"{example}. {cure}"
            )
        table.notes.note(
            "unusable-rows-dropped",
            "Dropped {rows} without a usable value, the first at {example}.",
            rows=plural(broken.sum()),
            example=example,
            row=_first_row(table, broken),
        )
    if (text := table.is_written(known) & ~data).any():
        table.notes.note(
            "text-rows-left-out",
            "Left out {rows} of text, the first at row {row}.",
            rows=plural(text.sum()),
            row=_first_row(table, text),
        )
    if whole.sum() < 2:
        raise InputError("The named columns hold no numbers. Check the header and delimiter.")
    return whole, int(data.sum())


def time_restarts(time: Array) -> Indices:
    """Return the rows where the time falls back and is still behind one sample later."""
    behind = time < np.fmax.accumulate(time)
    return np.flatnonzero(behind[:-1] & behind[1:])


def in_time_order(time: Array, rows: Indices, table: Table) -> Indices:
    """Return the samples to keep, in order. ``rows`` numbers the samples as the file does."""
    order = np.arange(time.size)
    if time[0] > time[-1] and (np.diff(time) <= 0).all():
        table.notes.note("rows-reversed", "The rows were newest first; reversed them.")
        order = order[::-1]
    if (restarts := time_restarts(time[order])).size:
        here, before = order[restarts[0]], order[restarts[0] - 1]
        cure = (
            f"If that column is the step time, name the test time with {option('time_column')}. "
            "If the file holds several tests or is not in time order, split or sort the file."
        )
        if 3000 < time[before] - time[here] <= 3600 and time[here] > 60:
            cure += " If the clock was put back, as when summer time ends, correct the times."
        raise InputError(
            f"The time in {table.columns['time'].name!r} falls from {time[before]:g} to "
            f"{time[here]:g} s at row {rows[here]} and stays behind. {cure}"
        )
    behind = time[order] < np.maximum.accumulate(time[order])
    if behind.any():
        table.notes.note(
            "backward-rows-dropped",
            "Dropped {rows} whose time falls back, the first at row {row}.",
            rows=plural(behind.sum()),
            row=int(rows[order[behind][0]]),
        )
        order = order[~behind]
    return order


def separate_repeats(values: dict[str, Array], table: Table) -> tuple[Array, Indices]:
    """Drop repeated rows and separate repeated times. Return the new times and the rows kept.

    Cyclers log both sides of a step change at the same time.
    """
    time = values["time"]
    if not (np.diff(time) == 0).any():
        return time, np.arange(time.size)
    ticks, first, sizes = np.unique(time, return_index=True, return_counts=True)
    if ticks.size > 1 and (usual := int(np.median(sizes))) > 1:
        tick = np.diff(ticks).min()
        table.notes.note(
            "coarse-clock",
            "The clock shows only steps of {tick:g} s, with about {rows} rows to each; "
            "spread them evenly within each step.",
            tick=tick,
            rows=usual,
        )
        rank, whole = np.arange(time.size) - np.repeat(first, sizes), sizes.copy()
        # The log may have started late within its first tick, and ended early in its last.
        whole[[0, -1]] = np.maximum(sizes[[0, -1]], usual)
        rank[: sizes[0]] += whole[0] - sizes[0]
        return time + tick * rank / np.repeat(whole, sizes), np.arange(time.size)
    differs = np.append(True, np.any([np.diff(v) != 0 for v in values.values()], axis=0))
    distinct = np.flatnonzero(differs)
    time = time[distinct]
    rank = np.arange(time.size) - np.searchsorted(time, time)
    moved = time + 1e-6 * rank
    fits = moved < np.append(time, np.inf)[np.searchsorted(time, time, side="right")]
    if dropped := differs.size - fits.sum():
        table.notes.note(
            "repeated-rows-dropped",
            "Dropped {rows} repeating the row before.",
            rows=plural(dropped),
        )
    if kept := np.count_nonzero(rank[fits]):
        table.notes.note(
            "repeated-times-moved",
            "Moved {rows} with a repeated time but new values 1 µs later.",
            rows=plural(kept),
        )
    return moved[fits], distinct[fits]
