"""What every format yields, and every rule reads."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError

TEXT = "string[python]"  # the strings of pyarrow have a poorer kind of regular expression


class Column(NamedTuple):
    place: int
    name: str
    unit: str | None
    kind: str | None = None  # where a sensor is, or what a counter counts


@dataclass
class Table:
    """The cells of the columns that matter, by role, indexed by their row in the file.

    A role that several columns may share is numbered, as in "sensor 4".
    """

    columns: dict[str, Column]
    cells: Any  # a pandas DataFrame
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    charges_by: str | None = None  # the format, if it makes a charging current positive

    def values(self, role: str) -> Array:
        """Return a column that already holds numbers."""
        return self.cells[role].to_numpy()

    def select(self, rows: npt.NDArray[np.intp], **replaced: Array) -> "Table":
        """Return these rows, with new values for some roles. The notes are shared."""
        cells = self.cells
        if not np.array_equal(rows, np.arange(len(cells))):
            cells = cells.iloc[rows]
        if replaced:
            columns = {role: replaced.get(role, cells[role]) for role in cells}
            cells = pd.DataFrame(columns, cells.index, copy=False)
        return replace(self, cells=cells)

    def is_written(self, roles: Iterable[str]) -> npt.NDArray[np.bool_]:
        """Tell which rows hold anything for these roles."""
        return np.logical_or.reduce([pd.notna(self.cells[role].array) for role in roles])

    def numbered(self, role: str) -> dict[str, Column]:
        return {key: column for key, column in self.columns.items() if key.startswith(role + " ")}


def damaged(cause: object) -> InputError:
    words = "".join(filter(str.isprintable, " ".join(str(cause).split())))[:120]
    return InputError(
        f"It cannot be read ({words or type(cause).__name__}), so it may be cut off or damaged. "
        "Check that it is whole and readable, or export it again."
    )


def count(rows: Any, noun: str = "row") -> str:
    return f"1 {noun}" if rows == 1 else f"{rows:,} {noun}s"


def listed(names: Iterable[str], most: int = 4) -> str:
    shown = [repr(name[:60]) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
