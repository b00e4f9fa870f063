"""MATLAB files that hold tables, timetables, dates or strings, through mat-io."""

from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm.readers.columns import essential_roles
from pybamm_cvm.readers.formats.frame import with_unit
from pybamm_cvm.readers.formats.variables import variables_table
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table


def _struct_of(table: pd.DataFrame) -> dict[str, Any]:
    """Turn a table into a struct of vectors, each with its unit."""
    units = table.attrs.get("VariableUnits") or table.attrs.get("varUnits") or []
    if len(units) != table.shape[1]:  # a variable of several columns has one unit for them all
        variables = pd.Series(table.columns).str.replace(r"_\d+$", "", regex=True)
        numbers = pd.factorize(variables)[0]
        units = [units[number] for number in numbers] if numbers.max() + 1 == len(units) else []
    struct = {
        name: with_unit([_plain(v) for v in cells] if cells.dtype == object else cells.array, unit)
        for (name, cells), unit in zip(table.items(), units or repeat(""), strict=False)
    }
    if table.index.dtype.kind in "mM":  # a timetable
        is_named = "time" in essential_roles([str(table.index.name)], Options())
        struct.setdefault(table.index.name if is_named else "Time", pd.Series(table.index))
    return struct


def _plain(value: Any) -> Any:
    """Give a variable the shape that SciPy gives it with ``simplify_cells``."""
    if isinstance(value, pd.DataFrame):
        return _struct_of(value) if value.size else None
    if isinstance(value, pd.Categorical):
        value = np.asarray(value).astype(str)
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        items = [{name: _plain(item[name]) for name in value.dtype.names} for item in value.ravel()]
    elif value.dtype == object:
        items = [_plain(item) for item in value.ravel()]
    else:
        return (value.astype(object) if value.dtype.kind == "T" else value).squeeze()[()]
    return items[0] if len(items) == 1 else items


def read_matlab_objects(path: Path, options: Options) -> Table:
    from matio import load_from_mat

    variables = load_from_mat(path, add_table_attrs=True)
    return variables_table({name: _plain(value) for name, value in variables.items()}, options)
