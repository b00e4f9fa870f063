"""The table of a trace's steps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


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


def step_table(trace: Any, rows: Sequence[StepRow]) -> Any:
    import pandas as pd

    table = pd.DataFrame(rows, columns=StepRow._fields)
    ends = (table.start_s + table.duration_s).to_numpy()
    last = np.maximum(np.searchsorted(trace.time, ends + 1e-7, side="right") - 1, 0)
    table.insert(7, "end_voltage_V", trace.voltage[last])
    table.insert(8, "end_soc", trace.soc_n[last])
    return table
