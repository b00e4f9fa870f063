"""Find the check-ups in a life test: the stretches that differ from its ordinary cycles."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from pybamm_cvm._arrays import Array
from pybamm_cvm.campaign.draft.survey import turning_points
from pybamm_cvm.readers.selection import Log
from pybamm_cvm.records.gaps import Indices, Mask
from pybamm_cvm.records.record import Record

_REST_SHARE = 0.01  # of the usual current
_REVERSAL = 0.15  # of a usual sweep's charge; a smaller turn does not end a sweep
_SHORTEST_SWEEP = 120.0  # s
_NEIGHBOURS = 21  # sweeps in one direction, whose median is the ordinary one there
_OTHER_RATE, _DEEPER, _MORE_PULSES = 1.4, 1.25, 3
_FEWEST_CYCLES = 6  # ordinary ones
_FEWEST_ALIKE, _LEAST_FADE, _PICKED = 20, 0.03, 6  # for a test that has only ordinary cycles
_DAY = 86400.0
_STORED = 5 * _DAY  # a rest so long is storage


class Found(NamedTuple):
    """One check-up."""

    selection: dict[str, list[Any]]  # keywords of read_record
    age: float
    basis: str  # what the age is


class _Sweeps(NamedTuple):
    """Each discharge and each charge, with the pulses within it."""

    first: Indices  # the first and the last sample under load
    last: Indices
    drawn: Array  # [C]
    typical: Array  # the current at which it moves its charge [A]
    pulses: Array  # starts from rest

    @property
    def size(self) -> Array:
        return np.abs(self.drawn)


def _weighted_median(values: Array, weights: Array) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _sweeps(record: Record) -> _Sweeps | None:
    moved, amperes = np.abs(np.diff(record.charge)), np.abs(record.current[1:])
    if not moved.any():
        return None
    loaded = 1 + np.flatnonzero(amperes > _REST_SHARE * _weighted_median(amperes, moved))
    ends = np.flatnonzero(np.diff(np.sign(record.current[loaded]), append=0))
    drawn = record.charge[np.append(loaded[0] - 1, loaded[ends])]
    if ends.size < 4:
        return None
    # A drive cycle discharges in many short runs, but its charge is one.
    runs = np.clip([np.diff(drawn), -np.diff(drawn)], 1e-9, None)
    usual = max(_weighted_median(way, way) for way in runs)
    turns = np.array(turning_points(drawn, _REVERSAL * usual))
    if turns.size < 5:
        return None
    edges = np.append(0, ends + 1)[turns]  # in ``loaded``
    weights, starts = moved[loaded - 1], np.diff(loaded, prepend=-1) > 1
    charge, effort, pulses = (
        np.diff(np.append(0, each.cumsum())[edges])
        for each in (weights, weights * amperes[loaded - 1], starts)
    )
    firsts, lasts = loaded[edges[:-1]], loaded[edges[1:] - 1]
    return _Sweeps(firsts, lasts, np.diff(drawn[turns]), effort / charge, pulses)


def _is_unusual(sweeps: _Sweeps) -> Mask:
    """Whether each sweep has another rate than its neighbours, goes deeper, or has pulses."""
    features = np.array([sweeps.typical, sweeps.size, sweeps.pulses])
    usual = np.empty_like(features)
    for way in (sweeps.drawn > 0, sweeps.drawn <= 0):
        usual[:, way] = median_filter(features[:, way], (1, _NEIGHBOURS), mode="mirror")
    rate, depth = features[:2] / usual[:2]
    fewer, more = np.sort([sweeps.pulses, usual[2]], axis=0)
    differs = (np.maximum(rate, 1 / rate) > _OTHER_RATE) | (more >= 2 * fewer + _MORE_PULSES - 1)
    return (differs & (depth > 0.5)) | (depth > _DEEPER)


def _runs(places: Indices, reach: int) -> list[tuple[int, int]]:
    """The first and last of each group of places that lie within reach of the next."""
    groups = np.split(places, np.flatnonzero(np.diff(places) > reach) + 1)
    return [(group[0], group[-1]) for group in groups if group.size]


def _between_cycles(sweeps: _Sweeps) -> list[tuple[int, int]]:
    """The first and last sweep of each check-up of a cycling test."""
    unusual, is_discharge = _is_unusual(sweeps), sweeps.drawn > 0
    ordinary = np.flatnonzero(is_discharge & ~unusual)
    if ordinary.size < max(_FEWEST_CYCLES, is_discharge.sum() / 2):
        return []
    # A check-up comes again. What differs only once, or for a few cycles, is a fault or a change.
    runs = _runs(np.flatnonzero(unusual), 2)
    rates = np.log([sweeps.typical[a : b + 1][unusual[a : b + 1]].min() for a, b in runs])
    alike = np.abs(np.subtract.outer(rates, rates)) < np.log(1.2)
    if len(again := [run for run, row in zip(runs, alike, strict=True) if row.sum() > 1]) > 1:
        return again
    ordinary = ordinary[sweeps.size[ordinary] > 0.5 * np.median(sweeps.size[ordinary])]
    if ordinary.size < _FEWEST_ALIKE:
        return []
    # The first and the last may be cut short. Another rate or depth would pass for fade.
    ordinary = ordinary[1:-1]
    size, typical = sweeps.size[ordinary], sweeps.typical[ordinary]
    if np.ptp(typical) > 0.2 * typical.min() or size[-1] > (1 - _LEAST_FADE) * size[0]:
        return []
    return [(k, k) for k in ordinary[np.linspace(0, ordinary.size - 1, _PICKED).astype(int)]]


def _selection(log: Log, sweeps: _Sweeps, first: int, last: int) -> dict[str, list[Any]]:
    """The file's cycles if they hold little besides these sweeps, or else their span of time."""
    time = log.record.time
    start, end = time[sweeps.first[first]], time[sweeps.last[last]]
    if "cycle" in log.labels:
        numbers = log.labels.cycle.dropna()
        own = numbers[start:end].unique()
        times = numbers.index[numbers.isin(own)]
        before = time[sweeps.last[first - 2]] if first > 1 else -np.inf
        after = time[sweeps.first[last + 2]] if last + 2 < sweeps.first.size else np.inf
        is_whole = own.size and not (own % 1).any() and times[0] <= start and end <= times[-1]
        is_tight = is_whole and before < times[0] and times[-1] < after
        if is_tight and np.ptp(times) < end - start + _DAY:
            return {"cycles": [int(each) for each in own]}
    # Take the end of the rest before it, which shows the SoC, and the start of the one after.
    rested = sweeps.last[first - 1] + 1 if first else 0
    start = time[min(max(rested, np.searchsorted(time, start - 600) - 1), sweeps.first[first])]
    next_load = sweeps.first[last + 1] - 1 if last + 1 < sweeps.first.size else -1
    return {"time_span_s": [float(start), float(min(time[next_load], end + 3600))]}


