"""Read from a cycler's charge counters how much charge flowed in each interval.

A counter's name seldom tells its kind or its sign, so each is compared with the current.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.names import words
from pybamm_cvm.readers.rules import parsing
from pybamm_cvm.readers.table import Table
from pybamm_cvm.readers.vocabulary import COULOMBS
from pybamm_cvm.records.gaps import Mask, at_rest, beyond_relaxation, find_gaps
from pybamm_cvm.records.record import Record

_TOLERANCE = 1.05  # the most that a counter and the current may differ by, in a dense log


@dataclass(frozen=True)
class Counter:
    """The charge that one counter, or a pair for charge and discharge, gives each interval."""

    name: str
    drawn: Array  # NaN where the counter does not tell
    restarted: Mask  # in these intervals, ``drawn`` is only what has flowed since the restart
    stale: bool  # written less often than the rows, so only long intervals can use it
    resolution: float  # what the counter is rounded to, or 0
    kind: Literal["signed", "unsigned", "one way"] = "signed"


class Intervals:
    """What the logged current and voltage show of each interval between two samples."""

    def __init__(self, record: Record, table: Table, parallel: int) -> None:
        self.record, self.dt = record, np.diff(record.time)
        self.current_resolution = parsing.resolution(table.values("current")) / parallel
        self.is_gap = np.isin(np.arange(self.dt.size), find_gaps(record.time))
        self.rest = at_rest(record.current)  # of each sample
        self.resting = self.rest[1:] & self.rest[:-1]
        self.voltage_fall = 0 * self.dt if record.voltage is None else -np.diff(record.voltage)
        flow = np.sign(record.current) * ~self.rest
        loaded = (flow[1:] == flow[:-1]) & ~self.rest[1:]
        if loaded.any():
            loaded &= self.dt <= 10 * np.median(self.dt[loaded])
        self.dense = flow[1:] * loaded  # the direction, where both ends agree and lie close
        size = np.abs(record.current)
        # Bounds on the charge, if the current stays between its values at the two ends.
        self.least = np.minimum(size[1:], size[:-1]) * self.dt
        self.most = np.maximum(size[1:], size[:-1]) * self.dt
        steps = table.cells.get("step")
        self.new_step = np.diff(flow if steps is None else pd.factorize(steps.ffill())[0]) != 0
        self.new_file = np.diff(table.cells.get("file", 0 * flow)) != 0

    @cached_property
    def unexplained_fall(self) -> Array:
        """The fall of the voltage, less what relaxation may explain [V]."""
        if self.record.voltage is None:
            return self.voltage_fall
        return -beyond_relaxation(self.record, np.arange(self.dt.size), most=0.2)

    def fill_blanks(self, values: Array) -> Array:
        """Fill a counter's blanks in step with the current; a gap takes all that its span gains."""
        if (written := np.isfinite(values)).all():
            return values
        weight = self.most + 1e-9 * self.dt
        weight[self.is_gap] = 1e3 * weight.sum()
        progress = np.append(0, np.cumsum(weight))
        return np.interp(progress, progress[written], values[written], np.nan, np.nan)

    def often_still(self, counters: list[Array]) -> bool:
        """Tell whether the counters stand still in many intervals under load."""
        moves = np.any([np.abs(np.diff(values)) > 0 for values in counters], axis=0)
        return bool((~moves[self.dense != 0]).sum() > 0.05 * np.count_nonzero(self.dense))

    def direction(self, size: Array) -> Array:
        """Return the direction of an unsigned charge: the current's, or else the voltage's."""
        current, fall = self.record.current * ~self.rest, self.voltage_fall
        way = np.sign(np.where(self.rest[1:], current[:-1], current[1:]))
        way = np.where(way == 0, np.sign(fall) * (np.abs(fall) > 0.002), way)
        trickle = self.resting & (size <= 2 * self.most)
        way = np.where(trickle, np.sign(np.diff(self.record.charge)), way)
        return np.where((current[1:] * current[:-1] < 0) | (way == 0), np.nan, way)


def counter_values(table: Table) -> dict[str, tuple[Array, str | None]]:
    """Return the values and the unit of each counter that holds numbers, by its role."""
    counters = {}
    for role, column in table.columns.items():
        if role.startswith("counter"):
            cells, sizes = parsing.split_cell_units(table, role, COULOMBS)
            values, unit = parsing.optional_numbers(cells, table.decimal), column.unit
            if sizes is not None:
                values = parsing.in_cell_units(values, sizes, COULOMBS.get(unit or "")) / 3600
            if np.isfinite(values).any():
                counters[role] = values, unit if sizes is None else "ah"
    return counters


