"""What a simulation gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.replay import given_temperature
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.time_series import TimeSeries


def rms(values: Array) -> float:
    return float(np.sqrt(np.einsum("i,i", values, values) / values.size))


def where_measured(record: Record, values: Array) -> Array:
    """``values`` at a record's first samples, without those that were made up."""
    return values if record.measured is None else values[record.measured[: values.size]]


def early_end(reason: str | None, record: Record, size: int) -> str | None:
    """A trace's ``termination``, if it ended for that reason after ``size`` samples."""
    if reason is None:
        return None
    return (
        f"{reason} at {record.time[size]:g} s, so the trace of {record.name} ends after "
        f"{size} of {len(record)} samples, and its error covers those only. Check the "
        "initial SoC, the capacity and the sign of the current."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Trace(TimeSeries):
    """A cell's answer to a record, at the record's samples.

    If a particle of an ``spm`` cell ran empty or full, the arrays stop there and
    ``termination`` gives the time and the reason. A full cell goes on with a bounded voltage,
    and ``trusted_until`` gives that time. Otherwise both are None.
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
    _core: Array | None = None  # None for an spm cell
    trusted_until: float | None = None

    @property
    def time(self) -> Array:
        return self.record.time[: self.voltage.size]

    @property
    def current(self) -> Array:
        return self.record.current[: self.voltage.size]

    @property
    def core_temperature(self) -> Array:
        """What the physics runs at [K]. It is PyBaMM's one temperature."""
        if self._core is None:
            return np.broadcast_to(self.cell.temperature, self.voltage.size)
        return self._core

    @cached_property
    def temperature(self) -> Array:
        """The cell's, where its sensor sits [K]: measured, or else predicted."""
        terms, size = self.cell.full, self.voltage.size
        if terms is None:
            return self.core_temperature
        given = given_temperature(self.cell, self.record)[:size]
        if self.record.temperature is not None or terms.thermal is None:
            return given
        return frozen(given + terms.thermal.sensor_share * (self.core_temperature - given))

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
        """Over the measured samples that were reached, or None if there is no voltage."""
        error = self.error
        return None if error is None else 1e3 * rms(where_measured(self.record, error))

    def _rmse_text(self, digits: int = 1) -> str:
        """Wherever an RMSE is shown, it says what it covers."""
        text = f"{self.rmse_mV:.{digits}f} mV"
        if self.termination is None:
            return text
        return f"{text} over only {self.voltage.size} of {len(self.record)} samples"

    def _columns(self) -> dict[str, Array]:
        columns = {"Time [s]": self.time, "Current [A]": self.current}
        if self.record.voltage is not None:
            columns["Measured voltage [V]"] = self.record.voltage[: self.voltage.size]
        columns |= {
            "Model voltage [V]": self.voltage,
            "Negative SoC": self.soc_n,
            "Positive SoC": self.soc_p,
            "Negative surface stoichiometry": self.surface_n,
            "Positive surface stoichiometry": self.surface_p,
        }
        if self._core is not None:
            columns["Temperature [K]"] = self.temperature
            columns["Core temperature [K]"] = self._core
        return columns

    def plot(self, figure: Any = None) -> Any:
        """Voltage, error and current, in a new matplotlib figure or in ``figure``."""
        from pybamm_cvm.report.trace_figure import draw_trace

        return draw_trace(self, figure)

    def __repr__(self) -> str:
        error = "" if self.rmse_mV is None else f", RMSE {self._rmse_text(2)}"
        head = (
            f"Trace of {self.cell.name} on {self.record.name}: {self.voltage.size} samples, "
            f"{self.scheme} with {self.nodes} nodes, SoC {self.initial_soc:.3f} to "
            f"{self.soc_n[-1]:.3f}{error}"
        )
        return "\n  ".join(filter(None, [head, self.termination, *self.notes]))
