"""Tell a file's format by its first bytes."""

import zipfile
from importlib.util import find_spec
from pathlib import Path

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.formats.apart import read_apart
from pybamm_cvm.readers.formats.arbin import read_res
from pybamm_cvm.readers.formats.hdf5 import read_hdf5
from pybamm_cvm.readers.formats.matlab import holds_objects, read_matlab
from pybamm_cvm.readers.formats.matlab_objects import read_matlab_objects
from pybamm_cvm.readers.formats.neware import read_nda, read_ndax
from pybamm_cvm.readers.formats.parquet import read_parquet
from pybamm_cvm.readers.formats.text import read_text
from pybamm_cvm.readers.formats.xls import read_xls
from pybamm_cvm.readers.formats.xlsx import read_xlsx
from pybamm_cvm.readers.limits import check_bytes, check_unpacked
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table

# The formats of the extra: their first bytes, name, library and reader.
_BINARY = (
    ((b"NEWARE",), "a Neware .nda", "NewareNDA", read_nda),
    (
        (b"\0\1\0\0Standard Jet", b"\0\1\0\0Standard ACE"),
        "an Arbin .res",
        "access_parser",
        read_res,
    ),
    ((b"PAR1",), "a Parquet", "pyarrow", read_parquet),
    ((b"\xd0\xcf\x11\xe0",), "an old Excel", "xlrd", read_xls),
    ((b"MATLAB 7.3", b"\x89HDF"), "a MATLAB 7.3 or HDF5", "h5py", read_hdf5),
)
_REFUSED = {
    b"\x1f\x8b": "It is compressed with gzip. Unpack it first.",
    b"BIO-LOGIC MODULAR FILE": (
        "It is a BioLogic .mpr file, which no library under a licence like ours reads. In EC-Lab "
        "or BT-Lab, choose Experiment > Export as Text, with time, current and voltage, and read "
        "that .mpt or .txt file."
    ),
}


def _require(library: str, kind: str) -> None:
    if find_spec(library) is None:
        raise InputError(
            f"It is {kind} file, which needs an extra. Install it with: "
            'pip install "pybamm-cvm[files]"'
        )


def _read_archive(path: Path, options: Options) -> Table:
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()))
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return read_xlsx(path, options)
    if "data.ndc" in members:
        _require("NewareNDA", "a Neware .ndax")
        return read_apart(read_ndax, path, options)
    raise InputError(
        "It is an archive, but not a whole xlsx or .ndax. Unpack it, or export as CSV."
    )


def _read_mat(path: Path, options: Options) -> Table:
    """Read with SciPy, and with mat-io if the file has objects that SciPy passes over."""
    if not holds_objects(path):
        return read_matlab(path, options)
    if find_spec("matio") is not None:
        return read_apart(read_matlab_objects, path, options)
    try:
        return read_matlab(path, options)  # the samples may be plain vectors beside the objects
    except InputError:
        _require("matio", "a MATLAB table's")
        raise


def _first_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(
            "It is a folder. Name the files in it."
            if path.is_dir()
            else "There is no such file. Check the path."
        )
    check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(4096)
    if len(start) < 4096 and not start.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"):
        raise InputError("The file is empty. Export it again.")
    return start


def read_table(path: Path, options: Options) -> Table:
    start = _first_bytes(path)
    if start[512:516] == b"\x89HDF":  # MATLAB 7.3, whatever the text before it says
        start = start[512:]
    for mark, message in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(message)
    # Text may begin with a maker's name too, but has no zeros so early.
    for marks, kind, library, read in _BINARY if b"\0" in start or len(start) < 64 else ():
        if start.startswith(marks):
            _require(library, kind)
            return read_apart(read, path, options)
    if start.startswith(b"PK\x03\x04"):
        return _read_archive(path, options)
    if start.startswith(b"MATLAB 5") or path.suffix.lower() == ".mat":
        return _read_mat(path, options)
    return read_text(path, options)
