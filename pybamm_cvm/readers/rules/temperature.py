"""Find the cell's temperature and the ambient, from the sensors that work."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, flag_or_key, option
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm.readers.names import clean_text, sensor_site, temperature_unit
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.parsing import degrees
from pybamm_cvm.readers.rules.units import unit_assumed, unit_overruled
from pybamm_cvm.readers.table import Column, Table, plural, quote_all
from pybamm_cvm.readers.vocabulary import PLACEHOLDERS_C, PLAUSIBLE_C, SITES_FOR
from pybamm_cvm.records.gaps import Mask

_JUMP_K = 5  # more than a cell changes between two rows and back


class _Sensor(NamedTuple):
    name: str
    kelvin: Array  # at every sample
    notes: list[Notice]


def _in_celsius(values: Array, unit: str) -> Array:
    return {"c": values, "k": values - 273.15, "f": (values - 32) / 1.8}[unit]


def _plugged_in(celsius: Array, time: Array, is_celsius: bool, trusted: bool) -> Mask:
    """Tell at which samples a sensor gave a real reading."""
    known = (celsius >= PLAUSIBLE_C[0]) & (celsius <= PLAUSIBLE_C[1])
    suspect = np.isin(celsius.round(3), PLACEHOLDERS_C if is_celsius else [round(-32 / 1.8, 3)])
    if not (sure := known & ~suspect).any():
        return known & trusted
    if suspect.any():
        # A placeholder comes with a jump. A cell at that temperature gets there gradually.
        rows = np.flatnonzero(sure)
        after = np.searchsorted(rows, np.flatnonzero(suspect))
        beside = celsius[rows[np.clip([after - 1, after], 0, rows.size - 1)]]
        known[suspect] = np.abs(beside - celsius[suspect]).min(axis=0) < _JUMP_K
    values = celsius[known]
    up, down = np.diff(values)[:-1], -np.diff(values)[1:]
    spikes = (np.minimum(up, down) > 4 * _JUMP_K) | (np.maximum(up, down) < -4 * _JUMP_K)
    rows = np.flatnonzero(known)
    known[rows[1:-1][spikes & (time[rows[2:]] - time[rows[:-2]] < 60)]] = False
    return known


def _unit(column: Column, cells: pd.Series, values: Array, notes: list[Notice]) -> str:
    """Return the unit that the header or the cells state, unless the values rule it out."""
    stated, first = column.unit, cells.dropna().iloc[0]
    if isinstance(first, str) and not stated:
        stated = temperature_unit(re.sub(r"^[^°a-zA-Z]*", " ", clean_text(first)))
    usual = np.median(values)
    likely = "k" if 200 < usual < 400 else "c"
    mistaken = stated in ("c", "k") and stated != likely and -50 < usual < 400 and np.ptp(values)
    if stated and not mistaken:
        return stated
    say = unit_overruled if stated else unit_assumed
    notes.append(say(column.name, "K" if likely == "k" else "°C", "temperature"))
    return likely


def _sensor(
    key: str, table: Table, time: Array, options: Options, cell: Array | None
) -> _Sensor | None:
    """Read a sensor, or return None if it is unplugged. ``cell`` is the cell's temperature [K]."""
    column, notes = table.columns[key], Notices()
    values = degrees(table.cells[key], table.decimal)
    if not (written := np.isfinite(values)).any():
        return None
    unit = options.unit("temperature") or _unit(column, table.cells[key], values[written], notes)
    celsius = _in_celsius(values, unit)
    trusted = not key.startswith("sensor") or (
        cell is None and sensor_site(column.name) == "set point"
    )
    if cell is not None:  # a chamber that reads just 0 °C is believed if the cell gets as cold
        trusted |= np.abs(cell - 273.15 - np.median(celsius[written])).min() < _JUMP_K
    known = _plugged_in(celsius, time, unit == "c", trusted)
    if known.sum() < written.sum() / 2:
        return None
    kelvin = values if unit == "k" else celsius + 273.15
    if not known.all():
        longest = np.diff(np.concatenate([time[:1], time[known], time[-1:]])).max()
        notes.note(
            "sensor-readings-filled",
            "{column!r} has no usable reading in {rows}, for up to {longest:.4g} s; "
            "filled them in from the readings on either side.",
            column=column.name,
            rows=plural((~known).sum()),
            longest=longest,
        )
        kelvin = np.interp(time, time[known], kelvin[known])
    return _Sensor(column.name, kelvin, notes)


