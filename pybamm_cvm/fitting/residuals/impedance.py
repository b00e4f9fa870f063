"""The error on each impedance spectrum, and on the voltage at which the cell rested for it.

A spectrum's errors are the logarithm of the model over the measurement: for each frequency the
relative error of the modulus, and then for each that of the phase. They are scaled to count as mV.

The impedance feels the unknowns only through some thirty numbers at the spectrum's SoC. So the
derivatives are those of the impedance by the numbers, times those of the numbers by the unknowns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.derivatives import PERTURBATION, linearise
from pybamm_cvm.fitting.electrode_curves import ElectrodeCurves
from pybamm_cvm.fitting.optimiser import Use
from pybamm_cvm.fitting.unknowns import Unknowns
from pybamm_cvm.model.impedance import SLOPE_STEP, impedance_parts
from pybamm_cvm.model.term import Sine
from pybamm_cvm.model.terms import NUMBERS
from pybamm_cvm.physics.arrhenius import inverse_temperature_difference
from pybamm_cvm.physics.tables import MARGIN
from pybamm_cvm.records.spectrum import Complex, Spectrum, error_percent


def _states(spectra: Sequence[Spectrum]) -> Array:
    return np.array([(each.soc, each.temperature) for each in spectra], dtype=float).T


def _potential(electrode: ElectrodeCurves, stoichiometry: Array, warmer: Array) -> Array:
    entropic = electrode.curve("entropic", stoichiometry)
    return electrode.curve("potential", stoichiometry) + warmer[:, None] * entropic


@dataclass(frozen=True, eq=False)
class ImpedanceResiduals:
    """Each spectrum has its SoC and its temperature, and counts alike."""

    unknowns: Unknowns
    spectra: tuple[Spectrum, ...]

    @cached_property
    def weights(self) -> list[Array]:
        return [np.full(2 * len(each), 1 / len(each)) for each in self.spectra]

    @property
    def loss_scale(self) -> float:
        return self.unknowns.settings.spectra.loss_scale * self._mV / 100

    @property
    def _mV(self) -> float:
        return 100 * self.unknowns.settings.spectra.mV_per_percent

    def _numbers(self, points: Array) -> dict[str, Array]:
        """What `impedance_parts` takes, by spectrum and lane."""
        unknowns, (socs, kelvins) = self.unknowns, _states(self.spectra)
        warmer = kelvins - unknowns.start.values["reference_temperature"]
        given = unknowns.numbers(points).items()
        numbers = {k: v for k, v in given if k in NUMBERS or k[:-2] in NUMBERS}
        for side in "np":
            e = ElectrodeCurves(unknowns, points, side, socs)
            low, high = (np.clip(e.mean + d, MARGIN, 1 - MARGIN) for d in (-SLOPE_STEP, SLOPE_STEP))
            rise = _potential(e, high, warmer) - _potential(e, low, warmer)
            own = {
                "slope": rise / np.maximum(high - low, SLOPE_STEP),
                "half_gap": e.half_gap(),
                "diffusion_time": e.diffusion_time(),
                "exchange_current": e.exchange(e.mean),
                "filling": 1 / (3600 * e.size),
                "area": e.area,
            }
            numbers |= {f"{name}_{side}": value for name, value in own.items()}
        shape = len(self.spectra), points.shape[1]
        return {name: np.broadcast_to(value, shape) for name, value in numbers.items()}

    def _impedances(self, numbers: dict[str, Array]) -> list[Complex]:
        """For each spectrum, the model's impedance by frequency and lane."""
        lengths = [len(each) for each in self.spectra]
        kelvin = np.repeat(_states(self.spectra)[1], lengths)[:, None]
        reference = self.unknowns.start.values["reference_temperature"]
        omega = 2 * np.pi * np.concatenate([each.frequency for each in self.spectra])[:, None]
        parts = impedance_parts(
            {name: np.repeat(value, lengths, axis=0) for name, value in numbers.items()},
            Sine(omega, kelvin, inverse_temperature_difference(kelvin, reference)),
        )
        return np.split(sum(parts.values()), np.cumsum(lengths)[:-1])

    def models(self, point: Array) -> list[Complex]:
        return [each[:, 0] for each in self._impedances(self._numbers(point[:, None]))]

    def _scaled(self, relative: Complex) -> Array:
        return self._mV * np.concatenate([relative.real, relative.imag], axis=-1)

    def errors(self, point: Array) -> list[Array]:
        pairs = zip(self.models(point), self.spectra, strict=True)
        return [self._scaled(np.log(model / each.impedance)) for model, each in pairs]

    def errors_percent(self, point: Array) -> Array:
        pairs = zip(self.models(point), self.spectra, strict=True)
        return np.array([error_percent(model, each.impedance) for model, each in pairs])

    def linearised(self, point: Array, use: Use) -> list[Any]:
        places, names = self.unknowns.reaching(None), [*self._numbers(point[:, None])]
        values, slopes = linearise(
            lambda points: [*self._numbers(points).values()], point, self.unknowns.prior.scales
        )
        # Each further lane perturbs one number, of every spectrum at once.
        sizes = PERTURBATION * np.where(values == 0, 1.0, np.abs(values))
        perturbed = np.eye(len(names), len(names) + 1, 1)[:, None]
        lanes = values[..., None] + sizes[..., None] * perturbed
        found = []
        for index, model in enumerate(self._impedances(dict(zip(names, lanes, strict=True)))):
            by_number = self._scaled((model[:, 1:] / model[:, :1] - 1).T / sizes[:, index, None])
            error = self._scaled(np.log(model[:, 0] / self.spectra[index].impedance))
            found.append(use(index, error, places, slopes[:, index, places].T @ by_number))
        return found


@dataclass(frozen=True, eq=False)
class RestResiduals:
    """The open-circuit voltage's error at the spectra [mV], for a fit that has no record."""

    unknowns: Unknowns
    spectra: tuple[Spectrum, ...]  # each with its voltage

    @property
    def weights(self) -> list[Array]:
        return [np.ones(1) for _ in self.spectra]

    @property
    def loss_scale(self) -> float:
        return self.unknowns.settings.search.loss_scale

    def _errors(self, points: Array) -> Array:
        socs, kelvins = _states(self.spectra)
        warmer = kelvins - self.unknowns.start.values["reference_temperature"]
        sides = map(partial(ElectrodeCurves, self.unknowns, points, socs=socs), "np")
        negative, positive = (_potential(e, e.mean, warmer) for e in sides)
        return 1e3 * (positive - negative - np.array([[each.voltage] for each in self.spectra]))

    def errors(self, point: Array) -> list[Array]:
        return [*self._errors(point[:, None])]

    def linearised(self, point: Array, use: Use) -> list[Any]:
        places = self.unknowns.reaching(None)
        errors, slopes = linearise(self._errors, point, self.unknowns.prior.scales)
        return [
            use(k, errors[k, None], places, slopes[k, places, None]) for k in range(errors.size)
        ]
