"""MATLAB 7.3, which is HDF5, through h5py."""

from pathlib import Path
from typing import Any

import numpy as np

from pybamm_cvm.readers.formats.frame import stated_unit, with_unit
from pybamm_cvm.readers.formats.matlab_objects import read_matlab_objects
from pybamm_cvm.readers.formats.variables import variables_table
from pybamm_cvm.readers.limits import check_unpacked
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table


class _Loader:
    """Gives variables the shapes that SciPy gives those of older versions."""

    def __init__(self, file: Any) -> None:
        self._file, self._bytes = file, 0

    def load(self, node: Any) -> Any:
        return self._struct(node) if hasattr(node, "keys") else self._array(node)

    def _struct(self, group: Any) -> Any:
        from h5py import HardLink

        # Other links may lead to other files.
        names = [
            n for n in group if n[0] != "#" and isinstance(group.get(n, getlink=True), HardLink)
        ]
        check_unpacked(self._bytes + sum(getattr(group[name], "nbytes", 0) for name in names))
        fields = {name: self.load(group[name]) for name in names}
        # In an array of structs, each field is a bare list with an entry for each struct.
        if fields and all(
            isinstance(fields[name], list) and "MATLAB_class" not in group[name].attrs
            for name in names
        ):
            return [
                dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)
            ]
        return fields

    def _array(self, data: Any) -> Any:
        attributes = data.attrs
        if "MATLAB_empty" in attributes or "MATLAB_object_decode" in attributes:
            return None
        if not hasattr(data, "shape") or data.external or data.is_virtual:
            return None
        self._bytes += data.nbytes
        check_unpacked(self._bytes)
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
    check_unpacked(sum(array.nbytes for array in arrays))
    return not any(array.external or array.is_virtual for array in arrays)


def read_hdf5(path: Path, options: Options) -> Table:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if "#subsystem#" not in file or not _is_self_contained(file):
            return variables_table(_Loader(file).load(file), options)
    return read_matlab_objects(path, options)
