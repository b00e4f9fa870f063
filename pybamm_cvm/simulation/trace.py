"""The result of a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import numpy.typing as npt

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._notices import Notice
from pybamm_cvm.engine.replay import given_temperature
from pybamm_cvm.engine.state import CellState
from pybamm_cvm.model.cell import Cell, fitted_range_of, terms_of
from pybamm_cvm.model.plating import separator_potential
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.time_series import TimeSeries
from pybamm_cvm.simulation import state as states
from pybamm_cvm.simulation.error_band import voltage_std
from pybamm_cvm.simulation.state import SimulationState
from pybamm_cvm.simulation.step_table import StepRow, record_step, step_table

if TYPE_CHECKING:
    import pandas as pd


def rms(values: Array) -> float:
    return float(np.sqrt(np.einsum("i,i", values, values) / values.size))


def where_measured(record: Record, values: Array) -> Array:
    """Drop the values at the samples that the reader filled in to bridge a gap."""
    return values if record.measured is None else values[record.measured[: values.size]]


def ran_out(negative: float, positive: float) -> str:
    """Words for whichever of two surface stoichiometries is the nearer to empty or full."""
    is_positive = abs(positive - 0.5) > abs(negative - 0.5)
    side, value = ("positive", positive) if is_positive else ("negative", negative)
    return f"{side} particle's surface ran {'empty' if value < 0.5 else 'full'}"


class Stepped(NamedTuple):
    """What a run of steps found on its way, which a replay of its samples would only come near."""

    steps: tuple[StepRow, ...]
    negative_potential: Array
    end: CellState
    # The lowest and highest of each quantity in each step that ran, also between the samples.
    extremes: dict[str, Array]
    date: datetime | None = None  # of the first sample, if a step had a start time


@dataclass(frozen=True, eq=False, repr=False)
class Trace(TimeSeries):
    """The result of `simulate` or `run_experiment`: a cell's voltage and states over time.

    Attributes
    ----------
    time, current, voltage, power : ndarray
        In s, A, V and W. A discharge is positive.
    negative_potential : ndarray
        The negative electrode's potential against lithium [V], averaged through the electrode.
        A fit knows it poorly, so it is no ground for a limit.
    separator_potential, separator_potential_std : ndarray
        The same potential beside the separator, where plating starts below 0 V, and its standard
        deviation [V]. They are estimated from the whole cell's polarisation, for a charge.
    steps : pandas.DataFrame
        A row for each step of an experiment, or one row for a record.
    state : SimulationState
        The cell at the last sample, from which another run can go on.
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
    termination : Notice or None
        When and why the arrays end early: a particle of an ``spm`` cell ran empty or full, or
        a step of an experiment could not be finished.
    trusted_until : float or None
        When a particle of a full cell ran empty or full [s]. The run goes on with a bounded
        voltage.
    notes : tuple of Notice
        What the run assumed, and where it left the fitted range. Those whose ``level`` is
        ``"warning"`` were also issued as warnings.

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
    termination: Notice | None
    notes: tuple[Notice, ...]
    _means: tuple[Array, Array] | None  # None where they follow from the charge alone
    _core: Array | None = None  # None for an spm cell
    trusted_until: float | None = None
    _start: SimulationState | None = None  # None for a run from rest
    _stepped: Stepped | None = None  # None for a run on a record

    @property
    def time(self) -> Array:
        return self.record.time[: self.voltage.size]

    @property
    def current(self) -> Array:
        return self.record.current[: self.voltage.size]

    @property
    def _is_saturated(self) -> npt.NDArray[np.bool_]:
        """Whether a particle's surface is empty, full or not a number, at each sample."""
        return ~(np.maximum(abs(self.surface_n - 0.5), abs(self.surface_p - 0.5)) <= 0.5 - MARGIN)

    def _span(self, name: str) -> tuple[float, float]:
        """The lowest and highest "current", "temperature" or "soc_n", whatever the period."""
        values = getattr(self, name) if self._stepped is None else self._stepped.extremes[name]
        return float(values.min()), float(values.max())

    @cached_property
    def power(self) -> Array:
        """The power that the cell gives [W]."""
        return frozen(self.current * self.voltage)

    @cached_property
    def negative_potential(self) -> Array:
        """The negative electrode's potential against lithium [V], averaged through it."""
        if self._stepped is not None:
            return frozen(self._stepped.negative_potential)
        return frozen(states.negative_potential(self))

    @cached_property
    def _separator(self) -> tuple[Array, Array]:
        return separator_potential(self)

    @property
    def separator_potential(self) -> Array:
        """The negative's potential beside the separator [V]. Below 0 V, lithium plates there."""
        return frozen(self._separator[0])

    @property
    def separator_potential_std(self) -> Array:
        """The standard deviation of `separator_potential` [V], which grows with the load."""
        return frozen(self._separator[1])

    @cached_property
    def state(self) -> SimulationState:
        """The cell at the last sample. Give it as ``state=`` to go on from there."""
        return states.final_state(self)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row for each step of an experiment, or one row for a record.

        ``cycle`` and ``step`` count from 1. ``duration_s``, ``charge_Ah`` and ``energy_Wh`` are
        the step's own, with a discharge positive, and ``ended_by`` says why it ended. The other
        columns are ``start_s``, ``end_voltage_V``, ``end_soc``, ``max_core_temperature_K`` and
        ``description``. If a fitted cell has steps that end on a voltage, ``duration_std_s`` and
        ``charge_std_Ah`` are their standard deviations, and are missing for the other steps.
        """
        return step_table(
            self, self.soc_n, self._stepped.steps if self._stepped else [record_step(self)]
        )

    @property
    def core_temperature(self) -> Array:
        """The core's temperature [K], at which the physics runs. PyBaMM has only this one."""
        if self._core is None:
            return np.broadcast_to(self.cell.temperature, self.voltage.size)
        return self._core

    @cached_property
    def temperature(self) -> Array:
        """The temperature at the cell's sensor [K]: measured, or else predicted."""
        terms, size = terms_of(self.cell), self.voltage.size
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
        if fitted_range_of(self.cell) is None:
            return None
        return frozen(voltage_std(self, *states.soc_history(self)))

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
        if self._stepped is not None:
            columns["Power [W]"] = self.power
            columns["Negative potential [V]"] = self.negative_potential
            columns["Separator potential [V]"] = self.separator_potential
            columns["Separator potential standard deviation [V]"] = self.separator_potential_std
            if self.voltage_std is not None:
                columns["Voltage standard deviation [V]"] = self.voltage_std
        return columns

    def plot(self, figure: Any = None) -> Any:
        """Draw the voltage with its error band, the temperature and the current.

        A measured record adds the voltage's error, and an experiment adds the SoC and its steps.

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
        load = self.record.name
        if self._stepped is not None:
            count = len(self._stepped.steps)
            load = f"{count} step{'s' * (count != 1)} over {np.ptp(self.time):.0f} s"
        head = (
            f"Trace of {self.cell.name} on {load}: {self.voltage.size} samples, "
            f"{self.scheme} with {self.nodes} nodes, SoC {self.initial_soc:.3f} to "
            f"{self.soc_n[-1]:.3f}{error}"
        )
        return "\n  ".join(filter(None, [head, self.termination, *self.notes]))
