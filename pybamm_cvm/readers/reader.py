"""From a cycler's file to a Record."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm._files import PathLike
from pybamm_cvm.readers import clock
from pybamm_cvm.readers.direction import discharge_positive
from pybamm_cvm.readers.frames import frame_table, read_matlab
from pybamm_cvm.readers.header import Table, count
from pybamm_cvm.readers.options import MOST_BYTES, Options
from pybamm_cvm.readers.text_file import read_text
from pybamm_cvm.readers.values import numbers
from pybamm_cvm.readers.vocabulary import UNITS
from pybamm_cvm.records.gaps import gap_remarks
from pybamm_cvm.records.record import Record

# By role: the SI unit, and the size past which a bare number may be in a smaller one.
_SI = {"current": ("A", 150), "voltage": ("V", 100)}


def _open(path: Path, options: Options) -> Table:
    if not path.is_file():
        raise InputError(
            "It is a folder. Name the files in it."
            if path.is_dir()
            else "There is no such file. Check the path."
        )
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"It is larger than {MOST_BYTES >> 30} GB. Split or thin it.")
    with path.open("rb") as file:
        start = file.read(4096)
    if len(start) < 4096 and not start.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"):
        raise InputError("The file is empty. Export it again.")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("It is an old or locked Excel file. Save it as xlsx or CSV.")
    if start.startswith(b"\x1f\x8b"):
        raise InputError("It is compressed with gzip. Unpack it first.")
    if start.startswith(b"PK\x03\x04"):
        from pybamm_cvm.readers.workbook import read_workbook

        return read_workbook(path, options)
    if start.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return read_matlab(path, options)
    return read_text(path, options)


def _in_si(role: str, table: Table, options: Options) -> Array:
    column, (si, largest) = table.columns[role], _SI[role]
    unit = options.unit(role) or column.unit
    values = numbers(table.cells[role], table.decimal, unit)
    if unit is None:
        if (peak := np.nanmax(np.abs(values), initial=0)) > largest:
            raise InputError(
                f"The {role} column {column.name!r} has no unit and reaches {peak:g}, "
                f"which may be m{si}. Give the unit with {option(role + '_unit')}."
            )
        table.notes.append(
            f"{column.name!r} has no unit; took it as {si} (--{role}-unit changes that)."
        )
        return values
    if UNITS[role][unit] != 1:
        spelled = unit[:-1] + si if len(unit) == 2 else unit
        table.notes.append(f"Converted {column.name!r} from {spelled} to {si}.")
    return values * UNITS[role][unit]


def _readable(values: dict[str, Array], table: Table) -> tuple[npt.NDArray[np.bool_], int]:
    """Which rows have every value, and how many rows are data at all."""
    known = {role: np.isfinite(column) for role, column in values.items()}
    if "voltage" in values and known["voltage"].any():
        # Totals, and the 9999 that a logger writes for a lost reading, are no voltages.
        size = np.abs(values["voltage"])
        known["voltage"] &= size < 5 * np.median(size[known["voltage"]]) + 5
        if (size[known["voltage"] & (size > 0.01)] > 1).all() and np.nanmedian(size) > 1:
            known["voltage"] &= size > 0.01  # nor is the zero of a loose wire
    whole = np.logical_and.reduce(list(known.values()))
    data = np.logical_or.reduce(list(known.values()))
    written = table.cells[list(values)].notna().any(axis=1).to_numpy()
    if (broken := data & ~whole).any():
        first = np.argmax(broken)
        role = next(role for role in known if not known[role][first])
        cell = str(table.cells[role].iloc[first])[:40]
        example = f"row {table.cells.index[first]}, where {table.columns[role].name!r} is " + (
            "empty" if cell in ("nan", "None", "<NA>") else repr(cell)
        )
        if broken.sum() > max(3, 0.05 * data.sum()) or whole.sum() < 2:
            raise InputError(
                f"{broken.sum()} of {data.sum()} rows lack a value that we can read, the "
                f"first at {example}. Write plain numbers (or times as h:mm:ss), or use "
                f"{option(role + '_column')}."
            )
        table.notes.append(
            f"Dropped {count(broken.sum())} without a usable value, the first at {example}."
        )
    if (prose := written & ~data).any():
        row = table.cells.index[np.argmax(prose)]
        table.notes.append(f"Left out {count(prose.sum())} of text, the first at row {row}.")
    if whole.sum() < 2:
        raise InputError("The named columns hold no numbers. Check the header and delimiter.")
    return whole, int(data.sum())


def _interpret(table: Table, name: str, options: Options) -> Record:
    if len(table.cells.dropna(how="all")) < 2:
        raise InputError("It has fewer than two rows of data. Export it again.")
    roles = [role for role in ("time", "current", "voltage") if role in table.columns]
    chosen = ", ".join(f"{role} from {table.columns[role].name!r}" for role in roles)
    table.notes.insert(0, f"Read {chosen}.")
    values = {"time": clock.seconds(table, options)}
    values |= {role: _in_si(role, table, options) for role in roles[1:]}
    whole, rows = _readable(values, table)
    keep = np.flatnonzero(whole)
    numbered = table.cells.index.to_numpy()[keep]
    keep = keep[clock.advancing(values["time"][keep], numbered, table)]
    values = {role: column[keep] for role, column in values.items()}
    states = table.cells["state"].iloc[keep] if "state" in table.columns else None
    values["current"] = discharge_positive(
        values["current"], values.get("voltage"), states, table, options
    )
    values = clock.separate_repeats(values, table)
    columns = values["time"], values["current"], values.get("voltage"), options.hold
    table.notes += gap_remarks(Record(*columns))
    return Record(*columns, name=name, notes=tuple(table.notes), rows=rows)


def _read(load: Callable[[Options], Table], name: str, options: Options) -> Record:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the parsers' guesses at types and styles
            try:
                table = load(options)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # each parser has its own, for a damaged file
                raise InputError(
                    f"It cannot be read ({error}). Check that it is whole and readable, "
                    "or export it again."
                ) from error
            return _interpret(table, name, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def read_record(
    path: PathLike,
    *,
    hold: str = "backward",
    time_column: str | None = None,
    current_column: str | None = None,
    voltage_column: str | None = None,
    state_column: str | None = None,
    time_unit: str | None = None,
    current_unit: str | None = None,
    voltage_unit: str | None = None,
    positive: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Record:
    """Read a cycler's CSV, TSV, text, xlsx or .mat export.

    Columns, units and the sign of the current are found from the file, and each repair
    is listed in ``notes``. The keywords settle a file that is ambiguous: ``positive``
    is what a positive current in the file does, ``"charge"`` or ``"discharge"``.
    """
    options = Options(
        hold,
        time_column,
        current_column,
        voltage_column,
        state_column,
        time_unit,
        current_unit,
        voltage_unit,
        positive,
        decimal,
        sheet,
    )
    name = os.fsencode(path).decode(errors="replace")
    return _read(lambda options: _open(Path(path).expanduser(), options), name, options)


def read_frame(frame: Any, name: str, **options: Any) -> Record:
    return _read(lambda options: frame_table(frame, options), name, Options(**options))
