"""The fitted curves with their uncertainty, along the SoC and the temperature."""

from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.fitting.electrode_curves import ElectrodeCurves
from pybamm_cvm.fitting.intervals import WIDTH_95, propagated
from pybamm_cvm.fitting.unknowns import Unknowns
from pybamm_cvm.model.terms import RESISTANCES
from pybamm_cvm.physics.arrhenius import inverse_temperature_difference
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT, ZERO_CELSIUS

SOCS = np.linspace(0, 1, 101)
_KELVINS = ZERO_CELSIUS + np.linspace(-20, 60, 17)
_MEAN_LEAD = 1 / 15  # of a sphere's surface over its mean under a steady flux, in R²/D


class Band(NamedTuple):
    """A fitted curve and its 95 % interval."""

    along: Array  # SoC, or temperature [K]
    value: Array
    low: Array
    high: Array


def _resistances(
    unknowns: Unknowns, points: Array, sides: list[ElectrodeCurves], kelvins: Array
) -> dict[str, Array]:
    """Each resistance to a small current at half charge, against the temperature."""
    numbers, kelvin = unknowns.start.values | unknowns.numbers(points), kelvins[:, None]
    inverse_dT = inverse_temperature_difference(
        kelvin, unknowns.start.values["reference_temperature"]
    )
    kinetic = sum(
        np.exp(e.number("kinetic_activation") * inverse_dT) / e.exchange(e.mean)[SOCS.size // 2]
        for e in sides
    )
    parts = {"kinetic_resistance": GAS_CONSTANT / FARADAY * kelvin * kinetic}
    for name in RESISTANCES:
        if name in unknowns.parameters or numbers[name]:
            factor = np.exp(numbers[f"{name}_activation"] * inverse_dT)
            parts[name] = np.broadcast_to(numbers[name] * factor, np.shape(kinetic))
    return parts | {"whole_resistance": np.sum([*parts.values()], axis=0)}


def _charging_potential(unknowns: Unknowns, negative: ElectrodeCurves) -> Array:
    """The negative's potential under a steady charge at 1C."""
    current, kelvin = unknowns.capacity_Ah, unknowns.start.values["reference_temperature"]
    lead = _MEAN_LEAD * negative.diffusion_time() * current / (3600 * negative.size)
    surface = negative.mean + lead
    ratio = np.arcsinh(current / (2 * negative.exchange(surface)))
    kinetics = 2 * GAS_CONSTANT / FARADAY * kelvin * ratio
    return negative.curve("potential", surface) - negative.half_gap() - kinetics


def whole_resistance(unknowns: Unknowns, point: Array, kelvins: Array) -> Array:
    """The resistance to a small current at half charge, at each of these temperatures."""
    sides = [ElectrodeCurves(unknowns, point[:, None], side, SOCS) for side in "np"]
    return _resistances(unknowns, point[:, None], sides, kelvins)["whole_resistance"][:, 0]


def charging_potential(unknowns: Unknowns, point: Array) -> Array:
    """The negative's potential under a steady charge at 1C, at `SOCS`."""
    return _charging_potential(unknowns, ElectrodeCurves(unknowns, point[:, None], "n", SOCS))[:, 0]


def _curves(unknowns: Unknowns, points: Array) -> dict[str, Array]:
    n, p = sides = [ElectrodeCurves(unknowns, points, side, SOCS) for side in "np"]
    u_n, u_p = (e.curve("potential", e.mean) for e in sides)
    return {
        "open_circuit_voltage": u_p - u_n,
        "potential_n": u_n,
        "potential_p": u_p,
        "charging_potential_n": _charging_potential(unknowns, n),
        "half_gap": n.half_gap() + p.half_gap(),
        "diffusion_time_n": n.diffusion_time(),
        "diffusion_time_p": p.diffusion_time(),
    } | _resistances(unknowns, points, sides, _KELVINS)


def bands_at(unknowns: Unknowns, point: Array, covariance: Array) -> dict[str, Band]:
    """Each curve with its interval. That of a time or a resistance is a factor."""

    def stacked(points: Array) -> Array:
        return np.vstack([*_curves(unknowns, points).values()])

    halves = WIDTH_95 * propagated(stacked, point, covariance, unknowns.prior.scales)[1] ** 0.5
    bands = {}
    for name, lanes in _curves(unknowns, point[:, None]).items():
        value, (half, halves) = lanes[:, 0], np.split(halves, [len(lanes)])
        along = _KELVINS if name in RESISTANCES or name.endswith("resistance") else SOCS
        bands[name] = Band(along, value, value - half, value + half)
        if along is _KELVINS or name.startswith("diffusion_time"):
            factor = np.exp(np.minimum(half / np.maximum(value, 1e-300), 20))
            bands[name] = Band(along, value, value / factor, value * factor)
    return bands