def find_checkups(log: Log) -> list[Found]:
    """Return a life test's check-ups in order, or none for any other test."""
    if (sweeps := _sweeps(log.record)) is None:
        return []
    starts, ends = log.record.time[sweeps.first], log.record.time[sweeps.last]
    # A drive cycle also turns again and again, but briefly, and it drains the cell.
    is_brief = np.median(ends - starts) < _SHORTEST_SWEEP
    if is_brief or abs(sweeps.drawn.sum()) > 0.3 * sweeps.size.sum():
        return []
    stored = np.flatnonzero(starts[1:] - ends[:-1] > _STORED)
    visits = list(zip([0, *stored + 1], [*stored, starts.size - 1], strict=True))
    if stored.size > 1 and max(b - a for a, b in visits) < 2 * _FEWEST_CYCLES:
        runs, basis = visits, "the days since the first check-up"
        ages = np.round((starts[[a for a, _ in runs]] - starts[0]) / _DAY, 1)
    else:
        runs, basis = _between_cycles(sweeps), "the discharges before it, as counted in the file"
        ages = np.append(0, np.cumsum(sweeps.drawn > 0))[[a for a, _ in runs]]
        if runs and "cycle" in log.labels:
            numbers = log.labels.cycle.asof(starts[[a for a, _ in runs]]).to_numpy()
            # The number may also count loops, or start again after each check-up.
            if np.allclose(np.diff(numbers), np.diff(ages), rtol=0.2, atol=1):
                ages, basis = numbers, "the file's cycle number"
    return [
        Found(_selection(log, sweeps, *run), int(age) if age % 1 == 0 else float(age), basis)
        for run, age in zip(runs, ages, strict=True)
    ]
