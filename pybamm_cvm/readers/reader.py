"""From a cycler's file to a Record: a format yields a table, and the rules read it."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import PathLike
from pybamm_cvm.readers.formats.detect import read_table
from pybamm_cvm.readers.formats.frame import frame_table
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.interpret import interpret
from pybamm_cvm.readers.table import Table, damaged
from pybamm_cvm.records.record import Record


def _read(load: Callable[[Options], Table], name: str, options: Options) -> Record:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the parsers' guesses at types and styles
            try:
                table = load(options)
            except InputError:
                raise
            except Exception as error:  # each parser has its own, for a damaged file
                raise damaged(error) from error
            return interpret(table, name, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__


def read_record(
    path: PathLike,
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

    Columns, units and the sign of the current are found from the file, and each repair
    is listed in ``notes``. The keywords settle a file that is ambiguous. A column is given
    by its name or its position from 1, and ``positive`` is what a positive current in the
    file does, ``"charge"`` or ``"discharge"``. ``ambient_C`` is the temperature around the
    cell, and ``series`` and ``parallel`` turn a pack's log into its mean cell's.
    """
    keywords = dict(locals())
    del keywords["path"]
    name = os.fsencode(path).decode(errors="replace")
    file = Path(path).expanduser()
    return _read(lambda options: read_table(file, options), name, Options(**keywords))


def read_frame(frame: Any, name: str, **options: Any) -> Record:
    return _read(lambda options: frame_table(frame, options), name, Options(**options))
