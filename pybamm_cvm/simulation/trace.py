"""What a simulation gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.time_series import TimeSeries


def rms(values: Array) -> float:
    return float(np.sqrt(np.einsum("i,i", values, values) / values.size))


def new_figure(panels: int = 1) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(8, 5 * panels), layout="constrained")


def envelope(time: Array, values: Array, bins: int = 1500) -> tuple[Array, Array]:
    """Few enough points to draw, with every peak kept."""
    width = values.size // bins
    if width < 4:
        return time, values
    whole = values[: width * bins].reshape(bins, width)
    peaks = np.arange(bins) * width + np.stack([whole.argmin(axis=1), whole.argmax(axis=1)])
    kept = np.union1d(np.append(0, peaks), np.arange(width * bins - 1, values.size))
    return time[kept], values[kept]


@dataclass(frozen=True, eq=False, repr=False)
class Trace(TimeSeries):
    """A cell's answer to a record, at the record's samples.

    If a particle ran empty or full, the arrays stop there and ``termination`` gives the
    time and the reason; otherwise it is None.
    """

    cell: Cell
    record: Record
    scheme: str
    nodes: int
    solver: str
    initial_soc: float
    voltage: Array
    surface_n: Array  # stoichiometry
    surface_p: Array
    termination: str | None
    notes: tuple[str, ...]
    _means: tuple[Array, Array] | None  # None where they follow from the charge alone

    @property
    def time(self) -> Array:
        return self.record.time[: self.voltage.size]

    @property
    def current(self) -> Array:
        return self.record.current[: self.voltage.size]

    def _soc(self, index: int) -> Array:
        electrode, size = self.cell.electrodes[index], self.voltage.size
        if self._means is not None:
            return frozen(electrode.soc(self._means[index][:size]))
        moved = electrode.filling * self.record.charge[:size]
        return frozen(electrode.soc(electrode.stoichiometry(self.initial_soc) + moved))

    @cached_property
    def soc_n(self) -> Array:
        """State of charge by the negative particle's mean."""
        return self._soc(0)

    @cached_property
    def soc_p(self) -> Array:
        """State of charge by the positive particle's mean."""
        return self._soc(1)

    @property
    def error(self) -> Array | None:
        """Model minus measured voltage [V], or None if none was measured."""
        measured = self.record.voltage
        return None if measured is None else self.voltage - measured[: self.voltage.size]

    @cached_property
    def rmse_mV(self) -> float | None:
        """Over the samples that were reached, or None if no voltage was measured."""
        error = self.error
        return None if error is None else 1e3 * rms(error)

    def _columns(self) -> dict[str, Array]:
        columns = {"Time [s]": self.time, "Current [A]": self.current}
        if self.record.voltage is not None:
            columns["Measured voltage [V]"] = self.record.voltage[: self.voltage.size]
        return columns | {
            "Model voltage [V]": self.voltage,
            "Negative SoC": self.soc_n,
            "Positive SoC": self.soc_p,
            "Negative surface stoichiometry": self.surface_n,
            "Positive surface stoichiometry": self.surface_p,
        }

    def plot(self, figure: Any = None) -> Any:
        """Voltage, error and current, in a new matplotlib figure or in ``figure``."""
        figure = new_figure() if figure is None else figure
        hours = (self.record.time - self.record.time[0]) / 3600
        reached, error = hours[: self.voltage.size], self.error
        heights = [3, 1] if error is None else [3, 1.3, 1]
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        if error is not None and self.record.voltage is not None:
            axes[0].plot(*envelope(hours, self.record.voltage), "0.2", lw=1.2, label="measured")
            axes[1].axhline(0, color="0.7", lw=0.6)
            axes[1].plot(*envelope(reached, 1e3 * error), "C3", lw=0.7)
            axes[1].set_ylabel("Error [mV]")
        axes[0].plot(*envelope(reached, self.voltage), "C1", lw=0.8, label="model")
        axes[0].set_ylabel("Voltage [V]")
        axes[0].legend(frameon=False, loc="lower left")
        axes[-1].plot(*envelope(hours, self.record.current), "C0", lw=0.7)
        axes[-1].set(xlabel="Time [h]", ylabel="Current [A]")
        figure.align_ylabels()
        return figure

    def __repr__(self) -> str:
        error = "" if self.rmse_mV is None else f", RMSE {self.rmse_mV:.2f} mV"
        head = (
            f"Trace of {self.cell.name} on {self.record.name}: {self.voltage.size} samples, "
            f"{self.scheme} with {self.nodes} nodes, SoC {self.initial_soc:.3f} to "
            f"{self.soc_n[-1]:.3f}{error}"
        )
        return "\n  ".join(filter(None, [head, self.termination, *self.notes]))
