"""The result of a calibration."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pybamm_cvm._notices import Notice
from pybamm_cvm.circuit.model import Circuit
from pybamm_cvm.fitting.circuit_fit import circuit_for
from pybamm_cvm.fitting.spectra import SpectrumFit
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.spectrum import Spectrum
from pybamm_cvm.simulation.trace import Trace, rms

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Estimate:
    """A fitted value with its 95 % confidence interval.

    Attributes
    ----------
    value, low, high : float
        The value and the ends of the interval, in ``unit``.
    unit : str
        Empty for a pure number.
    verdict : str
        How well the records support the value: "determined", "weakly determined", "not
        determined by this data", "set by the prior", "at its bound" or "fixed".

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> print(cvm.Estimate(0.02, 0.018, 0.022, "Ohm", "determined"))
    0.02 Ohm (0.018 to 0.022), determined
    """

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
    """The result of `calibrate`.

    Attributes
    ----------
    cell : Cell
        The fitted cell.
    traces : tuple of Trace
        The fitted cell's run on each record.
    estimates : dict of str to Estimate
        Each parameter's value and interval.
    rmse_mV : float
        The root mean square of the records' own RMSEs.
    notes : tuple of Notice
        What the fit assumed.
    warnings : tuple of Notice
        Why the fit may mislead.
    objective : dict of str to float
        The terms of J in per cent, under the paper's protocol.
    spectra : tuple
        For each spectrum: the measured ``spectrum``, the cell's impedance ``model`` [Ohm], the mean
        ``error_percent``, and a ``role`` of "fit", or "drifted" or "contradicted" if left out.

    Examples
    --------
    >>> import numpy as np
    >>> import pybamm_cvm as cvm
    >>> cell = cvm.load_cell("Chen2020")
    >>> load = cvm.Record(np.arange(3000.0), np.tile(np.repeat([0.0, 5.0], 300), 5))
    >>> voltage = cvm.simulate(cell, load, initial_soc=0.9).voltage - 0.02 * load.current
    >>> fit = cvm.calibrate(cell, cvm.Record(load.time, load.current, voltage), 0.9)
    >>> fit.estimates["resistance"].verdict
    'determined'
    """

    cell: Cell
    traces: tuple[Trace, ...]
    estimates: dict[str, Estimate]
    notes: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    objective: dict[str, float]
    _posterior: Any = None  # of a full fit: its unknowns, their values and their covariance
    _ensemble_circuit: Circuit | None = None
    spectra: tuple[SpectrumFit, ...] = ()
    _fitted_spectra: tuple[Spectrum, ...] = ()  # as the method reports them to `calibrate`

    @cached_property
    def _circuit(self) -> Circuit:
        """The equivalent circuit that fits the same records. An ensemble has fitted it already."""
        records, socs = [t.record for t in self.traces], [t.initial_soc for t in self.traces]
        return self._ensemble_circuit or circuit_for(self.cell, records, socs)

    @property
    def rmse_mV(self) -> float:
        """The root mean square of the records' own RMSEs. NaN for a fit to spectra alone."""
        return rms(np.array([trace.rmse_mV for trace in self.traces] or [np.nan]))

    def to_dataframe(self) -> pd.DataFrame:
        """Tabulate the estimates.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with the attributes of `Estimate` as columns.
        """
        import pandas as pd

        return pd.DataFrame(self.estimates.values(), pd.Index(self.estimates, name="parameter"))

    def plot(self) -> Any:
        """Draw every record's measured and model voltage; without records, the spectra.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from pybamm_cvm.report.impedance_figures import draw_spectra
        from pybamm_cvm.report.trace_figure import draw_fit

        return draw_fit(self) if self.traces else draw_spectra(self.spectra)

    def __repr__(self) -> str:
        names = ", ".join(trace.record.name for trace in self.traces)
        part = " over only part of the samples" * any(t.termination for t in self.traces)
        lines = [f"Fit to {names}: RMSE {self.rmse_mV:.2f} mV{part}"]
        lines = [*(lines if self.traces else ["Fit to spectra alone"]), *map(repr, self.spectra)]
        width = max(20, *map(len, self.estimates))
        lines += [f"{name:{width}} {estimate}" for name, estimate in self.estimates.items()]
        return "\n  ".join([*lines, *self.notes, *(f"Warning: {w}" for w in self.warnings)])
