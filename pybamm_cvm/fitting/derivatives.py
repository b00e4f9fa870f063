"""Derivatives, by perturbation in lanes.

A function of the unknowns takes points whose last axis runs over lanes. The first lane is the point
itself, and each other one perturbs it. `linearise` does that for any function. The voltage's
residuals do it in the kernel's lanes, which are few, so a parameter may have a chain rule that
gives its column from those of others. A chain rule reads only the perturbed columns, so the order
of the rules does not matter. With the rules, 185 unknowns' columns cost as much as four runs.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array

PERTURBATION = 1e-6  # of an unknown's scale, such as its prior's deviation

# What a perturbation changes: one particle's lithium, or only the voltage for given surfaces.
Reach = Literal["n", "p", "voltage"]


def linearise(function: Callable[[Array], Any], point: Array, scales: Array) -> tuple[Array, Array]:
    """A function's value, and along a last axis its derivatives. A scale of 0 holds an unknown."""
    varied = np.flatnonzero(scales)
    sizes, points = PERTURBATION * scales[varied], np.repeat(point[:, None], 1 + varied.size, 1)
    points[varied, 1 + np.arange(varied.size)] += sizes
    values = np.asarray(function(points))
    slopes = np.zeros((*values.shape[:-1], point.size))
    slopes[..., varied] = (values[..., 1:] - values[..., :1]) / sizes
    return values[..., 0], slopes


class Sensitivities(NamedTuple):
    """What a chain rule can use. Each array has a value for every fitted row of one record."""

    perturbed: Callable[[str], Array]  # the voltage's derivative by that parameter's coordinate
    values: dict[str, Any]  # of the parameters
    initial_soc: float
    dT: Array  # the core's temperature above the reference
    inverse_dT: Array
    sensor_rise: Array | float  # at every step of the record, as the next takes its argument
    by_core: Callable[[Array | float], Array]  # the derivative along that change of the core [K]


ChainRule = Callable[[Sensitivities], Any]


def by_activation(level: str, sign: int, s: Sensitivities) -> Array:
    """For the activation of ``level``, where the voltage has no memory of that level."""
    return sign * s.inverse_dT * s.perturbed(level)


def by_electrode_capacity(side: str, s: Sensitivities) -> Array:
    """A larger electrode fills more slowly, which the perturbation shows, and has more surface."""
    return s.perturbed(f"capacity_{side}_Ah") + s.perturbed(f"rate_constant_{side}")


def by_initial_soc(s: Sensitivities) -> Array:
    n, p = (
        (s.values[f"stoichiometry_100_{side}"] - s.values[f"stoichiometry_0_{side}"])
        * s.perturbed(f"stoichiometry_100_{side}")
        for side in "np"
    )
    return n + p


def by_record_capacity(s: Sensitivities) -> Array:
    """Both electrodes grow, while the record starts from the same stoichiometries."""
    both = s.perturbed("capacity_n_Ah") + s.perturbed("capacity_p_Ah")
    return both - by_initial_soc(s) * (1 - s.initial_soc)


def by_sensor_share(s: Sensitivities) -> Array:
    return s.by_core(-s.sensor_rise / s.values["sensor_share"])


def by_record_temperature(s: Sensitivities) -> Array:
    return s.by_core(1.0)


# The rules of the curves give a factor, which multiplies each basis function at the surface.


def by_potential(side: str, s: Sensitivities) -> float:
    return -1.0 if side == "n" else 1.0


def by_entropic(side: str, s: Sensitivities) -> Array:
    return by_potential(side, s) * s.dT


def by_kinetic_shape(side: str, s: Sensitivities) -> Array:
    return s.perturbed(f"rate_constant_{side}")


def by_gap_shape(side: str, s: Sensitivities) -> Array:
    return s.values[f"hysteresis_{side}"] * s.perturbed(f"hysteresis_{side}")
