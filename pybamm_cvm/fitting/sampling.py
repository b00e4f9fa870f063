"""Choose the rows of a record that a fit looks at, and the fewest steps that lead to them."""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm.engine.replay import Schedule, schedule_of
from pybamm_cvm.fitting.settings import Sampling
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.gaps import Indices, Mask
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.simulation.initial_soc import first_rest


class Sample(NamedTuple):
    """One record as a fit sees it."""

    schedule: Schedule
    steps: Indices  # the record's sample at the end of each step
    rows: Indices  # the record's samples at the wanted steps
    voltage: Array
    weights: Array  # they sum to 1, but for the weight of a rest that gives the SoC


@compiled
def _unsettled(current: Array, decays: Array) -> Array:
    """How far a first-order lag trails the current."""
    behind = np.zeros_like(current)
    for k in range(1, current.size):
        behind[k] = (behind[k - 1] + current[k] - current[k - 1]) * np.exp(-decays[k]) + 1e-100
    return behind


def row_weights(record: Record, settings: Sampling) -> Array:
    """Each sample's share of the record, whatever the rate at which it was logged."""
    real = 1 if record.measured is None else record.measured
    steps = np.diff(record.time, prepend=record.time[0])
    spans = steps * real
    moved = np.abs(np.diff(record.charge, prepend=0)) * real
    # A sample after a hole in the log does not stand for the whole hole.
    most = 0.01 * spans.sum()
    short = most / np.maximum(spans, most) if spans.size > 200 else 1
    spans, moved = spans * short, moved * short
    shares = [
        (settings.share_by_time, spans),
        (1 - settings.share_by_time - settings.share_by_change, moved),
    ]
    for seconds in () if record.is_curve else settings.change_seconds:  # a plot shows no step
        unsettled = _unsettled(record._closing_current, steps / seconds)
        shares.append(
            (settings.share_by_change / len(settings.change_seconds), unsettled**2 * spans)
        )
    return sum(share * each / (each.sum() or 1) for share, each in shares)  # type: ignore[return-value]


@compiled
def _step_ends(opening: Array, closing: Array, wanted: Mask, spread: float) -> Mask:
    """Mark where a step must end: at a wanted row, or before the current varies by ``spread``."""
    ends, low, high = wanted.copy(), np.inf, -np.inf
    for k in range(1, ends.size):
        least, most = min(opening[k], closing[k]), max(opening[k], closing[k])
        if ends[k - 1] or max(high, most) - min(low, least) > spread:
            ends[k - 1], low, high = True, least, most
        low, high = min(low, least), max(high, most)
    return ends


def sample_of(cell: Cell, record: Record, soc_is_inferred: bool, settings: Sampling) -> Sample:
    count, shares = settings.rows, np.cumsum(row_weights(record, settings))
    picks = np.searchsorted(shares, (np.arange(count) + 0.5) * (shares[-1] / count))
    weights = np.bincount(picks, minlength=len(record)) / count
    weights[0] += settings.curve_first_weight if record.is_curve else settings.first_weight
    if soc_is_inferred and (rest := first_rest(cell, record)) is not None:
        weights[rest] += settings.rest_weight  # or the SoC would soak up errors under load
    whole, wanted = schedule_of(cell, record), weights > 0
    ends = _step_ends(whole.opening, whole.closing, wanted, settings.steady_rate * cell.capacity_Ah)
    ends[0], ends[np.flatnonzero(wanted)[-1] + 1 :] = True, False
    steps = np.flatnonzero(ends)
    time, merged = record.time[steps], np.diff(steps, prepend=-1) > 1
    mean = np.append(0.0, np.diff(record.charge[steps]) / np.diff(time))
    opening, closing = (np.where(merged, mean, at[steps]) for at in (whole.opening, whole.closing))
    sampled, kelvin = frozen(whole.sampled[steps]), frozen(whole.kelvin[steps])
    schedule = Schedule(
        frozen(time),
        frozen(opening),
        frozen(closing),
        sampled,
        kelvin,
        False,
        wanted[steps],
        whole.branch,
    )
    rows = np.flatnonzero(wanted)
    return Sample(schedule, steps, rows, measured_voltage(record, "a fit")[rows], weights[rows])
