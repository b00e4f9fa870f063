"""What the logged current and voltage say of each interval, for counters to be held against."""

from functools import cached_property

import numpy as np
import pandas as pd

from pybamm_cvm._arrays import Array
from pybamm_cvm.records.gaps import at_rest, beyond_relaxation, gaps
from pybamm_cvm.records.record import Record


class Log:
    def __init__(
        self, record: Record, steps: pd.Series | None, files: pd.Series | None, rounding: float
    ) -> None:
        self.record, self.dt = record, np.diff(record.time)
        self.rest = at_rest(record.current)
        self.fall = 0 * self.dt if record.voltage is None else -np.diff(record.voltage)
        flow = np.sign(record.current) * ~self.rest
        loaded = (flow[1:] == flow[:-1]) & ~self.rest[1:]
        if loaded.any():
            loaded &= self.dt <= 10 * np.median(self.dt[loaded])
        self.dense = flow[1:] * loaded  # the direction, where both ends agree and lie close
        size = np.abs(record.current)
        # The charge, if the current stays between its values at the two ends.
        self.least = np.minimum(size[1:], size[:-1]) * self.dt
        self.most = np.maximum(size[1:], size[:-1]) * self.dt
        self.rounding = rounding  # of the current [A]
        self.new_step = np.diff(flow if steps is None else pd.factorize(steps.ffill())[0]) != 0
        self.new_file = np.diff(0 * flow if files is None else files) != 0

    @cached_property
    def unexplained_fall(self) -> Array:
        """The fall of the voltage in each interval, less what relaxation may explain [V]."""
        if self.record.voltage is None:
            return self.fall
        return -beyond_relaxation(self.record, np.arange(self.dt.size), most=0.2)

    def filled(self, values: Array) -> Array:
        """Blanks follow the current, and what a span gains goes to its gap if it has one."""
        if (written := np.isfinite(values)).all():
            return values
        weight = self.most + 1e-9 * self.dt
        weight[gaps(self.record.time)] = 1e3 * weight.sum()
        progress = np.append(0, np.cumsum(weight))
        return np.interp(progress, progress[written], values[written], np.nan, np.nan)

    def is_coarse(self, *counters: Array) -> bool:
        moves = np.any([np.abs(np.diff(values)) > 0 for values in counters], axis=0)
        return bool((~moves[self.dense != 0]).sum() > 0.05 * np.count_nonzero(self.dense))

    def direction(self, size: Array) -> Array:
        """For a counter with no sign: that of the current, or else of the voltage's fall."""
        current = self.record.current * ~self.rest
        way = np.sign(np.where(self.rest[1:], current[:-1], current[1:]))
        way = np.where(way == 0, np.sign(self.fall) * (np.abs(self.fall) > 0.002), way)
        trickle = self.rest[1:] & self.rest[:-1] & (size <= 2 * self.most)
        way = np.where(trickle, np.sign(np.diff(self.record.charge)), way)
        return np.where((current[1:] * current[:-1] < 0) | (way == 0), np.nan, way)
