"""State of charge from current and voltage."""

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._errors import InputError, warn
from pybamm_cvm.bms import kalman
from pybamm_cvm.bms.filter_design import Noise, design
from pybamm_cvm.bms.linear_model import require_cell
from pybamm_cvm.bms.soc_trace import SocTrace
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record, counted_soc, measured_voltage
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.exact_voltage import Circuit
from pybamm_cvm.simulation.initial_soc import check_soc, check_types, check_voltage_range


class SocEstimator:
    """An extended Kalman filter on the cell's single particle model.

    ``initial_soc`` is a guess, good to ``initial_std``. The other keywords are standard
    deviations too: ``voltage_noise`` [V] and ``current_noise`` [A, by default C/500] of
    each sample, ``current_offset`` [A, by default C/1000] of the sensor's constant
    error, and ``model_error`` [V], for which the fit's RMSE is a good value.
    """

    def __init__(
        self,
        cell: Cell,
        initial_soc: float = 0.5,
        *,
        scheme: str = DEFAULT_SCHEME,
        nodes: int = BMS_NODES,
        initial_std: float = Noise.initial_std,
        voltage_noise: float = Noise.voltage_noise,
        current_noise: float | None = None,
        current_offset: float | None = None,
        model_error: float = Noise.model_error,
    ) -> None:
        require_cell(cell)
        noise = Noise(voltage_noise, current_noise, current_offset, model_error, initial_std)
        self._cell, self._design = cell, design(cell, scheme, nodes, noise)
        self._x = np.array([check_soc(initial_soc), 0.0])
        self._covariance = np.diag([self._design.initial_variance, self._design.offset_variance])
        self._modes = np.zeros_like(self._design.rates)

    @property
    def soc(self) -> float:
        return float(self._x[kalman.SOC])

    @property
    def std(self) -> float:
        """The standard deviation of `soc`."""
        return float(np.sqrt(max(self._covariance[kalman.SOC, kalman.SOC], 0)))

    def _advance(self, steps: Array, held: Array, current: Array, voltage: Array) -> Array:
        if not (np.abs(current) <= self._design.highest_current).all():
            raise InputError(
                f"A current of {current[np.argmax(np.abs(current))]:g} A cannot be right for a "
                f"cell of {self._cell.capacity_Ah:.3g} Ah. The estimator is unchanged; check "
                "the sensor and its unit."
            )
        lowest, highest = self._design.lowest_voltage, self._design.highest_voltage
        if (faulty := (voltage < lowest) | (voltage > highest)).any():
            warn(
                f"Voltages outside {lowest:.2f} to {highest:.2f} V were left out as faults.",
                stacklevel=4,
            )
            voltage = np.where(faulty, np.nan, voltage)
        results = kalman.advance(
            self._design,
            Circuit.of(self._cell),
            self._x,
            self._covariance,
            self._modes,
            *map(frozen, (steps, held, current, voltage)),
        )
        if results[2].any():
            warn(
                "The estimate reached a state where an electrode is empty or full, and "
                "was held there. Check the cell and the sign of the current.",
                stacklevel=4,
            )
        return results

    def step(self, current: float, voltage: float | None, dt: float) -> tuple[float, float]:
        """Take one sample, and return the SoC and its standard deviation.

        ``current`` [A, discharge positive] has flowed for ``dt`` [s], and the voltage
        counts for as long. Without a ``voltage`` (None or NaN) it only counts charge.
        """
        if not 0 <= dt < np.inf:
            raise InputError(f"dt is the time since the last sample, so it cannot be {dt}.")
        self._advance(*np.array([[dt], [current], [current], [voltage]], dtype=float))
        return self.soc, self.std

    def run(self, record: Record) -> SocTrace:
        """Take every sample of ``record``, going on from the present state."""
        check_types(self._cell, record)
        check_voltage_range(self._cell, record)
        voltage = measured_voltage(record, "the estimator")
        counted = counted_soc(record, self.soc, self._cell.capacity_Ah)
        steps, held = np.diff(record.time, prepend=record.time[0]), record._closing_current
        if record.hold == "linear":
            held = np.append(0.0, (held[1:] + held[:-1]) / 2)
        soc, std, _, surprise = self._advance(steps, held, record.current, voltage)
        expected = np.sqrt(self._design.model_variance + self._design.voltage_variance)
        if (missed := np.median(np.abs(surprise[surprise.size // 2 :]))) > 4 * expected:
            warn(
                f"The model keeps missing the voltage of {record.name} by {1e3 * missed:.0f} mV, "
                "far more than model_error allows, so neither the SoC nor its deviation can be "
                "trusted. Check the cell and the sign of the current."
            )
        return SocTrace(record, soc, std, counted)

    def __repr__(self) -> str:
        return f"<SocEstimator of {self._cell.name}: SoC {self.soc:.4f} ± {self.std:.4f}>"
