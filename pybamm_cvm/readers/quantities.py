"""Find the header and the columns of a table that is no cycler's log, such as a curve."""

import re
from collections.abc import Mapping, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.names import clean_text
from pybamm_cvm.readers.table import Column
from pybamm_cvm.readers.vocabulary import ANY_UNIT

_NUMBER = re.compile(
    r"['=]?\"?[(+−-]?(\d([\d.,'’]*\d)?\.?|[.,]\d+)([eE][+−-]?\d+)?[)\"-]? ?(%|[mμu]?(V|Ah?))?"
)
_ROWS_TO_DATA = 4  # the units, or a nested export's summaries, may stand under the names


class Quantity(NamedTuple):
    """Something that a column may hold."""

    name: str
    pattern: str  # searched in a column's name, in any case
    units: Mapping[str, float] | None = None  # sizes by lower-case unit; None takes any as it is


def is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(clean_text(cell)))


def holds_data(row: Sequence[Any]) -> bool:
    return sum(map(is_number, row)) >= 2


def _quantity(name: str, quantities: Sequence[Quantity]) -> Quantity | None:
    return next((q for q in quantities if re.search(q.pattern, name, re.IGNORECASE)), None)


def named_quantities(names: Sequence[Any], quantities: Sequence[Quantity]) -> set[str]:
    """Return the quantities that a row names."""
    found = (_quantity(clean_text(name), quantities) for name in names if not is_number(name))
    return {quantity.name for quantity in found if quantity}


def _unit(name: str, quantity: Quantity | None) -> str | None:
    """Return the last of the quantity's units that a name states, or any other in brackets."""
    if quantity is None or quantity.units is None:
        return None
    name = name.replace("'(a)", "'")  # ZPlot's Z'(a) is not in ampere
    parts = re.findall(r"%|[^\W_]+", name.casefold())
    known = [part for part in parts[1:] or parts if part in quantity.units]
    other = re.findall(rf"(?i)[(\[]({ANY_UNIT})[)\]]", name)
    return (known or other or [None])[-1]


def quantity_columns(
    names: list[str], quantities: Sequence[Quantity], labels: Sequence[str]
) -> dict[str, Column]:
    """Return every column, in the order of the quantities. Its kind is the first that suits it."""
    columns = []
    for position, (name, label) in enumerate(zip_longest(names, labels[: len(names)])):
        unit = (label or "").strip("()[]")
        is_new = unit and not name.rstrip(")]").endswith((f"({unit}", f"[{unit}", f"/{unit}"))
        whole = f"{name} [{unit}]" if is_new else name
        quantity = _quantity(name, quantities) or _quantity(whole, quantities)
        columns.append(Column(position, whole, _unit(whole, quantity), quantity and quantity.name))
    order = [*(quantity.name for quantity in quantities), None]
    return {f"column {c.position}": c for c in sorted(columns, key=lambda c: order.index(c.kind))}


def holds_units(row: Sequence[Any]) -> bool:
    """Tell whether most of a row's cells are units."""
    cells = [cell for cell in map(clean_text, row) if cell]
    units = [cell for cell in cells if re.fullmatch(rf"(?i)[(\[].*[)\]]|[-#]|{ANY_UNIT}", cell)]
    return 2 * len(units) > len(cells)


def _header_line(rows: dict[int, list[str]], quantities: Sequence[Quantity]) -> int | None:
    """Return the row that names the most quantities above numbers, or None if no row names any."""
    lines, best, most, is_settled = list(rows), None, 0, True
    for at, (line, row) in enumerate(rows.items()):
        if holds_data(row):
            is_settled = True  # the same names further down only repeat the header
        elif sum(map(bool, row)) >= 2 and not holds_units(row):
            below = [rows[n] for n in lines[at + 1 : at + 1 + _ROWS_TO_DATA]]
            filled = {n for cells in below for n, cell in enumerate(cells) if is_number(cell)}
            score = len(named_quantities([row[n] for n in filled if n < len(row)], quantities))
            if score > most or (score == most and not is_settled):
                best, most, is_settled = line, score, False
    return best


def names_and_units(
    top: Sequence[Sequence[Any]], quantities: Sequence[Quantity]
) -> tuple[list[str], list[str], int]:
    """Return the columns' names, any units under them, and the first row of data, from 0."""
    rows = {n: cells for n, row in enumerate(top) if any(cells := list(map(clean_text, row)))}
    data = (line for line, row in rows.items() if holds_data(row))
    if not (first_rows := list(islice(data, 20))):
        raise InputError("No row holds two numbers. Give each quantity a column of its own.")
    first, units = first_rows[0], list[str]()
    if (line := _header_line(rows, quantities)) is not None:
        names, below = rows[line], next(n for n in rows if n > line)
        has_units = holds_units(rows[below]) and not holds_data(rows[below])
        units, first = (rows[below], below + 1) if has_units else ([], line + 1)
    else:
        names = [""] * max(len(rows[n]) for n in first_rows)
        while any(map(is_number, rows.get(first - 1, []))):  # a first row with a faulty cell
            first -= 1
        above = next((rows[n] for n in reversed(rows) if n < first), [])
        if sum(map(bool, above)) >= sum(map(is_number, rows[first_rows[0]])):
            names[: len(above)] = above
    return [name.lstrip("#% ") or f"column {n + 1}" for n, name in enumerate(names)], units, first
