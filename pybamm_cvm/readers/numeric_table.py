"""Read any table that a user brings into named columns of numbers, with their units.

A cycler's log has rules of its own, in ``reader.py``. Every other table starts here:

    table = read_numeric_table(path, [Quantity("frequency", "freq", {"hz": 1, "khz": 1e3}), ...])
    values = {column: table.values(column) for column in table.find("frequency", ...)}
    kept = table.complete_rows(values)
"""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._files import locate
from pybamm_cvm._notices import Notices
from pybamm_cvm.readers.formats.detect import read_table
from pybamm_cvm.readers.formats.frame import frame_table
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.quantities import Quantity
from pybamm_cvm.readers.rules import parsing, rows
from pybamm_cvm.readers.table import Column, Table, parser_errors
from pybamm_cvm.readers.vocabulary import COULOMBS
from pybamm_cvm.records.gaps import Mask

_OVERFLOW = 1e30  # a meter writes 9.9e37 when it overflows
_CELL_UNITS = {"%": 0.01} | {unit: size / 3600 for unit, size in COULOMBS.items()}


def _role(column: Column) -> str:
    return f"column {column.position}"


@dataclass(frozen=True)
class NumericTable:
    """All the columns of a table. A column's ``kind`` is the name of its quantity, or None."""

    table: Table
    quantities: Sequence[Quantity]

    @property
    def notes(self) -> Notices:
        """What was left out so far."""
        return self.table.notes

    @property
    def columns(self) -> list[Column]:
        """Every column, also those of text, from left to right."""
        return sorted(self.table.columns.values())

    def find(self, *kinds: str | None) -> list[Column]:
        """Return the columns of these quantities that hold any numbers."""
        named = [column for column in self.columns if column.kind in kinds]
        return [column for column in named if np.isfinite(self.values(column)).any()]

    def cells(self, column: Column) -> pd.Series:
        """Return a column as it is written, by the file's row."""
        return self.table.cells[_role(column)]

    def values(self, column: Column) -> Array:
        """Return a column's numbers, or NaN, scaled by the unit in its name or its cells."""
        units = next((q.units for q in self.quantities if q.name == column.kind), None)
        if units and column.unit and column.unit not in units:
            raise InputError(
                f"The unit {column.unit!r} of {column.name!r} is no unit of {column.kind}. Correct "
                "the column's name."
            )
        cells, sizes = parsing.split_cell_units(self.table, _role(column), units or _CELL_UNITS)
        if cells.dtype.kind not in "fiuO":
            return np.full(len(cells), np.nan)
        values, size = (
            parsing.numbers(cells, self.table.decimal),
            (units or {}).get(column.unit or ""),
        )
        values = (
            values * (size or 1) if sizes is None else parsing.in_cell_units(values, sizes, size)
        )
        return np.where(np.abs(values) < _OVERFLOW, values, np.nan)

    def complete_rows(self, values: dict[Column, Array]) -> Mask:
        """Tell which rows have all these values. The others get a note, or an error if many."""
        known = {_role(column): np.isfinite(numbers) for column, numbers in values.items()}
        return rows.complete_rows(known, self.table)[0]


def read_numeric_table(source: Any, quantities: Sequence[Quantity], **options: Any) -> NumericTable:
    """Read a file of any known format, or a data frame. The options are ``sheet`` and ``decimal``.

    A column belongs to the first quantity that its name suits. Errors do not name the file.
    """
    chosen = Options(quantities=tuple(quantities), **options)
    with warnings.catch_warnings(action="ignore"), parser_errors():
        is_path = isinstance(source, str | os.PathLike)
        table = read_table(locate(source), chosen) if is_path else frame_table(source, chosen)
    return NumericTable(table, quantities)
