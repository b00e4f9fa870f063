"""The compiled loops that step a scheme's modes exactly from sample to sample.

A mode is kept as its distance e from the current that drives it, so that over a step of
x time constants e ← exp(−x)·e − kick·Δcurrent. The kick is exp(−x) when the current
jumps at the start of the step, and (1 − exp(−x))/x when it ramps.
"""

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled, inlined

DEAD = 36.0  # after this many time constants a mode is below round-off
_BLOCK = 128  # steps whose decays are computed together
_FLOOR = 1e-200  # holds a resting mode above the slow, subnormal numbers


@inlined
def relaxed(x: float) -> float:
    """1 − exp(−x) to round-off, in arithmetic that compiles to SIMD as exp does not."""
    y = min(x, 40.0) / 256
    part = 1 - y * (1 / 9) * (1 - y * (1 / 10))
    part = 1 - y * (1 / 6) * (1 - y * (1 / 7) * (1 - y * (1 / 8) * part))
    part = 1 - y * (1 / 3) * (1 - y * (1 / 4) * (1 - y * (1 / 5) * part))
    part = y * (1 - y * (1 / 2) * part)
    for _ in range(8):
        part *= 2 - part
    return part


@compiled
def _prepare(
    time: Array, ramps: bool, rates: Array, known: float, age: Array, decay: Array, kick: Array
) -> float:
    """Fill one row for each step of ``time``, or only the first if they are all equal.

    Returns that equal step, or 0. Nothing is done if it is the ``known`` one.
    """
    step, uneven = time[1] - time[0], 0
    for k in range(time.size - 1):
        uneven += time[k + 1] - time[k] != step
    if not uneven and step == known:
        return step
    rows = time.size - 1 if uneven else 1
    for k in range(rows):
        for mode in range(rates.size):
            age[k, mode] = rates[mode] * (time[k + 1] - time[k])
    ages, decays, kicks = age.reshape(-1), decay.reshape(-1), kick.reshape(-1)
    for entry in range(rows * rates.size):
        gone = relaxed(ages[entry])
        decays[entry] = 1 - gone
        kicks[entry] = gone / ages[entry] if ramps else 1 - gone
    return 0.0 if uneven else step


@compiled
def lag(time: Array, drive: Array, ramps: bool, rates: Array, gains: Array, out: Array) -> None:
    """Add Σ gains·e at every sample to ``out``."""
    state, step = np.full(rates.size, -drive[0]), 0.0
    shape = (_BLOCK, rates.size)
    age, decay, kick = np.empty(shape), np.empty(shape), np.empty(shape)
    out[0] -= gains.sum() * drive[0]
    for first in range(0, time.size - 1, _BLOCK):
        block = slice(first, first + _BLOCK + 1)
        step = _prepare(time[block], ramps, rates, step, age, decay, kick)
        currents, totals = drive[block], out[block]
        for k in range(currents.size - 1):
            row, change, total = 0 if step else k, currents[k + 1] - currents[k] + _FLOOR, 0.0
            for mode in range(rates.size):
                state[mode] = decay[row, mode] * state[mode] - kick[row, mode] * change
                total += gains[mode] * state[mode]
            totals[k + 1] += total


@compiled
def lag_and_slope(
    time: Array, drive: Array, ramps: bool, rates: Array, gains: Array, out: Array, slope: Array
) -> None:
    """`lag`, and in ``slope`` its derivative by the log of the diffusion time."""
    state, tangent, step = np.full(rates.size, -drive[0]), np.zeros(rates.size), 0.0
    shape = (_BLOCK, rates.size)
    age, decay, kick = np.empty(shape), np.empty(shape), np.empty(shape)
    out[0] -= gains.sum() * drive[0]
    slope[0] = 0.0
    for first in range(0, time.size - 1, _BLOCK):
        block = slice(first, first + _BLOCK + 1)
        step = _prepare(time[block], ramps, rates, step, age, decay, kick)
        currents, totals, slopes = drive[block], out[block], slope[block]
        for k in range(currents.size - 1):
            row, change = 0 if step else k, currents[k + 1] - currents[k] + _FLOOR
            total, total_slope = 0.0, 0.0
            for mode in range(rates.size):
                left, push, before = decay[row, mode], kick[row, mode], state[mode]
                left_slope = age[row, mode] * left
                push_slope = push - left if ramps else left_slope
                after = left * before - push * change
                turned = left * tangent[mode] + left_slope * before - push_slope * change
                state[mode], tangent[mode] = after, turned
                total += gains[mode] * after
                total_slope += gains[mode] * turned
            totals[k + 1] += total
            slopes[k + 1] = total_slope
