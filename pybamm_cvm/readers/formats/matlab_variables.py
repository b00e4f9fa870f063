"""Find the samples among MATLAB's variables: vectors, a struct, an array of cycles or a matrix."""

import datetime
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError, flag_or_key, option
from pybamm_cvm.readers.columns import assign_roles, names_a_table, parse_position, unit_of
from pybamm_cvm.readers.formats.frame import vector_table
from pybamm_cvm.readers.names import sensor_site
from pybamm_cvm.readers.options import Options, by_position
from pybamm_cvm.readers.table import Table, check_rows, leading_role, plural, quote_all
from pybamm_cvm.readers.vocabulary import SITES_FOR, UNITS

Vectors = list[tuple[str, Any]]


class _Candidate(NamedTuple):
    """A struct that holds a time and a current."""

    name: str
    vectors: Vectors
    start: datetime.datetime | None
    array: str | None  # the name of the struct array that it is an element of


def _is_struct(value: Any) -> bool:
    return isinstance(value, dict) or hasattr(value, "_fieldnames")


def _fields(struct: Any) -> dict[str, Any]:
    fields = struct if isinstance(struct, dict) else vars(struct)
    return {name: value for name, value in fields.items() if not name.startswith("_")}


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | pd.Series) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    )


def _is_reading(value: Any) -> bool:
    is_time = isinstance(value, pd.Timestamp | pd.Timedelta) or value is pd.NaT
    return is_time or (np.isscalar(value) and not np.iscomplexobj(value))


def _date_vector(value: Any) -> datetime.datetime | None:
    """Return the date if the value is a MATLAB date vector, or else None."""
    if not (isinstance(value, np.ndarray) and value.shape == (6,) and value.dtype.kind in "fiu"):
        return None
    try:
        minute = datetime.datetime(*map(int, value[:5]))  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None
    return minute + datetime.timedelta(seconds=float(value[5])) if minute.year > 1970 else None


def _vectors(struct: Any) -> Iterator[tuple[str, Any]]:
    """Yield the vectors of a struct and of the structs within, and any single ambient value."""
    for name, value in _fields(struct).items():
        if _is_struct(value):
            yield from _vectors(value)
        elif _is_sequence(value):
            if len(value) and _is_reading(value[0]):
                yield from [] if _date_vector(value) else [(name, value)]
        elif (
            isinstance(value, int | float | np.number) and sensor_site(name) in SITES_FOR["ambient"]
        ):
            yield name, value


def _candidates(
    name: str, value: Any, options: Options, array: str | None = None
) -> list[_Candidate]:
    """Find the innermost structs that hold a time and a current."""
    if _is_sequence(value) and len(value) and _is_struct(value[0]):
        return [
            part
            for number, element in enumerate(value, 1)
            for part in _candidates(f"{name}({number})", element, options, name)
        ]
    if not _is_struct(value):
        return []
    fields = _fields(value)
    inner = [
        part
        for field, child in fields.items()
        for part in _candidates(f"{name}.{field}".lstrip("."), child, options)
    ]
    own = list(_vectors(value))
    if len(inner) > 1 or (inner and inner[0].array):
        return inner
    if not names_a_table([n for n, _ in own], options):
        return inner
    start = next(filter(None, map(_date_vector, fields.values())), None)
    if inner:  # a value beside the inner struct, such as the ambient, describes it
        beside = [(n, v) for n, v in own if n not in dict(inner[0].vectors)]
        own, start = inner[0].vectors + beside, inner[0].start or start
    return [_Candidate(inner[0].name if inner and not array else name, own, start, array)]


def _table(vectors: Vectors, options: Options) -> Table:
    """Make a table of named vectors. A single value fills its column."""
    found = assign_roles([name for name, _ in vectors], options)
    rows = np.size(vectors[found[leading_role(found)].position][1])
    values = [np.full(rows, value) if np.isscalar(value) else value for _, value in vectors]
    return vector_table([name for name, _ in vectors], values, options)


