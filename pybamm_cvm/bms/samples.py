"""A sample or a record as the rows that the filter takes, and what befell them in words."""

from numbers import Real

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.bms import kalman
from pybamm_cvm.bms.filter_design import COLDEST, HOTTEST, LONGEST_STEP, Design
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.records.record import Record, measured_voltage
from pybamm_cvm.simulation.conditions import celsius

_OFTEN_MISSING = 0.1  # of a record's time
_UNCHANGED = "The estimator is unchanged"

_PAST_THE_END = 0.1


def check_kelvin(kelvin: object) -> float:
    if not (isinstance(kelvin, Real) and COLDEST <= float(kelvin) <= HOTTEST):
        raise InputError(
            f"A cell's temperature cannot be {kelvin} K. {_UNCHANGED}; give it in kelvin, "
            "such as 298.15 for 25 °C."
        )
    return float(kelvin)


def one_row(
    current: float, voltage: float | None, dt: float, before: float, kelvin: float
) -> Array:
    try:
        row = np.array([[dt, current, current, current, before, kelvin, voltage, 0]], dtype=float)
    except (TypeError, ValueError):
        raise InputError("A step takes one number each for current, voltage and dt.") from None
    if not 0 <= row[0, kalman.DT] <= LONGEST_STEP:
        raise InputError(f"dt is the time since the last sample, so it cannot be {dt}.")
    row[0, kalman.TRUSTED] = np.isnan(row[0, kalman.MEASURED])
    return row


def rows_of(cell: Cell, record: Record) -> Array:
    voltage, plan = measured_voltage(record, "the estimator"), schedule_of(cell, record)
    if record.measured is not None:
        voltage = np.where(record.measured, voltage, np.nan)
    for extreme in (plan.kelvin.min(), plan.kelvin.max()):
        check_kelvin(extreme)
    steps, before = (
        np.diff(plan.time, prepend=plan.time[0]),
        np.append(plan.kelvin[0], plan.kelvin[:-1]),
    )
    currents = plan.opening, plan.closing, plan.sampled
    return np.column_stack([steps, *currents, before, plan.kelvin, voltage, np.zeros(steps.size)])


def check_currents(cell: Cell, design: Design, rows: Array) -> None:
    current = rows[:, kalman.SAMPLED]
    if not (np.abs(current) <= design.highest_current).all():
        raise InputError(
            f"A current of {current[np.argmax(np.abs(current))]:g} A cannot be right for a "
            f"cell of {cell.capacity_Ah:.3g} Ah. {_UNCHANGED}; check the sensor and its unit."
        )


def temperature_doubts(cell: Cell, design: Design, kelvin: Array) -> list[str]:
    low, high = design.coldest_known, design.hottest_known
    if low <= kelvin.min() and kelvin.max() <= high:
        return []
    cure = "" if cell.full else " An spm cell has one temperature; the full model follows it."
    return [
        f"The temperature is outside the {celsius(low)} to {celsius(high)} at which {cell.name} "
        f"is known, so the filter trusts the voltage less.{cure}"
    ]


def event_doubts(design: Design, events: Array, record: Record | None) -> list[str]:
    """Without a record the words never vary, so that Python shows each warning once."""
    bits = events.astype(int)
    words = {
        kalman.BAD_VOLTAGE: f"Voltages outside {design.lowest_voltage:.2f} to "
        f"{design.highest_voltage:.2f} V were left out as faults.",
        kalman.SPIKE: "A spike in the current, which the voltage did not follow, was left out.",
        kalman.GAP: "There is a gap in the samples, in which charge may have flowed unseen, so the "
        "deviation was widened.",
        kalman.OUT_OF_RANGE: "The estimate reached a state where an electrode is empty or full, "
        "and was held there. Check the cell and the sign of the current.",
        kalman.MISSING: "The model keeps missing the voltage by far more than its error allows, "
        "so neither the SoC nor its deviation can be trusted. Check the cell, the temperature and "
        "the sign of the current.",
    }
    found = {bit: (bits & bit) > 0 for bit in words if (bits & bit).any()}
    if record is None:
        return [words[bit] for bit in found]
    steps = np.diff(record.time, prepend=record.time[0])
    if kalman.MISSING in found and steps @ found[kalman.MISSING] < _OFTEN_MISSING * steps.sum():
        del found[kalman.MISSING]  # it found the SoC again
    return [
        f"{record.name}, at {record.time[where.argmax()]:g} s ({where.sum()} of {where.size} "
        f"samples): {words[bit]}"
        for bit, where in found.items()
    ]


def range_doubts(socs: Array) -> list[str]:
    if socs.min() >= -_PAST_THE_END and socs.max() <= 1 + _PAST_THE_END:
        return []
    return [
        f"The estimated SoC leaves 0 to 1 by more than {_PAST_THE_END:g}, so neither it nor its "
        "deviation is to be trusted. Check the capacity, the chemistry and the current's sign."
    ]
