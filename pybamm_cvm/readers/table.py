"""The table that every format yields and every rule reads, and the limits on its size."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notices
from pybamm_cvm.records.gaps import Indices, Mask

MAX_BYTES = 4 * 2**30
MAX_ROWS = 20_000_000
TEXT = "string[python]"  # pandas's other strings, from pyarrow, have poorer regular expressions


class Column(NamedTuple):
    """A column of the file: its position from 0, its name and its unit."""

    position: int
    name: str
    unit: str | None
    kind: str | None = None  # the site of a sensor, the direction of a counter, or a quantity


@dataclass
class Table:
    """The columns that a record needs, by role. The index holds the row numbers in the file.

    A role that several columns may share is numbered, as in "sensor 4".
    """

    columns: dict[str, Column]
    cells: pd.DataFrame
    decimal: str | None = None
    notes: Notices = field(default_factory=Notices)
    charge_positive_by: str | None = None  # the format, if it makes a charging current positive

    def values(self, role: str) -> Array:
        """Return a column that already holds numbers."""
        return self.cells[role].to_numpy()

    def select(self, rows: Indices, **replaced: Array) -> "Table":
        """Return these rows, with new values for some roles. The notes are shared."""
        cells = self.cells
        if not np.array_equal(rows, np.arange(len(cells))):
            cells = cells.iloc[rows]
        if replaced:
            columns = {role: replaced.get(role, cells[role]) for role in cells}
            cells = pd.DataFrame(columns, cells.index, copy=False)
        return replace(self, cells=cells)

    def is_written(self, roles: Iterable[str]) -> Mask:
        """Tell which rows hold anything for these roles."""
        return np.logical_or.reduce([pd.notna(self.cells[role].array) for role in roles])


def check_rows(rows: int) -> None:
    """Refuse a file with too many rows."""
    if rows > MAX_ROWS:
        raise InputError(f"The file has more than {MAX_ROWS:,} rows. Split it or thin it.")


def check_size(size: int, verb: str = "unpacks to over") -> None:
    """Refuse a file with too many bytes."""
    if size > MAX_BYTES:
        raise InputError(f"The file {verb} {MAX_BYTES >> 30} GB. Split it or thin it.")


def damaged_error(cause: object) -> InputError:
    """Return the error for a file that a parser fails on."""
    words = "".join(filter(str.isprintable, " ".join(str(cause).split())))[:120]
    return InputError(
        f"The file cannot be read ({words or type(cause).__name__}), so it may be cut off or "
        "damaged. Check that the file is whole and readable, or export it again."
    )


@contextmanager
def parser_errors() -> Iterator[None]:
    """Turn any failure of a parser into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each parser has its own errors for a damaged file
        raise damaged_error(error) from error


def leading_role(columns: dict[str, Column]) -> str:
    """Return the role of the column whose length is the table's."""
    return "time" if "time" in columns else next(iter(columns))


class Count(int):
    """A number that a message shows with its noun, as in "3 rows"."""

    noun = "row"

    def __format__(self, spec: str) -> str:
        return f"1 {self.noun}" if self == 1 else f"{int(self):,} {self.noun}s"


def plural(number: Any, noun: str = "row") -> Count:
    count = Count(number)
    count.noun = noun
    return count


def quote_all(names: Iterable[str], most: int = 4) -> str:
    """Quote the first few names, for a message."""
    shown = [repr(name[:60]) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
