import json
from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm


def generated_material(potential, entropic, limits, radius, fraction, most):
    return {
        "Minimum stoichiometry": limits[0],
        "Maximum stoichiometry": limits[1],
        "Maximum concentration [mol.m-3]": most,
        "Particle radius [m]": radius,
        "Surface area per unit volume [m-1]": 3 * fraction / radius,
        "Diffusivity [m2.s-1]": 3e-14,
        "Diffusivity activation energy [J.mol-1]": 25000,
        "OCP [V]": potential,
        "Entropic change coefficient [V.K-1]": f"{entropic} * (x - 0.4)",
        "Reaction rate constant [mol.m-2.s-1]": 1e-5,
        "Reaction rate constant activation energy [J.mol-1]": 40000,
    }


@pytest.fixture
def document():
    """A generated BPX file that agrees with itself: 3 Ah from 3.0 to 4.2 V, at 35 °C."""
    layer = {"Porosity": 0.3, "Transport efficiency": 0.15}
    solid = layer | {"Thickness [m]": 6e-5, "Conductivity [S.m-1]": 0.5}
    negative = generated_material("0.42 - 0.4 * x", 2e-4, (0.05, 0.8), 5e-6, 0.6, 30000)
    positive = generated_material("4.75 - 1.5 * x", -3e-4, (0.3, 0.9), 4e-6, 0.5, 45000)
    return {
        "Header": {"BPX": "1.1.0", "Model": "DFN"},
        "Parameterisation": {
            "Cell": {
                "Electrode area [m2]": 0.0138,
                "Number of electrode pairs connected in parallel to make a cell": 10,
                "External surface area [m2]": 0.03,
                "Volume [m3]": 3e-5,
                "Lower voltage cut-off [V]": 3.0,
                "Upper voltage cut-off [V]": 4.2,
                "Nominal cell capacity [A.h]": 3.0,
                "Reference temperature [K]": 298.15,
                "Density [kg.m-3]": 2000,
                "Specific heat capacity [J.K-1.kg-1]": 950,
            },
            "Electrolyte": {
                "Cation transference number": 0.3,
                "Diffusivity [m2.s-1]": 2e-10,
                "Diffusivity activation energy [J.mol-1]": 15000,
                "Conductivity [S.m-1]": "x / 1000",
                "Conductivity activation energy [J.mol-1]": 12000,
            },
            "Negative electrode": solid | negative,
            "Positive electrode": solid | positive,
            "Separator": layer | {"Thickness [m]": 2e-5},
        },
        "State": {
            "Initial conditions": {
                "Initial temperature [K]": 308.15,
                "Initial electrolyte concentration [mol.m-3]": 1000,
            },
            "Thermal environment": {
                "Ambient temperature [K]": 308.15,
                "Heat transfer coefficient [W.m-2.K-1]": 8,
            },
        },
    }


@pytest.fixture
def load(tmp_path):
    def loaded(document, **keywords):
        (tmp_path / "given.json").write_text(json.dumps(document))
        return cvm.load_cell(tmp_path / "given.json", **keywords)

    return loaded


@pytest.fixture(scope="session")
def apart_mV():
    """The most that two cells differ under the first one's pulses."""

    def apart(one, other, **conditions):
        current = np.array([0, 2, 0.5, 0, -1, 1]) * one.capacity_Ah
        record = cvm.Record([0, 60, 900, 960, 1200, 2400], current, **conditions)
        first, second = (
            cvm.simulate(replace(cell, notes=()), record, initial_soc=0.9) for cell in (one, other)
        )
        return 1e3 * np.abs(first.voltage - second.voltage).max()

    return apart
