"""Read a cycler's files into a Record: a format yields a table, and the rules interpret it."""

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

import pandas as pd

from pybamm_cvm._errors import InputError, errors_named
from pybamm_cvm._files import PathLike
from pybamm_cvm.readers.curve import curve_hint, read_curve
from pybamm_cvm.readers.formats.detect import read_table
from pybamm_cvm.readers.formats.frame import frame_table
from pybamm_cvm.readers.options import ColumnChoice, CurrentUnit, Options, ReadOptions, TimeUnit
from pybamm_cvm.readers.rules.interpret import interpret, interpret_together
from pybamm_cvm.readers.selection import Log, Numbers, Span, select
from pybamm_cvm.readers.table import Table, check_rows, parser_errors
from pybamm_cvm.records.record import Branch, Hold, Record


def _load(read: Callable[[Any, Options], Table], source: Any, name: str, options: Options) -> Table:
    """Read a table, and turn any failure of the parser into an InputError."""
    with errors_named(name), parser_errors():
        return read(source, options)


def _printable_name(path: PathLike) -> str:
    return os.fsencode(path).decode(errors="replace")


def _expand_home(path: PathLike) -> Path:
    """Expand ``~`` to the home folder, unless a file really has that name."""
    return Path(path if os.path.lexists(path) else os.path.expanduser(path))  # noqa: PTH111


def _checked_paths(given: PathLike | Iterable[PathLike]) -> list[PathLike]:
    """Return one path or several as a list, in which no file stands twice."""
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
        if (real := os.path.realpath(_expand_home(path)) if paths[1:] else "") in seen:
            raise InputError(
                f"{_printable_name(path)} is in the list of files twice. List each file once."
            )
        seen.add(real)
    return paths


def _read_files(paths: list[PathLike], options: Options) -> Log:
    """Read one file, or join several under a short name."""
    names = [_printable_name(path) for path in paths]
    if options.current_A:
        if paths[1:]:
            raise InputError(f"{names[0]}: A curve is one file. Give each curve its own record.")
        return Log(read_curve(_expand_home(paths[0]), names[0], options), pd.DataFrame())
    if len(paths) == 1:
        path = _expand_home(paths[0])
        try:
            return interpret(_load(read_table, path, names[0], options), names[0], options)
        except InputError as error:
            raise InputError(f"{error}{curve_hint(path)}") from error.__cause__
    tables = [
        _load(read_table, _expand_home(p), n, options) for p, n in zip(paths, names, strict=True)
    ]
    check_rows(sum(len(table.cells) for table in tables))
    short = [Path(name).name for name in names]
    if len(set(short)) < len(short):
        folder = os.path.commonpath([Path(name).absolute() for name in names])
        short = [os.path.relpath(name, folder) for name in names]
    name = f"{names[0]} + {short[1] if len(names) == 2 else f'{len(names) - 1} more'}"
    return interpret_together(dict(zip(short, tables, strict=True)), name, options)


def _on_branch(record: Record, options: Options) -> Record:
    branch = options.initial_branch
    return record if branch is None else replace(record, initial_branch=branch)


