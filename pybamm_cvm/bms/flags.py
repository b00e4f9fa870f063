"""The reasons to distrust the filter. One notice serves its warning and the limits' flag."""

from typing import Literal

from pybamm_cvm._notices import Notice, warning
from pybamm_cvm.bms import kalman
from pybamm_cvm.physics.constants import ZERO_CELSIUS

Flag = Literal[
    "no sample",
    "stale voltage",
    "stale current",
    "stale temperature",
    "unknown temperature",
    "gap",
    "misfit",
    "low resistance",
    "out of range",
    "past a bound",
    "no thermal model",
]
# The flags that are a bit of a sample's status.
STATUS_BITS: dict[Flag, int] = {
    "stale current": kalman.SPIKE,
    "gap": kalman.GAP,
    "out of range": kalman.OUT_OF_RANGE,
    "misfit": kalman.MISFIT,
    "low resistance": kalman.LOW_RESISTANCE,
}
NOTICES: dict[Flag, Notice] = {
    "no sample": warning(
        "no-sample", "The filter has had no sample, so the result rests on the guessed SoC alone."
    ),
    "stale voltage": warning(
        "stale-voltage",
        "The last voltage was missing, impossible or frozen, so the result starts from the "
        "model's voltage. Check the voltage sensor.",
    ),
    "stale current": warning(
        "spike-left-out",
        "A spike in the current, which the voltage did not follow, was left out. Check the sensor.",
    ),
    "gap": warning(
        "gap-in-samples",
        "There is a gap in the samples. Charge may have flowed in it, so the SoC's standard "
        "deviation was widened.",
    ),
    "misfit": warning(
        "filter-misfit",
        "The model keeps missing the voltage by far more than its error allows, so no estimate "
        "can be trusted. Check the cell, the temperature and the sign of the current.",
    ),
    "low resistance": warning(
        "low-resistance",
        "The resistance seems far below the fresh cell's, so any limit takes the fresh cell's. "
        "Check the sign and the scale of the current, and the temperature.",
    ),
    "out of range": warning(
        "estimate-out-of-range",
        "The estimate reached a state where an electrode is empty or full, and was held there. "
        "Check the cell and the sign of the current.",
    ),
    "past a bound": warning(
        "past-a-bound",
        "The measured voltage or the temperature is already past its bound, so the cell is "
        "allowed no load that would take it further.",
    ),
    "no thermal model": warning(
        "no-thermal-model",
        "The cell has no thermal values, so max_temperature is held against the present "
        "temperature only, and a load may heat the cell past it. Fit the full model to records "
        "with a temperature.",
    ),
}


def notices_of(flags: list[Flag], kelvin: float) -> list[Notice]:
    """Return a notice for each flag of a result at this temperature."""
    notices = NOTICES | {
        "stale temperature": warning(
            "stale-temperature",
            "The filter has no recent temperature, and assumes {temperature_C:.0f} °C. Give the "
            "temperature with each sample.",
            temperature_C=kelvin - ZERO_CELSIUS,
        ),
        "unknown temperature": warning(
            "outside-fitted-temperature",
            "The cell is not known at {temperature_C:.0f} °C.",
            temperature_C=kelvin - ZERO_CELSIUS,
        ),
    }
    return [notices[flag] for flag in flags]
