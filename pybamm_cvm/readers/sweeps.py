"""Split a slow curve into its sweeps, however the charge in it is counted."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from pybamm_cvm._arrays import Array
from pybamm_cvm.records.gaps import Indices

_LEAST_TURN_V = 0.05
_LEAST_SWEEP = 0.03  # of the longest; a shorter reversal is a rest, a spike or a jump


class Sweep(NamedTuple):
    """Rows over which the voltage runs one way."""

    rows: slice
    share: Array  # of the sweep's charge, from 0 at its highest voltage to 1 at its lowest
    charge: float


def _turns(values: Array, least: float) -> list[int]:
    """Return both ends, and each extreme from which the values come back by over ``least``."""
    turns, way, low, high, points = [0], 0, 0, 0, values.tolist()
    for row, value in enumerate(points):
        low, high = row if value < points[low] else low, row if value > points[high] else high
        if way <= 0 and value - points[low] > least:
            turns += [low] if way else []
            way, high = 1, row
        elif way >= 0 and points[high] - value > least:
            turns += [high] if way else []
            way, low = -1, row
    return [*turns, values.size - 1]


def _turns_of_amount(amount: Array) -> list[int]:
    return _turns(amount, 0.01 * float(np.ptp(amount)))


def is_in_order(amount: Array) -> bool:
    """Tell whether the rows follow one another, as the points of a digitised curve may not."""
    return len(_turns_of_amount(amount)) <= max(4, amount.size / 4)


def throughput(amount: Array) -> tuple[Array, list[int]]:
    """Return the charge that has passed either way, and the rows where the amount turns.

    The amount may run on, run back, or start again at each step.
    """
    steps, turns = np.diff(amount), _turns_of_amount(amount)
    reversals = turns[1:-1]
    for start, end in pairwise(turns):
        own = steps[start:end]
        own *= np.sign(amount[end] - amount[start])
        if own.size and own.max() > 0.9 * own.sum() and len(turns) > 2:  # it starts again
            after = start + np.argmax(own) + 1
            steps[after - 1] = min(abs(amount[after]), *np.abs(steps[after - 1 : after + 1]))
            reversals = [row for row in reversals if row != end]
    return np.append(0, np.cumsum(steps)), reversals


def _placed_turn(voltage: Array, span: slice, at: int, noise: float, hints: Indices) -> int:
    """Find the row where the current reversed, which a flat or noisy voltage hides."""
    near = span.start + np.flatnonzero(np.abs(voltage[span] - voltage[at]) <= 4 * noise + 1e-3)
    if (hinted := hints[(hints >= near[0] - 2) & (hints <= near[-1] + 2)]).size:
        return int(hinted[-1])
    jumps = abs(voltage[min(near[-1] + 1, voltage.size - 1)] - voltage[at]) > 8 * noise + 2e-3
    return int(near[-1] if jumps else (near[0] + near[-1]) // 2)


def find_sweeps(passed: Array, voltage: Array, hints: Indices) -> list[Sweep]:
    """Split rows where the voltage [V] turns. ``hints`` are rows where the current may reverse."""
    noise = float(np.median(np.abs(np.diff(voltage, 3)))) / 3
    level = median_filter(voltage, 5, mode="nearest")
    turns = _turns(level, _LEAST_TURN_V + 8 * noise)
    least = _LEAST_SWEEP * np.diff(passed[turns]).max()
    kept = turns[:1]
    for turn in turns[1:]:
        if len(kept) > 2 and passed[kept[-1]] - passed[kept[-2]] < least:
            start, end, again = level[kept[-3:]]
            if abs(again - end) < abs(again - start) or passed[kept[-2]] - passed[kept[-3]] < least:
                del kept[-2:]  # the sweep goes on after a short reversal
        kept.append(turn)
    inner = [
        _placed_turn(level, slice(before, after + 1), at, noise, hints)
        for before, at, after in zip(kept, kept[1:], kept[2:], strict=False)
    ]
    sweeps = []
    for start, end in pairwise(sorted({0, *inner, voltage.size - 1})):
        if (charge := passed[end] - passed[start]) > least:
            rows = slice(start + bool(start), end + 1)
            share = ((passed[rows] - passed[start]) / charge).clip(0, 1)
            falls = level[rows.start] > level[end]
            sweeps.append(Sweep(rows, share if falls else 1 - share, charge))
    return sweeps
