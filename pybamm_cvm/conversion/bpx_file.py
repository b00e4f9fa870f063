"""The Battery Parameter eXchange format, in and out."""

import json
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.cells.electrode import Electrode
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.to_pybamm import plain_parameter_values

_POTENTIAL_TOLERANCE = 1e-5  # V
_USER_DEFINED = (
    "Contact resistance [Ohm]",
    "Open-circuit voltage at 0% SOC [V]",
    "Open-circuit voltage at 100% SOC [V]",
)


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """bpx leaves a temporary file behind for every formula that it reads."""
    before = tempfile.tempdir
    with tempfile.TemporaryDirectory() as folder:
        tempfile.tempdir = folder
        try:
            yield
        finally:
            tempfile.tempdir = before


def read_bpx(document: dict[str, Any]) -> pybamm.ParameterValues:
    with _own_temporary_folder(), warnings.catch_warnings():
        # Each is about a default that docs/fitting.md states.
        for about in ("Detected a legacy", "'Open-circuit voltage at", "The m(ax|in)imum voltage"):
            warnings.filterwarnings("ignore", message=about)
        return pybamm.ParameterValues.create_from_bpx_obj(document)


def _layer(probe: Probe, name: str) -> dict[str, float]:
    # PyBaMM divides by its logarithm on reading, so it cannot be exactly 1.
    porosity = min(probe.values[f"{name} porosity"], 1 - 1e-9)
    exponent = probe.values[f"{name} Bruggeman coefficient (electrolyte)"]
    return {
        "Thickness [m]": probe.values[f"{name} thickness [m]"],
        "Porosity": porosity,
        "Transport efficiency": porosity**exponent,
    }


def _electrode(probe: Probe, side: str, electrode: Electrode) -> dict[str, Any]:
    domain = probe.param.domain_params[side.lower()]
    active = electrode.active_fraction
    knots = electrode.knots(_POTENTIAL_TOLERANCE)
    window = electrode.stoichiometry_0, electrode.stoichiometry_100
    exponent = probe.number(domain.b_s)
    return _layer(probe, f"{side} electrode") | {
        "Conductivity [S.m-1]": probe.number(domain.sigma(pybamm.Scalar(0.5), probe.T))
        * active**exponent,
        "Minimum stoichiometry": min(window),
        "Maximum stoichiometry": max(window),
        "Maximum concentration [mol.m-3]": electrode.max_concentration,
        "Particle radius [m]": electrode.radius,
        "Surface area per unit volume [m-1]": 3 * active / electrode.radius,
        "Diffusivity [m2.s-1]": electrode.radius**2 / electrode.diffusion_time,
        "OCP [V]": {"x": knots[:, 0].tolist(), "y": knots[:, 1].tolist()},
        "Entropic change coefficient [V.K-1]": 0.0,
        "Reaction rate constant [mol.m-2.s-1]": (
            electrode.rate_constant * electrode.electrolyte_concentration**0.5
        ),
    }


def _electrolyte(probe: Probe) -> dict[str, Any]:
    param, points = probe.param, np.linspace(0.05, 3, 60) * probe.c_e.value

    def table(function: Any) -> dict[str, list[float]]:
        return {
            "x": points.tolist(),
            "y": probe.curve(lambda c: function(c, probe.T), points).tolist(),
        }

    return {
        "Cation transference number": probe.number(param.t_plus(probe.c_e, probe.T)),
        "Diffusivity [m2.s-1]": table(param.D_e),
        "Conductivity [S.m-1]": table(param.kappa_e),
    }


def _losses(cell: Cell) -> list[str]:
    """What the format has no place for."""
    notes = [
        f"BPX has no field for the series resistance ({1e3 * cell.resistance:.4g} mOhm) "
        "or for the voltages at 0 and 100 % SoC, so they stand under 'User-defined'. "
        'PyBaMM reads them, but needs the model option {"contact resistance": "true"}; '
        "in another tool subtract current times resistance yourself.",
        f"The file holds the cell at {cell.temperature:g} K only, with no thermal data.",
    ]
    for side, electrode in zip(SIDES, cell.electrodes, strict=True):
        sto, _, shape = electrode.knots(1e-3, cell._thermal_voltage).T
        inside = np.abs(sto - 0.5) < 0.48
        ratio = np.abs(np.log(shape / np.sqrt(sto * (1 - sto))))[inside].max()
        if (error := 2e3 * cell._thermal_voltage * ratio) > 0.1:
            notes.append(
                f"BPX fixes the exchange current as √(θ(1−θ)), which the {side.lower()} "
                f"electrode's is not: under load it may be up to {error:.2g} mV off. "
                "cell.json holds it exactly."
            )
    return notes


def bpx_json(cell: Cell) -> tuple[str, list[str]]:
    """The file's text, and what it cannot hold."""
    probe = Probe(plain_parameter_values(cell))
    values, notes = probe.values, [*_losses(cell), *cell.notes]
    pairs = values["Number of electrodes connected in parallel to make a cell"]
    area = values["Electrode width [m]"] * values["Electrode height [m]"]
    whole_pairs = max(1, round(pairs))
    stack = area * pairs * probe.number(probe.param.L_x)
    document = {
        "Header": {
            "BPX": "1.1.0",
            "Title": cell.name,
            "Description": " ".join(notes),
            "Model": "DFN",
        },
        "Parameterisation": {
            "Cell": {
                "Electrode area [m2]": area * pairs / whole_pairs,
                "Number of electrode pairs connected in parallel to make a cell": whole_pairs,
                # PyBaMM cannot read a file without these two, which BPX calls optional.
                "External surface area [m2]": values.get(
                    "Cell cooling surface area [m2]", 2 * area
                ),
                "Volume [m3]": values.get("Cell volume [m3]", stack),
                "Reference temperature [K]": cell.temperature,
            }
            | {
                name: values[name]
                for name in (
                    "Lower voltage cut-off [V]",
                    "Upper voltage cut-off [V]",
                    "Nominal cell capacity [A.h]",
                )
            },
            "Electrolyte": _electrolyte(probe),
            "Negative electrode": _electrode(probe, "Negative", cell.negative),
            "Positive electrode": _electrode(probe, "Positive", cell.positive),
            "Separator": _layer(probe, "Separator"),
            "User-defined": {name: values[name] for name in _USER_DEFINED},
        },
        "State": {
            "Initial conditions": {
                "Initial temperature [K]": cell.temperature,
                "Initial electrolyte concentration [mol.m-3]": float(probe.c_e.value),
            },
            "Thermal environment": {"Ambient temperature [K]": cell.temperature},
        },
    }
    return json.dumps(document, indent=1, default=float) + "\n", notes
