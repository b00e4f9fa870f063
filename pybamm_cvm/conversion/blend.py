"""Merge several active materials into one that holds their joint charge at each potential."""

from copy import copy
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.forms import arrhenius_factor
from pybamm_cvm.conversion.parameter_json import interpolant
from pybamm_cvm.conversion.probe import WINDOW_LIMITS, Material, Probe

Part = tuple[Probe, Material]
STOICHIOMETRIES = np.sin(np.linspace(0, np.pi / 2, 1001)) ** 2  # dense at both ends
_TEMPERATURE_STEP = 10.0  # K, over which the blend's dependence on temperature is taken


def material_tables(
    side: str,
    probe: Probe,
    potential: Array,
    exchange: Array,
    entropic: Array | None = None,
    activation: float = 0.0,
) -> dict[str, Any]:
    """PyBaMM's potential and kinetics, from curves on `STOICHIOMETRIES` at the probe's T."""
    density = interpolant("exchange current", STOICHIOMETRIES, exchange)
    c_e_start, kelvin = float(probe.c_e.value), probe.temperature

    def exchange_current_density(c_e: Any, c_s_surf: Any, c_s_max: Any, T: Any) -> Any:
        factor = (c_e / c_e_start) ** 0.5 * arrhenius_factor(-activation, kelvin, T)
        return density(c_s_surf / c_s_max) * factor

    change: Any = 0.0
    if entropic is not None and entropic.any():
        change = interpolant("dU/dT", STOICHIOMETRIES, entropic)
        potential = potential - (kelvin - probe.number(probe.param.T_ref)) * entropic
    return {
        f"{side} electrode OCP [V]": interpolant("potential", STOICHIOMETRIES, potential),
        f"{side} electrode OCP entropic change [V.K-1]": change,
        f"{side} electrode exchange-current density [A.m-2]": exchange_current_density,
    }


def _rank(part: Part) -> tuple[float, ...]:
    """Sort materials by capacity, R²/D and radius, so that their given order has no effect."""
    probe, (_, phase) = part
    capacity, radius = (float(f"{probe.number(each):.9g}") for each in (phase.Q_init, phase.R_typ))
    return capacity, radius**2 / probe.diffusivity(phase, 0.5)[0], radius


def _of_each(parts: list[Part], name: str) -> Array:
    """One of PyBaMM's symbolic parameters, evaluated for each material."""
    return np.array([probe.number(getattr(material.phase, name)) for probe, material in parts])


def _joint_curves(parts: list[Part], shift: float) -> tuple[Array, Array]:
    """The blend's potential and exchange-current density, for the first part's particle size."""
    phases = [(copy(probe), material.phase) for probe, material in parts]
    for probe, _ in phases:
        probe.temperature += shift
    sto = np.linspace(1e-3, 1 - 1e-3, 4001)
    curves = [np.minimum.accumulate(probe.potential(phase, sto)) for probe, phase in phases]
    potential = np.unique(np.concatenate(curves))[::-1]
    fillings = [np.interp(-potential, -curve, sto) for curve in curves]
    densities = [
        probe.exchange_current_density(phase, filling)
        for (probe, phase), filling in zip(phases, fillings, strict=True)
    ]
    fractions, radii = _of_each(parts, "epsilon_s_av"), _of_each(parts, "R_typ")
    exchange = fractions / radii @ np.array(densities) * radii[0] / fractions.sum()
    filling = np.average(fillings, axis=0, weights=_of_each(parts, "Q_init"))
    return np.interp(STOICHIOMETRIES, filling, potential), np.interp(
        STOICHIOMETRIES, filling, exchange
    )


def _joint_limits(side: str, parts: list[Part]) -> dict[str, float]:
    """BPX's stoichiometry limits for the blend, weighted by capacity."""
    limits = {}
    for name in (f"{side} electrode {limit}" for limit in WINDOW_LIMITS):
        stated = [probe.values.get(material.prefix + name) for probe, material in parts]
        if None not in stated:
            limits[name] = float(np.average(stated, weights=_of_each(parts, "Q_init")))
    return limits


def blend(side: str, parts: list[Part]) -> dict[str, Any]:
    """PyBaMM's parameters for one material in place of ``parts``, with the largest's particle."""
    parts = sorted(parts, key=_rank, reverse=True)
    probe, largest = parts[0]
    (potential, exchange), warmer = _joint_curves(parts, 0), _joint_curves(parts, _TEMPERATURE_STEP)
    entropic = (warmer[0] - potential) / _TEMPERATURE_STEP
    inverse_difference = 1 / probe.temperature - 1 / (probe.temperature + _TEMPERATURE_STEP)
    activation = float(np.median(np.log(warmer[1] / exchange)) / inverse_difference)
    of_largest = {
        name.removeprefix(largest.prefix): value
        for name, value in probe.values.items()
        if name.startswith(largest.prefix)
        and side.lower() in name.lower()
        and "lithiation" not in name
    }
    fractions = _of_each(parts, "epsilon_s_av")
    name = f"concentration in {side.lower()} electrode [mol.m-3]"
    return (
        of_largest
        | _joint_limits(side, parts)
        | material_tables(side, probe, potential, exchange, entropic, activation)
        | {
            f"{side} electrode active material volume fraction": float(fractions.sum()),
            f"Maximum {name}": float(np.average(_of_each(parts, "c_max"), weights=fractions)),
            f"Initial {name}": float(np.average(_of_each(parts, "c_init_av"), weights=fractions)),
        }
    )
