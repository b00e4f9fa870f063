"""`SocEstimator`: the public face of the Kalman filter and the power limits."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, warn
from pybamm_cvm.bms import kalman, refinement, samples
from pybamm_cvm.bms.aged_model import age_numbers
from pybamm_cvm.bms.filter_settings import Noise, filter_settings
from pybamm_cvm.bms.kalman import ADDED_RESISTANCE, CURRENT_SCALE, SOC
from pybamm_cvm.bms.limits import Limits, Request, cut_off_warnings, find_limits
from pybamm_cvm.bms.remaining import Remaining, find_remaining
from pybamm_cvm.bms.rested_start import RESTED_SECONDS, rested_prior
from pybamm_cvm.bms.snapshot import Snapshot
from pybamm_cvm.bms.soc_trace import SocTrace
from pybamm_cvm.bms.trial import trial_fineness
from pybamm_cvm.engine.full_kernel import RISE, new_state
from pybamm_cvm.engine.packing import mesh_for_cell, packed_cell, rested_start, values_of
from pybamm_cvm.model.cell import Cell, terms_of, voltage_limits
from pybamm_cvm.records.record import Record, counted_soc
from pybamm_cvm.schemes.catalogue import BMS_NODES, DEFAULT_SCHEME, SchemeName
from pybamm_cvm.simulation.conditions import engine_ambient
from pybamm_cvm.simulation.initial_soc import (
    check_soc,
    check_types,
    check_voltage_range,
    require_cell,
)


class SocEstimator:
    """Estimate a cell's SoC, capacity and resistance from its current, voltage and temperature.

    This is an extended Kalman filter on the cell's model. The cell need not be at rest when the
    filter starts. An estimator can be pickled, and goes on where it stopped.

    Parameters
    ----------
    cell : Cell
        The cell's model. A cell from a fit of the full model also knows its own voltage error.
    initial_soc : float
        A guess of the SoC, from 0 to 1.
    scheme : str
        The particle scheme. It must conserve lithium.
    nodes : int
        The number of nodes in each particle.
    initial_std : float
        The standard deviation of ``initial_soc``.
    voltage_noise : float
        The standard deviation of each voltage sample [V].
    current_noise : float, optional
        The standard deviation of each current sample [A]. The default is C/500.
    current_offset : float, optional
        The standard deviation of the current sensor's offset [A]. The default is C/100, or
        C/1000 for an ``spm`` cell.
    model_error : float, optional
        The standard deviation of the model's voltage at rest [V]. The default is the error that
        the full fit found, by SoC, load and temperature, or else 0.01 V, or
        0.03 V where the open-circuit voltage is flat, as in LFP.
    capacity_std : float
        The standard deviation of the capacity, as a share of it. 0 holds the capacity fixed.
    resistance_std : float
        The standard deviation of the resistance, as a share of it. It grows by itself once the
        resistance is seen to rise. With 0 the resistance follows the capacity alone.

    Attributes
    ----------
    soc, std : float
        The estimated SoC, and its standard deviation.
    capacity_Ah, capacity_std_Ah : float
        The estimated capacity, and its standard deviation [Ah].
    resistance_ratio : float
        The estimated resistance over that of ``cell``, as in `Cell.aged`.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> cell = cvm.load_cell("Chen2020")
    >>> estimator = cvm.SocEstimator(cell, initial_soc=0.5)
    >>> rested = float(cell.open_circuit_voltage(0.7))
    >>> for _ in range(60):
    ...     soc, std = estimator.step(current=0, voltage=rested, dt=10)
    >>> round(soc, 1)
    0.7
    """

    def __init__(
        self,
        cell: Cell,
        initial_soc: float = 0.5,
        *,
        scheme: SchemeName = DEFAULT_SCHEME,
        nodes: int = BMS_NODES,
        initial_std: float = Noise.initial_std,
        voltage_noise: float = Noise.voltage_noise,
        current_noise: float | None = None,
        current_offset: float | None = None,
        model_error: float | None = None,
        capacity_std: float = Noise.capacity_std,
        resistance_std: float = Noise.resistance_std,
    ) -> None:
        require_cell(cell)
        soc = check_soc(initial_soc)
        noise = Noise(
            voltage_noise,
            current_noise,
            current_offset,
            model_error,
            initial_std,
            capacity_std,
            resistance_std,
        )
        self._cell, self._scheme, self._noise = cell, (scheme, nodes), noise
        self._settings = filter_settings(cell, noise)
        self._model = packed_cell(cell, mesh_for_cell(cell, *self._scheme))[1]
        self._start_at(soc)
        self._kelvin = cell.temperature  # the last one given
        self._is_ambient = True  # else that was a sensor's on the cell
        self._kelvin_age = np.inf  # the time since then [s]
        self._status: int | None = None  # of the last sample

    @classmethod
    def from_rested_voltage(
        cls, cell: Cell, voltage: float, temperature: float | None = None, **options: Any
    ) -> Self:
        """Start the filter from the voltage of a cell that has rested for an hour or so.

        The voltage counts as a first sample. `std` allows for the model's error and the
        hysteresis, so it stays wide where the curve is flat.

        Parameters
        ----------
        cell : Cell
            The cell's model.
        voltage : float
            The rested voltage [V].
        temperature : float, optional
            From a sensor on the cell [K].
        **options
            The keywords of `SocEstimator`, but for ``initial_soc`` and ``initial_std``.

        Returns
        -------
        SocEstimator

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> estimator = cvm.SocEstimator.from_rested_voltage(cvm.load_cell("Chen2020"), 3.95)
        >>> round(estimator.soc, 2), round(estimator.std, 2)
        (0.7, 0.02)
        """
        if given := sorted({"initial_soc", "initial_std"} & options.keys()):
            raise InputError(f"The rested voltage sets {given[0]}, so leave that out.")
        self = cls(cell, **options)
        kelvin = self._kelvin if temperature is None else samples.check_kelvin(temperature)
        soc, std = rested_prior(cell, self._settings, voltage, kelvin)
        self._start_at(soc)
        history = self._estimate.history
        self._estimate.covariance[SOC, SOC] = std**2
        history[[kalman.UNRELAXED_N, kalman.UNRELAXED_P]] = 0
        self.step(0, voltage, RESTED_SECONDS, temperature)
        history[kalman.LAST_STEP] = 0
        return self

    def _start_at(self, soc: float) -> None:
        self._state = new_state(rested_start(values_of(self._cell), soc), len(self._model.shells))
        self._spare = deepcopy(self._state)
        self._estimate = kalman.initial_filter_state(self._settings, soc)

    @property
    def soc(self) -> float:
        """The estimated SoC, as a share of the estimated capacity."""
        return float(self._estimate.mean[SOC])

    @property
    def std(self) -> float:
        """The standard deviation of `soc`."""
        return float(np.sqrt(max(self._estimate.covariance[SOC, SOC], 0)))

    @property
    def capacity_Ah(self) -> float:
        """The estimated capacity [Ah], which follows the cell as it ages."""
        return float(self._cell.capacity_Ah / self._estimate.mean[CURRENT_SCALE])

    @property
    def capacity_std_Ah(self) -> float:
        """The standard deviation of `capacity_Ah` [Ah]."""
        std = np.sqrt(max(self._estimate.covariance[CURRENT_SCALE, CURRENT_SCALE], 0))
        return float(self.capacity_Ah * std / self._estimate.mean[CURRENT_SCALE])

    @property
    def resistance_ratio(self) -> float:
        """The estimated resistance over the fresh cell's, as in `Cell.aged`.

        Each is the voltage's drop after 10 s at the fresh cell's 1C, at half charge and the
        reference temperature. The fresh cell is the one that the estimator was built on.
        """
        return float(kalman.resistance_ratio(self._settings, self._estimate.mean))

    def _filter(self, rows: Array, is_ambient: bool, record: Record | None = None) -> Array:
        cell, settings, kelvin = self._cell, self._settings, rows[:, kalman.CLOSING_KELVIN]
        samples.check_currents(cell, settings, rows[:, kalman.SAMPLED])
        model = self._model._replace(cell=self._model.cell.copy())
        results = kalman.filter_samples(
            settings, model, self._state, self._spare, self._estimate, rows, is_ambient
        )
        self._kelvin, self._is_ambient = float(kelvin[-1]), is_ambient
        self._status = int(results[4, -1])
        ranges = samples.range_warnings(cell, settings, kelvin, results[0])
        for notice in (*ranges, *samples.status_warnings(settings, results[4], record)):
            warn(notice, stacklevel=4)
        return results

    def step(
        self, current: float, voltage: float | None, dt: float, temperature: float | None = None
    ) -> tuple[float, float]:
        """Filter one sample.

        Parameters
        ----------
        current : float
            The current over the step that has just ended [A]. Discharge is positive.
        voltage : float or None
            The voltage now [V]. With None or NaN the filter only counts charge, and never takes
            the step for a gap in the samples.
        dt : float
            The length of the step [s].
        temperature : float, optional
            From a sensor on the cell [K]. Without it the last temperature holds. If none was
            ever given, the model heats itself from the cell's default ambient.

        Returns
        -------
        soc, std : float
            The estimated SoC, and its standard deviation.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> cell = cvm.load_cell("Chen2020")
        >>> soc, std = cvm.SocEstimator(cell, 0.8).step(cell.capacity_Ah, None, dt=360)
        >>> round(soc, 3)
        0.7
        """
        kelvin = self._kelvin if temperature is None else samples.check_kelvin(temperature)
        is_ambient = self._is_ambient and temperature is None
        before = self._kelvin if is_ambient == self._is_ambient else kelvin
        self._filter(samples.sample_row(current, voltage, dt, before, kelvin), is_ambient)
        self._kelvin_age = self._kelvin_age + float(dt) if temperature is None else 0.0
        return self.soc, self.std

    def run(self, record: Record) -> SocTrace:
        """Filter every sample of a record, going on from the estimator's present state.

        Parameters
        ----------
        record : Record
            With a voltage. Its cell temperature is used, or else its ambient.

        Returns
        -------
        SocTrace
            The SoC, its standard deviation, the capacity and the resistance at each sample.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> cell, load = cvm.load_cell("Chen2020"), cvm.Record(range(1800), [2.5] * 1800)
        >>> truth = cvm.simulate(cell, load, initial_soc=0.9)
        >>> record = cvm.Record(load.time, load.current, truth.voltage)
        >>> result = cvm.SocEstimator(cell, initial_soc=0.6).run(record)
        >>> bool(abs(result.soc[-1] - truth.soc_n[-1]) < result.std[-1] < 0.02)
        True
        """
        check_types(self._cell, record)
        check_voltage_range(self._cell, record)
        counted = counted_soc(record, self.soc, self._cell.capacity_Ah)
        rows = samples.record_rows(self._cell, record)
        soc, std, capacity, ratio, _ = self._filter(rows, record.temperature is None, record)
        has_temperature = record.temperature is not None or record.ambient is not None
        self._kelvin_age = 0.0 if has_temperature else np.inf
        return SocTrace(record, soc, std, counted, capacity, ratio)

    def _snapshot(self, temperature: float | None, refine: bool = True) -> Snapshot:
        """Gather what a trial starts from. The C cannot ``refine`` its mesh or its steps."""
        cell, settings, estimate = self._cell, self._settings, self._estimate
        kelvin = self._kelvin if temperature is None else samples.check_kelvin(temperature)
        ambient = engine_ambient(cell, kelvin)
        if (thermal := terms_of(cell).thermal) and not (self._is_ambient and temperature is None):
            ambient -= thermal.sensor_share * self._state.lags[RISE]
        model, state = self._model._replace(cell=self._model.cell.copy()), self._state
        if (self._status or 0) & kalman.LOW_RESISTANCE:
            estimate = estimate._replace(mean=kalman.no_better_than_fresh(settings, estimate.mean))
        # A negative series resistance would outgrow the kinetics at a limit's large current.
        scale = kalman.model_scale(settings, estimate.mean)
        age_numbers(settings.ageing, model.cell, scale, estimate.mean[ADDED_RESISTANCE], 0.0)
        if refine and self._scheme[0] == refinement.SCHEME:
            model, state = refinement.refined(model, state)
        age = self._kelvin_age if temperature is None else 0.0
        fineness = trial_fineness(cell, in_c=not refine)
        spares, status = (deepcopy(state), deepcopy(state)), self._status
        return Snapshot(
            cell, settings, model, state, spares, estimate, kelvin, ambient, status, age, fineness
        )

    def limits(
        self,
        seconds: float = 10.0,
        *,
        min_voltage: float | None = None,
        max_voltage: float | None = None,
        plating_margin: float | None = None,
        temperature: float | None = None,
        max_discharge_A: float | None = None,
        max_charge_A: float | None = None,
        max_temperature: float | None = None,
        min_charge_temperature: float | None = None,
        sigmas: float = 0.0,
        in_series_with: Sequence["SocEstimator"] = (),
    ) -> Limits:
        """Find the largest steady current and power that the cell can hold from now, each way.

        A trial starts from the measured voltage and the estimated capacity and resistance, and
        the cell heats itself. Check the result's ``flags``. The estimator is left as it was.

        Parameters
        ----------
        seconds : float
            How long the load is held [s].
        min_voltage, max_voltage : float, optional
            The voltage bounds [V]. The defaults are the cell's ``min_voltage`` and
            ``max_voltage``, or else the cut-offs of its parameter set.
        plating_margin : float, optional
            If given, a charge also keeps the negative beside the separator this far above lithium
            [V]. Give ``sigmas=2`` with it: with fewer the cell may plate, and a notice warns of it.
        temperature : float, optional
            The cell's temperature now [K]. The default is the last one given.
        max_discharge_A, max_charge_A : float, optional
            The largest currents [A], both positive. The powers keep to them too. The defaults are
            the cell's ratings, if it has any; ``math.inf`` lifts one.
        max_temperature : float, optional
            The highest temperature that the core may reach [K].
        min_charge_temperature : float, optional
            Below this temperature [K], or without a recent one, the charge limits are 0.
        sigmas : float
            Standard deviations of caution, for the uncertainty in the SoC, the resistance, the
            model and the potential beside the separator. With 0 a limit is as likely to be too high
            as too low. For the SoC they are rounded up to a whole number.
        in_series_with : sequence of SocEstimator
            The estimators of a string's other cells. The bounds are then each cell's, and the flags
            are every cell's. The currents are the weakest cell's. The powers are the whole
            string's, and stay within those currents.

        Returns
        -------
        Limits
            The currents, the powers, the bound that sets each current, and any flags.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> estimator = cvm.SocEstimator(cvm.load_cell("Chen2020"), initial_soc=0.5)
        >>> limits = estimator.limits(30, min_voltage=3.3)
        >>> round(limits.discharge_A), limits.discharge_bound
        (33, 'voltage')
        >>> limits = estimator.limits(30, max_discharge_A=15, sigmas=1)
        >>> limits.discharge_A, limits.discharge_bound, limits.flags
        (15.0, 'rating', ('no sample',))
        """
        string = [self, *in_series_with] if isinstance(in_series_with, Iterable) else []
        if not (string and all(isinstance(each, SocEstimator) for each in string)):
            raise InputError("in_series_with must be a list of the other cells' SocEstimators.")
        if any(each is self for each in string[1:]):
            raise InputError("in_series_with takes only the other cells. Leave this one out.")
        requests = [
            Request(
                seconds,
                lowest if min_voltage is None else min_voltage,
                highest if max_voltage is None else max_voltage,
                plating_margin,
                max_discharge_A,
                max_charge_A,
                max_temperature,
                min_charge_temperature,
                sigmas,
            )
            for lowest, highest in (voltage_limits(each._cell) for each in string)
        ]
        limits = find_limits([each._snapshot(temperature) for each in string], requests)
        if max_voltage is None:
            warn(*dict.fromkeys(w for each in string for w in cut_off_warnings(each._cell)))
        return limits

    def remaining(
        self, power: float, *, min_voltage: float | None = None, temperature: float | None = None
    ) -> Remaining:
        """Find the energy and the time that are left until the cut-off, at a steady power.

        The discharge starts from the present state, with the estimated capacity and resistance.
        The cell heats itself, and its ambient stays as it is. The estimator is left as it was.

        Parameters
        ----------
        power : float
            The power of the discharge [W], above 0.
        min_voltage : float, optional
            The cut-off [V]. The default is the cell's ``min_voltage``, or else the lower cut-off
            of its parameter set.
        temperature : float, optional
            The cell's temperature now [K]. The default is the last one given.

        Returns
        -------
        Remaining
            With ``energy_Wh``, ``seconds`` and any ``flags``.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> estimator = cvm.SocEstimator(cvm.load_cell("Chen2020"), initial_soc=0.8)
        >>> round(estimator.remaining(15, min_voltage=2.8).seconds / 60)
        54
        """
        return find_remaining(self._snapshot(temperature), power, min_voltage)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the model's tables: once unpickled, they would need the code compiled anew."""
        return {name: value for name, value in vars(self).items() if name != "_model"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in ("_state", "_spare", "_estimate"):  # a copy must not share these arrays
            setattr(self, name, deepcopy(state[name]))
        self._model = packed_cell(self._cell, mesh_for_cell(self._cell, *self._scheme))[1]

    def __repr__(self) -> str:
        return f"<SocEstimator of {self._cell.name}: SoC {self.soc:.4f} ± {self.std:.4f}>"
