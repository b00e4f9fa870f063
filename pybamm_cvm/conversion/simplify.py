"""Reduce a parameter set to one phase and one diffusivity per electrode, and say so."""

from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm.conversion.parameter_json import dumps, interpolant, loads, scaled
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT

_FILLINGS = np.sin(np.linspace(0, np.pi / 2, 1001)) ** 2  # dense at both ends


def model_options(values: pybamm.ParameterValues) -> dict[str, Any]:
    """What a PyBaMM model must be told to run this set."""
    if "Number of reactions in negative electrode" in values:
        counts = [values[f"Number of reactions in {side.lower()} electrode"] for side in SIDES]
        named = ("open-circuit potential", "particle", "intercalation kinetics")
        return dict.fromkeys(named, "MSMR") | {
            "number of MSMR reactions": tuple(str(int(count)) for count in counts),
            "surface form": "algebraic",
        }
    phases = tuple(
        "2" if f"Secondary: {side} particle radius [m]" in values else "1" for side in SIDES
    )
    return {"particle phases": phases, "surface form": "algebraic"} if "2" in phases else {}


def _tables(
    side: str, filling: Array, potential: Array, exchange: Array, probe: Probe
) -> dict[str, Any]:
    """An electrode's potential and kinetics, from samples in order of rising filling."""
    exchange = np.interp(_FILLINGS, filling, exchange)
    density = interpolant("exchange current", _FILLINGS, exchange)
    c_e_start = float(probe.c_e.value)

    def exchange_current_density(c_e: Any, c_s_surf: Any, c_s_max: Any, T: Any) -> Any:
        return density(c_s_surf / c_s_max) * (c_e / c_e_start) ** 0.5

    return {
        f"{side} electrode OCP [V]": interpolant(
            "potential", _FILLINGS, np.interp(_FILLINGS, filling, potential)
        ),
        f"{side} electrode OCP entropic change [V.K-1]": 0.0,
        f"{side} electrode exchange-current density [A.m-2]": exchange_current_density,
    }


def _blend(probe: Probe, side: str) -> dict[str, Any]:
    """Two phases as one that holds what both do at each potential."""
    phases = [probe.phase(side, which) for which in ("primary", "secondary")]
    sto = np.linspace(1e-3, 1 - 1e-3, 4001)
    curves = [np.minimum.accumulate(probe.potential(phase, sto)) for phase in phases]
    potential = np.unique(np.concatenate(curves))[::-1]
    fillings = [np.interp(-potential, -curve, sto) for curve in curves]
    capacities = [probe.number(phase.Q_init) for phase in phases]
    fractions = [probe.number(phase.epsilon_s_av) for phase in phases]
    radii = [probe.number(phase.R_typ) for phase in phases]
    exchange = sum(
        fraction / radius * probe.exchange_current_density(phase, filling)
        for phase, filling, fraction, radius in zip(phases, fillings, fractions, radii, strict=True)
    ) * (radii[0] / sum(fractions))
    c_max = np.average([probe.number(phase.c_max) for phase in phases], weights=fractions)
    c_start = np.average([probe.number(phase.c_init_av) for phase in phases], weights=fractions)
    filling = np.average(fillings, axis=0, weights=capacities)
    primary = {
        name.removeprefix("Primary: "): value
        for name, value in probe.values.items()
        if name.startswith("Primary: ") and side.lower() in name.lower()
    }
    return (
        primary
        | _tables(side, filling, potential, np.asarray(exchange), probe)
        | {
            f"{side} electrode active material volume fraction": sum(fractions),
            f"Maximum concentration in {side.lower()} electrode [mol.m-3]": float(c_max),
            f"Initial concentration in {side.lower()} electrode [mol.m-3]": float(c_start),
        }
    )


