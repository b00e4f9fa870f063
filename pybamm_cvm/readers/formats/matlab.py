"""Load the variables of a MATLAB file.

SciPy reads the versions up to 7, h5py reads version 7.3, and mat-io reads the files of either
kind that hold objects: tables, timetables, dates and strings.
"""

import struct
import zlib
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import note
from pybamm_cvm.readers.columns import main_roles
from pybamm_cvm.readers.formats.frame import stated_unit, with_unit
from pybamm_cvm.readers.formats.matlab_variables import variables_table
from pybamm_cvm.readers.formats.pandas_hdf5 import frame_columns, is_frame
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, check_size, damaged_error, quote_all

_HEADER, _COMPRESSED = 128, 15


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that the variables declare, also inside their compression [bytes]."""
    total, size = 0, path.stat().st_size
    with path.open("rb") as file:
        if not (order := {b"IM": "<II", b"MI": ">II"}.get(file.read(_HEADER)[-2:])):
            return size  # version 4, which is never compressed
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(order, tag)
            if (end := file.tell() + length) > size or not length:
                raise damaged_error("a variable is not whole")
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
                length = struct.unpack(order, inner)[1]
            total += length
            file.seek(end)
    return total


def holds_objects(path: Path) -> bool:
    """Check the unpacked size, and tell whether the file has MATLAB's store of objects."""
    check_size(_unpacked_size(path))
    with path.open("rb") as file:
        header = file.read(_HEADER)
    return header.startswith(b"MATLAB 5") and bool(header[116:124].strip(b"\0 "))


def read_vectors(path: Path, options: Options) -> Table:
    """Read a file up to version 7, passing over any objects."""
    from scipy.io import loadmat

    return variables_table(loadmat(path, simplify_cells=True, appendmat=False), options)


def _table_as_struct(table: pd.DataFrame) -> dict[str, Any]:
    """Turn a table into a struct of vectors, each with its unit."""
    units = table.attrs.get("VariableUnits") or table.attrs.get("varUnits") or []
    if len(units) != table.shape[1]:  # a variable of several columns has one unit for them all
        variables = pd.Series(table.columns).str.replace(r"_\d+$", "", regex=True)
        numbers = pd.factorize(variables)[0]
        units = [units[number] for number in numbers] if numbers.max() + 1 == len(units) else []
    struct = {
        name: with_unit(
            [_simplified(v) for v in cells] if cells.dtype == object else cells.array, unit
        )
        for (name, cells), unit in zip(table.items(), units or repeat(""), strict=False)
    }
    if table.index.dtype.kind in "mM":  # a timetable
        is_named = "time" in main_roles([str(table.index.name)], Options())
        struct.setdefault(table.index.name if is_named else "Time", pd.Series(table.index))
    return struct


def _simplified(value: Any) -> Any:
    """Give a variable the shape that SciPy gives it with ``simplify_cells``."""
    if isinstance(value, pd.DataFrame):
        return _table_as_struct(value) if value.size else None
    if isinstance(value, pd.Categorical):
        value = np.asarray(value).astype(str)
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        items = [
            {name: _simplified(item[name]) for name in value.dtype.names} for item in value.ravel()
        ]
    elif value.dtype == object:
        items = [_simplified(item) for item in value.ravel()]
    else:
        return (value.astype(object) if value.dtype.kind == "T" else value).squeeze()[()]
    return items[0] if len(items) == 1 else items


def read_objects(path: Path, options: Options) -> Table:
    """Read a file that holds tables, timetables, dates or strings."""
    from matio import load_from_mat

    variables = load_from_mat(path, add_table_attrs=True)
    return variables_table({name: _simplified(value) for name, value in variables.items()}, options)


def _needs_plugin(data: Any) -> bool:
    """Tell whether an array is compressed in a way that h5py cannot undo."""
    from h5py import h5z

    stored = data.id.get_create_plist()
    return not all(h5z.filter_avail(stored.get_filter(n)[0]) for n in range(stored.get_nfilters()))