def counter_pairs(table: Table, roles: Iterable[str]) -> list[tuple[str, str]]:
    """Pair each counter of discharge with a counter of charge."""
    ins, outs = ([r for r in roles if table.columns[r].kind == way] for way in ("in", "out"))
    ins = ins or [role for role in roles if words(table.columns[role].name)[:1] == ("charge",)]
    return list(zip(outs, ins, strict=False))


def _gains(values: Array, log: Intervals, counts_up: bool = False) -> tuple[Array, Mask]:
    """Return what a counter adds in each interval, and where it restarts from zero."""
    values = log.fill_blanks(values)
    gain, before, after = np.diff(values), np.abs(values[:-1]), np.abs(values[1:])
    shrinks = (after < before) | (values[1:] * values[:-1] < 0)
    moving = (log.dense != 0) & ~log.new_step & (np.abs(gain) > 0)
    usual = np.percentile(np.abs(gain[moving]), 90) if moving.any() else 0
    both_ways = log.dense.min() * log.dense.max() < 0
    # A signed counter runs back towards zero for a while, whereas a restart takes one interval.
    runs_back = ((shrinks & moving)[1:] & (shrinks & moving)[:-1]).any()
    if counts_up or (both_ways and not runs_back and shrinks[moving].sum() <= 0.02 * moving.sum()):
        restarted = shrinks & (np.abs(gain) > 0.1 * before)
    else:
        restarted = shrinks & (after < 0.02 * before + 2 * usual) & (before > 4 * usual)
        # A signed counter also returns to zero if a recharge was not logged. The voltage tells.
        if (restarted & log.resting).any():
            way = np.sign(gain) * np.sign((gain * log.dense)[moving].sum())
            agrees = (log.voltage_fall * way > 0.1) | (log.unexplained_fall * way > 0.02)
            restarted &= ~(log.resting & agrees)
    restarted |= log.new_file & shrinks & (after <= 2 * usual)
    # A counter that restarts at most steps does so at all, even if it soon passes its old value.
    telling = log.new_step & (before > 4 * usual)
    if restarted[telling].sum() > 0.7 * telling.sum():
        restarted |= log.new_step & (before > 0) & (gain != 0)
    return np.where(restarted, values[1:], gain), restarted


def _candidates(
    table: Table, log: Intervals, parallel: int
) -> Iterator[tuple[Counter, str | None, str | None]]:
    """Yield each pair and each counter, with its unit and the direction that its name gives."""
    counters = counter_values(table)
    for roles in [*counter_pairs(table, counters), *zip(counters)]:
        values, way = [counters[role][0] for role in roles], table.columns[roles[0]].kind
        if len(roles) == 1:
            drawn, restarted = _gains(values[0], log)
        else:
            idle = np.isfinite(values[0]) != np.isfinite(values[1])  # the idle one may be blank
            out, into = (_gains(abs(np.where(idle & np.isnan(v), 0, v)), log, True) for v in values)
            drawn, restarted, way = out[0] - into[0], out[1] | into[1], "pair"
        name = " less ".join(repr(table.columns[role].name) for role in roles)
        resolution = parsing.resolution(np.concatenate(values)) / parallel
        counter = Counter(name, drawn / parallel, restarted, log.often_still(values), resolution)
        yield counter, counters[roles[0]][1], way


def _totals(counter: Counter, way: int, log: Intervals) -> tuple[float, float, float]:
    """Return the count where the current flows ``way``, and the least and most coulombs there."""
    at = np.flatnonzero((log.dense == way) & ~counter.restarted & np.isfinite(counter.drawn))
    pace = np.abs(counter.drawn[at]) / log.most[at]
    if not pace.any():
        return 0.0, log.least[at].sum(), log.most[at].sum()
    at = at[pace < 20 * np.median(pace[pace > 0])]  # the others are leaps
    # A counter that often stands still may be one tick out in each run of intervals.
    drawn, runs = counter.drawn[at], 1 + np.count_nonzero(np.diff(at) > 1)
    error = 0 if drawn.all() else min(0.5, runs / np.count_nonzero(drawn))
    rounding = log.current_resolution / 2 * log.dt[at].sum()
    least = (log.least[at].sum() * (1 - error) - rounding) / _TOLERANCE
    return drawn.sum(), least, (log.most[at].sum() * (1 + error) + rounding) * _TOLERANCE


