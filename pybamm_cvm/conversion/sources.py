"""Find the parameters that a set's name or a file stands for."""

import difflib
import json
from pathlib import Path
from typing import Any, NamedTuple

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import PathLike
from pybamm_cvm.conversion.own_entries import check_version

_MOST_BYTES = 2**27


class Source(NamedTuple):
    values: pybamm.ParameterValues
    notes: tuple[str, ...] = ()
    initial_soc: float | None = None  # where the values are still to be started


def bpx_source(file: Path | dict[str, Any]) -> Source:
    from pybamm_cvm.conversion.bpx_format.reading import read_bpx

    values, notes, soc = read_bpx(file)
    return Source(values, tuple(notes), soc)


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON readers keep the last of two entries of one name, so the order would decide."""
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if entries.setdefault(name, value) is not value and entries[name] != value:
            raise InputError(f"It gives '{name}' twice, with different values. Keep one.")
    return entries


def _read_file(path: Path) -> Source:
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"It is over {_MOST_BYTES >> 20} MB, so it is no cell. Check the path.")
    if path.suffix in (".yaml", ".yml"):
        return bpx_source(path)
    try:
        document = json.loads(path.read_bytes(), object_pairs_hook=_once_each)
    except (json.JSONDecodeError, UnicodeError) as error:
        raise InputError(f"It is not JSON ({error}). Give a cell.json or a BPX file.") from None
    if not isinstance(document, dict):
        raise InputError("It holds no parameters. Give a cell.json or a BPX file.")
    if "Header" in document or "Parameterisation" in document:
        return bpx_source(document)
    check_version(document)
    return Source(pybamm.ParameterValues.from_json(document))


def is_set(source: PathLike) -> bool:
    return isinstance(source, str) and source in pybamm.parameter_sets


def find_source(source: PathLike) -> Source:
    if is_set(source):
        return Source(pybamm.ParameterValues(source))
    if (path := Path(source).expanduser()).is_file():
        return _read_file(path)
    names = sorted(pybamm.parameter_sets)
    close = difflib.get_close_matches(str(source), names, n=1)
    advice = f"Did you mean {close[0]}?" if close else f"The sets are {', '.join(names)}."
    raise InputError(f"It is neither a file nor a PyBaMM parameter set. {advice}")
