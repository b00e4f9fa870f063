"""Check the samples that go into the filter, and word the warnings about them."""

from collections.abc import Iterator
from numbers import Real

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, about, warning
from pybamm_cvm.bms import kalman
from pybamm_cvm.bms.filter_settings import COLDEST, HOTTEST, LONGEST_STEP, Settings
from pybamm_cvm.bms.flags import NOTICES, STATUS_BITS
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.physics.constants import ZERO_CELSIUS
from pybamm_cvm.records.record import Record, measured_voltage

_LASTING = 0.1  # share of a record's time; the filter recovers from a shorter misfit or freeze
_MUST_LAST = kalman.MISFIT | kalman.FROZEN | kalman.LOW_RESISTANCE
_SOC_OVERSHOOT = 0.1
_UNCHANGED = "The estimator is unchanged"
_FROZEN = warning(
    "frozen-voltage",
    "The voltage repeated exactly while the current changed, so it was left out as frozen. Check "
    "the voltage sensor.",
)


def check_kelvin(kelvin: object) -> float:
    if not (isinstance(kelvin, Real) and COLDEST <= float(kelvin) <= HOTTEST):
        raise InputError(
            f"A cell's temperature cannot be {kelvin} K. {_UNCHANGED}. Give the temperature in "
            "kelvin, such as 298.15 for 25 °C."
        )
    return float(kelvin)


def check_currents(cell: Cell, settings: Settings, current: Array) -> None:
    if not (np.abs(current) <= settings.constants.highest_current).all():
        raise InputError(
            f"A current of {current[np.argmax(np.abs(current))]:g} A cannot be right for a "
            f"cell of {cell.capacity_Ah:.3g} Ah. {_UNCHANGED}. Check the sensor and its unit."
        )


def sample_row(
    current: float, voltage: float | None, dt: float, last_kelvin: float, kelvin: float
) -> Array:
    """Return one sample as the filter's table of rows."""
    try:
        row = np.array([dt, current, current, current, last_kelvin, kelvin, voltage, 0], float)
    except (TypeError, ValueError):
        raise InputError("A step takes one number each for current, voltage and dt.") from None
    if not 0 <= row[kalman.DT] <= LONGEST_STEP:
        raise InputError(f"dt is the time since the last sample, so it cannot be {dt}.")
    row[kalman.NO_GAP] = np.isnan(row[kalman.MEASURED])
    return row[None]


def record_rows(cell: Cell, record: Record) -> Array:
    """Return a record as the filter's table of rows."""
    voltage, plan = measured_voltage(record, "the estimator"), schedule_of(cell, record)
    if record.measured is not None:
        voltage = np.where(record.measured, voltage, np.nan)
    for extreme in (plan.kelvin.min(), plan.kelvin.max()):
        check_kelvin(extreme)
    steps = np.diff(plan.time, prepend=plan.time[0])
    currents = plan.opening, plan.closing, plan.sampled
    kelvins = np.append(plan.kelvin[0], plan.kelvin[:-1]), plan.kelvin
    return np.column_stack([steps, *currents, *kelvins, voltage, np.zeros(steps.size)])


def range_warnings(cell: Cell, settings: Settings, kelvin: Array, soc: Array) -> Iterator[Notice]:
    """Warn of temperatures and SoCs outside those at which the cell is known."""
    low, high = settings.constants.coldest_known, settings.constants.hottest_known
    if kelvin.min() < low or kelvin.max() > high:
        yield warning(
            "outside-fitted-temperature",
            "The temperature is outside the {low_C:.0f} °C to {high_C:.0f} °C at which {cell} is "
            "known, so the filter trusts the voltage less. A fit of the full model to records at "
            "that temperature would cover it.",
            low_C=low - ZERO_CELSIUS,
            high_C=high - ZERO_CELSIUS,
            cell=cell.name,
        )
    if not (soc.min() >= -_SOC_OVERSHOOT and soc.max() <= 1 + _SOC_OVERSHOOT):
        yield warning(
            "soc-out-of-range",
            "The estimated SoC leaves 0 to 1 by more than {margin:g}, so neither the SoC nor its "
            "standard deviation can be trusted. Check the capacity, the chemistry and the sign of "
            "the current.",
            margin=_SOC_OVERSHOOT,
        )


def status_warnings(settings: Settings, status: Array, record: Record | None) -> Iterator[Notice]:
    """Warn of each status bit. Without a record the words never vary, so each is shown once."""
    if not status.any():
        return
    impossible = warning(
        "impossible-voltage",
        "Voltages outside {low:.2f} to {high:.2f} V were left out as faults.",
        low=settings.constants.lowest_voltage,
        high=settings.constants.highest_voltage,
    )
    notices = {kalman.BAD_VOLTAGE: impossible, kalman.FROZEN: _FROZEN}
    for bit, notice in (notices | {b: NOTICES[flag] for flag, b in STATUS_BITS.items()}).items():
        if not (is_set := (status.astype(int) & bit) > 0).any():
            continue
        if record is None:
            yield notice
            continue
        steps = np.diff(record.time, prepend=record.time[0])
        if not bit & _MUST_LAST or steps @ is_set >= _LASTING * steps.sum():
            first = record.time[is_set.argmax()]
            where = f"{record.name}, at {first:g} s ({is_set.sum()} of {is_set.size} samples)"
            yield about(where, notice)
