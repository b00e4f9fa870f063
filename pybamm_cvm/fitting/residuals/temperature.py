"""The temperature's error on every record that measured it [K], and its derivatives.

The voltage's fit gives the heat. The unknowns are the logarithms of the heat capacity and of the
cooling, the coefficients of dU/dT, and an offset for each record's sensor. The first two are as
the sensor sees them: the core's are its `sensor_share` of those.
"""

from functools import partial
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm.engine.full_kernel import CORE, HEAT, SURFACE_N, SURFACE_P
from pybamm_cvm.fitting.derivatives import linearise
from pybamm_cvm.fitting.optimiser import Prior, Use
from pybamm_cvm.fitting.residuals.voltage import Temperatures, VoltageResiduals
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.fitting.unknowns import Unknowns
from pybamm_cvm.model.terms.heat import heat_generation
from pybamm_cvm.physics.relaxation import first_order_lag
from pybamm_cvm.records.record import Record

ENTROPIC = "entropic_n", "entropic_p"


def shows_heating(record: Record) -> bool:
    """Whether the record measured the cell's temperature. One that never moves is a set point."""
    return record.temperature is not None and bool(np.ptp(record.temperature) > 0)


@compiled
def _low_pass(inputs: Array, decays: Array) -> Array:
    """Pass each row through a first-order lag, over steps of ``decays`` time constants."""
    out = np.zeros_like(inputs)
    for k in range(1, decays.size):
        gain = first_order_lag(0.0, decays[k], decays[k])
        for row in range(inputs.shape[0]):
            out[row, k] = out[row, k - 1] + gain * (inputs[row, k] - out[row, k - 1])
    return out


class _RecordHeat:
    """One record's heat at each step: without the fitted dU/dT, and for each coefficient of it."""

    def __init__(
        self, record: Record, sample: Sample, outputs: Array, unknowns: Unknowns, entropic: Array
    ) -> None:
        schedule, self.sample, self.record = sample.schedule, sample, record
        negative, positive = (unknowns.curves[name] for name in ENTROPIC)
        slopes: Any = np.vstack([-negative.at(outputs[SURFACE_N]), positive.at(outputs[SURFACE_P])])
        current: Any = (schedule.opening + schedule.closing) / 2
        self.by_coefficient: Any = heat_generation(current, 0.0, outputs[CORE], slopes)
        heat = outputs[HEAT]
        if record.hold == "forward":  # the step's current is the earlier sample's
            heat = np.append(0.0, heat[:-1])
        self.heat = heat - entropic @ self.by_coefficient
        self.steps = np.diff(schedule.time, prepend=schedule.time[0])
        known, priors = record.ambient is not None, unknowns.settings.priors
        given = schedule.kelvin[0] if record.ambient is None else record.ambient
        ambient = np.broadcast_to(given, len(record))
        self.ambient_rise = ambient[sample.steps] - schedule.kelvin[0]
        self.offset_deviation = priors.sensor_offset if known else priors.unknown_ambient

    def response(self, logs: Array, watts: Array, kelvin: Array | float = 0.0) -> Array:
        """The sensor's rise under each row of heat, while the ambient rises by ``kelvin``."""
        heat_capacity, cooling = np.exp(logs)
        inputs = np.atleast_2d(watts / cooling + kelvin)
        return _low_pass(inputs, self.steps * (cooling / heat_capacity))

    def error(self, logs: Array, entropic: Array, offset: float) -> Array:
        kelvin, wanted = self.sample.schedule.kelvin, self.sample.schedule.wanted
        heat = self.heat + entropic @ self.by_coefficient
        rise = self.response(logs, heat, self.ambient_rise + offset * self.offset_deviation)[0]
        return (kelvin[0] + rise - kelvin)[wanted]


class TemperatureResiduals:
    loss_scale = np.inf

    def __init__(self, voltage: VoltageResiduals, point: Array, records: list[Record]) -> None:
        """``point`` is where the voltage's fit stands."""
        unknowns = voltage.unknowns
        places = [np.arange(unknowns.size)[unknowns.places[name]] for name in ENTROPIC]
        self.entropic_places = np.concatenate(places)  # in the voltage's vector
        self.entropic = slice(2, 2 + self.entropic_places.size)  # and in this one
        outputs = voltage.outputs(point, HEAT + 1, every_step=True)
        self._all = [
            _RecordHeat(*each, unknowns, point[self.entropic_places])
            for each in zip(records, voltage.samples, outputs, strict=True)
        ]
        self._measured = [each for each in self._all if shows_heating(each.record)]
        self.weights = [each.sample.weights for each in self._measured]
        free = unknowns.prior.free[self.entropic_places]
        self.prior = Prior.of(unknowns.thermal.values(), [*free, *[True] * len(self._measured)])
        for values in (self.prior.means, self.prior.lowest, self.prior.highest):
            values[:2] -= point[unknowns.places["sensor_share"]]

    def errors(self, point: Array) -> list[Array]:
        pairs = zip(self._measured, point[self.entropic.stop :], strict=True)
        return [each.error(point[:2], point[self.entropic], offset) for each, offset in pairs]

    def linearised(self, point: Array, use: Use) -> list[Any]:
        logs, entropic, results = point[:2], point[self.entropic], []
        for index, each in enumerate(self._measured):
            own = self.entropic.stop + index
            errors = partial(each.error, entropic=entropic, offset=point[own])
            error, by_logs = linearise(partial(np.apply_along_axis, errors, 0), logs, np.ones(2))
            by_offset = each.response(logs, 0 * each.heat, each.offset_deviation)
            linear = np.vstack([each.response(logs, each.by_coefficient), by_offset])
            columns = np.vstack([by_logs.T, linear[:, each.sample.schedule.wanted]])
            places = np.array([*range(self.entropic.stop), own])
            free = self.prior.free[places]
            results.append(use(index, error, places[free], columns[free]))
        return results

    def temperatures(self, point: Array) -> dict[int, Temperatures]:
        """What the voltage's fit needs of every record, measured or not."""
        found = {}
        for index, each in enumerate(self._all):
            heat = each.heat + point[self.entropic] @ each.by_coefficient
            rise, given = each.response(point[:2], heat)[0], each.sample.schedule.kelvin
            found[index] = Temperatures(given + rise * (each.record.temperature is None), rise)
        return found
