import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.cells.electrode import table_grid
from pybamm_cvm.cells.full_terms import ElectrodeTerms, FullTerms, Thermal, curve_grid

STARTS = ["Chen2020", "Prada2013", "Ai2020", "Chen2020_composite", "Ecker2015", "Lucero2024"]


def wavy(rng, grid, size, knots=6):
    return np.interp(grid, np.linspace(0, 1, knots), rng.normal(0, size, knots))


def random_electrode(rng, electrode, capacity_Ah):
    grid, factor = table_grid(), rng.uniform(1.05, 1.3)
    potential, shape = electrode.curves.T
    changed = replace(
        electrode,
        diffusion_time=rng.uniform(300, 1500),
        capacity_Ah=electrode.capacity_Ah * factor,
        stoichiometry_0=electrode.stoichiometry(1 - 1 / factor),
        curves=np.c_[potential + wavy(rng, grid, 0.005), shape * np.exp(wavy(rng, grid, 0.3))],
    )
    faster = rng.uniform(2, 8) * capacity_Ah / changed.exchange_current
    return replace(changed, rate_constant=changed.rate_constant * faster), ElectrodeTerms(
        diffusion_activation=rng.uniform(1000, 3500),
        kinetic_activation=rng.uniform(3000, 7000),
        hysteresis_rate=rng.uniform(10, 60),
        diffusivity=np.exp(wavy(rng, curve_grid(), 0.5)),
        half_gap=0.008 + wavy(rng, curve_grid(), 0.003),
        entropic=wavy(rng, curve_grid(), 1.5e-4),
    )


@cache
def generated_cell(seed):
    """Every term is on, and far from the starting set's. Each fourth cell never heats."""
    rng, start = np.random.default_rng(seed), cvm.load_cell(STARTS[seed % len(STARTS)])
    size = start.capacity_Ah
    (negative, n), (positive, p) = (random_electrode(rng, e, size) for e in start.electrodes)
    thermal = Thermal(
        rng.uniform(12, 25) * size, rng.uniform(0.01, 0.05) * size, rng.uniform(0.5, 1)
    )
    terms = FullTerms(
        reference_temperature=rng.uniform(290, 305),
        negative=n,
        positive=p,
        resistance_activation=rng.uniform(0, 2000),
        electrolyte_resistance=rng.uniform(0.01, 0.04) / size,
        electrolyte_resistance_activation=rng.uniform(1000, 3000),
        electrolyte_time=rng.uniform(8, 50),
        electrolyte_time_activation=rng.uniform(500, 2500),
        thermal=None if seed % 4 == 3 else thermal,
    )
    return replace(
        start,
        negative=negative,
        positive=positive,
        resistance=rng.uniform(0.02, 0.06) / size,
        temperature=rng.uniform(280, 310),
        notes=(),
        full=terms,
    )


def generated_record(cell, seed, kelvin, measured):
    """Pulses from 4C of discharge to 1.5C of charge, which draw about a third of the capacity."""
    rng, time = np.random.default_rng(seed), np.arange(0, 1000, 2.0)
    rates = np.r_[0, 4, rng.uniform(-1.5, 4, 6), 0, -1]
    current = np.repeat(rates, 50) * cell.capacity_Ah
    given = {"temperature": kelvin + 8 * np.sin(time / 600)} if measured else {"ambient": kelvin}
    return cvm.Record(time, current, hold="linear", **given)


@pytest.fixture(scope="session")
def full_cell():
    return generated_cell


@pytest.fixture(scope="session")
def drive():
    return generated_record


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
