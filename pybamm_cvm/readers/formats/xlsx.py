"""Excel workbooks: the sheet that holds the data, and cells that are times."""

import datetime
import itertools
import re
import zipfile
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.header import Header, find_header, header_score
from pybamm_cvm.readers.limits import MOST_BYTES
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table

_HEADER_WITHIN = 200


def _plain(cell: Any) -> Any:
    """Times as the text that other exports write."""
    if isinstance(cell, datetime.datetime):
        if cell.year > 1900:
            return cell.isoformat()
        cell -= datetime.datetime(1899, 12, 31)  # a clock that has passed 24 hours
    if isinstance(cell, datetime.timedelta):
        return f"0:0:{cell.total_seconds():.6f}"
    return cell.isoformat() if isinstance(cell, datetime.time) else cell


def _cells(sheet: Any, header: Header) -> pd.DataFrame:
    places = [column.place for column in header.columns.values()]
    rows = sheet.iter_rows(min_row=header.first_row + 1, max_col=max(places) + 1, values_only=True)
    cells = pd.DataFrame(
        ([_plain(row[place]) for place in places] for row in rows), columns=list(header.columns)
    )
    cells.index += header.first_row + 1
    return cells


def _data_sheets(book: Any, options: Options) -> dict[str, Header]:
    """The sheets whose header names the most of time, current and voltage."""
    if options.sheet is not None and options.sheet not in book.sheetnames:
        raise InputError(f"It has no sheet {options.sheet!r}, only {book.sheetnames}.")
    tops, scores = {}, {}
    for sheet in book.worksheets:
        if options.sheet in (None, sheet.title):
            sheet.reset_dimensions()  # some cyclers write a wrong size
            rows = sheet.iter_rows(values_only=True)
            top = tops[sheet.title] = list(itertools.islice(rows, _HEADER_WITHIN))
            scores[sheet.title] = max((header_score(r, options) for r in top), default=0)
    best = [name for name in tops if scores[name] == max(scores.values())]
    return {name: find_header(tops[name], options) for name in best}


def read_workbook(path: Path, options: Options) -> Table:
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("It is an archive, not xlsx. Unpack it, or export as CSV.")
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise InputError(f"It unpacks to over {MOST_BYTES >> 30} GB. Split it.")
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        headers = _data_sheets(book, options)
        sheets = {name: _cells(book[name], header) for name, header in headers.items()}
    main = max(sheets, key=lambda name: len(sheets[name]))
    # A long test spills over into sheets such as Channel_1_1 and Channel_1_2.
    stem = re.sub(r"_\d+$", "", main)
    parts = [
        name
        for name in sheets
        if re.sub(r"_\d+$", "", name) == stem and headers[name].names == headers[main].names
    ]
    others = [name for name in sheets if name not in parts]
    if any(len(sheets[name]) > len(sheets[main]) / 5 for name in others):
        raise InputError(
            f"The sheets {list(sheets)} all hold data. Choose one with {option('sheet')}."
        )
    notes = []
    if len(book.sheetnames) > 1:
        notes.append(f"Read only the sheet {' and then '.join(map(repr, parts))}.")
    cells = pd.concat([sheets[name] for name in parts], ignore_index=len(parts) > 1)
    return Table(headers[main].columns, cells, options.decimal, notes)
