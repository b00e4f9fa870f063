"""The Kalman filter's settings: noise, tuning and valid ranges. Python and C share them."""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm.bms.aged_model import AgeingTables, ageing_tables
from pybamm_cvm.model.cell import Cell, fitted_range_of
from pybamm_cvm.model.electrode import window_of
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.simulation import error_band
from pybamm_cvm.simulation.conditions import OTHER_KELVIN

# A reading beyond these is a sensor's fault.
HIGHEST_C_RATE = 200.0
COLDEST, HOTTEST = 173.15, 423.15  # K
LONGEST_STEP = 1e9  # s
_VOLTAGE_MARGIN = 1.0  # V outside the range of the open-circuit voltage
# The model's error at rest [V] and as a share of the loss, for a cell without a fitted error.
_UNFITTED_ERRORS = 0.01, 0.15
# The same where the open-circuit voltage rises by less than this from SoC 0.2 to 0.8. Such a
# two-phase cell, as LFP is, has a hysteresis that can pass for half of its charge.
_FLAT_ERRORS, _FLAT_RISE = (0.03, 0.3), 0.2
_LASTING_SHARE = 0.7  # of a fit's error at rest; the filter's fast error stands for the remainder
# The relative error of the loss to diffusion, over that of the whole loss. The second is for a cell
# of format 2, whose errors lack the disagreement between an ensemble's fits.
_SLOW_ERROR_FACTOR, _EARLIER_SLOW_ERROR_FACTOR = 1.2, 3.5
_MIN_TEMPERATURE_FACTOR = 0.8  # one lucky record does not make its temperature a safe one


@dataclass(frozen=True)
class Noise:
    """The standard deviations that a user may set. Those left None follow from the cell."""

    voltage_noise: float = 0.002
    current_noise: float | None = None
    current_offset: float | None = None
    model_error: float | None = None
    initial_std: float = 0.2
    capacity_std: float = 0.1
    resistance_std: float = 0.04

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
        if self.resistance_std > 1:
            raise InputError("resistance_std is a share of the resistance. Write 20 % as 0.2.")


class Tuning(NamedTuple):
    """The constants that do not follow from a cell's numbers."""

    rest_bias_span: float = 0.05  # the change of SoC over which the bias at rest decays
    load_bias_span: float = 0.3  # likewise for the bias under load
    bias_seconds: float = 1e5  # both biases also decay with time
    mean_current_seconds: float = 300.0  # the time constant of the mean current
    fast_error_seconds: float = 100.0  # the correlation time of the error that has no state
    fast_rest_share: float = 1.35  # that error's size, as a share of each whole error
    fast_load_share: float = 0.4
    ocv_soc_error: float = 0.004  # how far the fitted curve may be shifted along the SoC
    knee_factor: float = 2.0  # on the error band's term for the knee
    probe_spacing: float = 0.3  # standard deviations between the SoCs that give the slope
    min_probe_spacing: float = 0.01  # in SoC; wide enough to step over kinks in a table
    past_c_rate: float = 1.0  # the standard deviation of the current before the start
    max_surface_lag: float = 0.1  # in SoC; the most that this current leaves at a surface
    hysteresis_variance: float = 0.25  # at the start
    counting_variance: float = 1e-5  # added to the SoC's, for each capacity of charge moved
    ageing_variance: float = 3e-5  # likewise to the capacity's and to the lost lithium's
    resistance_ageing_variance: float = 2e-4  # likewise to the resistance's
    offset_seconds: float = 1e6  # the time in which the sensor's offset may drift by its own size
    doubling_kelvin: float = 5.0  # this far outside the known temperatures, the error doubles
    outlier_sigmas: float = 3.0  # a voltage that is further off counts less
    misfit_seconds: float = 60.0  # the time constant of the mean residual
    misfit_sigmas: float = 3.0  # a larger mean residual is a misfit
    recovery_rate: float = 1e-5  # SoC variance added per second, per squared sigma of excess

    idle_c_rate: float = 0.02  # a smaller current shows neither the capacity nor the resistance
    idle_seconds: float = 3600.0  # after so long below that current, both are held
    parked_seconds: float = 86400.0  # after so long, self-discharge is allowed for
    self_discharge_variance: float = 3.5e-10  # of the SoC, each second; 3 points in a month

    # A resistance ratio that passes its highest so far shows a cell that is older than assumed.
    risen_ratio: float = 1.02  # above this, a rise adds to the resistance's variance
    variance_per_rise: float = 0.3
    worn_ratio: float = 1.1  # between these two, a rise also adds to the lost lithium
    worn_out_ratio: float = 1.5
    lithium_per_rise: float = 0.42
    lithium_variance_per_rise: float = 0.015
    known_capacity_std: float = 0.03  # a capacity that is known better than this stays as it is