class _Hdf5Loader:
    """Loads the variables of version 7.3 in the shapes that SciPy gives to older versions."""

    def __init__(self, file: Any) -> None:
        self._file, self._bytes = file, 0
        self.unread: list[str] = []  # the columns of pandas's frames that are pickled or coded

    def load(self, node: Any) -> Any:
        return self._struct(node) if hasattr(node, "keys") else self._array(node)

    def _struct(self, group: Any) -> Any:
        from h5py import HardLink  # any other link may lead to another file

        links = {name: group.get(name, getlink=True) for name in group if name[0] != "#"}
        names = [name for name, link in links.items() if isinstance(link, HardLink)]
        check_size(self._bytes + sum(getattr(group[name], "nbytes", 0) for name in names))
        if is_frame(group):
            plain = [name for name in names if getattr(group[name], "dtype", "O") != "O"]
            columns, unread = frame_columns(
                group, lambda name: self._array(group[name]) if name in plain else None
            )
            self.unread += unread
            return columns
        fields = {name: self.load(group[name]) for name in names}
        # In an array of structs, each field is a bare list with an entry for each struct.
        is_bare = ("MATLAB_class" not in group[name].attrs for name in names)
        if fields and all(isinstance(value, list) for value in fields.values()) and all(is_bare):
            rows = zip(*fields.values(), strict=True)
            return [dict(zip(fields, row, strict=True)) for row in rows]
        return fields

    def _array(self, data: Any) -> Any:
        attributes = data.attrs
        if "MATLAB_empty" in attributes or "MATLAB_object_decode" in attributes:
            return None
        if not hasattr(data, "shape") or data.external or data.is_virtual:
            return None
        if _needs_plugin(data):
            raise InputError(
                "The HDF5 file is compressed with a plugin such as Blosc. Save it with zlib or "
                "without compression, or as Parquet or CSV."
            )
        self._bytes += data.nbytes
        check_size(self._bytes)
        values = np.asarray(data[()]).T
        if attributes.get("MATLAB_class") in (b"char", "char"):
            lines = [line.astype("<u2").tobytes().decode("utf-16-le") for line in values]
            return lines[0] if len(lines) == 1 else np.array(lines)
        if data.dtype.metadata and "ref" in data.dtype.metadata:
            return [self.load(self._file[reference]) for reference in values.ravel()]
        if values.dtype.names and "real" not in values.dtype.names:
            return {name: values[name] for name in values.dtype.names}
        values = values.squeeze()[()]
        unit = stated_unit(attributes)
        return with_unit(values, unit) if unit and np.ndim(values) == 1 else values


def _is_self_contained(file: Any) -> bool:
    """Check the unpacked size, and tell whether mat-io would stay within this file."""
    from h5py import Dataset, HardLink

    links: dict[str, Any] = {}
    file.visititems_links(links.__setitem__)
    if not all(isinstance(link, HardLink) for link in links.values()):
        return False
    arrays = [node for name in links if isinstance(node := file[name], Dataset)]
    check_size(sum(array.nbytes for array in arrays))
    return not any(array.external or array.is_virtual for array in arrays)


def _hdf5_table(file: Any, options: Options) -> Table:
    loader = _Hdf5Loader(file)
    variables = loader.load(file)
    if not loader.unread:
        return variables_table(variables, options)
    unread = note(
        "pickled-columns-left-out",
        "Left out {columns}, which pandas stored as Python objects; loading those could run code. "
        "To keep them, save the frame as Parquet or CSV.",
        columns=quote_all(loader.unread),
    )
    try:
        table = variables_table(variables, options)
    except InputError as error:
        raise InputError(f"{error} {unread}") from None
    table.notes.append(unread)
    return table


def read_hdf5(path: Path, options: Options) -> Table:
    """Read a MATLAB 7.3 file, or an HDF5 file of vectors or of pandas's frames."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if "#subsystem#" not in file or not _is_self_contained(file):
            return _hdf5_table(file, options)
    return read_objects(path, options)
