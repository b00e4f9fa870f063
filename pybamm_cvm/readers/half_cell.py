"""Read a half cell's sweeps, from a table of its curve or from its cycler's log."""

import re
from itertools import pairwise, permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import binary_opening

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, Notices, note
from pybamm_cvm.readers.columns import MAIN_ROLES, main_roles
from pybamm_cvm.readers.numeric_table import NumericTable, read_numeric_table
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.quantities import Quantity
from pybamm_cvm.readers.reader import read_record
from pybamm_cvm.readers.sweeps import Sweep, find_sweeps, is_in_order, throughput
from pybamm_cvm.readers.table import Column, plural, quote_all
from pybamm_cvm.readers.vocabulary import UNITS
from pybamm_cvm.records.gaps import Indices

_FEWEST_ROWS = 10
_LEAST_RANGE_V = 0.005
_REST_SHARE = 0.002  # of the peak current, so that C/50 beside 5C is still a load
_QUANTITIES = (
    Quantity("other", r"d[qvue] ?/ ?d|energy|\bm?w\.?h|efficien|power|capacitance|time"),
    Quantity(
        "potential",
        r"potential|volt|oc[pv]|ewe|spannung|电压|\bm?v\b|_m?v\b|^\W*[ue](\b|_)",
        UNITS["voltage"],
    ),
    Quantity("current", r"current|^\W*i\b|^amps|电流"),
    Quantity("stoichiometry", r"sto(?!p|r)|theta|θ|^\W*[xy]\b"),
    Quantity(
        "capacity",
        r"soc|sol\b|dod|state.of|cap|kapaz|容量|charge|lithiation|a[. ·]?h|amp.?h|^\W*q|%",
    ),
)
_TOO_SHORT = (
    f"A half-cell curve needs at least {_FEWEST_ROWS} rows of two numbers: the stoichiometry, SoC "
    "or capacity, and the potential against lithium."
)


class HalfCellReading(NamedTuple):
    """One way to read a file: a sweep, or two to be averaged."""

    sweeps: list[tuple[Array, Array]]  # the share of lithium from 0 to 1, and the potential [V]
    stoichiometries: tuple[float, float] | None  # of the ends, if the file gives them
    notes: list[Notice]


def _best_sweeps(sweeps: list[Sweep], seconds: Array | None) -> list[int]:
    """Choose the last of the slowest full cycles, or else the longest slow sweep."""
    charges = np.array([sweep.charge for sweep in sweeps])
    usable = charges > 0.7 * charges.max()
    if seconds is not None:
        currents = charges / [seconds[sweep.rows].sum() for sweep in sweeps]
        usable &= currents < 1.5 * currents[usable].min()
    pairs = {
        (a, b): min(charges[[a, b]])
        for a, b in pairwise(np.flatnonzero(usable).tolist())
        if min(charges[[a, b]]) > 0.9 * max(charges[[a, b]])
    }
    full = [pair for pair, charge in pairs.items() if charge > 0.95 * max(pairs.values())]
    return list(full[-1]) if full else [int(np.argmax(charges * usable))]


def _chosen_sweeps(
    passed: Array,
    potential: Array,
    turns: Indices,
    notes: Notices,
    seconds: Array | None = None,
) -> list[Sweep]:
    """Split the rows into sweeps, choose among them, and note what is left out."""
    if potential.size < _FEWEST_ROWS or np.ptp(potential) < _LEAST_RANGE_V:
        return []
    sweeps = [s for s in find_sweeps(passed, potential, turns) if s.share.size >= _FEWEST_ROWS]
    if not sweeps:
        return []
    numbers = _best_sweeps(sweeps, seconds)
    chosen = [sweeps[number] for number in numbers]
    rows = sum(sweep.share.size for sweep in chosen)
    if len(sweeps) > 1 or rows < potential.size:
        notes.note(
            "sweeps-chosen",
            "Took {chosen} of {sweeps}: {rows:,} of the {all_rows:,} rows under load.",
            chosen=("the mean of sweeps {} and {}" if numbers[1:] else "sweep {}").format(
                *(number + 1 for number in numbers)
            ),
            numbers=[number + 1 for number in numbers],
            sweeps=len(sweeps),
            rows=rows,
            all_rows=potential.size,
        )
    return chosen


def _note_rests(count: int, notes: Notices) -> None:
    if count:
        notes.note(
            "rest-rows-left-out",
            "Left out {rows} in which no charge flows.",
            rows=plural(count),
        )


def _from_log(path: Path) -> list[HalfCellReading]:
    """Read a cycler's log. A titration gives the potentials at the ends of its rests."""
    record = read_record(path, temperature_column="none", ambient_column="none")
    assert record.voltage is not None
    notes = Notices(record.notes)
    loaded = np.abs(record.current) > _REST_SHARE * np.abs(record.current).max()
    passed = np.append(0, np.cumsum(np.abs(np.diff(record.charge)) * loaded[1:]))
    elapsed = np.append(0, np.cumsum(np.diff(record.time) * loaded[1:]))
    rows = np.flatnonzero(loaded)
    way = np.sign(record.current[rows])
    if np.count_nonzero((np.diff(rows) > 2) & (np.diff(way) == 0)) >= 2 * _FEWEST_ROWS:
        rows = np.flatnonzero(~loaded & np.append(loaded[1:], True))
        way = np.sign(np.diff(record.charge[rows], prepend=np.nan))
        notes.note(
            "titration-rests-taken",
            "The test is a titration, so the curve is the potential at the end of each of its "
            "{rests} rests.",
            rests=rows.size,
        )
    else:
        _note_rests(len(record) - rows.size, notes)
    if record.measured is not None:
        rows, way = rows[record.measured[rows]], way[record.measured[rows]]
    potential, seconds = record.voltage[rows], np.diff(elapsed[rows], prepend=0)
    sweeps = _chosen_sweeps(passed[rows], potential, np.flatnonzero(np.diff(way)), notes, seconds)
    found = [(sweep.share, potential[sweep.rows]) for sweep in sweeps]
    return [HalfCellReading(found, None, notes)] if found else []


