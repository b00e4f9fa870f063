"""What a cycler's charge counters say flowed in each interval.

A counter is judged by how it follows the current, as its name seldom tells its kind or sign.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers import names
from pybamm_cvm.readers.rules.logged import Log
from pybamm_cvm.readers.rules.values import (
    in_cell_units,
    optional_numbers,
    resolution,
    split_cell_units,
)
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import COULOMBS
from pybamm_cvm.records.record import Record

Flags = npt.NDArray[np.bool_]

_SLACK = 1.05  # between a counter and the current, where the log is dense


class Count(NamedTuple):
    name: str
    drawn: Array  # in each interval; NaN where the counter does not tell
    restarted: Flags  # there, ``drawn`` is only what has flowed since
    coarse: bool  # it is written less often than the rows, so only long intervals count
    tick: float  # what it is rounded to, or 0
    rounding: float = 0.0  # what the current is rounded to [A]
    guesswork: int = 0  # 1 if the counter has no sign, and 2 if it counts one way only


def _gains(values: Array, log: Log, counts_up: bool = False) -> tuple[Array, Flags]:
    """What a counter adds in each interval, and where it starts again from zero."""
    gain, before, after = np.diff(values), np.abs(values[:-1]), np.abs(values[1:])
    shrinks = (after < before) | (values[1:] * values[:-1] < 0)
    moving = (log.dense != 0) & ~log.new_step & (np.abs(gain) > 0)
    ordinary = np.percentile(np.abs(gain[moving]), 90) if moving.any() else 0
    both_ways = log.dense.min() * log.dense.max() < 0
    # A signed counter runs back towards zero for a while, and a restart takes one interval.
    turns = ((shrinks & moving)[1:] & (shrinks & moving)[:-1]).any()
    if counts_up or (both_ways and not turns and shrinks[moving].sum() <= 0.02 * moving.sum()):
        restarted = shrinks & (np.abs(gain) > 0.1 * before)
    else:
        restarted = shrinks & (after < 0.02 * before + 2 * ordinary) & (before > 4 * ordinary)
        # A signed one also comes back to zero when the cell is brought back unseen.
        if (rested := restarted & log.rest[1:] & log.rest[:-1]).any():
            way = np.sign(gain) * np.sign((gain * log.dense)[moving].sum())
            restarted &= ~(rested & ((log.fall * way > 0.1) | (log.unexplained_fall * way > 0.02)))
    restarted |= log.new_file & shrinks & (after <= 2 * ordinary)
    # One that starts again at most steps does so at all, even if it is soon past its old value.
    telling = log.new_step & (before > 4 * ordinary)
    if restarted[telling].sum() > 0.7 * telling.sum():
        restarted |= log.new_step & (before > 0) & (gain != 0)
    return np.where(restarted, values[1:], gain), restarted


def counter_values(table: Table) -> dict[str, tuple[Array, str | None]]:
    """Read each counter that holds numbers, with its unit."""
    counters = {}
    for key, column in table.columns.items():
        if key.startswith("counter"):
            cells, sizes = split_cell_units(table, key, COULOMBS)
            values, unit = optional_numbers(cells, table.decimal, None), column.unit
            if sizes is not None:
                values, unit = in_cell_units(values, sizes, COULOMBS.get(unit or "")) / 3600, "ah"
            if np.isfinite(values).any():
                counters[key] = values, unit
    return counters


def counter_pairs(table: Table, keys: Iterable[str]) -> list[tuple[str, str]]:
    """Pair each counter of discharge with one of charge."""
    ins, outs = ([key for key in keys if table.columns[key].kind == way] for way in ("in", "out"))
    ins = ins or [key for key in keys if names.words(table.columns[key].name)[:1] == ("charge",)]
    return list(zip(outs, ins, strict=False))


def _candidates(table: Table, log: Log) -> Iterator[tuple[Count, str | None, str | None]]:
    """Each counter, and each pair for charge and discharge: its count, unit and name's sense."""
    columns, counters = table.columns, counter_values(table)
    read = {key: values for key, (values, _) in counters.items()}
    for pair in counter_pairs(table, read):
        idle = np.isfinite(read[pair[0]]) != np.isfinite(read[pair[1]])  # some leave it blank
        (out, new_out), (into, new_in) = (
            _gains(log.filled(np.abs(np.where(idle & np.isnan(read[k]), 0, read[k]))), log, True)
            for k in pair
        )
        name = " less ".join(repr(columns[key].name) for key in pair)
        both = [read[key] for key in pair]
        count = Count(
            name,
            out - into,
            new_out | new_in,
            log.is_coarse(*both),
            resolution(np.concatenate(both)),
        )
        yield count, counters[pair[0]][1], "pair"
    for key, (values, unit) in counters.items():
        drawn, restarted = _gains(log.filled(values), log)
        count = Count(
            repr(columns[key].name), drawn, restarted, log.is_coarse(values), resolution(values)
        )
        yield count, unit, columns[key].kind


