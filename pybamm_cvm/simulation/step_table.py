"""The table of a trace's steps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.model.cell import fitted_range_of
from pybamm_cvm.simulation.error_band import cut_off_std


class StepRow(NamedTuple):
    cycle: int
    step: int
    duration_s: float
    charge_Ah: float
    energy_Wh: float
    ended_by: str
    start_s: float
    max_core_temperature_K: float
    description: str


def record_step(trace: Any) -> StepRow:
    """A run on a record as one step. Its energy is summed from the samples."""
    record, size, voltage = trace.record, trace.voltage.size, trace.voltage
    mean = (voltage[1:] + voltage[:-1]) / 2
    if record.hold == "linear":
        energy = np.trapezoid(trace.power, trace.time)
    else:  # across a jump, only one of the two voltages was under the interval's current
        own = voltage[1:] if record.hold == "backward" else voltage[:-1]
        energy = np.where(np.diff(trace.current) == 0, mean, own) @ np.diff(record.charge[:size])
    ended_by = "end of the record" if trace.termination is None else "electrode empty or full"
    charge_Ah, start = record.charge[size - 1] / 3600, trace.time[0]
    seconds, hottest = trace.time[-1] - start, trace.core_temperature.max()
    return StepRow(1, 1, seconds, charge_Ah, energy / 3600, ended_by, start, hottest, record.name)


def step_table(trace: Any, soc: Any, rows: Sequence[StepRow]) -> Any:
    import pandas as pd

    table = pd.DataFrame(rows, columns=StepRow._fields)
    ends = (table.start_s + table.duration_s).to_numpy()
    last = np.maximum(np.searchsorted(trace.time, ends + 1e-7, side="right") - 1, 0)
    table.insert(7, "end_voltage_V", trace.voltage[last])
    table.insert(8, "end_soc", soc[last])
    has_band = hasattr(trace, "cell") and fitted_range_of(trace.cell)  # a pack has none
    if has_band and (table.ended_by == "voltage").any():
        names, found = ["duration_std_s", "charge_std_Ah"], _deviations(trace, table, last)
        table[names] = pd.DataFrame(found, dtype="Float64")
    return table


def _deviations(trace: Any, table: Any, last: Array) -> Array:
    """Those of the time and the charge, for a fitted cell's steps that end on a voltage."""
    found, ended = np.full((len(table), 2), np.nan), np.flatnonzero(table.ended_by == "voltage")
    drawn = trace.soc_n * trace.cell.capacity_Ah
    starts = table.start_s.to_numpy()  # a later step's first sample is a moment after its start
    first = np.searchsorted(trace.time, starts + 1e-7 * np.sign(starts - trace.time[0] - 1e-7))
    for row in ended[first[ended] < last[ended]]:
        span = slice(first[row], int(last[row]) + 1)
        margin = np.abs(trace.voltage[span] - trace.voltage[span][-1])
        found[row] = cut_off_std(margin, trace.voltage_std[span], trace.time[span], drawn[span])
    return found
