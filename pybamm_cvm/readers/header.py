"""Find the header among a file's first rows, with the units that stand apart from it."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.columns import ESSENTIAL, choose, essential_roles, is_unit_column, position
from pybamm_cvm.readers.names import text, words
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Column
from pybamm_cvm.readers.vocabulary import UNITS

Row = Sequence[Any]

_VALUE = re.compile(r"[+−-]?[.,]?\d[\d\s.,:/'TZeEdAPM+-]*")  # a number, a clock or a date


class Header(NamedTuple):
    names: list[str]
    columns: dict[str, Column]  # by role
    first_row: int  # of the data, counted from 0


def _cell(row: Row, place: int) -> str:
    return text(row[place]) if place < len(row) else ""


def unit_row(names: list[str], row: Row, options: Options) -> list[str] | None:
    """Return the cells of ``row`` if they are the units of the columns, or else None."""
    columns = choose(names, options)
    units = {role: _cell(row, columns[role].place) for role in ESSENTIAL if role in columns}
    stated = {role: "".join(words(cell)) for role, cell in units.items() if cell != "NA"}
    if any(_VALUE.match(cell) for cell in units.values()):
        return None
    is_known = any(unit in UNITS[role] and "/" not in units[role] for role, unit in stated.items())
    in_brackets = any(unit and units[role][0] in "[(" for role, unit in stated.items())
    return [text(cell) for cell in row] if is_known or in_brackets else None


def _unit_columns(names: list[str], row: Row) -> list[str]:
    """Return the units of auxiliary channels, which Maccor gives in the next column."""
    return [
        _cell(row, n + 1)
        if name.casefold().startswith("aux") and is_unit_column(names, n + 1)
        else ""
        for n, name in enumerate(names)
    ]


def _positions(options: Options) -> list[int]:
    """The places that the user gave, if they need no header to complete them."""
    places = [position(options.column(role)) for role in ESSENTIAL]
    return [] if None in places[:2] else [place for place in places if place is not None]


def _holds_values(row: Row, places: list[int]) -> bool:
    return all(_VALUE.fullmatch(_cell(row, place)) for place in places)


def header_score(row: Row, options: Options) -> int:
    """How many of time, current and voltage ``row`` names, or holds at the given positions."""
    if places := _positions(options):
        return 3 * _holds_values(row, places)
    names = [
        text(cell) if isinstance(cell, str) and re.search(r"[^\d\s.,:+eE-]|^\s*E", cell) else ""
        for cell in row
    ]
    return len(essential_roles(names, options)) if any(names) else 0


def _best_line(rows: list[Row], options: Options) -> int:
    best, line = 0, 0
    for number, row in enumerate(rows):
        if (score := header_score(row, options)) > best:
            best, line = score, number
        if best == 3:
            break
    if best:
        return line
    if places := _positions(options):
        raise InputError(
            f"No row has numbers in columns {', '.join(str(place + 1) for place in places)}. "
            "Count the columns from 1."
        )
    raise InputError(
        "No row names a time, current or voltage column. If it has no header, give the columns "
        "by position, as in --time-column 1 --current-column 2 --voltage-column 3; if they have "
        f"other names, give those, with {option('time_column')} and the like."
    )


def _above_values(rows: list[Row], first: int, options: Options) -> Header:
    """The columns are given by position, but names or units above them still count."""
    places, width = _positions(options), max(map(len, rows[first : first + 20]))
    above = [row for row in rows[:first] if any(map(text, row))][-2:]
    above = [row for row in above if all(_cell(row, place) for place in places[1:])]
    units = []
    if above and "".join(words(_cell(above[-1], places[1]))) in UNITS["current"]:
        units = [text(cell) for cell in above.pop()]
    names = [(_cell(above[-1], n) if above else "") or f"column {n + 1}" for n in range(width)]
    return Header(names, choose(names, options, units), first)


def find_header(rows: Iterable[Row], options: Options) -> Header:
    """The first row that names the most of time, current and voltage."""
    rows = list(rows)
    line = _best_line(rows, options)
    if _positions(options):
        return _above_values(rows, line, options)
    below = next((n for n in range(line + 1, len(rows)) if any(map(text, rows[n]))), None)
    names = [text(cell) for cell in rows[line]]
    if below is not None and (units := unit_row(names, rows[below], options)):
        return Header(names, choose(names, options, units), below + 1)
    units = _unit_columns(names, [] if below is None else rows[below])
    for row in rows[:line]:
        if _cell(row, 0) == "Y_Unit_Label":  # LabVIEW's units stand above the names
            units = unit_row(names, ["", *row[1:]], options) or units
    return Header(names, choose(names, options, units), line + 1)