def read_record(
    path: PathLike | Iterable[PathLike],
    *,
    hold: Hold = "backward",
    time_column: ColumnChoice = None,
    current_column: ColumnChoice = None,
    voltage_column: ColumnChoice = None,
    state_column: ColumnChoice = None,
    time_unit: TimeUnit | None = None,
    current_unit: CurrentUnit | None = None,
    voltage_unit: Literal["V", "mV"] | None = None,
    positive: Literal["charge", "discharge"] | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | int | None = None,
    temperature_column: ColumnChoice = None,
    temperature_unit: Literal["C", "K", "F"] | None = None,
    ambient_column: ColumnChoice = None,
    ambient_C: float | None = None,
    counter_column: ColumnChoice = None,
    cycles: Numbers = None,
    steps: Numbers = None,
    time_span_s: Span = None,
    cycle_column: ColumnChoice = None,
    step_column: ColumnChoice = None,
    initial_branch: Branch | None = None,
    series: int = 1,
    parallel: int = 1,
    current_A: float | None = None,
    capacity_column: ColumnChoice = None,
    capacity_unit: Literal["Ah", "mAh", "%"] | None = None,
    nominal_Ah: float | None = None,
) -> Record:
    """Read a cycler's file: text, Excel, MATLAB, HDF5, Parquet, Neware or Arbin.

    The columns, their units and the sign of the current are found from the file. The keywords
    settle a file that is ambiguous. Give a column by its name, or by its position from 1.

    Parameters
    ----------
    path : path or list of paths
        The file, or the files that the cycler split one test into.
    hold : {"backward", "forward", "linear"}
        The current between two samples: the later sample's, the earlier sample's, or a line.
    time_column, current_column, voltage_column : str or int, optional
        The columns of the test time, the current and the voltage.
    state_column : str or int, optional
        The column that says "charge" or "discharge", for a current without a sign.
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of the time column.
    current_unit : {"A", "mA", "uA", "nA"}, optional
        The unit of the current column.
    voltage_unit : {"V", "mV"}, optional
        The unit of the voltage column.
    positive : {"charge", "discharge"}, optional
        What a positive current in the file does. With this keyword, a file needs no voltage.
    decimal : {".", ","}, optional
        The decimal mark.
    sheet : str or int, optional
        The sheet, the MATLAB table, struct or cycle, or the Arbin test.
    temperature_column, ambient_column, counter_column : str or int, optional
        The columns of the cell's temperature, the ambient temperature and the charge counter.
        ``"none"`` reads the file without that column.
    temperature_unit : {"C", "K", "F"}, optional
        The unit of the temperature columns.
    ambient_C : float, optional
        The temperature around the cell [°C], in place of a column.
    cycles, steps : int, list of int or str, optional
        Take only these cycles, or these steps of them, as the file numbers them: ``300``,
        ``[300, 301]`` or ``"300-305"``. They must be one stretch of time.
    time_span_s : pair of float, optional
        Take only the samples from the first time to the second [s], on the file's clock.
    cycle_column, step_column : str or int, optional
        The columns that number the cycles and the steps.
    initial_branch : {"charge", "discharge"}, optional
        What the cell did last before the test, which sets its hysteresis.
    series, parallel : int
        The cells of a pack. The record is then that of the pack's mean cell.
    current_A : float, optional
        Read the file as a data sheet's curve: voltage against capacity, in a discharge from full
        at this current [A]. The points may be few, unsorted and without a header.
    capacity_column : str or int, optional
        A curve's column of capacity, SoC or depth of discharge.
    capacity_unit : {"Ah", "mAh", "%"}, optional
        The unit of that column.
    nominal_Ah : float, optional
        The capacity that is 100 % in a curve [Ah]. It also tells a unit that is not stated.

    Returns
    -------
    Record
        The samples in SI units, with discharge positive. ``notes`` lists every repair.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the keyword that settles it.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pathlib, tempfile
    >>> text = "Time (min),I (mA),U (V)\\n0,0,4.10\\n1,-500,4.05\\n2,-500,4.04\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "test.csv")
    ...     _ = file.write_text(text)
    ...     record = cvm.read_record(file)
    >>> record.time.tolist(), record.current.tolist()
    ([0.0, 60.0, 120.0], [0.0, 0.5, 0.5])
    """
    keywords = dict(locals())
    del keywords["path"]
    with warnings.catch_warnings(action="ignore"):  # parsers warn of types and cell styles
        options = Options(**keywords)
        return _on_branch(select(_read_files(_checked_paths(path), options), keywords), options)


def read_log(path: PathLike | Iterable[PathLike], **keywords: Any) -> Log:
    """Read all of a long test once, for `select` to cut several records from."""
    with warnings.catch_warnings(action="ignore"):
        options = Options(**keywords, reads_labels=True)
        record, labels = _read_files(_checked_paths(path), options)
    return Log(_on_branch(record, options), labels)


def read_frame(frame: Any, name: str, **keywords: Unpack[ReadOptions]) -> Record:
    """Read a pandas or Polars frame by the rules for a file."""
    options = Options(**keywords)
    if options.current_A:
        return _on_branch(read_curve(frame, name, options), options)
    with warnings.catch_warnings(action="ignore"):
        log = interpret(_load(frame_table, frame, name, options), name, options)
    return _on_branch(select(log, dict(keywords)), options)
