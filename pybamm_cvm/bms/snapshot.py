"""The filter's present knowledge, as the limits and the remaining energy start from it."""

from typing import Literal, NamedTuple

import numpy as np

from pybamm_cvm.bms import kalman
from pybamm_cvm.bms.filter_settings import Settings
from pybamm_cvm.bms.limit_search import Demand, Start, prepare_start, try_load
from pybamm_cvm.engine.full_kernel import RISE, State
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.simulation.conditions import celsius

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
_STALE_SECONDS = 60.0
NOISE_SIGMAS = 3.0  # a reading is past a bound once the sensor's noise cannot explain that

_FLAGS_OF_STATUS: dict[Flag, int] = {
    "stale voltage": kalman.NO_VOLTAGE | kalman.BAD_VOLTAGE | kalman.FROZEN,
    "stale current": kalman.SPIKE,
    "gap": kalman.GAP,
    "out of range": kalman.OUT_OF_RANGE,
}
_NOTES: dict[Flag, str] = {
    "no sample": "The filter has had no sample, so the result rests on the guessed SoC alone.",
    "stale voltage": "The last voltage was missing, impossible or frozen, so the result starts "
    "from the model's voltage. Check the voltage sensor.",
    "stale current": "The last current was a spike and was left out. Check the current sensor.",
    "stale temperature": "The filter has no recent temperature, and assumes {}. Give the "
    "temperature with each sample.",
    "unknown temperature": "The cell is not known at {}.",
    "gap": "The last sample came after a gap, in which charge may have flowed.",
    "misfit": "The model keeps missing the voltage, so do not trust the result.",
    "low resistance": "The resistance seems far below the fresh cell's, so the result takes the "
    "fresh cell's. Check the sign and the scale of the current, and the temperature.",
    "out of range": "An electrode of the model is empty or full, so do not trust the result.",
    "past a bound": "The measured voltage or the temperature is already past its bound, so the "
    "cell is allowed no load that would take it further.",
    "no thermal model": "The cell has no thermal values, so max_temperature is held against the "
    "present temperature only, and a load may heat the cell past it. Fit the full model to "
    "records with a temperature.",
}


class Snapshot(NamedTuple):
    cell: Cell
    settings: Settings
    model: Packed  # aged as estimated
    state: State
    spares: tuple[State, State]  # scratch space
    estimate: kalman.FilterState
    kelvin: float  # the sensor's, or else the ambient
    ambient: float
    status: int | None  # of the last sample
    has_low_resistance: bool  # if so, ``model`` and ``estimate`` have the fresh cell's
    temperature_age: float  # since ``kelvin`` was given [s]; infinity if it never was

    @property
    def has_temperature(self) -> bool:
        return self.temperature_age <= _STALE_SECONDS

    @property
    def core(self) -> float:
        """The core's temperature [K]."""
        return self.ambient + self.state.lags[RISE] if self.cell._terms.thermal else self.kelvin

    def flags(self) -> list[Flag]:
        """List the filter's reasons to distrust its state."""
        constants, status = self.settings.constants, self.status or 0
        residual = abs(self.estimate.history[kalman.MEAN_RESIDUAL])
        never_given = self.temperature_age == np.inf
        expects_none = never_given and (self.settings.is_isothermal or self.status is None)
        is_set: dict[Flag, bool] = {
            "no sample": self.status is None,
            **{flag: bool(status & bits) for flag, bits in _FLAGS_OF_STATUS.items()},
            "misfit": residual > self.settings.tuning.misfit_sigmas,
            "low resistance": self.has_low_resistance,
            "stale temperature": not (self.has_temperature or expects_none),
            "unknown temperature": not (
                constants.coldest_known <= self.kelvin <= constants.hottest_known
            ),
        }
        return [flag for flag, value in is_set.items() if value]

    def notes(self, flags: list[Flag]) -> list[str]:
        return [_NOTES[flag].format(celsius(self.kelvin)) for flag in flags]

    def reads_past(self, demand: Demand) -> bool:
        """Return whether the last voltage, even an impossible one, was past the bound."""
        reading = self.estimate.history[kalman.READING]
        allowance = NOISE_SIGMAS * self.settings.constants.voltage_variance**0.5
        return bool(reading > 0 and demand.way * (demand.voltage - reading) > allowance)

    def start(self, demand: Demand, soc_sigmas: float = 0.0) -> Start:
        """Describe a trial's start, at an SoC that is so many standard deviations higher."""
        is_fresh = not {"no sample", "stale voltage"} & {*self.flags()}
        measured = self.estimate.history[kalman.READING] if is_fresh else np.nan
        known = self.settings, self.model, self.state, self.spares[0], self.estimate
        return prepare_start(*known, demand, self.kelvin, measured, float(soc_sigmas))

    def try_load(
        self, demand: Demand, start: Start, size: float, is_power: bool, seconds: float
    ) -> tuple[float, int]:
        """Return how long a current or a power lasts, and any bound that ends it too soon."""
        return try_load(self.model, self.state, self.spares, demand, start, size, is_power, seconds)
