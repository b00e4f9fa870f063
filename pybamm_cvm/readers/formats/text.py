"""Read delimited text, finding its encoding, its delimiter and its decimal mark."""

import codecs
import csv
import io
import re
from pathlib import Path

import pandas as pd

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notices
from pybamm_cvm.readers.header import Header, find_header, header_score
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.quantities import holds_data, is_number
from pybamm_cvm.readers.rules.parsing import decimal_mark
from pybamm_cvm.readers.table import MAX_ROWS, Table, check_rows
from pybamm_cvm.readers.vocabulary import CODE_PAGES

_SAMPLE_BYTES = 2**21
_HEADER_LINES = 2000
_DELIMITERS = ("\t", ",", ";", "|", " ")
# A spreadsheet that took a whole line for one cell saves it in quotes.
_QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")*+)"[,;\t]*$', re.MULTILINE)


def _encoding(start: bytes) -> str:
    """Detect the encoding from the first bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for name, high_bytes in (("utf-16-le", start[1:200:2]), ("utf-16-be", start[:200:2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        for page, words in CODE_PAGES.items():
            if any(word.encode(page) in start for word in words):
                return page
        return "latin-1"  # all that matters in any other code page is ASCII, µ and °
    return "utf-8-sig"


def _split(line: str, delimiter: str) -> list[str]:
    """Split a line into cells."""
    if delimiter != " ":
        return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    cells: list[str] = []
    for word in _split("\t".join(line.lstrip("#% ").split()), "\t"):
        if cells and word[:1] in ("(", "[") and cells[-1][:1] not in ("(", "["):
            cells[-1] += " " + word  # a unit belongs to the name before it
        else:
            cells.append(word)
    return cells


def _unquoted(text: str) -> str:
    return _QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), text)


def _delimiter_of_numbers(lines: list[str]) -> str:
    """Return the delimiter that leaves the most characters in cells that are numbers."""

    def digits(delimiter: str) -> int:
        some = (line for line in lines[-200:] if delimiter != " " or "\t" not in line.strip())
        rows = filter(holds_data, (_split(line, delimiter) for line in some))
        return sum(len(cell.strip()) for row in rows for cell in row if is_number(cell))

    return max(_DELIMITERS, key=digits)


def _without_sentences(rows: list[list[str]]) -> list[list[str]]:
    """Blank the rows of words that, split at spaces, do not line up with the numbers."""
    width = next((len(row) for row in reversed(rows[:-1]) if holds_data(row)), 0)
    return [row if len(row) == width or all(map(is_number, row)) else [] for row in rows]


def _with_spaced_header(rows: list[list[str]]) -> list[list[str]]:
    """Split a row of one cell at its spaces, where that names each column. ZPlot writes one."""
    width = next((len(row) for row in reversed(rows[:-1]) if holds_data(row)), 0)
    spaced = (_split(row[0], " ") if len(row) == 1 else row for row in rows)
    return [new if len(new) == width > 3 else old for old, new in zip(rows, spaced, strict=True)]


def _delimiter(lines: list[str], options: Options) -> str:
    """Return the delimiter that makes the best header of any line."""
    if options.quantities:
        return _delimiter_of_numbers(lines)
    best, choice = 0, ","
    for line in lines:
        for delimiter in _DELIMITERS:
            if delimiter in line:
                score = header_score(_split(line, delimiter), options)
                # Any sentence splits at its spaces, so such a header must name all three.
                if score > best and (delimiter != " " or score == 3):
                    best, choice = score, delimiter
                elif score == 2 > best and options.is_profile:  # or both, if nothing else does
                    best, choice = 1, delimiter
        if best == 3:
            break
    return choice


def _check_width(rows: list[list[str]], header: Header, delimiter: str) -> None:
    """Refuse rows with more cells than the header has names, as the columns would be shifted."""
    widths = [len(row) for row in rows if any(row[len(header.names) :])]
    if delimiter == " ":
        widths = [len(row) for row in rows if row and len(row) != len(header.names)]
    if len(widths) > len(rows) / 4:
        raise InputError(
            f"The header has {len(header.names)} names but the rows have {widths[0]} "
            "cells, so the columns cannot be told apart. Save the file with one name for "
            "each column, and a delimiter that is not in any value."
        )


def _ends_mid_row(path: Path, encoding: str, delimiter: str) -> bool:
    """Tell whether the last line is cut short."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**14))
        tail = file.read()
    if encoding.startswith(("utf-16", "utf-32")):
        tail = tail.replace(b"\0", b"")
    lines = _unquoted(tail.decode("latin-1").replace("\r", "\n")).split("\n")
    last, before = lines[-1], [line for line in lines[:-1] if line]
    return bool(last.strip(" \x1a") and before) and (
        len(_split(last, delimiter)) < len(_split(before[-1], delimiter))
    )


