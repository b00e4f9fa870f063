"""The error of the voltage's drop in one pulse [mV], against a data sheet's DC resistance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.fitting.optimiser import Part, Use
from pybamm_cvm.fitting.residuals.voltage import VoltageResiduals
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.records.record import Record

PULSE_SOC = 0.5


def usual_pulse(one_c: float) -> Record:
    """A rested sample, and one after 10 s at 1C and 25 °C."""
    return Record([0, 10], [0, one_c], temperature=298.15)


@dataclass(frozen=True, eq=False)
class DropResiduals(VoltageResiduals):
    """The pulse's second row less its first, as the rested voltage is not stated."""

    @cached_property
    def weights(self) -> list[Array]:
        return [np.ones(1)]

    def errors(self, point: Array) -> list[Array]:
        return [np.diff(each) for each in super().errors(point)]

    def linearised(self, point: Array, use: Use) -> list[Any]:
        return super().linearised(
            point, lambda k, error, places, rows: use(k, np.diff(error), places, np.diff(rows))
        )


def dc_resistance_parts(records: VoltageResiduals, ohms: float | None) -> tuple[Part, ...]:
    if ohms is None:
        return ()
    unknowns, rows = records.unknowns, np.arange(2)
    schedule = schedule_of(unknowns.start.cell, pulse := usual_pulse(unknowns.capacity_Ah))
    sample = Sample(schedule, rows, rows, -ohms * pulse.current, np.ones(2))
    drop = DropResiduals(unknowns, [sample], records.mesh, initial_socs=[PULSE_SOC])
    return (Part(drop, unknowns.settings.search.resistance_weight),)
