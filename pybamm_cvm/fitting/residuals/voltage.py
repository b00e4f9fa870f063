"""The voltage's error on every record [mV], and its derivatives by the unknowns.

Each lane of the kernel perturbs parameters, so that few passes give a whole Jacobian. The two
particles do not feel each other, and most parameters reach neither. So one lane can perturb a
parameter of each particle and one of the voltage at once: the surfaces tell the first two apart,
and what is left of the voltage's change is the third's. Two lanes that perturb only a particle's
stoichiometry give the voltage's derivative by each surface.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array, frozen
from pybamm_cvm._numba.lanes import WIDTH
from pybamm_cvm.engine.full_kernel import CORE, HEAT, SURFACE_N, VOLTAGE, new_state
from pybamm_cvm.engine.packing import ELECTRODE_NUMBERS, Mesh, Packed, Values, pack, rested_start
from pybamm_cvm.engine.replay import Schedule, replay_loop
from pybamm_cvm.fitting.derivatives import PERTURBATION, Sensitivities
from pybamm_cvm.fitting.optimiser import Use
from pybamm_cvm.fitting.parameter_table import capacity_name, soc_name, temperature_name
from pybamm_cvm.fitting.sampling import Sample
from pybamm_cvm.fitting.unknowns import Unknowns
from pybamm_cvm.model.ageing import EDGE
from pybamm_cvm.physics.arrhenius import inverse_temperature_difference

_CORE_PERTURBATION = 1e-4
_FIRST_SHARED_LANE = 3
_FILLING = ELECTRODE_NUMBERS.index("filling")


class Temperatures(NamedTuple):
    """At each step of a record: the sensor's temperature, and its rise from the cell's heat."""

    sensor: Array
    rise: Array


class _Pass(NamedTuple):
    """One run of the kernel's lanes."""

    perturbations: Array  # by unknown and lane
    anchors: list[int]  # the unknowns of lanes 1 and 2
    places: dict[str, list[int]]  # by reach, the unknown of each shared lane

    def fill(self, columns: Array, outputs: Array) -> None:
        """``outputs`` has the voltage and both surfaces, by row of the record and by lane."""
        change, sizes = outputs - outputs[..., :1], self.perturbations.max(axis=1)
        left = change[VOLTAGE, :, _FIRST_SHARED_LANE:]
        for lane, (side, anchor) in enumerate(zip("np", self.anchors, strict=True), 1):
            columns[anchor] = change[VOLTAGE, :, lane] / sizes[anchor]
            by_surface = change[VOLTAGE, :, lane] / change[lane, :, lane]
            share = change[lane, :, _FIRST_SHARED_LANE:] * by_surface[:, None]
            left, places = left - share, self.places[side]
            columns[places] = (share[:, : len(places)] / sizes[places]).T
        places = self.places["voltage"]
        columns[places] = (left[:, : len(places)] / sizes[places]).T


def _plan_passes(unknowns: Unknowns) -> list[_Pass]:
    places: dict[str, list[int]] = {"n": [], "p": [], "voltage": []}
    anchors = [unknowns.places[f"stoichiometry_100_{side}"] for side in "np"]
    for place, parameter in enumerate(unknowns.parameters.values()):
        if parameter.perturbs and place not in anchors:
            places[parameter.perturbs].append(place)
    for name, curve in unknowns.curves.items():
        if curve.chain_rule is None:
            places[curve.side] += range(unknowns.size)[unknowns.places[name]]
    sizes, shared, passes = (
        PERTURBATION * unknowns.prior.deviations,
        WIDTH - _FIRST_SHARED_LANE,
        [],
    )
    for first in range(0, max(map(len, places.values())), shared):
        taken = {reach: each[first : first + shared] for reach, each in places.items()}
        perturbations = np.zeros((unknowns.size, WIDTH))
        for lane, together in enumerate([*zip(anchors), *zip_longest(*taken.values())], 1):
            perturbed = [place for place in together if place is not None]
            perturbations[perturbed, lane] = sizes[perturbed]
        passes.append(_Pass(perturbations, anchors, taken))
    return passes


