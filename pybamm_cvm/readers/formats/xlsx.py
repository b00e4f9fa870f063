"""Excel's xlsx, through openpyxl."""

import datetime
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pybamm_cvm.readers.formats.sheets import time_text, workbook_table
from pybamm_cvm.readers.header import Row
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table

# Counted from 1900, days 59 and 60 would both come back as 28 February.
_EVEN_EPOCH = datetime.datetime(1904, 1, 1)


def _rows(sheet: Any, first: int, width: int | None) -> Iterator[Row]:
    sheet.reset_dimensions()  # some cyclers write a wrong size
    return sheet.iter_rows(min_row=first + 1, max_col=width, values_only=True)


def read_xlsx(path: Path, options: Options) -> Table:
    import openpyxl

    def plain(cell: Any) -> Any:
        if isinstance(cell, datetime.datetime):
            cell -= _EVEN_EPOCH
        if isinstance(cell, datetime.timedelta):
            return time_text(cell, epoch)
        return cell.isoformat() if isinstance(cell, datetime.time) else cell

    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        epoch, book.epoch = book.epoch, _EVEN_EPOCH
        return workbook_table({s.title: partial(_rows, s) for s in book.worksheets}, plain, options)
