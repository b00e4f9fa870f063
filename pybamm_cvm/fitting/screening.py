"""Screen the records before a fit, for faults of a sensor or a logger that would spoil the cell.

Each fault gets a warning. Where the faulty samples can be told, the fit goes on without them.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import option
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.gaps import runs_of
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.simulation.conditions import OTHER_KELVIN

_LEAST_DROP = 0.005  # V for each C: no cell answers a step of current with less
_VOLTAGE_SPIKE, _VOLTAGE_STEP = 0.15, 0.03  # V
_MOST_SPIKES = 0.01  # of the samples; any more are the test's own
_REST_RATE = 0.05  # C


def _without(record: Record, faulty: Any, **columns: Any) -> Record:
    measured = ~faulty if record.measured is None else record.measured & ~faulty
    return replace(record, measured=measured if measured.any() else record.measured, **columns)


def _excursions(values: Array) -> tuple[Array, Array]:
    """How far each sample lies outside its neighbours, and the mean of those."""
    padded = np.pad(values, 1, mode="edge")
    low, high = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
    return np.abs(values - np.clip(values, low, high)), (low + high) / 2


def _swing(values: Array, samples: Any) -> Array:
    """The range of the values around each of these samples, as one channel may lag another."""
    around = np.clip(samples[:, None] + np.arange(-2, 3), 0, values.size - 1)
    return np.ptp(values[around], axis=1)


def _spikes(record: Record, one_c: float, said: Notices) -> Record:
    """Single samples of the current or the voltage that the other channel does not follow."""
    current, voltage = record.current.copy(), measured_voltage(record, "a fit").copy()
    faulty = np.zeros(len(record), dtype=bool)
    for name, values, other, least, answer in (
        ("current", current, voltage, one_c, _LEAST_DROP / one_c),
        ("voltage", voltage, current, _VOLTAGE_SPIKE, 0.1 * one_c),
    ):
        size, between = _excursions(values)
        found = np.flatnonzero(size > least)
        found = found[_swing(other, found) < answer * size[found]]
        if 0 < found.size <= max(_MOST_SPIKES * len(record), 2):
            said.warning(
                "spike-left-out",
                "{record} has a spike in its {channel} that the other channel does not "
                "follow: {value:.4g} at {time:g} s{more}. The fit takes each spike for a "
                "glitch of the logger, and leaves it out.",
                record=record.name,
                channel=name,
                value=values[found[0]],
                time=record.time[found[0]],
                more=f", and {found.size - 1} more" * (found.size > 1),
                spikes=found.size,
            )
            values[found], faulty[found] = between[found], True
    return _without(record, faulty, current=current, voltage=voltage) if faulty.any() else record


def _frozen_voltage(record: Record, one_c: float, said: Notices) -> Record:
    """A voltage that repeats itself while the current steps, or under a long, steady load."""
    voltage, faulty = measured_voltage(record, "a fit"), np.zeros(len(record), dtype=bool)
    runs = runs_of(np.diff(voltage) == 0)
    for first, last in runs[runs[:, 1] - runs[:, 0] >= 8]:
        current = record.current[first + 1 : last + 2]
        moved = abs(record.charge[last + 1] - record.charge[first]) / (3600 * one_c)
        # A held voltage also repeats itself, but its current tapers smoothly and keeps its sign.
        is_steady = np.ptp(current) < 0.02 * np.abs(current).max()
        jumps = np.abs(np.diff(current[1:-1])) > 0.3 * max(one_c, np.abs(current).max())
        faulty[first + 1 : last + 2] = jumps.any() or (
            is_steady and moved * abs(current[0]) > 0.04 * one_c
        )
    if not faulty.any():
        return record
    start, end = record.time[faulty][[0, -1]]
    said.warning(
        "frozen-voltage",
        "The voltage of {record} is frozen between {start:g} and {end:g} s: it stays at one "
        "value under load. The fit leaves those {samples} samples out. Check the logger.",
        record=record.name,
        start=start,
        end=end,
        samples=int(faulty.sum()),
    )
    return _without(record, faulty)


def _frozen_current(record: Record, one_c: float, said: Notices) -> Record:
    """A current that repeats itself while the voltage steps up and down, and stays there."""
    voltage, runs = measured_voltage(record, "a fit"), runs_of(np.diff(record.current) == 0)
    for first, last in runs[runs[:, 1] - runs[:, 0] >= 20]:
        steps = np.diff(voltage[first + 3 : last - 1])
        around = np.maximum(np.abs(steps[:-2]), np.abs(steps[2:]))
        sudden = steps[1:-1][np.abs(steps[1:-1]) > np.maximum(_VOLTAGE_STEP, 6 * around)]
        if sudden.size and sudden.min() < 0 < sudden.max():
            said.warning(
                "frozen-current",
                "The current of {record} seems frozen between {start:g} and {end:g} s: it "
                "stays at {current:.4g} A while the voltage steps up and down. The fit cannot "
                "repair that, so cut the record there.",
                record=record.name,
                start=record.time[first],
                end=record.time[last + 1],
                current=record.current[first],
            )
            break
    return record


def _current_offset(record: Record, one_c: float, said: Notices) -> Record:
    """Rests between loads that all read the same small current."""
    seconds, size = np.diff(record.time, prepend=record.time[0]), np.abs(record.current)
    resting = size < min(_REST_RATE * one_c, 0.1 * np.percentile(size, 98))
    if seconds[resting].sum() < 60:
        return record
    order = np.argsort(record.current[resting])
    shares = np.cumsum(seconds[resting][order]) / seconds[resting].sum()
    low, offset, high = record.current[resting][order][np.searchsorted(shares, [0.2, 0.5, 0.8])]
    drift = abs(offset) * seconds.sum() / (3600 * one_c)
    if drift < 0.005 or high - low > abs(offset) or np.any(record.current[1:] == 0):
        return record
    said.warning(
        "current-offset",
        "{record} reads {offset_mA:.3g} mA in its rests, and never zero. If that is an offset "
        "of the current sensor, it miscounts {share:.1%} of the capacity over the record: "
        "subtract it from the current, and fit again.",
        record=record.name,
        offset_mA=1e3 * offset,
        share=drift,
    )
    return record


def _contradicted_ambient(record: Record, said: Notices) -> Record:
    """A cell that stays far from its stated ambient, even before any load has warmed it."""
    if record.temperature is None or record.ambient is None:
        return record
    apart, ambient = record.temperature - record.ambient, float(np.median(record.ambient))
    if min(abs(apart[0]), np.percentile(np.abs(apart), 10)) < OTHER_KELVIN:
        return record
    said.warning(
        "ambient-contradicted",
        "The ambient of {record} is given as {ambient_C:z.0f} °C, but the cell's temperature "
        "starts at {start_C:z.0f} °C and never comes near that. The fit trusts the sensor. "
        "Check {option} and the sensor.",
        record=record.name,
        ambient_C=ambient - ZERO_CELSIUS,
        start_C=record.temperature[0] - ZERO_CELSIUS,
        option=option("ambient_C"),
    )
    return replace(record, ambient=None)


def _stuck_sensor(record: Record, one_c: float, warming: float, said: Notices) -> Record:
    """A temperature that stands still under a load, for which other records warm.

    ``warming`` is the most that any record's temperature rises for each C² hour of load.
    """
    if (kelvin := record.temperature) is None:
        return record
    runs, load = runs_of(np.diff(kelvin) == 0), _cumulative_load(record, one_c)
    loads = load[runs[:, 1] + 1] - load[runs[:, 0]]
    if not loads.size or loads.max() * warming < 2 or loads.max() < 0.25 * load[-1]:
        return record
    first, last = runs[loads.argmax()]
    ambient = kelvin[0] if record.ambient is None else record.ambient
    said.warning(
        "sensor-stuck",
        "The temperature sensor of {record} seems stuck: it reads {temperature_C:z.0f} °C from "
        "{start:g} to {end:g} s, under a load that warms the cell elsewhere. The fit predicts "
        "that record's temperature from its ambient instead.",
        record=record.name,
        temperature_C=kelvin[first] - ZERO_CELSIUS,
        start=record.time[first],
        end=record.time[last + 1],
    )
    return replace(record, temperature=None, ambient=ambient)


def _cumulative_load(record: Record, one_c: float) -> Array:
    """The integral of the squared C-rate [h], to which the heat is roughly proportional."""
    return (
        np.cumsum((record.current / one_c) ** 2 * np.diff(record.time, prepend=record.time[0]))
        / 3600
    )


def screen(cell: Cell, records: list[Record]) -> tuple[list[Record], list[Notice]]:
    """Return the records without their faulty samples, and a warning for each fault."""
    one_c, screened, said = cell.capacity_Ah, [], Notices()
    warming = max(
        (
            np.ptp(r.temperature) / max(_cumulative_load(r, one_c)[-1], 1.0)
            for r in records
            if r.temperature is not None
        ),
        default=0.0,
    )
    for record in records:
        of_a_logger = _spikes, _frozen_voltage, _frozen_current, _current_offset
        for check in () if record.is_curve else of_a_logger:
            record = check(record, one_c, said)
        record = _stuck_sensor(record, one_c, float(warming), said)
        screened.append(_contradicted_ambient(record, said))
    return screened, said
