"""Check the samples that go into the filter, and word the warnings about them."""

from numbers import Real

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, about, warning
from pybamm_cvm.bms import kalman
from pybamm_cvm.bms.filter_settings import COLDEST, HOTTEST, LONGEST_STEP, Settings
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.simulation.conditions import celsius

_LASTING = 0.1  # share of a record's time; the filter recovers from a shorter misfit or freeze
_MUST_LAST = kalman.MISFIT | kalman.FROZEN | kalman.LOW_RESISTANCE
_SOC_OVERSHOOT = 0.1
_UNCHANGED = "The estimator is unchanged"
_STATUS_WARNINGS = {
    kalman.BAD_VOLTAGE: "Voltages outside {0.lowest_voltage:.2f} to {0.highest_voltage:.2f} V were "
    "left out as faults.",
    kalman.SPIKE: "A spike in the current, which the voltage did not follow, was left out.",
    kalman.FROZEN: "The voltage repeated exactly while the current changed, so it was left out as "
    "frozen. Check the voltage sensor.",
    kalman.GAP: "There is a gap in the samples. Charge may have flowed in it, so the SoC's "
    "standard deviation was widened.",
    kalman.OUT_OF_RANGE: "The estimate reached a state where an electrode is empty or full, and "
    "was held there. Check the cell and the sign of the current.",
    kalman.MISFIT: "The model keeps missing the voltage by far more than its error allows, so "
    "neither the SoC nor its standard deviation can be trusted. Check the cell, the temperature "
    "and the sign of the current.",
    kalman.LOW_RESISTANCE: warning(
        "low-resistance",
        "The resistance seems far below the fresh cell's, which points to a faulty sensor. Check "
        "the sign and the scale of the current, and the temperature.",
    ),
}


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


def range_warnings(cell: Cell, settings: Settings, kelvin: Array, soc: Array) -> list[str]:
    """Warn of temperatures and SoCs outside those at which the cell is known."""
    low, high, found = settings.constants.coldest_known, settings.constants.hottest_known, []
    if kelvin.min() < low or kelvin.max() > high:
        cure = " An spm cell has one temperature; the full model follows the temperature."
        found.append(
            f"The temperature is outside the {celsius(low)} to {celsius(high)} at which "
            f"{cell.name} is known, so the filter trusts the voltage less."
            + cure
            * settings.is_isothermal
        )
    if not (soc.min() >= -_SOC_OVERSHOOT and soc.max() <= 1 + _SOC_OVERSHOOT):
        found.append(
            f"The estimated SoC leaves 0 to 1 by more than {_SOC_OVERSHOOT:g}, so neither the SoC "
            "nor its standard deviation can be trusted. Check the capacity, the chemistry and the "
            "sign of the current."
        )
    return found


def status_warnings(settings: Settings, status: Array, record: Record | None) -> list[str]:
    """Warn of each status bit. Without a record the words never vary, so each is shown once."""
    bits, found = status.astype(int), []
    for bit, words in _STATUS_WARNINGS.items():
        if not (is_set := (bits & bit) > 0).any():
            continue
        notice = words if bit == kalman.LOW_RESISTANCE else words.format(settings.constants)
        if record is not None:
            steps = np.diff(record.time, prepend=record.time[0])
            if bit & _MUST_LAST and steps @ is_set < _LASTING * steps.sum():
                continue
            first = record.time[is_set.argmax()]
            where = f"{record.name}, at {first:g} s ({is_set.sum()} of {is_set.size} samples)"
            notice = about(where, notice) if isinstance(notice, Notice) else f"{where}: {notice}"
        found.append(notice)
    return found
