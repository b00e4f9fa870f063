"""The voltage's error on every record, and its derivatives by the unknowns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._numba.lanes import WIDTH
from pybamm_cvm.calibration.full.curves import STEPS
from pybamm_cvm.calibration.full.lane_plan import Pass, fill_columns, plan_lanes
from pybamm_cvm.calibration.full.sampling import Sample
from pybamm_cvm.calibration.full.unknowns import Unknowns
from pybamm_cvm.calibration.parameter_table import capacity_name, soc_name
from pybamm_cvm.calibration.parameters import EDGE
from pybamm_cvm.engine.full_kernel import CORE, SURFACE_N, VOLTAGE, new_state
from pybamm_cvm.engine.packing import ELECTRODE_NUMBERS, Packed, Values, at_rest, pack
from pybamm_cvm.engine.replay import Schedule, drive
from pybamm_cvm.physics.arrhenius import inverse_temperature_difference

_FINENESS = 0.5
_OVERSHOOT = 10.0  # V of error for each unit of stoichiometry
_FILLING = ELECTRODE_NUMBERS.index("filling")
_WARMER = 1e-4  # the nudge of the core's excess over the sensor
# A curve's column is that of its level, times its basis at the surface.
_LEVELS = {"kinetics": "rate_constant", "half_gap": "hysteresis"}
# Likewise an activation's, times 1/T − 1/T_ref, where the voltage has no memory of that level.
_ACTIVATIONS = {
    "resistance_activation": ("resistance", 1),
    "electrolyte_resistance_activation": ("electrolyte_resistance", 1),
    "kinetic_activation_n": ("rate_constant_n", -1),
    "kinetic_activation_p": ("rate_constant_p", -1),
}


class Warmth(NamedTuple):
    """At each step of a record: the sensor's temperature, and its rise from the cell's heat."""

    sensor: Array
    rise: Array


def basis_at(basis: Array, surface: Array) -> Array:
    return basis[np.rint(np.clip(surface, 0, 1) * STEPS).astype(np.intp)].T


def _charge_overshoot(seen: Array, measured: Array) -> None:
    """Past empty or full the voltage stays bounded, which a fit must not lean on."""
    surfaces = seen[SURFACE_N:CORE]
    if surfaces.min() >= EDGE and surfaces.max() <= 1 - EDGE:
        return
    past = np.maximum(np.abs(surfaces - 0.5) - (0.5 - EDGE), 0).sum(axis=0)
    away = np.sign(seen[VOLTAGE].reshape(measured.size, -1)[:, 0] - measured)
    seen[VOLTAGE] += (_OVERSHOOT * away * past.T).T


@dataclass(frozen=True, eq=False)
class Objective:
    """The core's temperature is given, so a record's rows depend on no other's."""

    unknowns: Unknowns
    samples: list[Sample]
    shells: tuple[Array, float]
    warmths: dict[int, Warmth] = field(default_factory=dict)  # by record
    each: Callable[[Callable[[int], Any], Iterable[int]], Iterator[Any]] = map  # or in threads

    @cached_property
    def _own(self) -> list[list[int]]:
        """The places of each record's own two parameters."""
        names = ((soc_name(k), capacity_name(k)) for k in range(len(self.samples)))
        return [[self.unknowns.places[name] for name in pair] for pair in names]

    @cached_property
    def _passes(self) -> list[Pass]:
        names = [name for name in self.unknowns.parameters if name not in _ACTIVATIONS]
        return plan_lanes(self.unknowns, names)

    def _schedule(self, index: int, share: float) -> Schedule:
        schedule = self.samples[index].schedule
        if (warmth := self.warmths.get(index)) is None:
            return schedule
        return schedule._replace(kelvin=frozen(warmth.sensor + (1 / share - 1) * warmth.rise))

    def _run(
        self, index: int, values: Values, model: Packed, schedule: Schedule, rows: int
    ) -> Array:
        soc, scale = (np.ravel(values[name(index)])[0] for name in (soc_name, capacity_name))
        electrodes, lanes = model.electrodes.copy(), model.cell.shape[1:]
        electrodes[:, _FILLING] /= scale
        start = at_rest(values, np.full(lanes, soc))
        out = np.empty((max(rows, CORE), np.count_nonzero(schedule.wanted), *lanes))
        state = new_state(start, len(model.shells))
        drive(model._replace(electrodes=electrodes), state, schedule, _FINENESS, out)
        if schedule.wanted is self.samples[index].schedule.wanted:
            _charge_overshoot(out, self.samples[index].voltage)
        return out

    def seen(self, point: Array, rows: int = 1, every_step: bool = False) -> list[Array]:
        """For each record, the first so many of `State.outputs`."""
        values = self.unknowns.values(point)
        model = pack(values, self.shells)

        def one(index: int) -> Array:
            schedule = self._schedule(index, values["sensor_share"])
            if every_step:
                schedule = schedule._replace(wanted=np.ones_like(schedule.wanted))
            return self._run(index, values, model, schedule, rows)

        return list(self.each(one, range(len(self.samples))))

    def errors(self, point: Array) -> list[Array]:
        pairs = zip(self.seen(point), self.samples, strict=True)
        return [seen[0] - sample.voltage for seen, sample in pairs]

    def _derived_columns(self, index: int, values: Values, seen: Array, columns: Array) -> None:
        """Those that follow from the lanes' by the chain rule."""
        places, bases = self.unknowns.places, self.unknowns.bases
        soc, scale = self._own[index]
        cold = inverse_temperature_difference(seen[CORE], values["reference_temperature"])
        for name, (level, sign) in _ACTIVATIONS.items():
            columns[places[name]] = sign * cold * columns[places[level]]
        for side, sign, surface in zip("np", (-1, 1), seen[1:CORE], strict=True):
            window = values[f"stoichiometry_100_{side}"] - values[f"stoichiometry_0_{side}"]
            by_soc = window * columns[places[f"stoichiometry_100_{side}"]]
            by_capacity = columns[places[f"capacity_{side}_Ah"]]
            columns[soc] += by_soc
            columns[scale] += by_capacity - by_soc * (1 - values[soc_name(index)])
            by_capacity += columns[places[f"rate_constant_{side}"]]  # its surface grows too
            columns[places[f"potential_{side}"]] = sign * basis_at(
                bases[f"potential_{side}"], surface
            )
            warmth = sign * (seen[CORE] - values["reference_temperature"])
            columns[places[f"entropic_{side}"]] = warmth * basis_at(
                bases[f"entropic_{side}"], surface
            )
            for curve, level in _LEVELS.items():
                basis = basis_at(bases[f"{curve}_{side}"], surface)
                name = f"{level}_{side}"
                by_factor = 1 if self.unknowns.parameters[name].logarithmic else values[name]
                columns[places[f"{curve}_{side}"]] = basis * (by_factor * columns[places[name]])

    def linearised(self, point: Array, use: Callable[[int, Array, Array, Array], Any]) -> list[Any]:
        """``use(index, error, places, columns)`` for each record, so no whole Jacobian is held.

        The columns are those of the free unknowns that reach the record.
        """
        unknowns = self.unknowns
        values = unknowns.values(point)
        model, share = pack(values, self.shells), values["sensor_share"]
        nudged = [unknowns.values(point[:, None] + plan.nudges) for plan in self._passes]
        models = [pack(each, self.shells, (WIDTH,)) for each in nudged]
        anchors = [unknowns.places[f"stoichiometry_100_{side}"] for side in "np"]

        shared = unknowns.free & unknowns.vector(lambda p: p.reaches != "record", True)

        def one(index: int) -> Any:
            sample, schedule = self.samples[index], self._schedule(index, share)
            columns = np.zeros((unknowns.size, sample.rows.size))
            for plan, lanes, packed in zip(self._passes, nudged, models, strict=True):
                seen = self._run(index, lanes, packed, schedule, CORE + 1)
                fill_columns(columns, seen, plan, anchors)
            voltage = seen[0, :, 0]
            self._derived_columns(index, values, seen[..., 0], columns)
            if index in self.warmths and not unknowns.parameters["sensor_share"].fixed:
                warmer = self._schedule(index, share * np.exp(-_WARMER))
                change = voltage - self._run(index, values, model, warmer, 1)[0]
                columns[unknowns.places["sensor_share"]] = change / _WARMER
            own = [place for place in self._own[index] if unknowns.free[place]]
            places = np.array([*np.flatnonzero(shared), *own])
            return use(index, voltage - sample.voltage, places, columns[places])

        return list(self.each(one, range(len(self.samples))))
