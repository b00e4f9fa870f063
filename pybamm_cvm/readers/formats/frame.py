"""Make a table from named columns in memory, such as those of a data frame."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.columns import MAIN_ROLES, assign_roles
from pybamm_cvm.readers.header import unit_row
from pybamm_cvm.readers.names import clean_text
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, check_rows, leading_role, quote_all


def stated_unit(metadata: Mapping[Any, Any]) -> str:
    """Return the unit in a column's metadata, as Parquet and HDF5 keep it."""

    def decoded(value: Any) -> str:
        return clean_text(value.decode(errors="replace") if isinstance(value, bytes) else value)

    keys = [key for key in metadata if decoded(key).casefold() in ("unit", "units")]
    return decoded(metadata[keys[0]]) if keys else ""


def with_unit(values: Any, unit: str) -> pd.Series:
    """Attach a unit to a vector, for `vector_table` to find."""
    series = pd.Series(values)
    series.attrs = {"unit": unit}
    return series


def vector_table(names: list[str], vectors: list[Any], options: Options) -> Table:
    """Make a table from vectors and their names."""
    names, first = [clean_text(name) for name in names], [next(iter(v), None) for v in vectors]
    units = [stated_unit(getattr(vector, "attrs", {})) for vector in vectors]
    # Among any quantities, numbers show that a name such as "A" is no unit.
    row = [v if isinstance(v, str) or (options.quantities and pd.notna(v)) else "" for v in first]
    if in_first_row := unit_row(names, row, options):
        units, vectors = in_first_row, [pd.Series(vector).iloc[1:] for vector in vectors]
    columns = assign_roles(names, options, units)
    lengths = {role: len(vectors[column.position]) for role, column in columns.items()}
    rows = lengths[leading_role(columns)]
    odd = [role for role in columns if lengths[role] != rows]
    if any(role in MAIN_ROLES or options.column(role) for role in odd):
        by_name = {column.name: lengths[role] for role, column in columns.items()}
        raise InputError(f"The columns differ in length: {by_name}. Make them equal.")
    check_rows(rows)
    left_out = quote_all([columns.pop(role).name for role in odd])
    cells = pd.DataFrame(
        {role: pd.Series(vectors[column.position]).array for role, column in columns.items()}
    )
    cells.index += 1
    table = Table(columns, cells, options.decimal)
    if odd:
        table.notes.note(
            "column-of-another-length",
            "Left out {columns}, which is not as long as the other columns.",
            columns=left_out,
        )
    return table


def frame_table(frame: Any, options: Options) -> Table:
    """Make a table from a pandas or Polars frame. An index of times counts as a column."""
    if not hasattr(frame, "columns"):
        raise InputError(f"Expected a pandas or Polars frame, not {type(frame).__name__}.")
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame({name: frame[name].to_numpy() for name in frame.columns})
    if frame.index.name is None and frame.index.dtype.kind in "mM":
        frame = frame.rename_axis("Time")
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    names = [str(name) for name in frame.columns]
    return vector_table(names, [column for _, column in frame.items()], options)


def cycler_table(frame: pd.DataFrame, options: Options, maker: str, **units: str) -> Table:
    """Make a table from a cycler's own format, which fixes the sign and any unstated ``units``."""
    table = frame_table(frame, options)
    for role, column in table.columns.items():
        kind = "sensor" if role in ("temperature", "ambient") else role.split()[0]
        table.columns[role] = column._replace(unit=column.unit or units.get(kind))
    table.charge_positive_by = f"{maker}'s format"
    return table
