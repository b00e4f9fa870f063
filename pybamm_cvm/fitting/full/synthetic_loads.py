"""Loads that nobody measured, which the members of an ensemble predict.

They are steady discharges and random drive cycles, scaled to the fitted records' currents, at up to
three of those records' temperatures. Nothing of a validation record enters them.
"""

from itertools import cycle

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.settings import Loads
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.error_band import sustained_current


def _load(seconds: Array, current: Array, coulombs: float, kelvin: float) -> Record:
    """These steps, from a rest until they have moved so much charge."""
    moved = np.maximum.accumulate(np.abs(np.cumsum(current * seconds)))
    size = 1 + np.searchsorted(moved, coulombs)
    time, current = np.append(0, seconds[:size]).cumsum(), np.append(0, current[:size])
    return Record(time, current, ambient=kelvin)


def _steady(amperes: float, coulombs: float, kelvin: float, rows: int) -> Record:
    """Its rows crowd at both ends, where the voltage moves fastest."""
    ends = coulombs / abs(amperes) * np.sin(np.linspace(0, np.pi / 2, rows + 1)) ** 2
    return _load(np.diff(ends), np.full(rows, amperes), coulombs, kelvin)


def _drive(
    mean: float, peak: float, coulombs: float, kelvin: float, rows: int, rng: np.random.Generator
) -> Record:
    """Stops, and pulses both ways, of any length, around a mean that wanders."""
    seconds = np.exp(rng.uniform(0, np.log(40), rows))
    busy = np.interp(np.arange(rows), np.linspace(0, rows, 12), rng.uniform(0.3, 1.7, 12))
    swings = rng.laplace(0, 1, rows) * np.clip(peak / 6, 0.4 * mean, 1.2 * mean)
    current = busy * (mean + swings) * (rng.random(rows) > 0.15)
    current = np.clip(current, -0.4 * max(peak, 2 * mean), max(peak, 2.5 * mean))
    return _load(seconds * coulombs / (current @ seconds), current, coulombs, kelvin)


def synthetic_loads(
    records: list[Record], socs: Array, ambients: Array, capacity_Ah: float, settings: Loads
) -> list[tuple[Record, float]]:
    """Each load with its initial SoC. They cover the records' ``socs`` and ``ambients`` [K]."""
    rng, top, bottom = np.random.default_rng(settings.seed), min(socs.max(), 1.0), socs.min()
    coulombs = 3600 * capacity_Ah * max(top - bottom, 0.01)
    sustained = np.concatenate([sustained_current(each.time, each.charge) for each in records])
    peak = max(np.abs(record.current).max() for record in records)
    usual = max(np.abs(sustained).max(), settings.least_rate * capacity_Ah)
    middle, loads, turns = float(np.median(ambients)), [], cycle((1, 0))
    has_range = np.ptp(ambients) > settings.temperature_range
    for kelvin in np.linspace(ambients.min(), ambients.max(), 3) if has_range else [middle]:
        for share in settings.steady_shares:
            loads.append((_steady(share * usual, coulombs, kelvin, settings.steady_rows), top))
        for share in settings.drive_shares * (1 if has_range else 2):
            mean = share * min(usual, settings.highest_drive_rate * capacity_Ah)
            late = settings.late_start * next(turns)
            drive = _drive(mean, peak, (1 - late) * coulombs, kelvin, settings.drive_rows, rng)
            loads.append((drive, top - late * (top - bottom)))
    if sustained.min() < -settings.least_rate * capacity_Ah / 2:
        charge = _steady(1.5 * sustained.min(), coulombs, middle, settings.steady_rows)
        loads.append((charge, max(bottom, 0.0)))
    return loads
