"""The cell's temperature and the ambient, from whichever sensors work."""

import re
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.names import temperature_unit, text, thermometer
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.values import optional_numbers
from pybamm_cvm.readers.table import Column, Table, count, listed
from pybamm_cvm.readers.vocabulary import AROUND_THE_CELL, PLACEHOLDERS_C, PLAUSIBLE_C

# For each role, the places that may give it, the best first.
_PLACES = {"temperature": ("cell", "unnamed", "statistic"), "ambient": AROUND_THE_CELL}
_JUMP_K = 5  # more than a cell changes between two rows and back


class _Sensor(NamedTuple):
    name: str
    kelvin: Array  # at every sample
    notes: list[str]


class _Source(NamedTuple):
    table: Table
    time: Array
    options: Options
    cell: Array | None = None  # its temperature, once that is known


def _in_celsius(values: Array, unit: str) -> Array:
    return {"c": values, "k": values - 273.15, "f": (values - 32) / 1.8}[unit]


def _readings(
    celsius: Array, time: Array, is_celsius: bool, trusted: bool
) -> npt.NDArray[np.bool_]:
    """Where the sensor was plugged in."""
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


def _unit(column: Column, cells: pd.Series, values: Array, notes: list[str]) -> str:
    """By the header or the cells, unless the ``values`` can only be in another."""
    stated, first = column.unit, cells.dropna().iloc[0]
    if isinstance(first, str) and not stated:
        stated = temperature_unit(re.sub(r"^[^°a-zA-Z]*", " ", text(first)))
    usual = np.median(values)
    likely = "k" if 200 < usual < 400 else "c"
    mistaken = stated in ("c", "k") and stated != likely and -50 < usual < 400 and np.ptp(values)
    if stated and not mistaken:
        return stated
    notes.append(
        f"{column.name!r} {'cannot be in the unit that it states' if stated else 'has no unit'}; "
        f"took it as {'K' if likely == 'k' else '°C'} (--temperature-unit changes that)."
    )
    return likely


def _sensor(key: str, source: _Source) -> _Sensor | None:
    table, time, options, cell = source
    column, notes = table.columns[key], list[str]()
    values = optional_numbers(table.cells[key], table.decimal, r"(?:[°o]|deg)?\s*[CKF]")
    if not (written := np.isfinite(values)).any():
        return None
    unit = options.unit("temperature") or _unit(column, table.cells[key], values[written], notes)
    celsius = _in_celsius(values, unit)
    trusted = not key.startswith("sensor") or (
        cell is None and thermometer(column.name) == "set point"
    )
    if cell is not None:  # a chamber that reads just 0 °C is believed if the cell is as cold
        trusted |= np.abs(cell - 273.15 - np.median(celsius[written])).min() < _JUMP_K
    known = _readings(celsius, time, unit == "c", trusted)
    if known.sum() < written.sum() / 2:
        return None
    kelvin = values if unit == "k" else celsius + 273.15
    if not known.all():
        longest = np.diff(np.concatenate([time[:1], time[known], time[-1:]])).max()
        notes.append(
            f"{column.name!r} has no usable reading in {count((~known).sum())}, for up to "
            f"{longest:.4g} s; filled them in from the readings on either side."
        )
        kelvin = np.interp(time, time[known], kelvin[known])
    return _Sensor(column.name, kelvin, notes)


def _on_the_cell(sensors: list[_Sensor], table: Table) -> list[_Sensor]:
    """Of sensors with like names, one that stays still while another warms is not on the cell."""
    swings = np.array([np.ptp(sensor.kelvin) for sensor in sensors])
    still = (swings < swings.max() / 4) if swings.max() > 2 else (swings < 1e-6 * swings.max())
    # Nor is a set point, which keeps to a few whole degrees while a sensor passes through many.
    levels = [np.unique(sensor.kelvin) - 273.15 for sensor in sensors] if sensors[1:] else []
    for place, own in enumerate(levels):
        is_whole = np.allclose(own, own.round(), rtol=0, atol=1e-4)
        still[place] |= (
            is_whole
            and np.diff(own).max(initial=0) >= _JUMP_K
            and 10 * own.size < max(map(len, levels))
        )
    if still.any() and not still.all():
        names = listed(sensor.name for sensor, out in zip(sensors, still, strict=True) if out)
        table.notes.append(
            f"Left out {names}: the other sensors move while it does not, so it is not on the cell."
        )
        return [sensor for sensor, out in zip(sensors, still, strict=True) if not out]
    return sensors


def _mean(role: str, sensors: list[_Sensor], table: Table) -> Array:
    what = "the cell's temperature" if role == "temperature" else "the ambient temperature"
    names = listed(sensor.name for sensor in sensors)
    readings = np.array([sensor.kelvin for sensor in sensors])
    if len(sensors) > 1:
        names = (
            f"the mean of {names}, which differ by up to {np.ptp(readings, axis=0).max():.1f} K "
            f"(--{role}-column chooses one)"
        )
    table.notes += [f"Read {what} from {names}.", *(n for sensor in sensors for n in sensor.notes)]
    return readings.mean(axis=0)


def _kelvin(role: str, source: _Source) -> Array | None:
    table = source.table
    if source.options.declines(role):
        return None
    if role in table.columns:
        if sensor := _sensor(role, source):
            return _mean(role, [sensor], table)
        raise InputError(
            f"{table.columns[role].name!r} holds no temperatures from {PLAUSIBLE_C[0]} to "
            f"{PLAUSIBLE_C[1]} °C. Choose another with {option(role + '_column')}, or give "
            "its unit with --temperature-unit."
        )
    columns = table.numbered("sensor")
    for place in _PLACES[role]:
        keys = [key for key, column in columns.items() if column.kind == place]
        read = {key: _sensor(key, source) for key in keys}
        if dead := [columns[key].name for key in keys if read[key] is None]:
            table.notes.append(
                f"Left out {listed(dead)}: empty, stuck or out of range, as an unplugged sensor "
                f"is (--{role}-column and --temperature-unit overrule that)."
            )
        if sensors := [sensor for sensor in read.values() if sensor]:
            several = role == "temperature" and place != "statistic"
            return _mean(role, _on_the_cell(sensors, table) if several else sensors, table)
    return None


def temperatures(
    table: Table, time: Array, options: Options
) -> tuple[Array | None, float | Array | None]:
    """The cell's and the ambient [K]."""
    cell = _kelvin("temperature", _Source(table, time, options))
    if options.ambient_C is not None:
        return cell, options.ambient_C + 273.15
    ambient = _kelvin("ambient", _Source(table, time, options, cell))
    return cell, float(ambient[0]) if ambient is not None and not np.ptp(ambient) else ambient
