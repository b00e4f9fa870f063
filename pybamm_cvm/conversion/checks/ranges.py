"""Values that no cell has. Most are in the wrong unit.

The ranges are far wider than those of published and of fitted cells.
"""

import math
import re
from collections.abc import Iterator

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.probe import Material, Probe

_COLDEST = 150.0  # K
_TEMPERATURES = r"^(Ambient|Reference) temperature"
_POSITIVE = (
    r"electrode thickness|particle radius \[|^Electrode (width|height)|Maximum concentration"
    r"|active material volume fraction$|^Number of electrodes|concentration in electrolyte \[mol"
)
_USUAL = {  # by a pattern in the parameter's name
    _TEMPERATURES: (200, 400),
    r"particle radius \[": (1e-9, 1e-3),
    r"(electrode|Separator) thickness": (1e-7, 5e-3),
    r"Maximum concentration in": (500, 5e5),
    r"^Initial concentration in electrolyte": (20, 1e6),
    r"(porosity|volume fraction|transport efficiency|imum stoichiometry)$": (0, 1),
    r"^Cation transference number": (-1, 1),
    r"(cut-off|% SOC) \[V\]": (0, 6),
    r"(diffusivity|conductivity|constant) activation energy": (500, 3e5),
    r"^(Density|.*(electrode|Separator) density) \[kg": (20, 1e5),
    r"^(Specific|.*(electrode|Separator) specific) heat capacity": (20, 2e4),
    r"^Total heat transfer coefficient": (0, 1e6),
    r"hysteresis decay rate$": (0, 1e6),
    r"Initial hysteresis state": (-1, 1),
}
_MIDDLE = np.linspace(0.1, 0.9, 81)


def _numbers(values: pybamm.ParameterValues, pattern: str) -> Iterator[tuple[str, float]]:
    for name in sorted(values.keys()):
        if isinstance(values[name], int | float) and re.search(pattern, name):
            yield name, float(values[name])


def refuse_impossible(values: pybamm.ParameterValues) -> None:
    for name, value in _numbers(values, _POSITIVE):
        if not 0 < value < math.inf and not (value == 0 and name.startswith("Secondary")):
            raise InputError(f"'{name}' is {value:g}, but must be a positive number. Mend it.")
    for name, value in _numbers(values, _TEMPERATURES):
        if not value > _COLDEST:
            raise InputError(
                f"'{name}' is {value:g} K. If that is in °C, add 273.15 to give it in kelvin."
            )
    for low, high in (
        ("Lower voltage cut-off [V]", "Upper voltage cut-off [V]"),
        ("Open-circuit voltage at 0% SOC [V]", "Open-circuit voltage at 100% SOC [V]"),
    ):
        pair = [values.get(name) for name in (low, high)]
        if all(isinstance(value, int | float) for value in pair) and not pair[0] < pair[1]:
            raise InputError(f"'{low}' is {pair[0]:g}, and not below '{high}'. Mend either.")


def _unusual(what: str, value: float, low: float, high: float) -> list[str]:
    if low <= value <= high:
        return []
    return [f"{what} is {value:.4g}, where cells have {low:g} to {high:g}. Check its unit."]


def unusual_numbers(values: pybamm.ParameterValues) -> list[str]:
    return [
        note
        for pattern, limits in _USUAL.items()
        for name, value in _numbers(values, pattern)
        if value != 0  # which turns a term off
        for note in _unusual(f"'{name}'", value, *limits)
    ]


def unusual_curves(probe: Probe, material: Material) -> list[str]:
    phase, whose = material.phase, f"The {material.label}"
    potential = probe.curve(lambda sto: phase.U(sto, probe.param.T_ref), _MIDDLE)
    entropic = np.median(np.abs(probe.curve(phase.dUdT, _MIDDLE)))
    diffusivity = np.median(probe.diffusivity(phase, _MIDDLE))
    exchange = np.median(probe.exchange_current_density(phase, _MIDDLE))
    surface = probe.number(3 * phase.epsilon_s_av / phase.R_typ * phase.domain_param.L)
    rate = exchange * surface * probe.number(probe.param.A_cc) / probe.number(phase.Q_init)
    notes = [
        *_unusual(f"{whose} OCP [V]", float(np.median(potential)), -0.5, 5.5),
        *_unusual(f"{whose} entropic change [V/K]", float(entropic), 0, 0.002),
        *_unusual(f"{whose} diffusivity [m²/s]", float(diffusivity), 1e-23, 1e-8),
        *_unusual(f"{whose} exchange current, as a C-rate,", float(rate), 1e-4, 1e7),
    ]
    if potential[-1] > potential[0] + 0.02:
        notes.append(
            f"{whose} OCP rises as it fills with lithium, which no electrode's does. Check "
            "whether its stoichiometry runs backwards."
        )
    if np.abs(potential).max() < 1e-9:
        notes.append(f"{whose} OCP is 0 V throughout. Check whether that is a placeholder.")
    return notes


def unusual_resistance(resistance: float, capacity_Ah: float) -> list[str]:
    return _unusual("The series resistance's drop at 1C [V]", resistance * capacity_Ah, 0, 2)
