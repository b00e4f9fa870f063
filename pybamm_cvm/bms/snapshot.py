"""The filter's present knowledge, as the limits and the remaining energy start from it."""

from typing import NamedTuple

import numpy as np

from pybamm_cvm.bms import kalman
from pybamm_cvm.bms.filter_settings import Settings
from pybamm_cvm.bms.flags import STATUS_BITS, Flag
from pybamm_cvm.bms.trial import Demand, Start, prepare_start, try_load
from pybamm_cvm.engine.full_kernel import RISE, State
from pybamm_cvm.engine.packing import Packed
from pybamm_cvm.model.cell import Cell, terms_of

_STALE_SECONDS = 60.0
NOISE_SIGMAS = 3.0  # a reading is past a bound once the sensor's noise cannot explain that
_NO_USABLE_VOLTAGE = kalman.NO_VOLTAGE | kalman.BAD_VOLTAGE | kalman.FROZEN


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
    temperature_age: float  # since ``kelvin`` was given [s]; infinity if it never was
    fineness: float  # of a trial's steps

    @property
    def has_temperature(self) -> bool:
        return self.temperature_age <= _STALE_SECONDS

    @property
    def core(self) -> float:
        """The core's temperature [K]."""
        return self.ambient + self.state.lags[RISE] if terms_of(self.cell).thermal else self.kelvin

    def flags(self) -> list[Flag]:
        """List the filter's reasons to distrust its state."""
        constants, status = self.settings.constants, self.status or 0
        residual = abs(self.estimate.history[kalman.MEAN_RESIDUAL])
        never_given = self.temperature_age == np.inf
        expects_none = never_given and (self.settings.is_isothermal or self.status is None)
        is_set: dict[Flag, bool] = {
            "no sample": self.status is None,
            "stale voltage": bool(status & _NO_USABLE_VOLTAGE),
            **{flag: bool(status & bit) for flag, bit in STATUS_BITS.items()},
            # A misfit outlasts a sample without a voltage, whose status cannot show it.
            "misfit": residual > self.settings.tuning.misfit_sigmas,
            "stale temperature": not (self.has_temperature or expects_none),
            "unknown temperature": not (
                constants.coldest_known <= self.kelvin <= constants.hottest_known
            ),
        }
        return [flag for flag, value in is_set.items() if value]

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
        self, demand: Demand, start: Start, seconds: float, size: float
    ) -> tuple[float, int, float]:
        return try_load(self.model, self.state, self.spares, demand, start, size, seconds)
