"""Find the header among a file's first rows, with any units that stand apart from it."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.columns import (
    MAIN_ROLES,
    assign_roles,
    is_unit_column,
    main_roles,
    parse_position,
)
from pybamm_cvm.readers.names import clean_text, words
from pybamm_cvm.readers.options import Options, by_position
from pybamm_cvm.readers.quantities import holds_units, named_quantities, names_and_units
from pybamm_cvm.readers.table import Column
from pybamm_cvm.readers.vocabulary import UNITS

Row = Sequence[Any]

_VALUE = re.compile(r"[+−-]?[.,]?\d[\d\s.,:/'TZeEdAPM+-]*")  # a number, a clock or a date


class Header(NamedTuple):
    """The names of a file's columns, their roles, and where the data begins."""

    names: list[str]
    columns: dict[str, Column]  # by role
    first_row: int  # of the data, counted from 0


def _cell(row: Row, position: int) -> str:
    return clean_text(row[position]) if position < len(row) else ""


def unit_row(names: list[str], row: Row, options: Options) -> list[str] | None:
    """Return the cells of ``row`` if they are the units of the columns, or else None."""
    if options.quantities:
        return [clean_text(cell) for cell in row] if holds_units(row) else None
    columns = assign_roles(names, options)
    units = {role: _cell(row, columns[role].position) for role in MAIN_ROLES if role in columns}
    stated = {role: "".join(words(cell)) for role, cell in units.items() if cell != "NA"}
    if any(_VALUE.match(cell) for cell in units.values()):
        return None
    is_known = any(unit in UNITS[role] and "/" not in units[role] for role, unit in stated.items())
    in_brackets = any(unit and units[role][0] in "[(" for role, unit in stated.items())
    return [clean_text(cell) for cell in row] if is_known or in_brackets else None


def _given_positions(options: Options) -> list[int]:
    """Return the column positions that the user gave, if time and current are among them."""
    positions = [parse_position(options.column(role)) for role in MAIN_ROLES]
    return (
        []
        if None in positions[:2]
        else [position for position in positions if position is not None]
    )


def header_score(row: Row, options: Options) -> int:
    """Count how many of time, current and voltage a row names, or holds at given positions."""
    if options.quantities:
        return len(named_quantities(row, options.quantities))
    if positions := _given_positions(options):
        return 3 * all(_VALUE.fullmatch(_cell(row, position)) for position in positions)
    names = [
        clean_text(cell)
        if isinstance(cell, str) and re.search(r"[^\d\s.,:+eE-]|^\s*E", cell)
        else ""
        for cell in row
    ]
    return len(main_roles(names, options)) if any(names) else 0


def _header_line(rows: Sequence[Row], options: Options) -> int:
    """Return the number of the first row with the highest score."""
    scores = [0]
    for row in rows:
        scores.append(header_score(row, options))
        if scores[-1] == 3:
            break
    if max(scores):
        return scores.index(max(scores)) - 1
    if positions := _given_positions(options):
        numbers = ", ".join(str(position + 1) for position in positions)
        raise InputError(f"No row has numbers in columns {numbers}. Count the columns from 1.")
    raise InputError(
        "No row names a time, current or voltage column. If the file has no header, give the "
        f"columns by position, as in {by_position()}. If the "
        f"columns have other names, give those with {option('time_column')} and the like."
    )


def _header_by_position(rows: Sequence[Row], first: int, options: Options) -> Header:
    """Make the header for columns given by position. Names or units above them still count."""
    positions, width = _given_positions(options), max(map(len, rows[first : first + 20]))
    above = [row for row in rows[:first] if any(map(clean_text, row))][-2:]
    above = [row for row in above if all(_cell(row, position) for position in positions[1:])]
    units = []
    if above and "".join(words(_cell(above[-1], positions[1]))) in UNITS["current"]:
        units = [clean_text(cell) for cell in above.pop()]
    names = [(_cell(above[-1], n) if above else "") or f"column {n + 1}" for n in range(width)]
    return Header(names, assign_roles(names, options, units), first)


def find_header(rows: Sequence[Row], options: Options) -> Header:
    """Find the first row that names the most of time, current and voltage, and its units."""
    if options.quantities:
        names, labels, first = names_and_units(rows, options.quantities)
        return Header(names, assign_roles(names, options, labels), first)
    line = _header_line(rows, options)
    if _given_positions(options):
        return _header_by_position(rows, line, options)
    below = next((n for n in range(line + 1, len(rows)) if any(map(clean_text, rows[n]))), None)
    names = [clean_text(cell) for cell in rows[line]]
    if below is not None and (units := unit_row(names, rows[below], options)):
        return Header(names, assign_roles(names, options, units), below + 1)
    units = [""] * len(names)
    for n, name in enumerate(names):  # Maccor gives an auxiliary channel's unit in the next column
        if below and name.casefold().startswith("aux") and is_unit_column(names, n + 1):
            units[n] = _cell(rows[below], n + 1)
    for row in rows[:line]:
        if _cell(row, 0) == "Y_Unit_Label":  # LabVIEW's units stand above the names
            units = unit_row(names, ["", *row[1:]], options) or units
    return Header(names, assign_roles(names, options, units), line + 1)