def _check_line_count(path: Path) -> None:
    """Refuse a file with too many lines before parsing it."""
    if path.stat().st_size < 6 * MAX_ROWS:  # too small to hold that many
        return
    rows = 0
    with path.open("rb") as file:
        while rows <= MAX_ROWS + _HEADER_LINES and (block := file.read(2**24)):
            rows += block.count(b"\n") or block.count(b"\r")
    check_rows(rows - _HEADER_LINES)


def read_text(path: Path, options: Options) -> Table:
    """Read a CSV, TSV or other delimited text file."""
    with path.open("rb") as file:
        start = file.read(_SAMPLE_BYTES)
    encoding = _encoding(start)
    text = start.decode(encoding, errors="replace")
    if text.count("\0") > len(text) / 100:
        raise InputError(
            "The file is damaged, or has an unknown binary format. Export it from the "
            "cycler's software as CSV, text or xlsx."
        )
    _check_line_count(path)
    lines = io.StringIO(text, newline=None).read().split("\n")[:_HEADER_LINES]
    if is_quoted := 2 * sum(bool(_QUOTED_LINE.match(n)) for n in lines) > sum(map(bool, lines)):
        lines = [_unquoted(line) for line in lines]
    delimiter = _delimiter(lines, options)
    rows = [_split(line, delimiter) for line in lines]
    if options.quantities:
        rows = _without_sentences(rows) if delimiter == " " else _with_spaced_header(rows)
    header = find_header(rows, options)
    sample = rows[header.first_row :]
    _check_width(sample, header, delimiter)

    # The date only checks the time, which is not worth the memory in a huge file.
    columns = dict(header.columns)
    if "date" in columns and columns["time"].unit and path.stat().st_size > 2**28:
        columns.pop("date", None)
    positions = {role: column.position for role, column in columns.items()}
    # Nested exports indent their data, and put summaries in the unnamed columns.
    indent = next(position for position, name in enumerate(header.names) if name)
    indented = sum(not any(row[:indent]) for row in sample) > len(sample) / 2
    margin = list(range(indent)) if indented else []
    decimal = options.decimal or decimal_mark(
        row[positions[role]]
        for role in (positions if options.quantities else ("time", "current", "voltage"))
        for row in sample
        if role in positions and positions[role] < len(row)
    )
    with path.open(encoding=encoding, errors="replace") as stream:
        for _ in range(header.first_row):
            stream.readline()
        # A first row of known width lets pandas take short and long rows alike.
        first_row = delimiter.join(map(str, range(len(header.names)))) + "\n"
        cells = pd.read_csv(
            _PrefixedStream(first_row, stream, is_quoted),
            sep=r"\s+" if delimiter == " " else delimiter,
            usecols=sorted({*positions.values(), *margin}),
            index_col=False,
            decimal=decimal or ".",
            skipinitialspace=True,
            skip_blank_lines=False,
            dtype={str(positions["state"]): "category"} if "state" in positions else None,
        )
    cells.index += header.first_row + 1
    notes = Notices()
    if _ends_mid_row(path, encoding, delimiter):
        cells = cells.iloc[:-1]
        notes.note("last-line-cut", "Left out the last line, which is cut short.")
    if margin:
        summaries = cells[list(map(str, margin))].notna().any(axis=1)
        cells = cells[~summaries]
        if summaries.any():
            notes.note(
                "summary-rows-left-out",
                "Left out {rows} cycle and step summary rows.",
                rows=int(summaries.sum()),
            )
    by_role = {role: cells[str(position)] for role, position in positions.items()}
    return Table(columns, pd.DataFrame(by_role, copy=False), decimal, notes)


class _PrefixedStream(io.TextIOBase):
    """A text stream with one line put before it, and without the quotes around whole lines."""

    def __init__(self, line: str, stream: io.TextIOBase, is_quoted: bool) -> None:
        self._line, self._stream, self._is_quoted = line, stream, is_quoted

    def read(self, size: int | None = -1) -> str:
        line, self._line = self._line, ""
        text = self._stream.read(size)
        return line + (_unquoted(text + self._stream.readline()) if self._is_quoted else text)
