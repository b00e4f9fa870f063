"""The cell's temperature and the ambient, from whichever sensors work."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.names import thermometer
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.rules.values import optional_numbers
from pybamm_cvm.readers.table import Table, count, listed
from pybamm_cvm.readers.vocabulary import PLACEHOLDERS_C, PLAUSIBLE_C

# For each role, the places that may give it, the best first.
_PLACES = {"temperature": ("cell", "unnamed", "statistic"), "ambient": ("ambient", "set point")}
_JUMP_K = 5  # more than a cell changes between two rows and back


class _Sensor(NamedTuple):
    name: str
    kelvin: Array  # at every sample
    notes: list[str]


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


def _sensor(
    key: str, table: Table, rows: npt.NDArray[np.intp], time: Array, options: Options
) -> _Sensor | None:
    column, notes = table.columns[key], []
    unit = options.unit("temperature") or column.unit
    values = optional_numbers(table.cells[key], table.decimal, r"(?:°|deg)?\s*[CKF]")[rows]
    if not (written := np.isfinite(values)).any():
        return None
    if unit is None:
        unit = "k" if 200 < np.median(values[written]) < 400 else "c"
        notes.append(
            f"{column.name!r} has no unit; took it as {'K' if unit == 'k' else '°C'} "
            "(--temperature-unit changes that)."
        )
    celsius = _in_celsius(values, unit)
    trusted = not key.startswith("sensor") or thermometer(column.name) == "set point"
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
    if still.any():
        names = listed(sensor.name for sensor, out in zip(sensors, still, strict=True) if out)
        table.notes.append(f"Left out {names}: the other sensors move, so it is not on the cell.")
    return [sensor for sensor, out in zip(sensors, still, strict=True) if not out]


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


def _kelvin(
    role: str, table: Table, rows: npt.NDArray[np.intp], time: Array, options: Options
) -> Array | None:
    if options.declines(role):
        return None
    if role in table.columns:
        if sensor := _sensor(role, table, rows, time, options):
            return _mean(role, [sensor], table)
        raise InputError(
            f"{table.columns[role].name!r} holds no temperatures from {PLAUSIBLE_C[0]} to "
            f"{PLAUSIBLE_C[1]} °C. Choose another with {option(role + '_column')}, or give "
            "its unit with --temperature-unit."
        )
    columns = table.numbered("sensor")
    for place in _PLACES[role]:
        keys = [key for key, column in columns.items() if thermometer(column.name) == place]
        read = {key: _sensor(key, table, rows, time, options) for key in keys}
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
    table: Table, rows: npt.NDArray[np.intp], time: Array, options: Options
) -> tuple[Array | None, float | Array | None]:
    """The cell's and the ambient [K], at the table's ``rows``."""
    cell = _kelvin("temperature", table, rows, time, options)
    if options.ambient_C is not None:
        return cell, options.ambient_C + 273.15
    ambient = _kelvin("ambient", table, rows, time, options)
    return cell, float(ambient[0]) if ambient is not None and not np.ptp(ambient) else ambient
