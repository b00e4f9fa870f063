"""What all workbooks share: finding the sheets that hold the data, and cells that are times."""

import datetime
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers import limits
from pybamm_cvm.readers.columns import key_columns, position
from pybamm_cvm.readers.formats.sensor_sheets import SensorSheet, join_sensors, sensor_sheets
from pybamm_cvm.readers.header import Header, Row, find_header, header_score
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import SUMMARY_SHEET

# Rows of a sheet, given the first (from 0) and how many columns are wanted, if not all.
Sheet = Callable[[int, int | None], Iterator[Row]]

_HEADER_WITHIN = 200
_LONGEST_TEST = datetime.timedelta(days=5000)  # no date of a test is so near an epoch


def time_text(since_epoch: datetime.timedelta, epoch: datetime.datetime) -> str:
    """A cell that is shown as a time or a date, as the text that other exports write."""
    if since_epoch < _LONGEST_TEST:
        return f"0:0:{since_epoch.total_seconds():.6f}"
    return (epoch + since_epoch).isoformat()


def _cells(sheet: Sheet, header: Header, plain: Callable[[Any], Any]) -> pd.DataFrame:
    places = [column.place for column in header.columns.values()]
    rows = itertools.islice(sheet(header.first_row, max(places) + 1), limits.MOST_ROWS + 1)
    cells = pd.DataFrame(
        ([plain(row[place]) for place in places] for row in rows), columns=list(header.columns)
    )
    cells.index += header.first_row + 1
    return cells


def _stem(sheet: str) -> str:
    """A long test spills over into sheets such as Channel_1_1 and Channel_1_2."""
    return re.sub(r"_\d+$", "", sheet)


def _without_sensors_on(elsewhere: list[SensorSheet], options: Options) -> Options:
    """Drop the choice of a sensor that is named on another sheet than the samples."""
    named = {
        f"{role}_column": None
        for sheet in elsewhere
        for role in ("temperature", "ambient")
        if role in sheet.header.columns
    }
    return replace(options, **named)  # type: ignore[arg-type]


def workbook_table(
    sheets: dict[str, Sheet], plain: Callable[[Any], Any], options: Options
) -> Table:
    """``plain`` turns a cell into a number, a text or None."""
    tops: dict[str, list[Row]] = {
        name: [list(map(plain, row)) for row in itertools.islice(sheet(0, None), _HEADER_WITHIN)]
        for name, sheet in sheets.items()
    }
    scores = {
        name: max((header_score(row, options) for row in top), default=0)
        for name, top in tops.items()
    }
    chosen = options.part(list(sheets), "sheet")
    best = [name for name in tops if scores[name] == max(scores.values())]
    others = {name: top for name, top in tops.items() if name not in (*best, chosen)}
    by_name = {
        f"{role}_column": None
        for role in ("temperature", "ambient")
        if position(options.column(role))
    }
    elsewhere = sensor_sheets(others, replace(options, **by_name))  # type: ignore[arg-type]
    own = _without_sensors_on(elsewhere, options)
    headers = {name: find_header(tops[name], own) for name in ([chosen] if chosen else best)}
    keys = {
        name: key_columns(header.names) if elsewhere else {} for name, header in headers.items()
    }
    found = {
        name: _cells(sheets[name], header._replace(columns=keys[name] | header.columns), plain)
        for name, header in headers.items()
    }
    main = max(found, key=lambda name: len(found[name]))
    parts = [
        n for n in found if _stem(n) == _stem(main) and headers[n].names == headers[main].names
    ]
    if any(len(found[name]) > len(found[main]) / 5 for name in found if name not in parts):
        raise InputError(
            f"The sheets {list(found)} all hold data. Choose one with {option('sheet')}."
        )
    notes = []
    if len(sheets) > 1:
        notes.append(f"Read the samples from the sheet {' and then '.join(map(repr, parts))}.")
    cells = pd.concat([found[name] for name in parts], ignore_index=len(parts) > 1)
    limits.check_rows(len(cells))
    table = Table(headers[main].columns, cells, options.decimal, notes)
    # With a sheet of samples for each cell, the numbers in the names tell whose a sensor is.
    has_rivals = chosen and any(n != main and not re.search(SUMMARY_SHEET, n.lower()) for n in best)
    for names, header in elsewhere:
        if has_rivals and re.findall(r"\d+", names[0]) != (re.findall(r"\d+", main) or None):
            notes.append(f"Left out the sheet {names[0]!r}, which may be another cell's.")
            continue
        readings = pd.concat([_cells(sheets[name], header, plain) for name in names])
        sensors = Table(header.columns, readings)
        join_sensors(table, keys[main] | headers[main].columns, sensors, names[0])
    for role in ("temperature", "ambient"):
        if options.column(role) and role not in table.columns:
            raise InputError(f"The column {options.column(role)!r} cannot be used. {notes[-1]}")
    return table