def _scales(counter: Counter, unit: str | None, log: Intervals) -> list[float | None]:
    """Return the coulombs for each unit that is counted, in discharge and in charge.

    A scale is 0 if the counter stands still, NaN if no unit suits, and None if the log has too
    little current in that direction.
    """
    totals = [_totals(counter, way, log) for way in (1, -1)]
    counted, least, most = max(totals, key=lambda each: (abs(each[0]), each[2]))
    units = [COULOMBS[unit]] if unit else COULOMBS.values()
    size = next((size for size in units if least <= abs(counted) * size <= most), np.nan)

    def scale(own: float, own_least: float, own_most: float) -> float | None:
        if own_most <= 0.002 * most:
            return None
        return 0.0 if own == 0 or abs(own) * size < 0.1 * own_least else size * np.sign(own)

    return [scale(*each) for each in totals]


def _scaled(counter: Counter, scale: float, log: Intervals) -> Counter:
    """Scale a counter to coulombs, and tell a rounded counter from a stale one.

    A rounded counter stands still only while less than one tick flows.
    """
    drawn, tick = counter.drawn * scale, counter.resolution * abs(scale)
    still = (log.dense != 0) & (drawn == 0)
    flowed = (log.least - log.current_resolution / 2 * log.dt)[still]
    is_rounded = np.bincount(np.cumsum(~still)[still], flowed).max(initial=0) <= 1.1 * tick
    stale = counter.stale and not (is_rounded and still.any())
    return replace(counter, drawn=drawn, resolution=tick * is_rounded, stale=stale)


def _in_coulombs(
    counter: Counter, unit: str | None, named_way: str | None, log: Intervals
) -> Counter | None:
    """Return the counter in C with discharge positive, or None if it disagrees with the current."""
    out, into = _scales(counter, unit, log)
    if out is None and into is None and unit:  # the log has only rests
        scale = COULOMBS[unit]
    elif np.isnan([out or 0, into or 0]).any() or not (scale := out or -(into or 0)):
        return None
    counter = _scaled(counter, scale, log)
    if named_way == "pair" or (out and into and out == -into):
        return counter if scale > 0 or named_way != "pair" else None
    drawn, logged = counter.drawn, 1 if out else -1
    way, back = log.direction(np.abs(drawn)), drawn * logged < 0
    unsigned = np.where(drawn == 0, 0, np.abs(drawn) * way)
    if bool(out) == bool(into):
        return replace(counter, drawn=unsigned, kind="unsigned")
    if 0 in (out, into) or (named_way in ("in", "out") and not back.any()):
        return replace(counter, drawn=np.where(drawn * logged > 0, drawn, np.nan), kind="one way")
    # The log has one direction only, so the counter may or may not be signed. A step back is a
    # restart if the counter has other restarts, or if the rested voltage contradicts it.
    fall = log.voltage_fall * logged
    contradicted = fall >= 0 if counter.restarted.any() else log.resting & (fall > 0.02)
    drawn = np.where(back & contradicted, np.nan, drawn)
    if scale * logged < 0 or (drawn * logged < -2 * counter.resolution).any():
        return replace(counter, drawn=drawn)  # only a signed counter falls
    turned = (way == -logged) & (~log.resting | (log.unexplained_fall * logged < -0.005))
    return replace(counter, drawn=np.where(turned, unsigned, drawn), kind="unsigned")


def _faults(counter: Counter) -> tuple[int, ...]:
    """Return a key that sorts the most useful counter first."""
    is_coarse = counter.resolution > 0.01 * np.nanmax(np.abs(counter.drawn), initial=0)
    unknown = int((counter.restarted | np.isnan(counter.drawn)).sum())
    return counter.kind == "one way", counter.stale, is_coarse, unknown, counter.kind != "signed"


def best_counter(table: Table, log: Intervals, parallel: int) -> Counter | None:
    """Return the best counter that follows the current, in C with discharge positive."""
    candidates = list(_candidates(table, log, parallel))
    if usable := [found for each in candidates if (found := _in_coulombs(*each, log))]:
        return min(usable, key=_faults)
    if "counter" in table.columns:
        raise InputError(
            f"{table.columns['counter'].name!r} does not follow the current in Ah, mAh or C. Check "
            f"the units of time and current, or name another with {option('counter_column')}."
        )
    if moving := [c.name for c, *_ in candidates if np.nansum(np.abs(c.drawn[log.dense != 0]))]:
        table.notes.note(
            "counter-unused",
            "The counter {counter} does not follow the current, so it was not used. Check "
            "the units of time and current, and the current's sign.",
            counter=moving[0],
        )
    return None
