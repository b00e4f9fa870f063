"""What all workbooks share: finding the sheets that hold the data, and cells that are times."""

import datetime
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers import limits
from pybamm_cvm.readers.header import Header, Row, find_header, header_score
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table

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


def _headers(
    sheets: dict[str, Sheet], plain: Callable[[Any], Any], options: Options
) -> dict[str, Header]:
    """Of the sheets that name the most of time, current and voltage."""
    chosen = options.part(list(sheets), "sheet")
    tops = {
        name: [list(map(plain, row)) for row in itertools.islice(sheet(0, None), _HEADER_WITHIN)]
        for name, sheet in sheets.items()
        if chosen in (None, name)
    }
    scores = {
        name: max((header_score(row, options) for row in top), default=0)
        for name, top in tops.items()
    }
    best = [name for name in tops if scores[name] == max(scores.values())]
    return {name: find_header(tops[name], options) for name in best}


def workbook_table(
    sheets: dict[str, Sheet], plain: Callable[[Any], Any], options: Options
) -> Table:
    """``plain`` turns a cell into a number, a text or None."""
    headers = _headers(sheets, plain, options)
    found = {name: _cells(sheets[name], header, plain) for name, header in headers.items()}
    main = max(found, key=lambda name: len(found[name]))
    # A long test spills over into sheets such as Channel_1_1 and Channel_1_2.
    stem = re.sub(r"_\d+$", "", main)
    parts = [
        name
        for name in found
        if re.sub(r"_\d+$", "", name) == stem and headers[name].names == headers[main].names
    ]
    if any(len(found[name]) > len(found[main]) / 5 for name in found if name not in parts):
        raise InputError(
            f"The sheets {list(found)} all hold data. Choose one with {option('sheet')}."
        )
    notes = []
    if len(sheets) > 1:
        notes.append(f"Read only the sheet {' and then '.join(map(repr, parts))}.")
    cells = pd.concat([found[name] for name in parts], ignore_index=len(parts) > 1)
    limits.check_rows(len(cells))
    return Table(headers[main].columns, cells, options.decimal, notes)