def _tabulate_msmr(probe: Probe, side: str, reactions: int) -> dict[str, Any]:
    phase, potential = probe.phase(side), np.linspace(5.5, -0.5, 60001)
    filling = probe.curve(lambda u: phase.x(u, probe.T), potential)
    inside = np.abs(filling - 0.5) < 0.5 - 1e-4
    potential, filling = potential[inside], filling[inside]
    exchange = probe.curve(
        lambda u: sum(phase.j0_j(probe.c_e, u, probe.T, j) for j in range(reactions)), potential
    )
    start = np.interp(-probe.number(phase.U_init), -potential, filling)
    # MSMR's flux follows the potential; in Fick's form that is a factor on D.
    steepness = -probe.curve(lambda u: phase.dxdU(u, probe.T), potential)
    factor = filling * (1 - filling) * FARADAY / (GAS_CONSTANT * probe.temperature * steepness)
    fickian = np.interp(_FILLINGS, filling, factor * probe.diffusivity(phase, filling))
    diffusivity = interpolant("diffusivity", _FILLINGS, fickian)
    return _tables(side, filling, potential, exchange, probe) | {
        f"{side} particle diffusivity [m2.s-1]": lambda sto, T: diffusivity(sto),
        f"Initial concentration in {side.lower()} electrode [mol.m-3]": float(
            start * probe.number(phase.c_max)
        ),
    }


def one_phase(values: pybamm.ParameterValues) -> tuple[pybamm.ParameterValues, list[str]]:
    options = model_options(values)
    if not options:
        return values, []
    probe, plain, notes = Probe(values, options), dict(values.items()), []
    for index, side in enumerate(SIDES):
        if "particle" in options:
            plain |= _tabulate_msmr(probe, side, int(options["number of MSMR reactions"][index]))
            del plain[f"Number of reactions in {side.lower()} electrode"]
            notes.append(
                f"The {side.lower()} MSMR reactions became tables of potential, "
                "exchange current and Fickian diffusivity."
            )
        elif options["particle phases"][index] == "2":
            plain |= _blend(probe, side)
            notes.append(
                f"The two {side.lower()} phases became one, with their joint capacity and "
                "equilibrium potential, the first one's R²/D, and no hysteresis."
            )
    kept = {k: v for k, v in plain.items() if not k.startswith(("Primary: ", "Secondary: "))}
    return loads(dumps(pybamm.ParameterValues(kept))), notes


def uniform_and_steady(probe: Probe) -> list[str]:
    """Put numbers in ``probe.values`` for what varies in time or across an electrode."""
    numbers = {"Ambient temperature [K]": (pybamm.Scalar(probe.ambient), "at the start")}
    for side in SIDES:
        half = probe.param.domain_params[side.lower()].L / 2
        middle = {"x": half if side == "Negative" else probe.param.L_x - half}
        for part in (
            "particle radius [m]",
            "electrode active material volume fraction",
            "electrode porosity",
        ):
            name = f"{side} {part}"
            numbers[name] = pybamm.FunctionParameter(name, middle), "in the middle of the electrode"
    notes = []
    for name, (symbol, where) in numbers.items():
        if isinstance(probe.values.get(name), pybamm.ExpressionFunctionParameter):
            probe.values[name] = probe.number(symbol)
            notes.append(f"'{name}' is a function; it became its value {where}.")
    return notes


def constant_diffusivity(probe: Probe, side: str, window: tuple[float, float]) -> list[str]:
    """Hold the diffusivity in ``probe.values`` at its geometric mean over the window."""
    phase = probe.phase(side)
    across = probe.diffusivity(phase, np.linspace(*window, 201))
    if not across.max() > across.min() * (1 + 1e-9):
        return []
    mean = float(np.exp(np.log(across).mean()))
    name = f"{side} particle diffusivity [m2.s-1]"
    factor = mean / probe.diffusivity(phase, 0.5)[0]
    probe.values.update({name: scaled(probe.values[name], factor, first_input=0.5)})
    return [
        f"The {side.lower()} diffusivity varies from {across.min():.2g} to "
        f"{across.max():.2g} m²/s over the window; it became its geometric mean, {mean:.2g}."
    ]