def _sums(count: Count, way: int, log: Log) -> tuple[float, float, float]:
    """Where the current flows ``way``: the count, and the least and most coulombs it may be."""
    at = np.flatnonzero((log.dense == way) & ~count.restarted & np.isfinite(count.drawn))
    pace = np.abs(count.drawn[at]) / log.most[at]
    if not pace.any():
        return 0.0, log.least[at].sum(), log.most[at].sum()
    at = at[pace < 20 * np.median(pace[pace > 0])]  # the others are leaps
    # A counter that often stands still may be a tick out in each run.
    runs = 1 + np.count_nonzero(np.diff(at) > 1)
    blur = 0 if count.drawn[at].all() else min(0.5, runs / np.count_nonzero(count.drawn[at]))
    rounded = log.rounding / 2 * log.dt[at].sum()
    least, most = (
        log.least[at].sum() * (1 - blur) - rounded,
        log.most[at].sum() * (1 + blur) + rounded,
    )
    return count.drawn[at].sum(), least / _SLACK, most * _SLACK


def _scales(count: Count, unit: str | None, log: Log) -> tuple[float | None, float | None]:
    """Coulombs for each unit counted, in discharge and in charge.

    One is 0 if the counter stands still, NaN if no unit suits, and None if the log cannot tell.
    """
    sums = [_sums(count, way, log) for way in (1, -1)]
    counted, least, most = max(sums, key=lambda each: (abs(each[0]), each[2]))
    units = [COULOMBS[unit]] if unit else COULOMBS.values()
    size = next((size for size in units if least <= abs(counted) * size <= most), np.nan)

    def scale(own: float, own_least: float, own_most: float) -> float | None:
        if own_most <= 0.002 * most:
            return None
        if own == 0 or abs(own) * size < 0.1 * own_least:
            return 0.0
        return size * np.sign(own)

    return scale(*sums[0]), scale(*sums[1])


def _in_coulombs(count: Count, unit: str | None, sense: str | None, log: Log) -> Count | None:
    """With discharge positive, or None if the counter does not follow the current."""
    out, into = _scales(count, unit, log)
    if out is None and into is None and unit:  # nothing but rests to hold it against
        scale = COULOMBS[unit]
    elif np.isnan([out or 0, into or 0]).any() or not (scale := out or -(into or 0)):
        return None
    drawn, tick = count.drawn * scale, count.tick * abs(scale)
    # A counter that stands still only while less than a tick flows is rounded, not stale.
    still = (log.dense != 0) & (drawn == 0)
    runs = np.cumsum(~still)[still]
    is_rounded = (
        np.bincount(runs, log.least[still] - log.rounding / 2 * log.dt[still]).max(initial=0)
        <= 1.1 * tick
    )
    count = count._replace(
        tick=tick * is_rounded,
        coarse=count.coarse and not (is_rounded and still.any()),
        rounding=log.rounding,
    )
    if sense == "pair" or (out and into and out == -into):
        return count._replace(drawn=drawn) if scale > 0 or sense != "pair" else None
    way, seen = log.direction(np.abs(drawn)), 1 if out else -1
    unsigned = np.where(drawn == 0, 0, np.abs(drawn) * way)
    if bool(out) == bool(into):
        return count._replace(drawn=unsigned, guesswork=1)
    if 0 in (out, into) or (sense in ("in", "out") and not (drawn * seen < 0).any()):
        return count._replace(drawn=np.where(drawn * seen > 0, drawn, np.nan), guesswork=2)
    # Only one direction was logged, so this may or may not have a sign.
    back = drawn * seen < 0
    rested = log.rest[1:] & log.rest[:-1]
    # A step back is a restart if the counter has others, or if the rested voltage denies it.
    denied = log.fall * seen >= 0 if count.restarted.any() else rested & (log.fall * seen > 0.02)
    drawn = np.where(back & denied, np.nan, drawn)
    if scale * seen < 0 or (drawn * seen < -2 * tick).any():  # only a signed counter falls
        return count._replace(drawn=drawn)
    turned = (way == -seen) & (~rested | (log.unexplained_fall * seen < -0.005))
    return count._replace(drawn=np.where(turned, unsigned, drawn), guesswork=1)


def _doubt(count: Count) -> tuple[int, ...]:
    blind = int((count.restarted | np.isnan(count.drawn)).sum())
    return (
        count.guesswork == 2,
        count.coarse,
        count.tick > 0.01 * np.nanmax(np.abs(count.drawn), initial=0),
        blind,
        count.guesswork,
    )


def counted(record: Record, table: Table, parallel: int) -> Count | None:
    """By the best of the table's counters, in coulombs with discharge positive."""
    if not any(role.startswith("counter") for role in table.columns):
        return None
    rounding = resolution(table.values("current")) / parallel
    log = Log(record, table.cells.get("step"), table.cells.get("file"), rounding)
    tried = [
        (
            raw,
            _in_coulombs(
                raw._replace(drawn=raw.drawn / parallel, tick=raw.tick / parallel), unit, sense, log
            ),
        )
        for raw, unit, sense in _candidates(table, log)
    ]
    if good := [count for _, count in tried if count is not None]:
        return min(good, key=_doubt)
    if "counter" in table.columns:
        raise InputError(
            f"{table.columns['counter'].name!r} does not follow the current in Ah, mAh or C. Check "
            f"the units of time and current, or name another with {option('counter_column')}."
        )
    moving = [raw.name for raw, _ in tried if np.nansum(np.abs(raw.drawn[log.dense != 0]))]
    if moving:
        table.notes.append(
            f"The counter {moving[0]} does not follow the current, so it was not used. Check the "
            "units of time and current, and the current's sign."
        )
    return None