def _stoichiometries(
    column: Column, amount: Array, sweeps: list[Sweep]
) -> tuple[float, float] | None:
    """Return the ends of the sweeps, if the amount is a stoichiometry."""
    own = [amount[sweep.rows] for sweep in sweeps]
    fills = all(np.cov(x, sweep.share)[0, 1] > 0 for x, sweep in zip(own, sweeps, strict=True))
    low, high = min(x.min() for x in own), max(x.max() for x in own)
    # A count of charge starts at zero, which a positive's stoichiometry never does.
    named = column.kind == "stoichiometry" or (column.kind is None and low > 0.02)
    return (low, high) if fills and named and low >= 0 and high <= 1 else None


def _from_columns(
    table: NumericTable, amounts: list[Column], voltage: Column
) -> HalfCellReading | None:
    """Read the potential against one amount, or against a counter for each direction."""
    values = {column: table.values(column) for column in (*amounts, voltage)}
    counting = np.any([np.isfinite(values[column]) for column in amounts], axis=0)
    for column in amounts if amounts[1:] else ():  # the idle counter may be blank
        values[column] = np.where(counting, pd.Series(values[column]).ffill().fillna(0), np.nan)
    kept = table.complete_rows(values)
    if kept.sum() < _FEWEST_ROWS:
        raise InputError(_TOO_SHORT)
    *counts, potential = (numbers[kept] for numbers in values.values())
    read = note(
        "curve-columns-read",
        "Read the potential from {potential!r} and the amount of lithium from {amount}.",
        potential=voltage.name,
        amount=quote_all(column.name for column in amounts),
    )
    notes = Notices([read, *dict.fromkeys(table.notes)])
    if np.median(potential) > 10:
        potential = potential / 1e3
        notes.note(
            "potential-in-millivolts",
            "{column!r} is too large for V; took it as mV.",
            column=voltage.name,
        )
    if len(counts) == 1 and not is_in_order(counts[0]):
        order = np.argsort(counts[0], kind="stable")
        counts, potential = [counts[0][order]], potential[order]
    each, turns = zip(*map(throughput, counts), strict=True)
    passed = np.sum(each, axis=0)
    # One repeated amount is only the first row of a step, whereas more are a rest.
    moves = ~binary_opening(np.append(False, np.diff(passed) == 0), [True, True])
    _note_rests(int((~moves).sum()), notes)
    hints = np.sort((np.cumsum(moves) - 1)[[row for rows in turns for row in rows]])
    potential = potential[moves]
    if not (sweeps := _chosen_sweeps(passed[moves], potential, hints, notes)):
        return None
    ends = _stoichiometries(amounts[0], counts[0][moves], sweeps)
    return HalfCellReading([(s.share, potential[s.rows]) for s in sweeps], ends, notes)


def _amounts(table: NumericTable) -> list[list[Column]]:
    """Return each column, or pair of counters, that may give the amount of lithium."""
    if found := table.find("stoichiometry"):
        return [[column] for column in found]
    found = table.find("capacity")
    outs = [c for c in found if re.search(r"(?i)dis|dch|delith|^q_?d\b|放电", c.name)]
    ins = [c for c in found if c not in outs and re.search(r"(?i)ch[ag]|lith|^q_?c\b|充电", c.name)]
    outs = [c for c in outs if not re.search(r"(?i)charge.discharge", c.name)]
    return [[outs[0], ins[0]]] if outs and ins else [[column] for column in found]


def _from_table(table: NumericTable) -> list[HalfCellReading]:
    potentials, amounts = table.find("potential"), _amounts(table)
    if len(potentials) == 1 and amounts:
        choices = [(columns, potentials[0]) for columns in amounts]
    else:
        numeric = table.find(None, *(quantity.name for quantity in _QUANTITIES))
        if len(numeric) != 2:
            raise InputError(
                f"The file has {plural(len(numeric), 'column')} of numbers "
                f"({quote_all((column.name for column in numeric), 8)}), and its header does not "
                "name one potential and a stoichiometry, SoC or capacity. Keep only those two "
                "columns, with a sweep back under the sweep out."
            )
        choices = [
            ([amount], potential)
            for amount, potential in permutations(numeric)
            if potential in (potentials or numeric) and [amount] in (amounts or [[amount]])
        ]
    return [reading for choice in choices if (reading := _from_columns(table, *choice))]


def read_half_cell(path: Path) -> list[HalfCellReading]:
    """Return each way to read a file. There are several if its header leaves the columns open."""
    try:
        table = read_numeric_table(path, _QUANTITIES)
    except InputError as error:
        raise InputError(f"{error} {_TOO_SHORT}") from None
    names = [column.name for column in table.columns]
    if main_roles(names, Options()) == set(MAIN_ROLES) and not table.find("stoichiometry"):
        try:
            return _from_log(path)
        except InputError as error:
            if not _amounts(table):
                raise InputError(
                    f"{error} A half cell's file takes no options, so correct the file itself."
                ) from None
            table.notes.note(
                "half-cell-log-unread",
                "The time and the current were not used. {cause}",
                cause=str(error),
            )
    return _from_table(table)
