"""Join the temperatures that a workbook keeps on sheets of their own."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.readers.columns import key_columns, parse_position, sensor_columns
from pybamm_cvm.readers.header import Header
from pybamm_cvm.readers.names import clean_text
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import parsing
from pybamm_cvm.readers.table import Table, quote_all
from pybamm_cvm.readers.vocabulary import SUMMARY_SHEET, UNITS

_KEYS = ("index", "time", "date")


def sheet_stem(name: str) -> str:
    """Return the name that sheets such as Channel_1_1 and Channel_1_2 share when a test spills."""
    return re.sub(r"_\d+$", "", name)


def _sensor_header(top: list[list[Any]], options: Options) -> Header | None:
    """Find the row that names temperatures above numbers, with the most columns of use."""
    best = None
    for line, row in enumerate(top[:10]):
        names = [clean_text(cell) if isinstance(cell, str) else "" for cell in row]
        below = [list(map(clean_text, row)) for row in top[line + 1 : line + 6]]
        units = ["" if re.search(r"\d", cell) else cell for row in below[:1] for cell in row]
        numeric = [n for row in below for n, cell in enumerate(row) if re.match(r"-?\d", cell)]
        sensors = sensor_columns(names, options, units)
        sensors = {role: c for role, c in sensors.items() if numeric.count(c.position) > 1}
        if sensors and len(columns := key_columns(names) | sensors) >= len(
            best.columns if best else ()
        ):
            best = Header(names, columns, line + 1)
    return best


def find_sensor_sheets(
    tops: dict[str, list[list[Any]]], options: Options
) -> tuple[list[tuple[list[str], Header]], Options]:
    """Find the sheets that log temperatures, given the first rows of each sheet.

    Returns each header with its sheets' names, and the options that are left for the samples.
    """

    def without(roles: Iterable[str]) -> Options:
        return replace(options, **{f"{role}_column": None for role in roles})  # type: ignore[arg-type]

    roles = {"temperature", "ambient"}
    by_name = without(role for role in roles if parse_position(options.column(role)) is not None)
    found: list[tuple[list[str], Header]] = []
    for name, top in tops.items():
        if re.search(SUMMARY_SHEET, name.lower()) or not (header := _sensor_header(top, by_name)):
            continue
        if found and found[-1][1] == header and sheet_stem(found[-1][0][0]) == sheet_stem(name):
            found[-1][0].append(name)
        else:
            found.append(([name], header))
    return found, without(roles & {role for _, header in found for role in header.columns})


def _key_values(table: Table, key: str) -> Array:
    """Return a sheet's record numbers, or its times or dates in seconds."""
    if (seconds := parsing.clock_seconds(table.cells[key])) is not None:
        return seconds
    size = UNITS["time"].get(table.columns[key].unit or "s", 1)
    return np.round(parsing.optional_numbers(table.cells[key], table.decimal) * size, 6)


def join_sensors(table: Table, sensors: Table, sheet: str) -> None:
    """Add the sensors of another sheet to ``table``, by record number, test time or date."""
    own = [column.name for column in table.columns.values()]
    new = {
        role: column
        for role, column in sensors.columns.items()
        if role in ("temperature", "ambient")
        or (role not in _KEYS and column.kind != "statistic" and column.name not in own)
    }
    for key in (key for key in _KEYS if new and key in table.columns and key in sensors.columns):
        here, there = _key_values(table, key), _key_values(sensors, key)
        known = np.flatnonzero(np.isfinite(there))
        if known.size < 2 or any((np.diff(v[np.isfinite(v)]) < 0).any() for v in (here, there)):
            continue  # a number or a time that starts again at each step matches many rows
        if key == "index" and not np.nanmax(here) >= there[known[-1]] > 0.95 * np.nanmax(here):
            continue  # the sheet numbers its own rows
        if ((here >= there[known[0]]) & (here <= there[known[-1]])).mean() < 0.5:
            continue
        for role, column in new.items():
            readings = parsing.degrees(sensors.cells[role].iloc[known], table.decimal)
            role = f"{role} on {sheet}" if role.startswith("sensor") else role
            table.columns[role] = column
            table.cells[role] = np.interp(here, there[known], readings, np.nan, np.nan)
        table.notes.note(
            "sensor-sheet-joined",
            "Joined the sheet {sheet!r} by {column!r}.",
            sheet=sheet,
            column=sensors.columns[key].name,
        )
        return
    if new:
        table.notes.note(
            "sensor-sheet-unmatched",
            "Left out {columns} on the sheet {sheet!r}, as no record number, test time or "
            "date matches that sheet's rows to the samples.",
            columns=quote_all(column.name for column in new.values()),
            sheet=sheet,
        )
