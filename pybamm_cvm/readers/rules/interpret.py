"""The order in which the rules run."""

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.columns import ESSENTIAL
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import clock, units
from pybamm_cvm.readers.rules.bridge import bridged
from pybamm_cvm.readers.rules.counters import counted
from pybamm_cvm.readers.rules.direction import discharge_positive
from pybamm_cvm.readers.rules.rows import (
    advancing,
    check_not_overwritten,
    readable,
    separate_repeats,
)
from pybamm_cvm.readers.rules.temperature import temperatures
from pybamm_cvm.readers.table import Table, count
from pybamm_cvm.records.gaps import gap_remarks
from pybamm_cvm.records.record import Record, labelled


def _samples(table: Table, options: Options) -> tuple[dict[str, Array], npt.NDArray[np.intp], int]:
    """Time, current and voltage; the table's row for each sample; how many rows are data."""
    values = {"time": clock.seconds(table, options)}
    values["current"] = units.in_si("current", table, options)
    if "voltage" in table.columns:
        values["voltage"] = units.cell_voltage(table, options)
    whole, data_rows = readable(values, table)
    rows = np.flatnonzero(whole)
    rows = rows[advancing(values["time"][rows], table.cells.index.to_numpy()[rows], table)]
    values = {role: column[rows] for role, column in values.items()}
    if "voltage" in values and units.leads_swapped(values["voltage"], table):
        values["voltage"] = -values["voltage"]
    states = table.cells["state"].iloc[rows] if "state" in table.columns else None
    values["current"] = discharge_positive(values, states, table, options)
    time, kept = separate_repeats(values, table)
    return {role: v[kept] for role, v in values.items()} | {"time": time}, rows[kept], data_rows


def _measured(table: Table, rows: npt.NDArray[np.intp]) -> npt.NDArray[np.bool_] | None:
    """Rows that we made up stay so in a record that was saved and is read again."""
    if "measured" not in table.columns:
        return None
    words = table.cells["measured"].iloc[rows].astype("string").str.casefold()
    if not words.isin(["true", "false"]).all() or (flags := (words == "true").to_numpy(bool)).all():
        return None
    table.notes.append(f"No error counts the {count((~flags).sum())} marked as not measured.")
    return flags


def interpret(table: Table, name: str, options: Options) -> Record:
    roles = [role for role in ESSENTIAL if role in table.columns]
    if table.cells[roles].notna().any(axis=1).sum() < 2:
        raise InputError("It has fewer than two rows of data. Export it again.")
    check_not_overwritten(table)
    chosen = ", ".join(f"{role} from {table.columns[role].name!r}" for role in roles)
    table.notes.insert(0, f"Read {chosen}.")
    values, rows, data_rows = _samples(table, options)
    values = units.mean_cell(values, table, options)
    cell, ambient = temperatures(table, rows, values["time"], options)
    record = Record(
        values["time"],
        values["current"],
        values.get("voltage"),
        options.hold,
        temperature=cell,
        ambient=ambient,
        measured=_measured(table, rows),
    )
    if counter := counted(record, table, rows, options.parallel):
        record = bridged(record, counter, table.notes)
    return labelled(record, name, (*table.notes, *gap_remarks(record)), data_rows)
