"""State of charge, capacity and limits, from current, voltage and temperature."""

from copy import deepcopy
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import warn
from pybamm_cvm.bms import kalman, refinement, samples
from pybamm_cvm.bms.belief import SHRINKAGE, SOC, Setup, new_belief
from pybamm_cvm.bms.filter_design import Noise, Tuning, design_of, errors_of
from pybamm_cvm.bms.limits import Limits, cut_off_doubts, demand_of, limits_of
from pybamm_cvm.bms.live_cell import shells_for
from pybamm_cvm.bms.soc_trace import SocTrace
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.full_kernel import RISE, new_state
from pybamm_cvm.engine.packing import at_rest, packed
from pybamm_cvm.records.record import Record, counted_soc
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME
from pybamm_cvm.simulation.initial_soc import (
    check_soc,
    check_types,
    check_voltage_range,
    require_cell,
)


class SocEstimator:
    """A Kalman filter on the cell's model, which may wake in a cell that is not at rest.

    ``initial_soc`` is a guess, good to ``initial_std``. The other keywords are standard
    deviations too: ``voltage_noise`` [V] and ``current_noise`` [A, by default C/500] of
    each sample; ``current_offset`` [A, by default C/100, or C/1000 for an ``spm`` cell] of the
    sensor's lasting error; ``capacity_std``, as a share of the capacity, where 0 holds that
    fixed; and ``model_error`` [V] of the rested voltage. By default the model's error is what
    the full fit saw, by SoC, load and temperature, or else 0.01 V.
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
        model_error: float | None = None,
        capacity_std: float = Noise.capacity_std,
    ) -> None:
        require_cell(cell)
        soc, (negative, positive) = check_soc(initial_soc), cell.electrodes
        noise = Noise(
            voltage_noise, current_noise, current_offset, model_error, initial_std, capacity_std
        )
        self._cell = cell
        self._setup = Setup(
            design_of(cell, noise),
            Tuning(),
            errors_of(cell, noise),
            (float(negative.stoichiometry_0), float(positive.stoichiometry_0)),
            (float(negative._window), float(positive._window)),
            cell.full is None,
        )
        self._scheme = scheme, nodes
        values, self._model = packed(cell, shells_for(cell, *self._scheme))
        self._state = new_state(at_rest(values, soc), len(self._model.shells))
        self._spare = deepcopy(self._state)
        self._belief = new_belief(self._setup, soc)
        self._kelvin: float | None = None  # the last one given
        self._is_ambient = True  # else it was a sensor's on the cell

    @property
    def soc(self) -> float:
        """As a share of the present capacity."""
        return float(self._belief.mean[SOC])

    @property
    def std(self) -> float:
        """The standard deviation of `soc`."""
        return float(np.sqrt(max(self._belief.covariance[SOC, SOC], 0)))

    @property
    def capacity_Ah(self) -> float:
        """It follows the cell as it ages."""
        return float(self._cell.capacity_Ah / self._belief.mean[SHRINKAGE])

    @property
    def capacity_std_Ah(self) -> float:
        """The standard deviation of `capacity_Ah`."""
        spread = np.sqrt(max(self._belief.covariance[SHRINKAGE, SHRINKAGE], 0))
        return float(self.capacity_Ah * spread / self._belief.mean[SHRINKAGE])

    @property
    def _last_kelvin(self) -> float:
        return self._cell.temperature if self._kelvin is None else self._kelvin

    def _take(self, rows: Array, is_ambient: bool, record: Record | None = None) -> Array:
        cell, design = self._cell, self._setup.design
        samples.check_currents(cell, design, rows)
        kelvin = rows[:, kalman.CLOSING_KELVIN]
        results = kalman.take_samples(
            self._setup, self._model, self._state, self._spare, self._belief, rows, is_ambient
        )
        self._kelvin, self._is_ambient = float(kelvin[-1]), is_ambient
        doubts = samples.temperature_doubts(cell, design, kelvin)
        doubts += samples.range_doubts(results[0])
        for doubt in doubts + samples.event_doubts(design, results[3], record):
            warn(doubt, stacklevel=4)
        return results

    def step(
        self, current: float, voltage: float | None, dt: float, temperature: float | None = None
    ) -> tuple[float, float]:
        """Take one sample, and return the SoC and its standard deviation.

        ``current`` [A, discharge positive] has flowed for ``dt`` [s]. Without a ``voltage`` (None
        or NaN) it only counts charge, and no step is taken for a gap. ``temperature`` [K] is that
        of a sensor on the cell. Without it the last one holds, and if there never was one, the
        cell heats itself from its own ambient.
        """
        kelvin = self._last_kelvin if temperature is None else samples.check_kelvin(temperature)
        is_ambient = self._is_ambient and temperature is None
        before = self._last_kelvin if is_ambient == self._is_ambient else kelvin
        self._take(samples.one_row(current, voltage, dt, before, kelvin), is_ambient)
        return self.soc, self.std

    def run(self, record: Record) -> SocTrace:
        """Take every sample of ``record`` and its temperature, going on from the present state."""
        check_types(self._cell, record)
        check_voltage_range(self._cell, record)
        counted = counted_soc(record, self.soc, self._cell.capacity_Ah)
        rows = samples.rows_of(self._cell, record)
        soc, std, capacity, _ = self._take(rows, record.temperature is None, record)
        return SocTrace(record, soc, std, counted, capacity)

    def limits(
        self,
        seconds: float = 10.0,
        *,
        min_voltage: float | None = None,
        max_voltage: float | None = None,
        plating_margin: float | None = None,
        temperature: float | None = None,
    ) -> Limits:
        """The most current and power, each way, that the cell can hold for ``seconds`` from now.

        The voltages [V] are by default the cell's cut-offs. With ``plating_margin`` [V] a charge
        also keeps the negative electrode so far above lithium. The cell heats itself, starting
        from the last temperature, or from ``temperature`` [K]. The estimator is left as it was.
        """
        cell, terms = self._cell, self._cell.full
        kelvin = self._last_kelvin if temperature is None else samples.check_kelvin(temperature)
        ambient = kelvin if terms else cell.temperature
        if terms and terms.thermal and not (self._is_ambient and temperature is None):
            ambient -= terms.thermal.sensor_share * self._state.lags[RISE]
        demand = demand_of(cell, seconds, (min_voltage, max_voltage), plating_margin, ambient)
        for doubt in cut_off_doubts(cell) if max_voltage is None else []:
            warn(doubt)
        model = self._model, self._state
        if self._scheme[0] == refinement.SCHEME:
            model = refinement.refined(*model)
        return limits_of(cell, model, demand, self.soc, kelvin, self.capacity_Ah / cell.capacity_Ah)

    def __getstate__(self) -> dict[str, Any]:
        """The tables follow from the cell. Unpickled, they would need the code compiled anew."""
        return {name: value for name, value in vars(self).items() if name != "_model"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._state, self._spare, self._belief = deepcopy((self._state, self._spare, self._belief))
        self._model = packed(self._cell, shells_for(self._cell, *self._scheme))[1]

    def __repr__(self) -> str:
        return f"<SocEstimator of {self._cell.name}: SoC {self.soc:.4f} ± {self.std:.4f}>"
