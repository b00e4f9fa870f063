"""Read Neware's .nda and .ndax files, through NewareNDA."""

import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm.readers.formats.frame import cycler_table
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, check_rows, damaged_error, plural

_DATA_START = 1024  # in version 130
_RECORD_29, _MARK_29 = 86, b"\0\0\0\0\x55\0"
_PAGE = 4096


def _test_time(frame: pd.DataFrame) -> tuple[Array, bool]:
    """Return the test time [s], and whether NewareNDA's Time was the time within each step."""
    single = frame["Time"].to_numpy()
    time, new_step = single.astype(float), np.diff(frame["Step"]) != 0
    steps, falls = np.diff(time), np.diff(time) < 0
    per_step = bool(falls[new_step].sum() > new_step.sum() / 4)
    if per_step:
        steps = np.where(new_step | falls, time[1:], steps)
    # Time has single precision, which after some days is coarser than the time stamps.
    precision = np.spacing(single[1:])
    stamped = pd.to_datetime(frame["Timestamp"], utc=True).diff().dt.total_seconds().to_numpy()[1:]
    if (stamped % 1).any():
        steps = np.where(
            (precision > 0.01) & (np.abs(stamped - steps) <= precision), stamped, steps
        )
    return time[0] + np.append(0, np.cumsum(steps)), per_step


def _table(frame: pd.DataFrame, options: Options) -> Table:
    """Make a table from NewareNDA's data frame."""
    frame = frame.dropna(subset="Index").reset_index(drop=True)
    if len(frame) < 2:
        raise damaged_error("it holds no records")
    frame["Time"], per_step = _test_time(frame)
    table = cycler_table(frame, options, "Neware", time="s", voltage="v", sensor="c")
    if per_step:
        table.notes.note(
            "step-times-added", "'Time' starts again at each step; added the steps up."
        )
    if (holes := np.diff(frame["Index"].astype(float)) > 1).any():
        table.notes.note(
            "records-missing",
            "Records are missing in {places}, first after number {record}, so the file "
            "may be damaged.",
            places=plural(holes.sum(), "place"),
            record=int(frame["Index"][np.argmax(holes)]),
        )
    return table


def _check_version_130(content: bytes) -> None:
    """Refuse a cut or overwritten .nda of version 130, of which NewareNDA would read a part."""
    start, length = struct.unpack_from("<QQ", content, 82)
    if start != _DATA_START:
        return
    if start + length > len(content):
        raise damaged_error(f"it has {len(content):,} of at least {start + length:,} bytes")
    if content[start] == 0x55:  # records of one size, each with that mark
        size = content.find(content[start : start + 2], start + 2) - start
        if size < 48 or content[start : start + length - size + 1 : size].strip(b"\x55\x65"):
            raise damaged_error("some of its records are overwritten")


def _check_version_29(content: bytes) -> None:
    """Refuse a cut or empty .nda of version 29."""
    first = content.find(_MARK_29) + 4
    while first > 3 and not (
        content[first + _RECORD_29 : first + _RECORD_29 + 1] == b"\x55" and content[first + 12]
    ):
        first = content.find(_MARK_29, first) + 4
    if first <= 3:  # the library would search for ever
        raise damaged_error("it holds no records")
    start, length = struct.unpack_from("<II", content, 64)
    last = content[first + (len(content) - first) // _RECORD_29 * _RECORD_29 :]
    if (start == first and start + length > len(content)) or last[:2] in (b"\x55", b"\x55\0"):
        raise damaged_error("it ends among its records")


def read_nda(path: Path, options: Options) -> Table:
    """Read a Neware .nda file."""
    from NewareNDA.NewareNDA import read_nda

    check_rows(path.stat().st_size // (2 * _RECORD_29))
    content = path.read_bytes()
    if len(content) <= _DATA_START:
        raise damaged_error("it ends within its header")
    if check := {29: _check_version_29, 130: _check_version_130}.get(content[14]):
        check(content)
    del content
    return _table(read_nda(str(path), software_cycle_number=False), options)


def read_ndax(path: Path, options: Options) -> Table:
    """Read a Neware .ndax file."""
    from NewareNDA.NewareNDAx import read_ndax

    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if any(size < 600 for name, size in sizes.items() if name.startswith(("data.", "data_AUX"))):
        raise damaged_error("it holds no records")  # the library would search for ever
    check_rows((sizes["data.ndc"] - _PAGE) // (9 if "data_runInfo.ndc" in sizes else 94))
    return _table(read_ndax(str(path)), options)