@dataclass(frozen=True, eq=False)
class VoltageResiduals:
    """The core's temperature is given, so a record's rows depend on no other record's.

    A point may be longer than the unknowns, which then are its first places.
    """

    unknowns: Unknowns
    samples: list[Sample]
    mesh: Mesh
    temperatures: dict[int, Temperatures] = field(default_factory=dict)  # by record
    each: Callable[[Callable[[int], Any], Iterable[int]], Iterator[Any]] = map  # or in threads
    initial_socs: Sequence[float] = ()  # for loads that have no parameters of their own

    @cached_property
    def weights(self) -> list[Array]:
        return [sample.weights for sample in self.samples]

    @property
    def loss_scale(self) -> float:
        return self.unknowns.settings.search.loss_scale

    @cached_property
    def _passes(self) -> list[_Pass]:
        return _plan_passes(self.unknowns)

    def _own(self, index: int, values: Values) -> list[float]:
        """A record's initial SoC, relative capacity and shift of temperature."""
        if self.initial_socs:
            return [self.initial_socs[index], 1.0, 0.0]
        names = soc_name, capacity_name, temperature_name
        return [np.ravel(values[name(index)])[0] for name in names]

    def _schedule(self, index: int, values: Values) -> Schedule:
        """The record's steps at the core's temperature."""
        schedule, shift = self.samples[index].schedule, self._own(index, values)[2]
        if (known := self.temperatures.get(index)) is None:
            return schedule._replace(kelvin=frozen(schedule.kelvin + shift))
        core = known.sensor + (1 / values["sensor_share"] - 1) * known.rise
        return schedule._replace(kelvin=frozen(core + shift))

    def _penalise_overshoot(self, outputs: Array, measured: Array) -> None:
        """Add to the error past empty or full, where a fit must not lean on the bounded voltage."""
        surfaces = outputs[SURFACE_N:CORE]
        if surfaces.min() < EDGE or surfaces.max() > 1 - EDGE:
            past = np.maximum(np.abs(surfaces - 0.5) - (0.5 - EDGE), 0).sum(axis=0)
            away = np.sign(outputs[VOLTAGE].reshape(measured.size, -1)[:, 0] - measured)
            outputs[VOLTAGE] += (1e-3 * self.unknowns.settings.search.overshoot * away * past.T).T

    def _run(
        self, index: int, values: Values, model: Packed, schedule: Schedule, rows: int
    ) -> Array:
        soc, scale, _ = self._own(index, values)
        electrodes, lanes = model.electrodes.copy(), model.cell.shape[1:]
        electrodes[:, _FILLING] /= scale
        state = new_state(
            rested_start(values, np.full(lanes, soc), schedule.branch), len(model.shells)
        )
        out = np.empty((max(rows, CORE), np.count_nonzero(schedule.wanted), *lanes))
        fineness = self.unknowns.settings.sampling.fineness
        replay_loop(model._replace(electrodes=electrodes), state, schedule, fineness, out)
        if schedule.wanted is self.samples[index].schedule.wanted:
            self._penalise_overshoot(out, self.samples[index].voltage)
        return out

    def outputs(self, point: Array, rows: int = 1, every_step: bool = False) -> list[Array]:
        """For each record, the first ``rows`` of the kernel's outputs."""
        mixing = rows > HEAT and self.unknowns.start.heat_of_mixing
        values = self.unknowns.values(point) | {"heat_of_mixing": mixing}
        model = pack(values, self.mesh)

        def one(index: int) -> Array:
            schedule = self._schedule(index, values)
            if every_step:
                schedule = schedule._replace(wanted=np.ones_like(schedule.wanted))
            return self._run(index, values, model, schedule, rows)

        return list(self.each(one, range(len(self.samples))))

    def errors(self, point: Array) -> list[Array]:
        pairs = zip(self.outputs(point), self.samples, strict=True)
        return [1e3 * (outputs[VOLTAGE] - sample.voltage) for outputs, sample in pairs]

    def _apply_chain_rules(
        self, index: int, values: Values, outputs: Array, columns: Array, places: Any, by_core: Any
    ) -> None:
        unknowns, reference = self.unknowns, values["reference_temperature"]
        perturbed, core = columns[: len(unknowns.parameters)].copy(), outputs[CORE]
        reaching = set(places.tolist())
        known = Sensitivities(
            lambda name: perturbed[unknowns.places[name]],
            values,
            self._own(index, values)[0],
            core - reference,
            inverse_temperature_difference(core, reference),
            self.temperatures[index].rise if index in self.temperatures else 0.0,
            by_core,
        )
        for place, parameter in enumerate(unknowns.parameters.values()):
            if parameter.chain_rule and place in reaching:
                columns[place] = parameter.chain_rule(known)
        for name, curve in unknowns.curves.items():
            if curve.chain_rule and name not in unknowns.fixed_curves:
                surface = outputs[SURFACE_N + "np".index(curve.side)]
                rows = columns[unknowns.places[name]]  # a view, which saves a large copy
                np.multiply(curve.at(surface), curve.chain_rule(known), out=rows)

    def linearised(self, point: Array, use: Use) -> list[Any]:
        unknowns, point = self.unknowns, point[: self.unknowns.size]
        values = unknowns.values(point)
        model = pack(values, self.mesh)
        perturbed = [unknowns.values(point[:, None] + plan.perturbations) for plan in self._passes]
        models = [pack(each, self.mesh, (WIDTH,)) for each in perturbed]

        def one(index: int) -> Any:
            sample, schedule = self.samples[index], self._schedule(index, values)
            columns = np.zeros((unknowns.size, sample.rows.size))
            for plan, lanes, packed in zip(self._passes, perturbed, models, strict=True):
                outputs = self._run(index, lanes, packed, schedule, CORE + 1)
                plan.fill(columns, outputs)
            voltage = outputs[VOLTAGE, :, 0]

            def by_core(change: Array | float) -> Array:
                warmer = schedule._replace(
                    kelvin=frozen(schedule.kelvin + _CORE_PERTURBATION * change)
                )
                return (
                    self._run(index, values, model, warmer, 1)[0] - voltage
                ) / _CORE_PERTURBATION

            places = unknowns.reaching(None if self.initial_socs else index)
            self._apply_chain_rules(index, values, outputs[..., 0], columns, places, by_core)
            columns = columns[places]
            columns *= 1e3
            return use(index, 1e3 * (voltage - sample.voltage), places, columns)

        return list(self.each(one, range(len(self.samples))))
