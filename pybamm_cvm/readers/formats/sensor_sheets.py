"""Join the temperatures that a workbook keeps on sheets of their own."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm.readers.columns import key_columns, sensor_columns
from pybamm_cvm.readers.header import Header, Row
from pybamm_cvm.readers.names import text
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.values import clock_seconds, optional_numbers
from pybamm_cvm.readers.table import Column, Table, listed
from pybamm_cvm.readers.vocabulary import SUMMARY_SHEET, UNITS


class SensorSheet(NamedTuple):
    names: list[str]  # several, if the readings spill over
    header: Header


def sensor_sheets(tops: dict[str, list[Row]], options: Options) -> list[SensorSheet]:
    """Find the sheets that log temperatures, given the first rows of each."""
    found: list[SensorSheet] = []
    for name, top in tops.items():
        headers = []
        for line, row in enumerate([] if re.search(SUMMARY_SHEET, name.casefold()) else top[:10]):
            names = [text(cell) if isinstance(cell, str) else "" for cell in row]
            below = [list(map(text, row)) for row in top[line + 1 : line + 6]]
            units = [
                cell if not re.search(r"\d", cell) else "" for row in below[:1] for cell in row
            ]
            sensors = {
                role: column
                for role, column in sensor_columns(names, options, units).items()
                if sum(bool(re.match(r"-?\d", "".join(r[column.place :][:1]))) for r in below) > 1
            }
            if sensors:
                headers.append(Header(names, key_columns(names) | sensors, line + 1))
        if not headers:
            continue
        header = max(headers[::-1], key=lambda header: len(header.columns))
        stem = re.sub(r"_\d+$", "", name)
        if found and found[-1].header == header and found[-1].names[0].startswith(stem):
            found[-1].names.append(name)
        else:
            found.append(SensorSheet([name], header))
    return found


def _key_values(cells: pd.Series, column: Column, decimal: str | None) -> Array:
    if (seconds := clock_seconds(cells)) is not None:
        return seconds
    size = UNITS["time"].get(column.unit or "s", 1)
    return np.round(optional_numbers(cells, decimal, None) * size, 6)


def join_sensors(table: Table, keys: dict[str, Column], sensors: Table, sheet: str) -> None:
    """Add the sensors of another sheet to ``table``, by record number, test time or date."""
    own = [column.name for column in table.columns.values()]
    new = {
        role: column
        for role, column in sensors.columns.items()
        if role not in ("index", "time", "date")
        and (column.kind != "statistic" or not role.startswith("sensor"))
        and (column.name not in own or not role.startswith("sensor"))
    }
    if not new:
        return
    for key in ("index", "time", "date"):
        if key not in keys or key not in sensors.columns:
            continue
        here = _key_values(table.cells[key], keys[key], table.decimal)
        there = _key_values(sensors.cells[key], sensors.columns[key], table.decimal)
        known = np.flatnonzero(np.isfinite(there))
        if known.size < 2 or any((np.diff(v[np.isfinite(v)]) < 0).any() for v in (here, there)):
            continue  # a number or a time that starts again at each step matches many rows
        if key == "index" and not np.nanmax(here) >= there[known[-1]] > 0.95 * np.nanmax(here):
            continue  # the sheet numbers its own rows
        if ((here >= there[known[0]]) & (here <= there[known[-1]])).mean() < 0.5:
            continue
        for role, column in new.items():
            cells = sensors.cells[role].iloc[known]
            readings = optional_numbers(cells, table.decimal, r"(?:[°o]|deg)?\s*[CKF]")
            joined = np.interp(here, there[known], readings, np.nan, np.nan)
            role = f"{role} on {sheet}" if role.startswith("sensor") else role
            table.columns[role], table.cells[role] = column, joined
        table.notes.append(f"Joined the sheet {sheet!r} by {sensors.columns[key].name!r}.")
        return
    table.notes.append(
        f"Left out {listed(column.name for column in new.values())} on the sheet {sheet!r}, as no "
        "record number, test time or date matches its rows to the samples."
    )
