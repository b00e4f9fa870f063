"""Read a load profile: a current or a power against time, which needs no voltage."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, errors_named, flag_or_key, require_choice
from pybamm_cvm._notices import Notice, about, note, warning
from pybamm_cvm.readers.formats.detect import read_table
from pybamm_cvm.readers.names import unit_in_name
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules import clock, parsing, rows
from pybamm_cvm.readers.rules.current_sign import discharge_positive
from pybamm_cvm.readers.rules.units import unit_assumed
from pybamm_cvm.readers.table import Table, parser_errors
from pybamm_cvm.readers.vocabulary import TRAVEL_UNITS, UNITS
from pybamm_cvm.records.gaps import gaps_under_load
from pybamm_cvm.records.record import Record, corners

LoadKind = Literal["current", "power"]
_SI = {"current": "A", "power": "W"}
_SPARSE_SECONDS, _SPARSE_SHARE = 5.0, 0.02  # rows so far apart, which decide so much of the load
_RAMP_SHARE = 1e-4  # of an interval, for a jump


class Profile(NamedTuple):
    """A load that is straight between its points. A discharge is positive."""

    name: str
    kind: LoadKind
    time: Array  # from 0 [s]
    values: Array  # [A] or [W]
    travel: tuple[Array, Array] | None  # times [s], and the distance by then [m]
    notes: tuple[Notice, ...]


def _load(table: Table, kind: LoadKind | None, unit: str | None) -> tuple[LoadKind, Array]:
    """Return the kind of load, and its values in A or W with the file's sign."""
    column, units = table.columns["current"], UNITS["current"] | UNITS["power"]
    stated = unit or column.unit or unit_in_name("power", column.name) or ""
    cells, sizes = parsing.split_cell_units(table, "current", units)
    in_watts = parsing.split_cell_units(table, "current", UNITS["power"])[1] is not None
    if kind is None:
        is_power = column.kind == "power" or stated in UNITS["power"] or in_watts
        kind = "power" if is_power else "current"
    if stated and stated not in UNITS[kind]:
        raise InputError(
            f"The unit {stated!r} of {column.name!r} is no unit of {kind}. Correct the file, or "
            f"give the right unit with {flag_or_key(kind + '_unit')}."
        )
    values = parsing.numbers(cells, table.decimal)
    size = 1e6 if not unit and re.search(r"(?<![A-Za-z])MW", column.name) else units.get(stated)
    if sizes is not None:
        return kind, parsing.in_cell_units(values, sizes, size)
    if size is None:
        table.notes.append(unit_assumed(column.name, _SI[kind], kind))
    return kind, values * (size or 1)


def _travel(table: Table) -> tuple[Array, Array] | None:
    """The distance so far, from a column of distance or of speed."""
    time = table.values("time")
    for role in filter(table.columns.__contains__, TRAVEL_UNITS):
        column = table.columns[role]
        values = parsing.optional_numbers(table.cells[role], table.decimal)
        if (known := np.isfinite(values)).mean() < 0.9:
            continue
        values = TRAVEL_UNITS[role][column.unit or ""] * np.interp(time, time[known], values[known])
        steps = np.diff(time) * np.abs(values[1:] + values[:-1]) / 2
        steps = steps if role == "speed" else np.diff(values)
        if steps.min() >= 0 < steps.sum():
            return time - time[0], np.append(0, steps.cumsum())
    return None


def _doubts(load: Record, is_hold_given: bool) -> list[Notice]:
    """Warn where the load between two rows decides the answer."""
    if (gaps := gaps_under_load(load)).size and not is_hold_given:
        return [
            warning(
                "profile-gap",
                "The rows are {length:.4g} s apart after {time:g} s, and the load goes on across "
                "that gap. If it was a stop, add a row of 0 at each end of it.",
                length=float(np.diff(load.time)[gaps[0]]),
                time=float(load.time[gaps[0]] - load.time[0]),
            )
        ]
    steps = np.diff(load.time)
    open_part = np.abs(np.diff(load.current)) @ (steps * (steps > _SPARSE_SECONDS)) / 2
    if is_hold_given or open_part <= _SPARSE_SHARE * np.trapezoid(abs(load.current), load.time):
        return []
    return [
        warning(
            "profile-is-sparse",
            "The rows are up to {length:.4g} s apart, and the load between them was taken as with "
            "{taken}. If each row's value lasts until the next row, give {forward}.",
            length=float(steps.max()),
            taken=flag_or_key("hold", load.hold),
            forward=flag_or_key("hold", "forward"),
        )
    ]


def _interpret(
    table: Table, name: str, options: Options, kind: LoadKind | None, unit: str | None, hold: Any
) -> Profile:
    if table.is_written(["time", "current"]).sum() < 2:
        raise InputError("The file has fewer than two rows of data.")
    kind, load = _load(table, kind, unit)
    column = table.columns["current"] = table.columns["current"]._replace(kind=kind)
    read = note("profile-read", "Read the {kind} from {column!r}.", kind=kind, column=column.name)
    values = {"time": clock.seconds(table, options), "current": load}
    known = {"time": np.isfinite(values["time"]), "current": np.abs(load) < 1e30}
    kept = np.flatnonzero(rows.complete_rows(known, table)[0])
    kept = kept[rows.in_time_order(values["time"][kept], table.cells.index.to_numpy()[kept], table)]
    if "voltage" in table.columns:  # it only shows the sign
        values["voltage"] = parsing.optional_numbers(table.cells["voltage"], table.decimal)
        if not (values["voltage"][kept] > 0).all():
            del table.columns["voltage"], values["voltage"]
    table = table.select(kept, **{role: each[kept] for role, each in values.items()})
    values = {"time": table.values("time"), "current": discharge_positive(table, options)}
    time, kept = rows.separate_repeats(values, table)
    table = table.select(kept, time=time)
    # A cycler logs what has flowed; a drive cycle is straight between its points, as in PyBaMM.
    usual: Any = "backward" if "voltage" in table.columns else "linear"
    record = Record(time, values["current"][kept], hold=hold or usual)
    notes = (about(name, each) for each in (read, *table.notes, *_doubts(record, bool(hold))))
    return Profile(name, kind, *corners(record, _RAMP_SHARE), _travel(table), tuple(notes))


def read_profile(
    path: Path, power_column: str | None = None, power_unit: str | None = None, **reading: Any
) -> Profile:
    """Read a file of any known format. ``reading`` has keywords of `read_record`."""
    is_current = bool(reading.keys() & {"current_column", "current_unit"})
    if is_current and (power_column or power_unit):
        raise InputError("A profile is a current or a power. Give the flags of only one of them.")
    if power_unit:
        require_choice("power unit", power_unit, ("mW", "W", "kW"))
    options = Options(**reading, is_profile=True)
    options = replace(options, current_column=power_column or options.current_column)
    kind: Any = "power" if power_column or power_unit else "current" if is_current else None
    unit = power_unit.lower() if power_unit else options.unit("current")
    with errors_named(path.name), warnings.catch_warnings(action="ignore"):
        with parser_errors():
            table = read_table(path, options)
        return _interpret(table, path.name, options, kind, unit, reading.get("hold"))