def _join_cycles(parts: list[_Candidate], options: Options) -> Table | None:
    """Join the cycles of one struct array, if their start dates or their times give an order."""
    if (
        options.quantities
        or parts[0].array is None
        or any(part.array != parts[0].array for part in parts)
    ):
        return None
    tables = [_table(part.vectors, options) for part in parts]
    first, end = tables[0], None
    check_rows(sum(len(table.cells) for table in tables))
    for table in tables:
        if (time := table.cells["time"]).dtype.kind == "m":
            table.cells["time"] = time.dt.total_seconds()
            table.columns["time"] = table.columns["time"]._replace(unit="s")
    if any(table.cells["time"].dtype.kind not in "fiuM" for table in tables):
        return None
    dated = all(part.start for part in parts) and first.cells["time"].dtype.kind != "M"
    restarts = dated and tables[1].cells["time"].iloc[0] < first.cells["time"].iloc[-1]
    for part, table in zip(parts, tables, strict=True):
        if restarts and part.start and parts[0].start:
            unit = UNITS["time"][unit_of("time", first.columns["time"], options) or "s"]
            since = (part.start - parts[0].start).total_seconds() / unit
            table.cells["time"] = table.cells["time"].astype(float) + since
        if end is not None and table.cells["time"].iloc[0] < end:
            return None
        end = table.cells["time"].iloc[-1]
    # A role's number is its column's position, which may differ from cycle to cycle.
    roles = {column.name: role for role, column in first.columns.items()}
    cells = [
        t.cells.rename(columns={r: roles.get(c.name, c.name) for r, c in t.columns.items()})
        for t in tables
    ]
    first.cells = pd.concat(cells, ignore_index=True)[list(first.columns)]
    first.cells.index += 1
    first.notes.note(
        "cycles-joined",
        "Joined the {elements} of {array!r} that have a time and a current{how} "
        "({option} chooses one).",
        elements=plural(len(parts), "element"),
        array=parts[0].array,
        how=", by their start dates" if restarts else "",
        option=flag_or_key("sheet"),
    )
    return first


def _matrix_table(variables: dict[str, Any], options: Options) -> Table:
    """Make a table of a bare matrix, whose columns the user gives by position."""
    matrices = {
        name: value if len(value) >= value.shape[1] else value.T
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "fiu"
    }
    if not matrices:
        raise InputError(
            "The file holds no vectors or tables. Save time, current and voltage as three "
            "vectors, a struct, a table or a timetable."
        )
    chosen = options.part(list(matrices), "matrix")
    has_columns = options.quantities or parse_position(options.column("time")) is not None
    if not has_columns or (chosen is None and len(matrices) > 1):
        raise InputError(
            f"The file holds only the bare numbers of {quote_all(matrices)}. Give the columns by "
            f"position, as in {by_position()}, and one of "
            f"several matrices with {flag_or_key('sheet')}."
        )
    matrix = matrices[chosen or next(iter(matrices))]
    return _table([(f"column {n + 1}", values) for n, values in enumerate(matrix.T)], options)


def variables_table(variables: dict[str, Any], options: Options) -> Table:
    """Make a table from a MATLAB file's variables."""
    if not (parts := _candidates("", variables, options)):
        vectors = list(_vectors(variables))
        if len(vectors) < 2:
            return _matrix_table(_fields(variables), options)
        return _table(vectors, options)  # raises the error that names the missing column
    names = [part.name for part in parts]
    if len(parts) > 1 and (chosen := options.part(names, "struct or cycle")) is not None:
        parts = [parts[names.index(chosen)]]
    if len(parts) == 1:
        return _table(parts[0].vectors, options)
    if table := _join_cycles(parts, options):
        return table
    raise InputError(
        f"The file holds {len(parts)} records or cycles with no common clock: "
        f"{quote_all(names, 6)}. Choose one by name or by position from 1 with {option('sheet')}."
    )
