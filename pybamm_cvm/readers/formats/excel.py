"""Read Excel workbooks: xlsx through openpyxl, and the older .xls through xlrd."""

import datetime
import itertools
import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.columns import key_columns
from pybamm_cvm.readers.formats.sensor_sheets import find_sensor_sheets, join_sensors, sheet_stem
from pybamm_cvm.readers.header import Header, Row, find_header, header_score
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.quantities import holds_data
from pybamm_cvm.readers.table import MAX_ROWS, Table, check_rows, damaged_error
from pybamm_cvm.readers.vocabulary import SUMMARY_SHEET

# Yields a sheet's rows, given the first row (from 0) and how many columns are wanted, if not all.
Sheet = Callable[[int, int | None], Iterator[Row]]
Converter = Callable[[Any], Any]  # turns a library's cell into a number, a text or None

_HEADER_ROWS = 200
_LONGEST_TEST = datetime.timedelta(days=5000)  # a later time cell is a date
_EPOCHS = datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)
_LONGEST_XLS_RECORD = 8224


def _time_text(since_epoch: datetime.timedelta, epoch: datetime.datetime) -> str:
    """Write a cell that is shown as a time or a date as a text export would."""
    if since_epoch < _LONGEST_TEST:
        return f"0:0:{since_epoch.total_seconds():.6f}"
    return (epoch + since_epoch).isoformat()


def _cells(sheet: Sheet, header: Header, convert: Converter) -> pd.DataFrame:
    """Read the header's columns from a sheet."""
    positions = [column.position for column in header.columns.values()]
    rows = itertools.islice(sheet(header.first_row, max(positions) + 1), MAX_ROWS + 1)
    values = ([convert(row[position]) for position in positions] for row in rows)
    cells = pd.DataFrame(values, columns=list(header.columns))
    cells.index += header.first_row + 1
    return cells


def _sample_sheets(found: dict[str, pd.DataFrame], headers: dict[str, Header]) -> list[str]:
    """Return the longest sheet and those that it spills into, if no other has much data."""
    main = max(found, key=lambda name: len(found[name]))
    alike = [name for name in found if headers[name].names == headers[main].names]
    parts = [name for name in alike if sheet_stem(name) == sheet_stem(main)]
    if any(len(found[name]) > len(found[main]) / 5 for name in found if name not in parts):
        raise InputError(
            f"The sheets {list(found)} all hold data. Choose one with {option('sheet')}."
        )
    return parts


def _workbook_table(sheets: dict[str, Sheet], convert: Converter, options: Options) -> Table:
    """Find the sheets with the samples, and join the temperatures of other sheets to them."""
    tops = {
        name: [list(map(convert, row)) for row in itertools.islice(sheet(0, None), _HEADER_ROWS)]
        for name, sheet in sheets.items()
    }
    scores = {n: max((header_score(row, options) for row in tops[n]), default=0) for n in tops}
    if options.quantities:  # a table needs no header, but an empty sheet is none
        scores = {n: scores[n] if any(map(holds_data, tops[n])) else -1 for n in tops}
    chosen = options.part(list(sheets), "sheet")
    best = [name for name in tops if scores[name] == max(scores.values())]
    others = {name: top for name, top in tops.items() if name not in (*best, chosen)}
    sensor_sheets, own_options = find_sensor_sheets({} if options.quantities else others, options)
    headers = {
        name: find_header(tops[name], own_options) for name in ([chosen] if chosen else best)
    }
    for header in headers.values() if sensor_sheets else ():
        header.columns.update(key_columns(header.names) | header.columns)
    found = {name: _cells(sheets[name], header, convert) for name, header in headers.items()}
    parts = _sample_sheets(found, headers)
    cells = pd.concat([found[name] for name in parts], ignore_index=len(parts) > 1)
    check_rows(len(cells))
    table = Table(headers[parts[0]].columns, cells, options.decimal)
    if len(sheets) > 1:
        table.notes.note(
            "sheets-read",
            "Read the samples from the sheet {sheets}.",
            sheets=" and then ".join(map(repr, parts)),
        )
    # If each cell has a sheet of samples, the numbers in the sheets' names pair them with sensors.
    rivals = chosen and any(n != chosen and not re.search(SUMMARY_SHEET, n.lower()) for n in best)
    first_sensor_note = len(table.notes)
    for names, header in sensor_sheets:
        if rivals and re.findall(r"\d+", names[0]) != (re.findall(r"\d+", parts[0]) or None):
            table.notes.note(
                "sensor-sheet-of-another-cell",
                "Left out the sheet {sheet!r}, which may be another cell's.",
                sheet=names[0],
            )
        else:
            readings = pd.concat([_cells(sheets[name], header, convert) for name in names])
            join_sensors(table, Table(header.columns, readings), names[0])
    for role in ("temperature", "ambient"):
        if (wanted := options.column(role)) and role not in table.columns:
            causes = " ".join(table.notes[first_sensor_note:])
            raise InputError(f"The column {wanted!r} cannot be used. {causes}")
    return table


def _xlsx_rows(sheet: Any, first: int, width: int | None) -> Iterator[Row]:
    sheet.reset_dimensions()  # some cyclers write a wrong size
    return sheet.iter_rows(min_row=first + 1, max_col=width, values_only=True)


def read_xlsx(path: Path, options: Options) -> Table:
    """Read an xlsx workbook."""
    import openpyxl

    def convert(cell: Any) -> Any:
        if isinstance(cell, datetime.datetime):
            cell -= _EPOCHS[1]
        if isinstance(cell, datetime.timedelta):
            return _time_text(cell, epoch)
        return cell.isoformat() if isinstance(cell, datetime.time) else cell

    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        # Counted from 1900, days 59 and 60 would both come back as 28 February.
        epoch, book.epoch = book.epoch, _EPOCHS[1]
        sheets: dict[str, Sheet] = {s.title: partial(_xlsx_rows, s) for s in book.worksheets}
        return _workbook_table(sheets, convert, options)


def _xls_rows(sheet: Any, first: int, width: int | None) -> Iterator[Row]:
    return (sheet.row_slice(row, 0, width) for row in range(first, sheet.nrows))


def _check_xls_records(content: bytes) -> None:
    """Refuse overwritten records, which xlrd would skip together with their rows."""
    from xlrd.compdoc import CompDoc

    stream, position = CompDoc(content).get_named_stream("Workbook") or b"", 0
    end = len(stream.rstrip(b"\0"))
    while position < end and position + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        if not 0 < kind < 0x1100 or length > _LONGEST_XLS_RECORD:
            raise damaged_error("some of its records are overwritten")
        position += 4 + length


def read_xls(path: Path, options: Options) -> Table:
    """Read an .xls workbook."""
    import xlrd

    def convert(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            elapsed = datetime.timedelta(milliseconds=round(86_400_000 * cell.value))
            return _time_text(elapsed, _EPOCHS[book.datemode])
        return cell.value if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_TEXT) else None

    if path.stat().st_size % 512:
        raise damaged_error("it ends within a sector")
    try:
        book = xlrd.open_workbook(str(path))
    except xlrd.XLRDError as error:
        if "encrypted" in str(error) or "find workbook" in str(error):
            raise InputError(
                "The file is a locked or damaged workbook, or another Office file. Save it as xlsx "
                "or CSV, without a password."
            ) from None
        raise
    _check_xls_records(path.read_bytes())
    return _workbook_table({s.name: partial(_xls_rows, s) for s in book.sheets()}, convert, options)
