"""Excel's old .xls, through xlrd."""

import datetime
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.formats.sheets import time_text, workbook_table
from pybamm_cvm.readers.header import Row
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, damaged

_EPOCHS = datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)
_LONGEST_RECORD = 8224


def _rows(sheet: Any, first: int, width: int | None) -> Iterator[Row]:
    return (sheet.row_slice(row, 0, width) for row in range(first, sheet.nrows))


def _check_records(content: bytes) -> None:
    """The library passes over records that it does not know, and so over lost rows."""
    from xlrd.compdoc import CompDoc

    stream, place = CompDoc(content).get_named_stream("Workbook") or b"", 0
    end = len(stream.rstrip(b"\0"))
    while place < end and place + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, place)
        if not 0 < kind < 0x1100 or length > _LONGEST_RECORD:
            raise damaged("some of its records are overwritten")
        place += 4 + length


def read_xls(path: Path, options: Options) -> Table:
    import xlrd

    def plain(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            elapsed = datetime.timedelta(milliseconds=round(86_400_000 * cell.value))
            return time_text(elapsed, _EPOCHS[book.datemode])
        return cell.value if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_TEXT) else None

    if path.stat().st_size % 512:
        raise damaged("it ends within a sector")
    try:
        book = xlrd.open_workbook(str(path))
    except xlrd.XLRDError as error:
        if "encrypted" in str(error) or "find workbook" in str(error):
            raise InputError(
                "It is a locked or damaged Excel file, or another Office file. Save it as xlsx or "
                "CSV, without a password."
            ) from None
        raise
    _check_records(path.read_bytes())
    return workbook_table({s.name: partial(_rows, s) for s in book.sheets()}, plain, options)
