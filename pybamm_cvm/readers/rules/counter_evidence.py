"""Find the current's unit and sign from the charge counters, before the record is made."""

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm.readers.rules.counters import counter_pairs, counter_values
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import COULOMBS
from pybamm_cvm.records.gaps import at_rest


def counted_scale(time: Array, current: Array, table: Table) -> tuple[float, str] | None:
    """Return the coulombs that a counter shows for each unit of time × current, and its name."""
    counters = {key: read for key, read in counter_values(table).items() if read[1]}
    if not counters:
        return None
    passed = np.append(0, np.nancumsum(np.abs(current[1:]) * np.diff(time).clip(0)))
    for key, (values, unit) in counters.items():
        rows = np.flatnonzero(np.isfinite(values))
        rows = rows[1:][np.diff(values[rows]) != 0]  # a coarse counter often stands still
        counted, flowed = np.abs(np.diff(values[rows])), np.diff(passed[rows])
        if (flowed > 0).sum() >= 3:
            ratio = np.median(counted[flowed > 0] / flowed[flowed > 0])
            return float(ratio) * COULOMBS[unit or "c"], table.columns[key].name
    return None


def _directions(gains: Array, time: Array, current: Array) -> Array:
    """Return the sign of a counter's gain at each sample under load, and 0 at rest."""
    rest = at_rest(current)
    size = np.abs(current)
    most = np.maximum(size[1:], size[:-1]) * np.diff(time)
    moves = (np.abs(gains) > 0) & (size[1:] > 0) & (most > 0)
    pace = np.abs(gains) / np.where(moves, most, np.inf)
    if moves.any():
        usual = np.median(pace[moves])
        moves &= (pace < 5 * usual) & (pace > usual / 20)  # the others are restarts and noise
    signs = pd.Series(np.append(np.nan, np.where(moves, np.sign(gains), np.nan)))
    steps = np.cumsum(np.append(False, np.diff(rest)))
    return signs.groupby(steps).bfill().groupby(steps).ffill().fillna(0).to_numpy()


def runs_both_ways(signs: Array) -> bool:
    """Tell whether each sign holds for two samples in a row. A single one may be a restart."""
    signs = signs[signs != 0]
    return {1, -1} <= set(signs[1:][np.diff(signs) == 0])


def directions_by_pair(time: Array, current: Array, table: Table) -> tuple[Array, str] | None:
    """Return 1 where the discharge counter runs and -1 where the charge counter does."""
    counters = counter_values(table)
    for pair in counter_pairs(table, counters):
        out, into = (
            np.diff(pd.Series(np.abs(counters[key][0])).ffill().fillna(0)).clip(0) for key in pair
        )
        name = " and ".join(repr(table.columns[key].name) for key in pair)
        return _directions(out - into, time, current), name
    return None


def directions_by_signed(time: Array, current: Array, table: Table) -> tuple[Array, str] | None:
    """Return 1 where a signed counter rises and -1 where it falls, if it does both under load."""
    for key, (values, _) in counter_values(table).items():
        gains = np.diff(pd.Series(values).ffill())
        signs = _directions(gains, time, current)
        if runs_both_ways(signs[1:] * (np.sign(gains) == signs[1:])):
            return signs, repr(table.columns[key].name)
    return None
