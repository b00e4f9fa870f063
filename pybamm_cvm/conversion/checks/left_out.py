"""Parameters that would change the voltage in one of PyBaMM's models, but not in ours.

What every set has and no SPM reads, such as the electrolyte, is listed in docs/cells.md.
"""

import re

import numpy as np
import pybamm

from pybamm_cvm.conversion.probe import BRANCHES, Material, Probe

_MIDDLE = np.linspace(0.05, 0.95, 91)
# A pattern in the name: the value that changes nothing, if any, and what holds in its place.
_UNREAD: dict[str, tuple[float | None, str]] = {
    r"lithiation (diffusivity|exchange-current)": (None, "charge and discharge share one value"),
    r"electrode (charge|Butler-Volmer) transfer coefficient$": (0.5, "the kinetics are symmetric"),
    r"reorganization energy": (None, "the kinetics are Butler-Volmer's"),
    r"particle-size distribution": (None, "each electrode has particles of one size"),
    r"^Initial \w+ electrode interface utilisation": (1, "all of the surface is used"),
    r"^Number of cells connected in series": (1, "voltages are those of one cell"),
    r"tive electrode diffusivity \[": (None, "PyBaMM now reads the 'particle diffusivity'"),
}


def unread_parameters(values: pybamm.ParameterValues) -> list[str]:
    notes = []
    for pattern, (neutral, instead) in _UNREAD.items():
        names = [
            f"'{name}'"
            for name in sorted(values.keys())
            if re.search(pattern, name)
            and not (isinstance(values[name], int | float) and values[name] == neutral)
        ]
        if names:
            notes.append(f"Left out {' and '.join(names)}: {instead}.")
    return notes


def unread_hysteresis(probe: Probe, material: Material) -> list[str]:
    given = [way for way in BRANCHES if f"{material.side} electrode {way} OCP [V]" in probe.values]
    if probe.full or not given:
        return []
    curves = [probe.potential(material.phase, _MIDDLE, way) for way in (None, *given)]
    if (gap := 1e3 * np.ptp(curves, axis=0).max()) < 0.05:
        return []
    return [
        f"The {material.label} hysteresis, with lithiation and delithiation up to {gap:.3g} mV "
        "apart, is left out of an spm cell, as are its decay rate and its initial state."
    ]
