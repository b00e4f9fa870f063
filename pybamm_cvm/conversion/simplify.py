"""Simplify a parameter set to one material and one diffusivity in each electrode, with notes."""

from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, Notices
from pybamm_cvm.conversion.blend import STOICHIOMETRIES, blend, material_tables
from pybamm_cvm.conversion.parameter_json import (
    Formula,
    as_stored,
    expression_of,
    interpolant,
    scaled,
)
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, Probe
from pybamm_cvm.physics.constants import FARADAY, GAS_CONSTANT

_MOST_REACTIONS = 50  # of MSMR, whose published sets have up to 6


def model_options(values: pybamm.ParameterValues) -> dict[str, Any]:
    """The options that a PyBaMM model needs to run this set."""
    if "Number of reactions in negative electrode" in values:
        counts = [values[f"Number of reactions in {side.lower()} electrode"] for side in SIDES]
        if not all(count in range(1, _MOST_REACTIONS + 1) for count in counts):
            raise InputError(
                f"An electrode's 'Number of reactions' must be a whole number from 1 to "
                f"{_MOST_REACTIONS}. Correct it."
            )
        named = ("open-circuit potential", "particle", "intercalation kinetics")
        return dict.fromkeys(named, "MSMR") | {
            "number of MSMR reactions": tuple(str(int(count)) for count in counts),
            "surface form": "algebraic",
        }
    phases = tuple(
        "2" if f"Secondary: {side} particle radius [m]" in values else "1" for side in SIDES
    )
    return {"particle phases": phases, "surface form": "algebraic"} if "2" in phases else {}


def _is_zero(symbol: pybamm.Symbol) -> bool:
    if isinstance(symbol, pybamm.Interpolant):
        return not np.any(symbol.y)
    return bool(pybamm.is_scalar_zero(symbol))


def fill_missing_ocp(values: pybamm.ParameterValues) -> tuple[pybamm.ParameterValues, list[Notice]]:
    """Where an OCP is 0 or absent, as in many sets with hysteresis, use its branches' mean."""
    values, notes = as_stored(values), Notices()
    for start in (
        f"{p}{side} electrode" for side in SIDES for p in ("", "Primary: ", "Secondary: ")
    ):
        branches = [
            values[name] for branch in BRANCHES if (name := f"{start} {branch} OCP [V]") in values
        ]
        name = f"{start} OCP [V]"
        if branches and _is_zero(expression_of(values.get(name, 0))):
            curves = [expression_of(scaled(each, 1, pybamm.Parameter("sto"))) for each in branches]
            values[name] = Formula("mean", sum(curves) / len(curves), "mean", ["sto"])
            notes.note(
                "ocp-from-branches",
                "'{name}' is 0 or absent; it became the mean of its branches.",
                name=name,
            )
    return values, notes


def _tabulate_msmr(probe: Probe, side: str, reactions: int) -> dict[str, Any]:
    """An MSMR electrode's potential, kinetics and diffusivity, as tables over stoichiometry."""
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
    fickian = np.interp(STOICHIOMETRIES, filling, factor * probe.diffusivity(phase, filling))
    diffusivity = interpolant("diffusivity", STOICHIOMETRIES, fickian)
    curves = (np.interp(STOICHIOMETRIES, filling, curve) for curve in (potential, exchange))
    return material_tables(side, probe, *curves) | {
        f"{side} particle diffusivity [m2.s-1]": lambda sto, T: diffusivity(sto),
        f"Initial concentration in {side.lower()} electrode [mol.m-3]": float(
            start * probe.number(phase.c_max)
        ),
    }


def to_single_phase(values: pybamm.ParameterValues) -> tuple[pybamm.ParameterValues, list[Notice]]:
    """Replace blends and MSMR reactions with one plain material. Returns the set and notes."""
    options = model_options(values)
    if not options:
        return values, []
    probe, plain, notes = Probe(values, options), dict(values.items()), Notices()
    for index, side in enumerate(SIDES):
        if "particle" in options:
            plain |= _tabulate_msmr(probe, side, int(options["number of MSMR reactions"][index]))
            del plain[f"Number of reactions in {side.lower()} electrode"]
            notes.note(
                "msmr-tabulated",
                "The {side} MSMR reactions became tables of potential, exchange current and "
                "Fickian diffusivity at {temperature:g} K.",
                side=side.lower(),
                temperature=probe.temperature,
            )
        elif options["particle phases"][index] == "2":
            plain |= blend(side, [(probe, m) for m in probe.materials() if m.side == side])
            notes.note(
                "blend-merged",
                "The two {side} phases became one, with their joint capacity and equilibrium "
                "potential, the larger one's R²/D, and no hysteresis.",
                side=side.lower(),
            )
    kept = {k: v for k, v in plain.items() if not k.startswith(("Primary: ", "Secondary: "))}
    return as_stored(kept), notes


def hold_constant(probe: Probe) -> None:
    """Make numbers in the probe's set of what varies in time or place."""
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
    for name, (symbol, where) in numbers.items():
        if isinstance(probe.values.get(name), Formula):
            probe.values[name] = probe.number(symbol)
            probe.notes.note(
                "function-held-constant",
                "'{name}' is a function; it became its value {where}.",
                name=name,
                where=where,
            )


def hold_diffusivity(probe: Probe, side: str, window: tuple[float, float]) -> None:
    """Hold the probe's diffusivity at its geometric mean over the window."""
    phase = probe.phase(side)
    across = probe.diffusivity(phase, points := np.linspace(*window, 201))
    if not (across > 0).all():
        raise InputError(
            f"The {side.lower()} diffusivity is not positive at stoichiometry "
            f"{points[np.argmin(across > 0)]:.3g}. If the diffusivity is a table, extend the "
            "table: PyBaMM extrapolates past its ends."
        )
    if not across.max() > across.min() * (1 + 1e-9):
        return
    mean = float(np.exp(np.log(across).mean()))
    name = f"{side} particle diffusivity [m2.s-1]"
    factor = mean / probe.diffusivity(phase, 0.5)[0]
    probe.values.update({name: scaled(probe.values[name], factor, first_input=0.5)})
    probe.notes.note(
        "diffusivity-averaged",
        "The {side} diffusivity varies from {lowest:.2g} to {highest:.2g} m²/s over the window; "
        "it became its geometric mean, {mean:.2g}.",
        side=side.lower(),
        lowest=across.min(),
        highest=across.max(),
        mean=mean,
    )
