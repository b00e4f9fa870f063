"""Run the rules in order, to turn the table of a file, or those of several, into a Record."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby

import numpy as np
import numpy.typing as npt

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.columns import ESSENTIAL
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import clock, joining, units
from pybamm_cvm.readers.rules.bridge import bridged, note_rounding, unrounded, with_pauses
from pybamm_cvm.readers.rules.counters import counted
from pybamm_cvm.readers.rules.direction import clear_sign, discharge_positive
from pybamm_cvm.readers.rules.rows import (
    advancing,
    check_not_overwritten,
    outside_impedance_sweeps,
    readable,
    separate_repeats,
)
from pybamm_cvm.readers.rules.temperature import temperatures
from pybamm_cvm.readers.table import TEXT, Table, count
from pybamm_cvm.records.gaps import gap_remarks
from pybamm_cvm.records.record import Record, labelled


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Begin the message of an InputError with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def _samples(table: Table, options: Options) -> tuple[Table, npt.NDArray[np.intp], int]:
    """Keep the rows that are samples, with time, current and voltage in SI units.

    Also returns the positions of those rows in ``table``, and the number of data rows.
    """
    roles = [role for role in ESSENTIAL if role in table.columns]
    if table.is_written(roles).sum() < 2:
        raise InputError("It has fewer than two rows of data. Export it again.")
    check_not_overwritten(table)
    chosen = ", ".join(f"{role} from {table.columns[role].name!r}" for role in roles)
    table.notes.insert(0, f"Read {chosen}.")
    direct = outside_impedance_sweeps(table)
    swept, table = len(table.cells) - direct.size, table.select(direct)
    values = {"time": clock.seconds(table, options)}
    values["current"], is_sure = units.amperes(values["time"], table, options)
    if "voltage" in table.columns:
        values["voltage"] = units.cell_voltage(table, options, is_sure)
    whole, data_rows = readable(values, table)
    rows = np.flatnonzero(whole)
    rows = rows[advancing(values["time"][rows], table.cells.index.to_numpy()[rows], table)]
    values = {role: column[rows] for role, column in values.items()}
    if "voltage" in values and units.leads_swapped(values["voltage"], table):
        values["voltage"] = -values["voltage"]
    return table.select(rows, **values), direct[rows], data_rows + swept


def _measured(table: Table) -> npt.NDArray[np.bool_] | None:
    """Read which rows are measured, from a record that was saved with its made-up rows."""
    if "measured" not in table.columns:
        return None
    words = table.cells["measured"].astype(TEXT).str.casefold()
    if not words.isin(["true", "false"]).all() or (flags := (words == "true").to_numpy(bool)).all():
        return None
    table.notes.append(f"No error counts the {count((~flags).sum())} marked as not measured.")
    return flags


def _record(table: Table, options: Options) -> Record:
    """Make a record from a table of samples."""
    values = {role: table.values(role) for role in ESSENTIAL if role in table.columns}
    values["current"] = discharge_positive(values, table.cells.get("state"), table, options)
    time, kept = separate_repeats(values, table)
    values = units.mean_cell({role: v[kept] for role, v in values.items()}, table, options)
    table = table.select(kept)
    cell, ambient = temperatures(table, time, options)
    record = Record(
        time,
        values["current"],
        values.get("voltage"),
        options.hold,
        temperature=cell,
        ambient=ambient,
        measured=_measured(table),
    )
    if counter := counted(record, table, options.parallel):
        record = bridged(unrounded(record, counter, table.notes), counter, table.notes)
    else:
        note_rounding(table)
    return record


def interpret(table: Table, name: str, options: Options) -> Record:
    """Make the record of one file."""
    with naming(name):
        samples, _, data_rows = _samples(table, options)
        record = _record(samples, options)
    return labelled(record, name, (*table.notes, *gap_remarks(record)), data_rows)


def _merged_notes(notes: dict[str, list[str]]) -> list[str]:
    """Give a note that all files share once, and the others under their file's name."""
    shared = [note for note in next(iter(notes.values())) if all(note in n for n in notes.values())]
    own = [f"{name}: {note}" for name in notes for note in notes[name] if note not in shared]
    return shared + own


def interpret_together(tables: dict[str, Table], name: str, options: Options) -> Record:
    """Make one record from the files, by name, that a cycler split a test into.

    Files with the same columns are judged as one, so that the current's sign, a sensor or a
    counter that one file leaves unclear is settled by the others.
    """
    parts, data_rows = [], 0
    for file, table in tables.items():
        with naming(file):
            samples, rows, size = _samples(table, options)
        few = rows[np.linspace(0, rows.size - 1, 20).astype(int)]
        parts.append(joining.Part(file, samples, table.select(few)))
        data_rows += size
    first_note = parts[0].table.notes[0]
    notes = _merged_notes({part.name: part.table.notes for part in parts})
    notes = [first_note, *(note for note in notes if note != first_note)]
    parts = joining.arrange(parts, notes)
    signs_differ = {1, -1} <= {clear_sign(part.table) for part in parts}
    records, group_notes = [], {}
    for _, alike in groupby(parts, lambda p: p.name if signs_differ else p.table.columns):
        group = list(alike)
        label = ", ".join(part.name for part in group)
        table = joining.concatenate_tables([part.table for part in group])
        with naming(label):
            records.append(replace(_record(table, options), name=label))
        group_notes[label] = table.notes
    notes += _merged_notes(group_notes)
    record = joining.concatenate_records(records, notes)
    record = with_pauses(record, {part.time[0]: part.pause for part in parts if part.pause}, notes)
    return labelled(record, name, (*notes, *gap_remarks(record)), data_rows)
