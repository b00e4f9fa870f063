"""Cut one repeat of a duty into the conditions of an ageing test, by rainflow counting."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import rainflow

from pybamm_cvm._arrays import Array
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.gaps import Indices, Mask

DAY = 86400.0
# A law knows nothing of shallower cycles, and would turn a sensor's noise into fade.
SHALLOWEST = 0.01
_RESTING_C = 0.04
_PAUSE = 3600.0  # s; a rest no longer than this is part of its cycle, as in a test
_HELD_V = 0.005
_KELVIN_BIN, _SOC_BIN, _RATE_BIN = 2.0, 0.04, 0.1


class Samples(NamedTuple):
    """One repeat of a duty."""

    time: Array
    soc: Array
    voltage: Array
    temperature: Array  # the cell's own [K]


class Exposure(NamedTuple):
    """Conditions, and the days and equivalent cycles under each in one day of the duty."""

    conditions: Array
    days: Array
    cycles: Array
    ripple: float  # the equivalent cycles a day that were too shallow to count

    def warmer(self, kelvin: float) -> "Exposure":
        return self._replace(conditions=self.conditions + kelvin * np.eye(5)[0])


def _turning_points(soc: Array) -> Indices:
    """Where the SoC turns, to within a tenth of the shallowest cycle, with both ends."""
    steps = np.diff(np.round(soc * 10 / SHALLOWEST))
    moves = np.flatnonzero(steps)
    turns = moves[1:][steps[moves[1:]] * steps[moves[:-1]] < 0]
    before = moves[np.searchsorted(moves, turns) - 1] + 1
    exact = [a + np.argmax(-steps[b] * soc[a : b + 1]) for a, b in zip(before, turns, strict=True)]
    return np.array([0, *exact, soc.size - 1])


def _cycles(soc: Array) -> Iterator[tuple[int, int, float, float]]:
    """Each cycle's first and last sample, and its window. Inner cycles come before outer ones.

    The SoC must start at its highest, so that every cycle closes but the outermost.
    """
    points = _turning_points(soc)
    levels = np.concatenate([[10], soc[points[1:-1]], [10]])  # both ends above any SoC
    for depth, mean, count, first, turn in rainflow.extract_cycles(levels.tolist()):
        if count == 1 and depth >= SHALLOWEST:
            way = np.sign(levels[first] - levels[turn])
            closing = turn + np.argmax(way * (levels[turn:] - levels[first]) >= 0)
            leg = slice(points[closing - 1], points[closing] + 1)
            short = way * (soc[leg] - levels[first]) < 0
            end = leg.start + min(short.sum(), short.size - 1)
            yield points[first], end, mean - depth / 2, mean + depth / 2
    if np.ptp(soc) >= SHALLOWEST:
        yield 0, soc.size - 1, soc.min(), soc.max()


def _is_stored(seconds: Array, rate: Array) -> Mask:
    """Tell which intervals belong to a rest that is more than a pause."""
    resting = np.abs(rate) < _RESTING_C
    spell = np.cumsum(np.diff(resting, prepend=resting[0]))
    if resting[0] and resting[-1]:  # the duty repeats, so these are one rest
        spell[spell == spell[-1]] = 0
    return resting & (np.bincount(spell, seconds)[spell] > 1.001 * _PAUSE)


def _rate_of_leg(rate: Array, seconds: Array, voltage: Array) -> float:
    """The mean of the positive rates, weighted by their heat, so that rests and noise add nothing.

    A test names a CC-CV by its constant current, so a hold at the highest voltage is left out.
    """
    heat = np.maximum(rate, 0) ** 2 * seconds
    if not heat.any():
        return 0.0
    is_held = voltage > voltage[heat > 0.001 * heat.max()].max() - _HELD_V
    return float(np.average(rate, weights=np.where(is_held & (rate < 0.98 * rate.max()), 0, heat)))


def _merged(conditions: Array, days: Array, cycles: Array) -> tuple[Array, Array, Array]:
    """Join alike conditions into their mean."""
    bins = np.round(conditions / [_KELVIN_BIN, _SOC_BIN, _SOC_BIN, _RATE_BIN, _RATE_BIN])
    key = (bins + 200) @ 1000.0 ** np.arange(5) * np.where(conditions[:, 3] > 0, 1, -1)
    group = np.unique(key, return_inverse=True)[1]
    weight = np.where(conditions[:, 3] > 0, cycles + 1e-9 * days, days)
    sums = np.column_stack([np.bincount(group, weight * column) for column in conditions.T])
    means = sums / np.bincount(group, weight)[:, None]
    return means, np.bincount(group, days).astype(float), np.bincount(group, cycles).astype(float)


def exposure_of(samples: Samples, capacity: float) -> Exposure:
    """``capacity`` is the cell's, over the nominal one to which rates and cycles refer."""
    top = int(np.argmax(samples.soc[:-1]))

    def from_top(values: Array) -> Array:
        return np.roll(values, -top)

    seconds, drawn = from_top(np.diff(samples.time)), from_top(-np.diff(samples.soc))
    soc = np.append(from_top(samples.soc[:-1]), samples.soc[top])
    celsius = from_top(samples.temperature[1:] + samples.temperature[:-1]) / 2 - ZERO_CELSIUS
    ends = samples.voltage[1:], samples.voltage[:-1]
    lower, higher = from_top(np.minimum(*ends)), from_top(np.maximum(*ends))
    rate, middle = drawn * capacity * 3600 / seconds, (soc[1:] + soc[:-1]) / 2
    as_stored = np.column_stack([celsius, middle, middle, 0 * rate, 0 * rate])
    conditions, cycles, is_free = as_stored.copy(), np.zeros(rate.size), np.ones(rate.size, bool)
    for first, last, low, high in _cycles(soc):
        own = first + np.flatnonzero(is_free[first:last])
        charge = _rate_of_leg(-rate[own], seconds[own], lower[own])
        discharge = _rate_of_leg(rate[own], seconds[own], -higher[own])
        if not (charge or discharge):  # the samples are too coarse to leave it any of its own
            continue
        is_free[own] = False
        conditions[own, 1:] = low, high, charge or discharge, discharge or charge
        moved = np.abs(drawn[own]) * np.minimum(1, np.abs(rate[own]) / _RESTING_C) ** 2
        cycles[own] = (high - low) * capacity * moved / moved.sum()
        # A test gives a cycle one temperature, which its cell has while the current flows.
        conditions[own, 0] = np.average(celsius[own], weights=moved)
    # A long rest is storage at its own SoC. Its little charge still counts for its cycle.
    stored = _is_stored(seconds, rate) | is_free
    kept = ~stored | (cycles > 0)
    parts = (conditions[kept], (seconds * ~stored)[kept] / DAY, cycles[kept])
    stills = (as_stored[stored], seconds[stored] / DAY, np.zeros(stored.sum()))
    merged, days, counted = _merged(*map(np.concatenate, zip(parts, stills, strict=True)))
    merged[:, 1:3] = merged[:, 1:3].clip(0, 1)
    flowing = np.abs(drawn[np.abs(rate) > _RESTING_C]).sum() * capacity / 2
    period = days.sum()
    return Exposure(
        merged, days / period, counted / period, max(flowing - counted.sum(), 0) / period
    )
