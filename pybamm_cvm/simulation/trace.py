"""The result of a simulation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.replay import given_temperature
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.time_series import TimeSeries
from pybamm_cvm.simulation.error_band import Run, voltage_std


def rms(values: Array) -> float:
    return float(np.sqrt(np.einsum("i,i", values, values) / values.size))


def where_measured(record: Record, values: Array) -> Array:
    """Drop the values at the samples that the reader made up to bridge a gap."""
    return values if record.measured is None else values[record.measured[: values.size]]


def early_end(reason: str | None, record: Record, size: int) -> str | None:
    """Write the ``termination`` of a trace that ended for ``reason`` after ``size`` samples."""
    if reason is None:
        return None
    return (
        f"{reason} at {record.time[size]:g} s, so the trace of {record.name} ends after "
        f"{size} of {len(record)} samples, and its error covers those only. Check the "
        "initial SoC, the capacity and the sign of the current."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Trace(TimeSeries):
    """The result of `simulate`: a cell's voltage and states at the samples of a record.

    Attributes
    ----------
    time, current, voltage : ndarray
        In s, A and V. A discharge current is positive.
    voltage_std : ndarray or None
        The standard deviation of the voltage's error [V], for a cell from a full fit.
    error : ndarray or None
        Model minus measured voltage [V], if the record has a voltage.
    rmse_mV : float or None
        The RMS of that error.
    temperature, core_temperature : ndarray
        At the cell's sensor and at its core [K].
    soc_n, soc_p : ndarray
        The SoC, by the mean of the negative and of the positive particle.
    surface_n, surface_p : ndarray
        The stoichiometry at each particle's surface.
    initial_soc : float
        As given or inferred.
    termination : str or None
        When and why the arrays end early: a particle of an ``spm`` cell ran empty or full.
    trusted_until : float or None
        When a particle of a full cell ran empty or full [s]. The run goes on with a bounded
        voltage.
    notes : tuple of str
        What the run assumed.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> load = cvm.Record(time=[0, 1800], current=[0, 5])
    >>> cvm.simulate(cvm.load_cell("Chen2020"), load, initial_soc=1).soc_n.round(2)
    array([1.  , 0.51])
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
        """The core's temperature [K], at which the physics runs. PyBaMM has only this one."""
        if self._core is None:
            return np.broadcast_to(self.cell.temperature, self.voltage.size)
        return self._core

    @cached_property
    def temperature(self) -> Array:
        """The temperature at the cell's sensor [K]: measured, or else predicted."""
        terms, size = self.cell._terms, self.voltage.size
        if self._core is None:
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
        """The RMS error over the measured samples that were reached, or None with no voltage."""
        error = self.error
        return None if error is None else 1e3 * rms(where_measured(self.record, error))

    @cached_property
    def voltage_std(self) -> Array | None:
        """The standard deviation of the voltage's error [V], or None if the cell was not fitted.

        It grows where the run leaves what the fitted records showed.
        """
        if self.cell._fitted_range is None:
            return None
        surfaces = self.surface_n, self.surface_p
        run = Run(self.time, self.current, self.voltage, self.temperature, self.soc_n, surfaces)
        return frozen(voltage_std(self.cell, run))

    def _rmse_text(self, digits: int = 1) -> str:
        """The RMSE as text, which also says if the run ended early."""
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
        """Draw the voltage, its error and the current.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            The figure to draw in. By default a new one.

        Returns
        -------
        matplotlib.figure.Figure
        """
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
