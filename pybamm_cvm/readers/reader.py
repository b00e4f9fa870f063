"""From a cycler's file to a Record: a format yields a table, and the rules read it."""

import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import PathLike
from pybamm_cvm.readers.formats.detect import read_table
from pybamm_cvm.readers.formats.frame import frame_table
from pybamm_cvm.readers.limits import check_rows
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.interpret import interpret, interpret_together, naming
from pybamm_cvm.readers.table import Table, damaged
from pybamm_cvm.records.record import Record


def _table(
    load: Callable[[Any, Options], Table], source: Any, name: str, options: Options
) -> Table:
    with naming(name):
        try:
            return load(source, options)
        except InputError:
            raise
        except Exception as error:  # each parser has its own, for a damaged file
            raise damaged(error) from error


def _name(path: PathLike) -> str:
    return os.fsencode(path).decode(errors="replace")


def _file(path: PathLike) -> Path:
    """Expand ``~`` to the home folder, unless a file really has that name."""
    return Path(path if os.path.lexists(path) else os.path.expanduser(path))  # noqa: PTH111


def _paths(given: PathLike | Iterable[PathLike]) -> list[PathLike]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    paths: list[Any] = list(given) if is_list else [given]  # type: ignore[arg-type]
    if not paths:
        raise InputError("The list of files is empty. Name at least one file.")
    seen = set()
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"Expected a file's path or a list of paths, not a {type(path).__name__}. For a "
                "data frame, use Record.from_dataframe."
            )
        if (real := os.path.realpath(_file(path)) if paths[1:] else "") in seen:
            raise InputError(f"{_name(path)} is in the list of files twice. List each file once.")
        seen.add(real)
    return paths


def _read_files(paths: list[PathLike], options: Options) -> Record:
    names = [_name(path) for path in paths]
    tables = [_table(read_table, _file(p), n, options) for p, n in zip(paths, names, strict=True)]
    if len(tables) == 1:
        return interpret(tables[0], names[0], options)
    check_rows(sum(len(table.cells) for table in tables))
    short = [Path(name).name for name in names]
    short = short if len(set(short)) == len(short) else names
    name = f"{names[0]} + {short[1] if len(names) == 2 else f'{len(names) - 1} more'}"
    return interpret_together(dict(zip(short, tables, strict=True)), name, options)


def read_record(
    path: PathLike | Iterable[PathLike],
    *,
    hold: str = "backward",
    time_column: str | int | None = None,
    current_column: str | int | None = None,
    voltage_column: str | int | None = None,
    state_column: str | int | None = None,
    time_unit: str | None = None,
    current_unit: str | None = None,
    voltage_unit: str | None = None,
    positive: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    temperature_column: str | int | None = None,
    temperature_unit: str | None = None,
    ambient_column: str | int | None = None,
    ambient_C: float | None = None,
    counter_column: str | int | None = None,
    series: int = 1,
    parallel: int = 1,
) -> Record:
    """Read a cycler's file: text, Excel, MATLAB, Parquet, Neware or Arbin.

    A list of files is read as one test that the cycler split.

    Columns, units and the sign of the current are found from the file, and each repair
    is listed in ``notes``. The keywords settle a file that is ambiguous. A column is given
    by its name or its position from 1, and ``positive`` is what a positive current in the
    file does, ``"charge"`` or ``"discharge"``. ``ambient_C`` is the temperature around the
    cell, and ``series`` and ``parallel`` turn a pack's log into its mean cell's.
    """
    keywords = dict(locals())
    del keywords["path"]
    with warnings.catch_warnings(action="ignore"):  # the parsers' guesses at types and styles
        return _read_files(_paths(path), Options(**keywords))


def read_frame(frame: Any, name: str, **keywords: Any) -> Record:
    options = Options(**keywords)
    with warnings.catch_warnings(action="ignore"):
        return interpret(_table(frame_table, frame, name, options), name, options)
