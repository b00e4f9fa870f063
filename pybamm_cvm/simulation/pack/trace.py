"""The result of running a pack."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._notices import Notice
from pybamm_cvm.engine.pack import arrays as a
from pybamm_cvm.model.cell import terms_of
from pybamm_cvm.model.pack import Pack, members_of
from pybamm_cvm.records.record import Record
from pybamm_cvm.records.time_series import TimeSeries
from pybamm_cvm.simulation.pack.state import PackState
from pybamm_cvm.simulation.step_table import StepRow, step_table
from pybamm_cvm.simulation.trace import rms, where_measured

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = dict(zip(a.SPREAD, ("current [A]", "voltage [V]", "SoC", "core [K]"), strict=True))


class Findings(NamedTuple):
    """What a run found, as it came from the engine."""

    rows: dict[str, Array]  # by `PACK_COLUMNS`
    samples: list[Array] | None  # as the stepper's
    cells: dict[str, Array]  # the columns of `PackTrace.cells`, by group and position
    steps: list[StepRow]
    groups: list[int | None]


@dataclass(frozen=True, eq=False, repr=False)
class PackTrace(TimeSeries):
    """The result of `simulate` or `run_experiment` for a `Pack`.

    Attributes
    ----------
    time, current, voltage, power : ndarray
        The pack's, in s, A, V and W. A discharge is positive.
    soc : ndarray
        The cells' mean state of charge, weighted by their capacities.
    cell_current, cell_voltage, cell_soc : ndarray or None
        By sample, group and position. A cell's voltage is at its own terminals, before its link.
        These and the next two are None if the run kept no ``cell_samples``.
    cell_temperature, cell_core_temperature : ndarray or None
        At each cell's can, where a sensor sits, and at its core [K].
    coolant_temperature : ndarray
        Where the coolant leaves the pack [K]. Without a ``coolant_flow`` it is the ambient.
    cells : pandas.DataFrame
        A row for each cell, with its extremes over the whole run, also between the samples.
    steps : pandas.DataFrame
        As `Trace.steps`. ``limiting_group`` is the group that reached one of ``cell_limits``.
    state : PackState
        The pack at the last sample, from which another run can go on.
    rmse_mV : float or None
        The RMS of the model's voltage less the record's, if that has one.
    termination : Notice or None
        When and why the run ended early.
    notes : tuple of Notice
        What the run assumed, and where a cell passed its limits or left its fitted range.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> pack = cvm.Pack(cvm.load_cell("Chen2020"), 3, 2, busbar_resistance=0.002)
    >>> trace = cvm.run_experiment(pack, ["Discharge at 10 A for 10 minutes"], period=60)
    >>> trace.cell_current.shape, trace.cell_current[0, 0].round(1).tolist()
    ((11, 3, 2), [5.4, 4.6])
    """

    pack: Pack
    record: Record
    state: PackState
    initial_soc: float
    termination: Notice | None
    notes: tuple[Notice, ...]
    _found: Findings

    def _column(self, name: str) -> Array:
        return frozen(self._found.rows[name])

    @property
    def time(self) -> Array:
        return self._column("time")

    @property
    def current(self) -> Array:
        return self._column("current")

    @property
    def voltage(self) -> Array:
        return self._column("voltage")

    @property
    def coolant_temperature(self) -> Array:
        return self._column("coolant")

    @cached_property
    def power(self) -> Array:
        """The power that the pack gives [W]."""
        return frozen(self.current * self.voltage)

    @cached_property
    def soc(self) -> Array:
        """The cells' mean state of charge, weighted by their capacities."""
        return frozen(self.initial_soc - self._column("charge") / (3600 * self.pack.capacity_Ah))

    def _samples(self, row: int, positions: int) -> Any:
        """One quantity by sample, group and position."""
        if (blocks := self._found.samples) is None:
            return None
        series, places = self.pack.series, self._column("sample").astype(int)
        first = row * series * self.pack.parallel
        parts = [block[:, first : first + series * positions] for block in blocks]
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
        joined = joined if places.size == len(joined) else joined[places]
        joined.setflags(write=False)
        return joined.reshape(-1, positions, series).swapaxes(1, 2)

    @cached_property
    def cell_current(self) -> Array | None:
        """Each cell's current [A], by sample, group and position."""
        return self._samples(a.AMPS, self.pack.parallel)

    @cached_property
    def cell_voltage(self) -> Array | None:
        """Each cell's voltage [V], by sample, group and position."""
        return self._samples(a.VOLTS, self.pack.parallel)

    @cached_property
    def cell_soc(self) -> Array | None:
        """Each cell's SoC, by sample, group and position."""
        return self._samples(a.SOC, self.pack.parallel)

    @cached_property
    def cell_core_temperature(self) -> Array | None:
        """The temperature of each cell's core [K], by sample, group and position."""
        if (rise := self._samples(a.WARMTH, self.pack.parallel)) is None:
            return None
        return frozen(rise + self._column("ambient")[:, None, None])

    @cached_property
    def cell_temperature(self) -> Array | None:
        """The temperature of each cell's can [K], by sample, group and position."""
        if (core := self.cell_core_temperature) is None:
            return None
        members = members_of(self.pack)
        thermals = (terms_of(cell).thermal for cell in members.kinds)
        share = members.each(each.sensor_share if each else 1.0 for each in thermals)
        around = self._samples(len(a.SPREAD), 1) + self._column("ambient")[:, None, None]
        return frozen(around + share * (core - around))

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cell, in the order of their places.

        ``group`` and ``position`` are the place, and ``capacity_Ah`` and ``resistance_factor`` what
        the spread gave it. The rest are of this run: ``initial_soc``, ``final_soc``, ``min_soc``,
        ``max_soc``, ``min_voltage_V``, ``max_voltage_V``, ``max_discharge_A``, ``max_charge_A``,
        ``rms_current_A``, ``throughput_Ah`` and ``max_core_temperature_K``.
        """
        import pandas as pd

        return pd.DataFrame({name: grid.ravel() for name, grid in self._found.cells.items()})

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A row for each step of an experiment, or one row for a record."""
        import pandas as pd

        table = step_table(self, self.soc, self._found.steps)
        return table.assign(limiting_group=pd.array(self._found.groups, dtype="Int64"))

    @cached_property
    def rmse_mV(self) -> float | None:
        """The RMS error over the measured samples that were reached, or None with no voltage."""
        if (measured := self.record.voltage) is None:
            return None
        error = self.voltage - np.interp(self.time, self.record.time, measured)
        return 1e3 * rms(where_measured(self.record, error))

    def _columns(self) -> dict[str, Array]:
        columns = {
            "Time [s]": self.time,
            "Current [A]": self.current,
            "Model voltage [V]": self.voltage,
            "Power [W]": self.power,
            "SoC": self.soc,
        } | {
            f"{end.title()} cell {heading}": self._column(f"{end} {name}")
            for name, heading in _HEADINGS.items()
            for end in ("lowest", "highest")
        }
        if self.pack.coolant_flow:
            columns["Coolant outlet [K]"] = self.coolant_temperature
        return columns

    def plot(self, figure: Any = None) -> Any:
        """Draw the spread of the cells over time, and maps of the pack.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            The figure to draw in. By default a new one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from pybamm_cvm.report.pack_figure import draw_pack

        return draw_pack(self, figure)

    def __repr__(self) -> str:
        head = (
            f"PackTrace of {self.pack.name} over {np.ptp(self.time):.0f} s: {self.time.size} "
            f"samples, SoC {self.initial_soc:.3f} to {self.soc[-1]:.3f}"
        )
        return "\n  ".join(filter(None, [head, self.termination, *self.notes]))
