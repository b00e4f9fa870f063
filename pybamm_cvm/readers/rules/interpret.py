"""Run the rules in order, to turn the table of a file, or those of several, into a Record."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError, errors_named
from pybamm_cvm._notices import Notice, Notices, about, note
from pybamm_cvm.readers.columns import MAIN_ROLES
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import bridging, clock, joining, rows, units
from pybamm_cvm.readers.rules.current_sign import clear_sign, discharge_positive
from pybamm_cvm.readers.rules.parsing import optional_numbers
from pybamm_cvm.readers.rules.temperature import temperatures
from pybamm_cvm.readers.selection import Log
from pybamm_cvm.readers.table import TEXT, Table, plural
from pybamm_cvm.readers.vocabulary import LABELS
from pybamm_cvm.records.gaps import Indices, Mask, gap_remarks
from pybamm_cvm.records.record import Record, with_notes


def _samples(table: Table, options: Options) -> tuple[Table, Indices, int]:
    """Keep the rows that are samples, with time, current and voltage in SI units.

    Also returns the positions of those rows in ``table``, and the number of data rows.
    """
    roles = [role for role in MAIN_ROLES if role in table.columns]
    if table.is_written(roles).sum() < 2:
        raise InputError("The file has fewer than two rows of data. Export it again.")
    rows.check_not_overwritten(table)
    chosen = ", ".join(f"{role} from {table.columns[role].name!r}" for role in roles)
    table.notes.insert(
        0,
        note(
            "columns-read",
            "Read {columns}.",
            columns=chosen,
            **{role: table.columns[role].name for role in roles},
        ),
    )
    direct = rows.outside_impedance_sweeps(table)
    swept, table = len(table.cells) - direct.size, table.select(direct)
    values = {"time": clock.seconds(table, options)}
    values |= units.current_and_voltage(values["time"], table, options)
    usable, data_rows = rows.usable_rows(values, table)
    kept = np.flatnonzero(usable)
    kept = kept[rows.in_time_order(values["time"][kept], table.cells.index.to_numpy()[kept], table)]
    values = {role: column[kept] for role, column in values.items()}
    if "voltage" in values and values["voltage"].max() < 0 and np.median(values["voltage"]) < -1:
        table.notes.note(
            "voltage-negated",
            "The voltage is negative throughout, as with swapped leads; negated it.",
        )
        values["voltage"] = -values["voltage"]
    return table.select(kept, **values), direct[kept], data_rows + swept


def _measured(table: Table) -> Mask | None:
    """Read which rows are measured, from a record that was saved with its made-up rows."""
    if "measured" not in table.columns:
        return None
    words = table.cells["measured"].astype(TEXT).str.casefold()
    if not words.isin(["true", "false"]).all() or (flags := (words == "true").to_numpy(bool)).all():
        return None
    table.notes.note(
        "rows-not-measured",
        "No fit or RMSE uses the {rows} marked as not measured.",
        rows=plural((~flags).sum()),
    )
    return flags


def _log(table: Table, options: Options) -> Log:
    """Make a record from a table of samples."""
    values = {role: table.values(role) for role in MAIN_ROLES if role in table.columns}
    values["current"] = discharge_positive(table, options)
    time, kept = rows.separate_repeats(values, table)
    table = table.select(kept)
    if options.series > 1 or options.parallel > 1:
        table.notes.note(
            "mean-cell-of-pack",
            "Took the mean cell of a pack of {series} in series and {parallel} in parallel.",
            series=options.series,
            parallel=options.parallel,
        )
    current = values["current"][kept] / options.parallel
    voltage = values["voltage"][kept] / options.series if "voltage" in values else None
    cell, ambient = temperatures(table, time, options)
    optional: dict[str, Any] = {
        "temperature": cell,
        "ambient": ambient,
        "measured": _measured(table),
    }
    record = Record(time, current, voltage, options.hold, **optional)
    labels = {
        role: optional_numbers(table.cells[f"{role} label"], table.decimal)
        for role in LABELS
        if f"{role} label" in table.columns
    }
    # Some cyclers write a number only where it changes.
    filled = pd.DataFrame(labels, record.time).ffill()
    return Log(bridging.follow_counter(record, table, options.parallel), filled)


def interpret(table: Table, name: str, options: Options) -> Log:
    """Make the record of one file."""
    with errors_named(name):
        samples, _, data_rows = _samples(table, options)
        record, labels = _log(samples, options)
    return Log(with_notes(record, name, (*table.notes, *gap_remarks(record)), data_rows), labels)


def _merged_notes(notes: dict[str, Notices]) -> list[Notice]:
    """Give a note that all files share once, and the others under their file's name."""
    shared = [each for each in next(iter(notes.values())) if all(each in n for n in notes.values())]
    own = [about(name, each) for name in notes for each in notes[name] if each not in shared]
    return shared + own


def interpret_together(tables: dict[str, Table], name: str, options: Options) -> Log:
    """Make one record from the files, by name, that a cycler split a test into.

    Files with the same columns are judged as one, so that the current's sign, a sensor or a
    counter that one file leaves unclear is settled by the others.
    """
    parts, data_rows = [], 0
    for file, table in tables.items():
        with errors_named(file):
            samples, kept, size = _samples(table, options)
        few = kept[np.linspace(0, kept.size - 1, 20).astype(int)]
        parts.append(joining.FilePart(file, samples, table.select(few)))
        data_rows += size
    columns = next(each for each in parts[0].table.notes if each.code == "columns-read")
    merged = _merged_notes({part.name: part.table.notes for part in parts})
    notes = Notices([columns, *(each for each in merged if each != columns)])
    parts = joining.arrange(parts, notes)
    signs_differ = {1, -1} <= {clear_sign(part.table) for part in parts}
    logs, group_notes = [], {}
    for _, alike in groupby(parts, lambda p: p.name if signs_differ else p.table.columns):
        group = list(alike)
        label = ", ".join(part.name for part in group)
        table = joining.concatenate_tables([part.table for part in group])
        with errors_named(label):
            record, labels = _log(table, options)
        logs.append(Log(replace(record, name=label), labels))
        group_notes[label] = table.notes
    notes += _merged_notes(group_notes)
    pauses = {part.time[0]: part.pause for part in parts if part.pause}
    record = joining.concatenate_records([log.record for log in logs], notes)
    record = bridging.rest_in_pauses(record, pauses, notes)
    record = with_notes(record, name, (*notes, *gap_remarks(record)), data_rows)
    return Log(record, pd.concat([log.labels for log in logs]))
