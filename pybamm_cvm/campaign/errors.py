"""Measure a run's errors: RMS, peak, bias, by SoC, at the cut-off, and against its error band."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.records.record import measured_voltage
from pybamm_cvm.simulation.error_band import cut_off_std
from pybamm_cvm.simulation.run import run
from pybamm_cvm.simulation.trace import Trace, rms, where_measured

KNEE_SOC = 0.1  # below it, a small error in the capacity is a large error in the voltage
SOC_EDGES = (0.0, KNEE_SOC, 0.3, 0.5, 0.7, 0.9, 1.0)  # the outer bands take what lies beyond
_SAME_CUT_OFF = 0.1  # V
_CUT_OFF_MARGIN = 0.01  # V above a record's lowest voltage, to clear its noise and overshoot
_HELD_SOC, _HELD_SAMPLES = 0.4, 800  # how far the last current is held to find the cut-off


@dataclass(frozen=True)
class Errors:
    """The figures of a model's voltage minus the measured one. The names are the JSON's keys."""

    rmse_mV: float
    peak_mV: float
    bias_mV: float
    rmse_above_10_percent_mV: float | None
    rmse_by_soc_mV: tuple[float | None, ...]  # between the SOC_EDGES


class CutOff(NamedTuple):
    """The charge drawn until the voltage first falls to the lower cut-off."""

    voltage_V: float
    measured_Ah: float
    model_Ah: float | None  # None if the model does not get there
    model_std_Ah: float | None = None  # its standard deviation, for a cell with an error band

    @property
    def error_percent(self) -> float | None:
        return None if self.model_Ah is None else 100 * (self.model_Ah / self.measured_Ah - 1)


def counted_soc_of(trace: Trace) -> Array:
    """The SoC at every sample of the record, even past the end of a run that was cut short."""
    return trace.initial_soc - trace.record.charge / (3600 * trace.cell.capacity_Ah)


def errors_of(trace: Trace, voltage: Array | None = None) -> Errors:
    """Measure the errors of a trace, or of another model's ``voltage`` on the trace's record."""
    record, voltage = trace.record, trace.voltage if voltage is None else voltage
    measured = measured_voltage(record, "an error")[: voltage.size]
    error = 1e3 * where_measured(record, voltage - measured)
    soc = where_measured(record, counted_soc_of(trace)[: voltage.size])
    band = np.digitize(soc, SOC_EDGES[1:-1])
    above, *by_soc = (
        rms(error[chosen]) if chosen.any() else None
        for chosen in (band > 0, *(band == k for k in range(len(SOC_EDGES) - 1)))
    )
    return Errors(rms(error), float(abs(error).max()), float(error.mean()), above, tuple(by_soc))


def within_band_percent(trace: Trace) -> float | None:
    """The share of the measured samples that lie within two ``voltage_std`` of the model."""
    if trace.voltage_std is None or trace.error is None:
        return None
    within = (np.abs(trace.error) <= 2 * trace.voltage_std).astype(float)
    return 100 * float(where_measured(trace.record, within).mean())


def lowest_voltage(trace: Trace) -> float:
    return float(where_measured(trace.record, measured_voltage(trace.record, "a cut-off")).min())


def _charge_at(level: float, voltage: Array, charge: Array) -> float | None:
    """Interpolate the charge [Ah] at which a voltage first falls to ``level``."""
    if voltage[first := int(np.argmax(voltage <= level))] > level:
        return None
    pair = [first, max(first - 1, 0)]
    return float(np.interp(level, voltage[pair], charge[pair])) / 3600


def _run_on(trace: Trace, sample: int) -> Trace:
    """Repeat a run up to ``sample``, and then hold that sample's current and temperature."""
    record, held = trace.record, np.arange(sample + 1 + _HELD_SAMPLES).clip(max=sample)
    seconds = 3600 * _HELD_SOC * trace.cell.capacity_Ah / record.current[sample]
    later = seconds / _HELD_SAMPLES * (np.arange(held.size) - held)
    columns = {name: getattr(record, name) for name in ("current", "temperature", "ambient")}
    columns = {name: each[held] if np.ndim(each) else each for name, each in columns.items()}
    load = replace(record, time=record.time[held] + later, voltage=None, measured=None, **columns)
    return run(trace.cell, load, trace.scheme, trace.nodes, trace.initial_soc)


def _charge_std(trace: Trace, level: float, charge_Ah: float | None) -> float | None:
    if charge_Ah is None or trace.voltage_std is None or trace.voltage.min() > level:
        return None
    until = slice(int(np.argmax(trace.voltage <= level)) + 1)
    drawn = np.minimum(trace.record.charge[until] / 3600, charge_Ah)
    return cut_off_std(trace.voltage[until] - level, trace.voltage_std[until], drawn)[0]


def cut_off_of(trace: Trace, lowest_of_all: float) -> CutOff | None:
    """Compare the charge at the lower cut-off, or return None for a record that stops short of it.

    The cut-off is the cell's ``min_voltage`` if the record passes that. Otherwise it is the
    record's own lowest voltage, if that is near the lowest of all the records and near empty.
    """
    cell, record, lowest = trace.cell, trace.record, lowest_voltage(trace)
    limit = cell.min_voltage or 0.0
    knee = float(cell.open_circuit_voltage(KNEE_SOC))
    if lowest > min(max(lowest_of_all, limit) + _SAME_CUT_OFF, knee):
        return None
    level = max(limit, lowest + _CUT_OFF_MARGIN)
    rows = np.arange(len(record)) if record.measured is None else np.flatnonzero(record.measured)
    voltage = measured_voltage(record, "a cut-off")[rows]
    sample = int(rows[np.argmax(voltage <= level)])
    measured = _charge_at(level, voltage, record.charge[rows]) or 0.0
    if record.current[sample] <= 0 or measured < KNEE_SOC * cell.capacity_Ah:
        return None  # such as a charge that starts from empty
    model = _charge_at(level, trace.voltage[: sample + 1], record.charge)
    if model is None and trace.voltage.size > sample:
        trace = _run_on(trace, sample)
        # Past an empty or full surface the voltage is only a bound, so the discharge ends there.
        has_ended = trace._is_saturated & (np.arange(trace.voltage.size) >= sample)
        model = _charge_at(level, np.where(has_ended, 0.0, trace.voltage), trace.record.charge)
    if model is None and trace.termination is not None:  # an spm cell's run ends there instead
        model = float(trace.record.charge[trace.voltage.size - 1]) / 3600
    return CutOff(level, measured, model, _charge_std(trace, level, model))


def missed_criteria(trace: Trace, criteria: dict[str, float]) -> list[str]:
    """Say how a validation run misses the limits, which have the names of `Errors`."""
    if not criteria:
        return []
    errors = errors_of(trace)
    missed = [
        f"{name} is {getattr(errors, name):.2f}, above the limit of {limit:g}"
        for name, limit in criteria.items()
        if not getattr(errors, name) <= limit
    ]
    return missed + ["the run ends before the record does"] * (trace.termination is not None)