def _sensors_on_the_cell(sensors: list[_Sensor], table: Table) -> list[_Sensor]:
    """Leave out a sensor that stays still while another warms, as it is not on the cell."""
    swings = np.array([np.ptp(sensor.kelvin) for sensor in sensors])
    still = (swings < swings.max() / 4) if swings.max() > 2 else (swings < 1e-6 * swings.max())
    # A set point keeps to a few whole degrees, while a sensor passes through many values.
    levels = [np.unique(sensor.kelvin) - 273.15 for sensor in sensors] if sensors[1:] else []
    for number, own in enumerate(levels):
        if np.allclose(own, own.round(), 0, 1e-4) and 10 * own.size < max(map(len, levels)):
            still[number] |= np.diff(own).max(initial=0) >= _JUMP_K
    if still.all() or not still.any():
        return sensors
    names = quote_all(sensor.name for sensor in compress(sensors, still))
    table.notes.note(
        "sensor-not-on-cell",
        "Left out {columns} as not on the cell: it stays still while others move.",
        columns=names,
    )
    return list(compress(sensors, ~still))


def _mean(role: str, sensors: list[_Sensor], table: Table) -> Array:
    """Average the sensors, and note which they are."""
    what = "the cell's temperature" if role == "temperature" else "the ambient temperature"
    names = quote_all(sensor.name for sensor in sensors)
    readings = np.array([sensor.kelvin for sensor in sensors])
    if len(sensors) > 1:
        table.notes.note(
            "sensors-averaged",
            "Read {quantity} from the mean of {columns}, which differ by up to "
            "{spread:.1f} K ({option} chooses one).",
            quantity=what,
            columns=names,
            spread=np.ptp(readings, axis=0).max(),
            role=role,
            option=flag_or_key(f"{role}_column"),
        )
    else:
        table.notes.note(
            "sensor-read", "Read {quantity} from {columns}.", quantity=what, columns=names
        )
    table.notes += [n for sensor in sensors for n in sensor.notes]
    return readings.mean(axis=0)


def _kelvin(
    role: str, table: Table, time: Array, options: Options, cell: Array | None = None
) -> Array | None:
    """Return the cell's or the ambient temperature [K], from the best sensors that work."""
    if options.declines(role):
        return None
    if role in table.columns:
        if sensor := _sensor(role, table, time, options, cell):
            return _mean(role, [sensor], table)
        raise InputError(
            f"{table.columns[role].name!r} holds no temperatures from {PLAUSIBLE_C[0]} to "
            f"{PLAUSIBLE_C[1]} °C. Choose another with {option(role + '_column')}, or give "
            f"the unit with {flag_or_key('temperature_unit')}."
        )
    columns = {key: column for key, column in table.columns.items() if key.startswith("sensor")}
    for site in SITES_FOR[role]:
        keys = [key for key, column in columns.items() if column.kind == site]
        read = {key: _sensor(key, table, time, options, cell) for key in keys}
        if dead := [columns[key].name for key in keys if read[key] is None]:
            table.notes.note(
                "sensor-unplugged",
                "Left out {columns}: empty, stuck or out of range, as an unplugged sensor is "
                "({option} and {other_option} overrule that).",
                columns=quote_all(dead),
                role=role,
                option=flag_or_key(f"{role}_column"),
                other_option=flag_or_key("temperature_unit"),
            )
        if sensors := [sensor for sensor in read.values() if sensor]:
            several = role == "temperature" and site != "statistic"
            return _mean(role, _sensors_on_the_cell(sensors, table) if several else sensors, table)
    return None


def temperatures(
    table: Table, time: Array, options: Options
) -> tuple[Array | None, float | Array | None]:
    """Return the cell's and the ambient temperature at each sample [K], or None for either."""
    cell = _kelvin("temperature", table, time, options)
    if options.ambient_C is not None:
        return cell, options.ambient_C + 273.15
    ambient = _kelvin("ambient", table, time, options, cell)
    return cell, float(ambient[0]) if ambient is not None and not np.ptp(ambient) else ambient
