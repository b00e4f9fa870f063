"""Tables that come with named columns: data frames and MATLAB files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.columns import ESSENTIAL, choose
from pybamm_cvm.readers.limits import check_rows
from pybamm_cvm.readers.names import text
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, listed


def vector_table(names: list[str], vectors: list[Any], options: Options) -> Table:
    columns = choose([text(name) for name in names], options)
    lengths = {role: len(vectors[column.place]) for role, column in columns.items()}
    odd = [role for role in columns if lengths[role] != lengths["time"]]
    if any(role in ESSENTIAL or options.column(role) for role in odd):
        by_name = {column.name: lengths[role] for role, column in columns.items()}
        raise InputError(f"The columns differ in length: {by_name}. Make them equal.")
    check_rows(lengths["time"])
    left_out = listed([columns.pop(role).name for role in odd])
    cells = pd.DataFrame(
        {role: pd.Series(vectors[column.place]).array for role, column in columns.items()}
    )
    cells.index += 1
    notes = [f"Left out {left_out}, of another length than the time."] if odd else []
    return Table(columns, cells, options.decimal, notes)


def frame_table(frame: Any, options: Options) -> Table:
    if not hasattr(frame, "columns"):
        raise InputError(f"Expected a pandas or Polars frame, not {type(frame).__name__}.")
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame({name: frame[name].to_numpy() for name in frame.columns})
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    names = [str(name) for name in frame.columns]
    return vector_table(names, [column for _, column in frame.items()], options)


def _vectors(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):  # a struct
            yield from _vectors(value)
        elif isinstance(value, np.ndarray) and value.ndim == 1:
            yield name, value


def read_matlab(path: Path, options: Options) -> Table:
    from scipy.io import loadmat

    try:
        vectors = list(_vectors(loadmat(path, simplify_cells=True, appendmat=False)))
    except NotImplementedError:
        raise InputError("It is MATLAB v7.3. Save it again with save(..., '-v7').") from None
    if not vectors:
        raise InputError("It holds no vectors. Save time, current and voltage as three.")
    return vector_table([name for name, _ in vectors], [value for _, value in vectors], options)
