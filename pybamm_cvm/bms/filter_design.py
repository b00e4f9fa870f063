"""What the filter knows before it sees any data. Python and C both start from this."""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError, require_positive
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.simulation.conditions import OTHER_KELVIN

HIGHEST_RATE = 200.0  # C; past it a current is a fault of the sensor
COLDEST, HOTTEST = 173.15, 423.15  # K; likewise
LONGEST_STEP = 1e9  # s
_VOLTAGE_REACH = 1.0  # V outside the rested range; past it a voltage is a fault too
# The model's error at rest [V], and as a share of the loss: where no fit says better,
UNFITTED_REST_ERROR, _UNFITTED_LOAD_ERROR = 0.01, 0.15
# and what is added to a fit's, as it misses the records that it never saw by more than its own.
_UNSEEN_REST_ERROR, _UNSEEN_LOAD_ERROR = 0.002, 0.02
_LEAST_FACTOR = 0.8  # one lucky record does not make its temperature a safe one


@dataclass(frozen=True)
class Noise:
    """Standard deviations. Those left None follow from the cell."""

    voltage_noise: float = 0.002
    current_noise: float | None = None
    current_offset: float | None = None
    model_error: float | None = None
    initial_std: float = 0.2
    capacity_std: float = 0.1


class Tuning(NamedTuple):
    """One set for every cell. A rate is in C, and a reach is a change of SoC."""

    rest_reach: float = 0.15  # over which the rested voltage's error is forgotten
    load_reach: float = 0.3  # likewise the error of the loss
    bias_seconds: float = 1e5  # and both, by time alone
    trend_seconds: float = 300.0  # the SoC's movement is smoothed over this
    quick_seconds: float = 100.0  # the memory of the error that no state stands for
    quick_rest: float = 1.5  # its size, as a share of each lasting error
    quick_load: float = 0.4
    curve_error: float = 0.004  # in SoC: how far the fitted curve may lie sideways
    probe_spacing: float = 0.3  # standard deviations between the SoCs that give the slope
    least_spacing: float = 0.01  # in SoC: it steps over kinks in a table
    past_rate: float = 0.5  # standard deviation of the current before waking
    most_lag: float = 0.1  # in SoC, that this leaves at a surface
    branch_variance: float = 0.5  # of the hysteresis on waking
    count_variance: float = 1e-5  # of the SoC, for each capacity moved
    ageing_variance: float = 3e-5  # of the capacity, likewise; each cycle repeats the same errors
    offset_seconds: float = 1e6  # in which the sensor's offset may drift by its own size
    strange_kelvin: float = 5.0  # this far outside the known temperatures doubles the error
    outlier: float = 3.0  # standard deviations, past which a voltage counts less
    miss_seconds: float = 60.0  # over which the misses are averaged
    miss_limit: float = 3.0  # standard deviations, past which that mean reopens the SoC
    reopening: float = 1e-5  # variance a second, for each deviation past it, squared


class Design(NamedTuple):
    """What follows from the cell and the user's `Noise`."""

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


class Errors(NamedTuple):
    """As in `FittedRange`."""

    rest_error: Array
    load_error: Array
    temperature_error: Array


def _fitted_temperatures(cell: Cell) -> tuple[float, float]:
    if cell.full is None or cell.full.experience is None:
        return cell.temperature, cell.temperature
    low, high = cell.full.experience.temperatures.tolist()
    return low, high


def known_temperatures(cell: Cell) -> tuple[float, float]:
    if cell.full is not None and cell.full.experience is None:
        return COLDEST, HOTTEST  # a parameter set does not say where it holds
    low, high = _fitted_temperatures(cell)
    return low - OTHER_KELVIN, high + OTHER_KELVIN


def _check(noise: Noise) -> None:
    for name, value in vars(noise).items():
        if value is None and getattr(Noise, name) is None:
            continue
        if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
            raise InputError(f"{name} is a standard deviation, so it cannot be {value}.")
    require_positive("The voltage noise", noise.voltage_noise)
    if max(noise.voltage_noise, noise.model_error or 0) > 0.5:
        raise InputError("voltage_noise and model_error are in volts. Write 10 mV as 0.01.")
    if noise.capacity_std > 0.5:
        raise InputError("capacity_std is a share of the capacity. Write 5 % as 0.05.")


def errors_of(cell: Cell, noise: Noise) -> Errors:
    seen = cell.full.experience if cell.full else None
    if seen is None or noise.model_error is not None:
        volts = UNFITTED_REST_ERROR if noise.model_error is None else noise.model_error
        return Errors(*(np.full(2, float(value)) for value in (volts, _UNFITTED_LOAD_ERROR, 1)))
    return Errors(
        np.hypot(seen.rest_error, _UNSEEN_REST_ERROR),
        np.hypot(seen.load_error, _UNSEEN_LOAD_ERROR),
        np.maximum(seen.temperature_error, _LEAST_FACTOR),
    )


def design_of(cell: Cell, noise: Noise) -> Design:
    _check(noise)
    one_c = cell.capacity_Ah
    current_noise = one_c / 500 if noise.current_noise is None else noise.current_noise
    usual_offset = one_c / (100 if cell.full else 1000)
    offset = usual_offset if noise.current_offset is None else noise.current_offset
    ends = np.sort([e.soc(np.array([MARGIN, 1 - MARGIN])) for e in cell.electrodes])
    empty, full = cell.open_circuit_voltage([0, 1]).tolist()
    (coldest, hottest), known = _fitted_temperatures(cell), known_temperatures(cell)
    design = Design(
        lowest_soc=ends[:, 0].max(),
        highest_soc=ends[:, 1].min(),
        highest_current=HIGHEST_RATE * one_c,
        lowest_voltage=max(empty - _VOLTAGE_REACH, empty / 2),
        highest_voltage=full + _VOLTAGE_REACH,
        coldest_known=known[0],
        hottest_known=known[1],
        coldest_fitted=coldest,
        fitted_span=max(hottest - coldest, 1),
        voltage_variance=noise.voltage_noise**2,
        current_variance=current_noise**2,
        offset_variance=offset**2,
        initial_variance=noise.initial_std**2,
        capacity_variance=noise.capacity_std**2,
    )
    return Design(*map(float, design))