# A hysteresis lasts through a whole discharge, and can be mistaken for a distant step in the curve.
_FLAT_TUNING = Tuning(rest_bias_span=2.0, probe_spacing=0.7)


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
    resistance_variance: float


class Band(NamedTuple):
    """How the model's error grows at the knee and outside the fitted range, as in error_band.py."""

    lasting_share: float
    slow_error_factor: float
    capacity_error: float
    slope_soc: float
    peak_error: float
    sustained_error: float
    error_per_soc: float
    lowest_fitted_soc: float
    highest_fitted_soc: float
    peak_charge: float  # [A]; these four are the largest fitted currents, and none is negative
    peak_discharge: float
    sustained_charge: float
    sustained_discharge: float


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
    band: Band
    ageing: AgeingTables
    empty: tuple[float, float]  # each electrode's stoichiometry at SoC 0
    window: tuple[float, float]  # and its change up to SoC 1
    is_isothermal: bool


def _lacks_hysteresis(cell: Cell) -> bool:
    """Return whether the cell has a flat curve, and no fit has measured its model's error."""
    rise = np.ptp(cell.open_circuit_voltage([0.2, 0.8]))
    return fitted_range_of(cell) is None and bool(rise < _FLAT_RISE)


def _model_errors(cell: Cell, noise: Noise) -> ModelErrors:
    fitted = fitted_range_of(cell)
    if fitted and noise.model_error is None:
        # A BMS's current seldom settles, so the error for unseen pulses always counts.
        unseen = error_band.PULSE_ERROR / 2 if fitted.has_pulses is False else 0.0
        return ModelErrors(
            np.hypot(fitted.rest_error, error_band.MEASURING_ERROR),
            np.hypot(fitted.load_error, np.hypot(error_band.LOAD_ERROR, unseen)),
            np.maximum(fitted.temperature_error, _MIN_TEMPERATURE_FACTOR),
        )
    rest, load = _FLAT_ERRORS if _lacks_hysteresis(cell) else _UNFITTED_ERRORS
    rest = rest if noise.model_error is None else noise.model_error
    return ModelErrors(np.full(2, float(rest)), np.full(2, load), np.ones(2))


def _band(cell: Cell) -> Band:
    """A cell that was never fitted has no band, and its larger errors stand for one."""
    if (fitted := fitted_range_of(cell)) is None:
        off = Band(*[0.0] * len(Band._fields))
        return off._replace(lasting_share=1.0, slope_soc=error_band.SLOPE_SOC)
    sustained = fitted.currents if fitted.sustained_currents is None else fitted.sustained_currents
    currents = np.maximum(np.append(fitted.currents, sustained) * [-1, 1, -1, 1], 0)
    return Band(
        _LASTING_SHARE,
        _EARLIER_SLOW_ERROR_FACTOR if fitted.sustained_currents is None else _SLOW_ERROR_FACTOR,
        error_band.CAPACITY_ERROR,
        error_band.SLOPE_SOC,
        error_band.PEAK_ERROR,
        error_band.SUSTAINED_ERROR,
        error_band.PER_SOC,
        *map(float, (*fitted.socs, *currents)),
    )


def filter_settings(cell: Cell, noise: Noise) -> Settings:
    """Derive the filter's settings for a cell."""
    is_isothermal = cell.model == "spm"  # its tables hold at one temperature
    usual_offset = cell.capacity_Ah / (1000 if is_isothermal else 100)
    one_c, fitted, (negative, positive) = cell.capacity_Ah, fitted_range_of(cell), cell.electrodes
    current_noise = one_c / 500 if noise.current_noise is None else noise.current_noise
    offset = usual_offset if noise.current_offset is None else noise.current_offset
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
        resistance_variance=noise.resistance_std**2,
    )
    return Settings(
        CellConstants(*map(float, constants)),
        _FLAT_TUNING if _lacks_hysteresis(cell) else Tuning(),
        _model_errors(cell, noise),
        _band(cell),
        ageing_tables(cell),
        (float(negative.stoichiometry_0), float(positive.stoichiometry_0)),
        (float(window_of(negative)), float(window_of(positive))),
        is_isothermal,
    )
