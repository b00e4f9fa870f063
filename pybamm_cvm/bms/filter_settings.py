"""The Kalman filter's settings: noise, tuning and valid ranges. Python and C share them."""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.simulation.conditions import OTHER_KELVIN

# A reading beyond these is a sensor's fault.
HIGHEST_C_RATE = 200.0
COLDEST, HOTTEST = 173.15, 423.15  # K
LONGEST_STEP = 1e9  # s
_VOLTAGE_MARGIN = 1.0  # V outside the range of the open-circuit voltage
# The model's error at rest [V] and as a share of the loss, for a cell that was never fitted.
UNFITTED_REST_ERROR, _UNFITTED_LOAD_ERROR = 0.01, 0.15
# Added to a fit's errors, as the model misses new records by more than the fitted ones.
_EXTRA_REST_ERROR, _EXTRA_LOAD_ERROR = 0.002, 0.02
_MIN_TEMPERATURE_FACTOR = 0.8  # one lucky record does not make its temperature a safe one
# For each model: whether it stays at one temperature, and n in the default sensor offset of C/n.
_BY_MODEL = {"spm": (True, 1000), "full": (False, 100)}


@dataclass(frozen=True)
class Noise:
    """The standard deviations that a user may set. Those left None follow from the cell."""

    voltage_noise: float = 0.002
    current_noise: float | None = None
    current_offset: float | None = None
    model_error: float | None = None
    initial_std: float = 0.2
    capacity_std: float = 0.1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_default = value is None and getattr(Noise, name) is None
            if not (is_default or (isinstance(value, Real) and 0 <= float(value) < np.inf)):
                raise InputError(f"{name} is a standard deviation, so it cannot be {value}.")
        require_positive("The voltage noise", self.voltage_noise)
        if max(self.voltage_noise, self.model_error or 0) > 0.5:
            raise InputError("voltage_noise and model_error are in volts. Write 10 mV as 0.01.")
        if self.capacity_std > 0.5:
            raise InputError("capacity_std is a share of the capacity. Write 5 % as 0.05.")


class Tuning(NamedTuple):
    """The constants that are the same for every cell."""

    rest_bias_span: float = 0.15  # the change of SoC over which the bias at rest decays
    load_bias_span: float = 0.3  # likewise for the bias under load
    bias_seconds: float = 1e5  # both biases also decay with time
    mean_current_seconds: float = 300.0  # the time constant of the mean current
    fast_error_seconds: float = 100.0  # the correlation time of the error that has no state
    fast_rest_share: float = 1.5  # that error's size, as a share of each bias
    fast_load_share: float = 0.4
    ocv_soc_error: float = 0.004  # how far the fitted curve may be shifted along the SoC
    probe_spacing: float = 0.3  # standard deviations between the SoCs that give the slope
    min_probe_spacing: float = 0.01  # in SoC; wide enough to step over kinks in a table
    past_c_rate: float = 0.5  # the standard deviation of the current before the start
    max_surface_lag: float = 0.1  # in SoC; the most that this current leaves at a surface
    hysteresis_variance: float = 0.5  # at the start
    counting_variance: float = 1e-5  # added to the SoC's, for each capacity of charge moved
    ageing_variance: float = 3e-5  # likewise to the capacity's; each cycle repeats the same errors
    offset_seconds: float = 1e6  # the time in which the sensor's offset may drift by its own size
    doubling_kelvin: float = 5.0  # this far outside the known temperatures, the error doubles
    outlier_sigmas: float = 3.0  # a voltage that is further off counts less
    misfit_seconds: float = 60.0  # the time constant of the mean residual
    misfit_sigmas: float = 3.0  # a larger mean residual is a misfit
    recovery_rate: float = 1e-5  # SoC variance added per second, per squared sigma of excess


class CellConstants(NamedTuple):
    """The valid ranges and the variances that follow from the cell and its `Noise`."""

    lowest_soc: float
    highest_soc: float
    highest_current: float
    lowest_voltage: float
    highest_voltage: float
    coldest_known: float
    hottest_known: float
    coldest_fitted: float
    fitted_span: float
    voltage_variance: float
    current_variance: float
    offset_variance: float
    initial_variance: float
    capacity_variance: float


class ModelErrors(NamedTuple):
    """The model's voltage error, as the curves of `FittedRange`."""

    rest_error: Array
    load_error: Array
    temperature_error: Array


class Settings(NamedTuple):
    """All that the filter knows before its first sample."""

    constants: CellConstants
    tuning: Tuning
    errors: ModelErrors
    empty: tuple[float, float]  # each electrode's stoichiometry at SoC 0
    window: tuple[float, float]  # and its change up to SoC 1
    is_isothermal: bool


def _model_errors(cell: Cell, noise: Noise) -> ModelErrors:
    if (fitted := cell._fitted_range) is None or noise.model_error is not None:
        volts = UNFITTED_REST_ERROR if noise.model_error is None else noise.model_error
        return ModelErrors(*(np.full(2, float(each)) for each in (volts, _UNFITTED_LOAD_ERROR, 1)))
    return ModelErrors(
        np.hypot(fitted.rest_error, _EXTRA_REST_ERROR),
        np.hypot(fitted.load_error, _EXTRA_LOAD_ERROR),
        np.maximum(fitted.temperature_error, _MIN_TEMPERATURE_FACTOR),
    )


def filter_settings(cell: Cell, noise: Noise) -> Settings:
    """Derive the filter's settings for a cell."""
    is_isothermal, offset_divisor = _BY_MODEL[cell.model]
    one_c, fitted, (negative, positive) = cell.capacity_Ah, cell._fitted_range, cell.electrodes
    current_noise = one_c / 500 if noise.current_noise is None else noise.current_noise
    offset = one_c / offset_divisor if noise.current_offset is None else noise.current_offset
    soc_ends = np.sort([e.soc(np.array([MARGIN, 1 - MARGIN])) for e in cell.electrodes])
    empty, full = cell.open_circuit_voltage([0, 1]).tolist()
    coldest, hottest = fitted.temperatures.tolist() if fitted else [cell.temperature] * 2
    has_range = fitted or is_isothermal  # a parameter set does not say where it holds
    constants = CellConstants(
        lowest_soc=soc_ends[:, 0].max(),
        highest_soc=soc_ends[:, 1].min(),
        highest_current=HIGHEST_C_RATE * one_c,
        lowest_voltage=max(empty - _VOLTAGE_MARGIN, empty / 2),
        highest_voltage=full + _VOLTAGE_MARGIN,
        coldest_known=coldest - OTHER_KELVIN if has_range else COLDEST,
        hottest_known=hottest + OTHER_KELVIN if has_range else HOTTEST,
        coldest_fitted=coldest,
        fitted_span=max(hottest - coldest, 1),
        voltage_variance=noise.voltage_noise**2,
        current_variance=current_noise**2,
        offset_variance=offset**2,
        initial_variance=noise.initial_std**2,
        capacity_variance=noise.capacity_std**2,
    )
    return Settings(
        CellConstants(*map(float, constants)),
        Tuning(),
        _model_errors(cell, noise),
        (float(negative.stoichiometry_0), float(positive.stoichiometry_0)),
        (float(negative._window), float(positive._window)),
        is_isothermal,
    )
