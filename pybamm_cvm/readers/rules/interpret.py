"""The order in which the rules run."""

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.columns import ESSENTIAL
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import clock, units
from pybamm_cvm.readers.rules.direction import discharge_positive
from pybamm_cvm.readers.rules.rows import advancing, readable, separate_repeats
from pybamm_cvm.readers.rules.temperature import temperatures
from pybamm_cvm.readers.table import Table
from pybamm_cvm.records.gaps import gap_remarks
from pybamm_cvm.records.record import Record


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
    values["current"] = discharge_positive(
        values["current"], values.get("voltage"), states, table, options
    )
    time, kept = separate_repeats(values, table)
    return {role: v[kept] for role, v in values.items()} | {"time": time}, rows[kept], data_rows


def interpret(table: Table, name: str, options: Options) -> Record:
    roles = [role for role in ESSENTIAL if role in table.columns]
    if table.cells[roles].notna().any(axis=1).sum() < 2:
        raise InputError("It has fewer than two rows of data. Export it again.")
    chosen = ", ".join(f"{role} from {table.columns[role].name!r}" for role in roles)
    table.notes.insert(0, f"Read {chosen}.")
    values, rows, data_rows = _samples(table, options)
    values = units.mean_cell(values, table, options)
    cell, ambient = temperatures(table, rows, values["time"], options)
    columns = values["time"], values["current"], values.get("voltage"), options.hold
    table.notes += gap_remarks(Record(*columns))
    return Record(
        *columns,
        name=name,
        notes=tuple(table.notes),
        rows=data_rows,
        temperature=cell,
        ambient=ambient,
    )
