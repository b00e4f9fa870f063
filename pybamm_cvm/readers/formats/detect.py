"""Detect a file's format from its first bytes, and call that format's reader."""

import zipfile
from importlib.util import find_spec
from pathlib import Path

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.formats import matlab
from pybamm_cvm.readers.formats.arbin import read_res
from pybamm_cvm.readers.formats.compressed import is_compressed, unpacked
from pybamm_cvm.readers.formats.excel import read_xls, read_xlsx
from pybamm_cvm.readers.formats.neware import read_nda, read_ndax
from pybamm_cvm.readers.formats.parquet import read_parquet
from pybamm_cvm.readers.formats.subprocess_reader import read_in_subprocess
from pybamm_cvm.readers.formats.text import read_text
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, check_size

_ACCESS = (b"\0\1\0\0Standard Jet", b"\0\1\0\0Standard ACE")
# The formats that need the extra: their first bytes, description, library and reader.
_BINARY = (
    ((b"NEWARE",), "a Neware .nda file", "NewareNDA", read_nda),
    (_ACCESS, "an Arbin .res file", "access_parser", read_res),
    ((b"PAR1",), "a Parquet file", "pyarrow", read_parquet),
    ((b"\xd0\xcf\x11\xe0",), "an old Excel file", "xlrd", read_xls),
    ((b"MATLAB 7.3", b"\x89HDF"), "a MATLAB 7.3 or HDF5 file", "h5py", matlab.read_hdf5),
)
_REFUSED = {
    b"BIO-LOGIC MODULAR FILE": "A BioLogic .mpr file cannot be read, as its only readers are under "
    "the GPL. In EC-Lab or BT-Lab, choose Experiment > Export as Text, with time, current and "
    "voltage, and read that .mpt or .txt file.",
}


def _require(library: str, kind: str) -> None:
    if find_spec(library) is None:
        raise InputError(f'To read {kind}, install the extra: pip install "pybamm-cvm[files]"')


def _read_archive(path: Path, options: Options) -> Table:
    """Read a zip archive, which is an xlsx workbook or a Neware .ndax."""
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return read_xlsx(path, options)
    if "data.ndc" in members:
        _require("NewareNDA", "a Neware .ndax file")
        return read_in_subprocess(read_ndax, path, options)
    raise InputError(
        "The file is an archive, but no whole xlsx or .ndax. Unpack it, or export a CSV."
    )


def _read_mat(path: Path, options: Options) -> Table:
    """Read with SciPy, and with mat-io if the file has objects that SciPy passes over."""
    if not matlab.holds_objects(path):
        return matlab.read_vectors(path, options)
    if find_spec("matio") is not None:
        return read_in_subprocess(matlab.read_objects, path, options)
    try:
        return matlab.read_vectors(
            path, options
        )  # the samples may be plain vectors beside the objects
    except InputError:
        _require("matio", "a MATLAB table")
        raise


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("This path is a folder. Name the files in it.")
    if not path.is_file():
        raise InputError("There is no such file. Check the path.")
    check_size(path.stat().st_size, "is larger than")
    with path.open("rb") as file:
        start = file.read(4096)
    if len(start) < 4096 and not start.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"):
        raise InputError("The file is empty. Export it again.")
    return start


def read_table(path: Path, options: Options) -> Table:
    """Read a file of any known format, which may be compressed."""
    if not is_compressed(start := _first_bytes(path)):
        return _read_plain(path, start, options)
    with unpacked(path, start) as inner:
        if is_compressed(start := _first_bytes(inner)):
            raise InputError("The file is compressed twice. Unpack it first.")
        if start[257:262] == b"ustar":
            raise InputError("The file is a tar archive. Unpack it, and name the files in it.")
        return _read_plain(inner, start, options)


def _read_plain(path: Path, start: bytes, options: Options) -> Table:
    if start[512:516] == b"\x89HDF":  # MATLAB 7.3, whatever the text before it says
        start = start[512:]
    for mark, message in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(message)
    # A text file may also begin with a vendor's name, but it has no zero bytes so early.
    for marks, kind, library, read in _BINARY if b"\0" in start or len(start) < 64 else ():
        if start.startswith(marks):
            _require(library, kind)
            return read_in_subprocess(read, path, options)
    if start.startswith(b"PK\x03\x04"):
        return _read_archive(path, options)
    if start.startswith(b"MATLAB 5") or path.suffix.lower() == ".mat":
        return _read_mat(path, options)
    return read_text(path, options)
