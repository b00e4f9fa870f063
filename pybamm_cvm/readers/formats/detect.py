"""Tell a file's format by its first bytes."""

from pathlib import Path

from pybamm_cvm._errors import InputError
from pybamm_cvm.readers.formats.frame import read_matlab
from pybamm_cvm.readers.formats.text import read_text
from pybamm_cvm.readers.limits import check_bytes
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table


def read_table(path: Path, options: Options) -> Table:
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
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("It is an old or locked Excel file. Save it as xlsx or CSV.")
    if start.startswith(b"\x1f\x8b"):
        raise InputError("It is compressed with gzip. Unpack it first.")
    if start.startswith(b"PK\x03\x04"):
        from pybamm_cvm.readers.formats.xlsx import read_workbook

        return read_workbook(path, options)
    if start.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return read_matlab(path, options)
    return read_text(path, options)
