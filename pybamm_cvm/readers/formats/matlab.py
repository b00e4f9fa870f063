"""MATLAB files up to version 7, through SciPy."""

import struct
import zlib
from pathlib import Path

from pybamm_cvm.readers.formats.variables import variables_table
from pybamm_cvm.readers.limits import check_unpacked
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, damaged

_HEADER, _COMPRESSED = 128, 15


def _unpacked_size(path: Path) -> int:
    """Each variable begins with its size, also inside its compression."""
    total, size = 0, path.stat().st_size
    with path.open("rb") as file:
        if not (order := {b"IM": "<II", b"MI": ">II"}.get(file.read(_HEADER)[-2:])):
            return size  # version 4, which is never compressed
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(order, tag)
            if (end := file.tell() + length) > size or not length:
                raise damaged("a variable is not whole")
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
                length = struct.unpack(order, inner)[1]
            total += length
            file.seek(end)
    return total


def holds_objects(path: Path) -> bool:
    """Tell whether the header points to MATLAB's store of tables, dates and other objects."""
    check_unpacked(_unpacked_size(path))
    with path.open("rb") as file:
        header = file.read(_HEADER)
    return header.startswith(b"MATLAB 5") and bool(header[116:124].strip(b"\0 "))


def read_matlab(path: Path, options: Options) -> Table:
    from scipy.io import loadmat

    return variables_table(loadmat(path, simplify_cells=True, appendmat=False), options)
