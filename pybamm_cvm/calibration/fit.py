"""What a calibration gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.simulation.trace import Trace, rms

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Estimate:
    """A fitted value, its 95 % interval, and in words how well the data supports it."""

    value: float
    low: float
    high: float
    unit: str
    verdict: str

    def __str__(self) -> str:
        value = f"{self.value:.4g} {self.unit}".strip()
        return f"{value} ({self.low:.4g} to {self.high:.4g}), {self.verdict}"


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A calibrated cell, with one trace for each record that it was fitted to.

    ``notes`` says what was assumed, and ``warnings`` why the fit may mislead.
    ``objective`` holds the terms of J, in per cent, under the paper's protocol.
    """

    cell: Cell
    traces: tuple[Trace, ...]
    estimates: dict[str, Estimate]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    objective: dict[str, float]
    _posterior: Any = None  # of a full fit: its unknowns, their values and their covariance

    @property
    def rmse_mV(self) -> float:
        """The root mean square of the records' own RMSEs."""
        return rms(np.array([trace.rmse_mV for trace in self.traces]))

    def to_dataframe(self) -> pd.DataFrame:
        """The estimates, a row each."""
        import pandas as pd

        return pd.DataFrame(self.estimates.values(), pd.Index(self.estimates, name="parameter"))

    def plot(self) -> Any:
        """Every record's measured and model voltage. Returns the matplotlib figure."""
        from pybamm_cvm.report.trace_figure import draw_fit

        return draw_fit(self)

    def _estimate_lines(self) -> list[str]:
        width = max(20, *map(len, self.estimates))
        return [f"{name:{width}} {estimate}" for name, estimate in self.estimates.items()]

    def __repr__(self) -> str:
        names = ", ".join(trace.record.name for trace in self.traces)
        part = " over only part of the samples" * any(t.termination for t in self.traces)
        lines = [f"Fit to {names}: RMSE {self.rmse_mV:.2f} mV{part}"]
        lines += self._estimate_lines()
        return "\n  ".join([*lines, *self.notes, *(f"Warning: {w}" for w in self.warnings)])
