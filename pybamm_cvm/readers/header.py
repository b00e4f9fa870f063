"""Find the header among a file's first rows, and the columns that matter in it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.vocabulary import NAMES, UNITS

Row = Sequence[Any]


class Column(NamedTuple):
    place: int
    name: str
    unit: str | None


class Header(NamedTuple):
    names: list[str]
    columns: dict[str, Column]  # by role
    first_row: int  # of the data, counted from 0


@dataclass
class Table:
    """The cells of the columns that matter, by role, indexed by their row in the file."""

    columns: dict[str, Column]
    cells: Any  # a pandas DataFrame
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)


def count(rows: Any) -> str:
    return "1 row" if rows == 1 else f"{rows:,} rows"


def _text(cell: Any) -> str:
    return "" if cell is None else unicodedata.normalize("NFKC", str(cell)).strip()


def _words(name: str) -> list[str]:
    # A clock pattern is no unit. "?" and foreign letters stay: they may be a lost µ.
    name = re.sub(r"[(\[][^)\]]*:[^)\]]*[)\]]", "", name.casefold())
    name = re.sub(r"([(\[]\w) (\w[)\]])", r"\1\2", name.replace("ss.xxx", "s"))  # (m A)
    return re.findall(r"[^\s()\[\]{}<>/_.,:;~#%\"'\u200b\ufeff-]+", name)


def _split_unit(role: str, name: str) -> tuple[str, str | None]:
    words = _words(name)
    if len(words) > 1 and words[-1] in UNITS[role]:
        return "".join(word for word in words[:-1] if word != "in"), words[-1]
    stem = "".join(words)
    if stem in ("amps", "volts", "seconds"):
        return stem, stem
    if match := re.fullmatch(r"(current|voltage|time)(\w+)", stem):  # as in CurrentMA
        return (match[1], match[2]) if match[2] in UNITS[role] else (stem, None)
    return stem, None


def _candidates(role: str, names: list[str], options: Options) -> list[Column]:
    """The columns that suit ``role`` best: several only if they suit it equally."""
    ranked: dict[tuple[int, bool], list[Column]] = {}
    wanted = options.column(role)
    for place, name in enumerate(names):
        stem, unit = _split_unit(role, name)
        if wanted is not None:
            if _text(wanted).casefold() == name.casefold():
                ranked.setdefault((0, False), []).append(Column(place, name, unit))
        elif stem in NAMES[role] and (unit or stem not in ("test", "e")):
            rank = NAMES[role].index(stem), unit is None
            ranked.setdefault(rank, []).append(Column(place, name, unit))
    return ranked[min(ranked)] if ranked else []


def _roles(names: list[str], options: Options) -> set[str]:
    found = {role for role in NAMES if _candidates(role, names, options)}
    if "date" in found and options.time_column is None:
        found.add("time")
    return found & {"time", "current", "voltage"}


def _choose(names: list[str], options: Options) -> dict[str, Column]:
    columns = {}
    for role in NAMES:
        found = _candidates(role, names, options)
        rivals = [other for other in found[1:] if other.unit == found[0].unit]
        if rivals and role not in ("date", "state"):
            raise InputError(
                f"Columns {found[0].place + 1} ({found[0].name!r}) and "
                f"{rivals[0].place + 1} ({rivals[0].name!r}) could both be the {role}. "
                f"Give them distinct names and choose with {option(role + '_column')}."
            )
        if found:
            columns[role] = found[0]
        elif options.column(role):
            raise _missing(role, names, options)
    if "time" not in columns:
        columns["time"] = columns["date"]
    if "date" in columns and columns["date"].place == columns["time"].place:
        del columns["date"]
    if "voltage" not in columns and options.positive is None:
        raise _missing("voltage", names, options)
    return columns


def _missing(role: str, names: list[str], options: Options) -> InputError:
    shown = [name[:40] for name in names if name]
    listed = ", ".join(map(repr, shown[:30])) + (", …" if len(shown) > 30 else "")
    wanted = options.column(role)
    what = f"column {wanted!r}" if wanted else f"{role} column"
    cure = f"Name it with {option(role + '_column')}."
    stems = {_split_unit(role, name)[0] for name in names}
    if role == "current" and {"chargecurrent", "dischargecurrent"} <= stems:
        cure = "Add a column 'Current' that holds the difference of those for charge and discharge."
    if role == "voltage" and not wanted:
        cure += f" To read the current alone, give its sign with {option('positive')}."
    return InputError(f"There is no {what} among {listed}. {cure}")


def _with_unit_row(columns: dict[str, Column], row: Row) -> dict[str, Column] | None:
    """``columns`` with the units that ``row`` gives, or None if it is no row of units."""
    labelled, found = dict(columns), False
    for role, column in columns.items():
        cell = _text(row[column.place]) if column.place < len(row) else ""
        unit = "".join(_words(cell))
        if role in ("date", "state") or not unit:
            continue
        if re.search(r"\d", unit):
            return None
        if unit in UNITS[role] and cell.upper() not in ("N/A", "#N/A") and cell != "NA":
            labelled[role], found = column._replace(unit=column.unit or unit), True
        elif found or cell[0] in "[(":
            raise InputError(
                f"The unit {cell!r} under {column.name!r} is not one of "
                f"{', '.join(UNITS[role])}. Correct it in the file."
            )
    return labelled if found else None


def header_score(row: Row, options: Options) -> int:
    """How many of time, current and voltage ``row`` names."""
    words = [_text(cell) for cell in row if isinstance(cell, str)]
    return len(_roles([word for word in words if re.search(r"[^\d\s.,:+eE-]|^E", word)], options))


def find_header(rows: Iterable[Row], options: Options) -> Header:
    """The first row that names the most of time, current and voltage."""
    rows, best, line = list(rows), 0, 0
    for number, row in enumerate(rows):
        if (score := header_score(row, options)) > best:
            best, line = score, number
        if best == 3:
            break
    if best == 0:
        raise InputError(
            "No row names a time, current or voltage column. Add a header such as "
            f"'Time [s],Current [A],Voltage [V]', or use {option('time_column')}, "
            "--current-column and --voltage-column."
        )
    names = [_text(cell) for cell in rows[line]]
    for role in ("time", "current"):
        if role not in _roles(names, options):
            raise _missing(role, names, options)
    columns = _choose(names, options)
    below = next((n for n in range(line + 1, len(rows)) if any(map(_text, rows[n]))), None)
    if below is not None and (labelled := _with_unit_row(columns, rows[below])):
        return Header(names, labelled, below + 1)
    return Header(names, columns, line + 1)
