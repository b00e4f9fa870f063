import os
import warnings
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
os.environ["MPLBACKEND"] = "Agg"
# The tests run one to a core, where more threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

import pybamm_cvm as cvm
from pybamm_cvm.model.electrode import area_of, table_grid
from pybamm_cvm.model.full_terms import ElectrodeTerms, FullTerms, curve_grid
from pybamm_cvm.model.thermal import Thermal

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("PYBAMM_CVM_NO_SKIPS"):
        report.outcome = "failed"
    return report


def codes_of(notices):
    """The codes of notices, or of our own among the warnings that were caught."""
    said = (each.message.args[0] if hasattr(each, "message") else each for each in notices)
    return [each.code for each in said if isinstance(each, cvm.Notice)]


@contextmanager
def warning_with(code):
    with pytest.warns(cvm.ResultWarning) as caught:
        yield caught
    assert code in codes_of(caught)


@pytest.fixture(scope="session")
def codes():
    return codes_of


@pytest.fixture(scope="session")
def values_of():
    """The values of the first notice with a code."""
    return lambda notices, code: next(n.values for n in notices if codes_of([n]) == [code])


@pytest.fixture(scope="session")
def warns():
    """``with warns(code):`` is `pytest.warns` for a notice's code."""
    return warning_with


@pytest.fixture(scope="session")
def data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the measured records in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def fitted_campaign(data):
    """The result of a measured campaign, by its folder's name. Each is fitted once."""

    @cache
    def fitted(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they stay in the result
            return cvm.fit_campaign(data / "campaigns" / name / "campaign.toml", threads=1)

    return fitted


@pytest.fixture(scope="session")
def hppc(data):
    return cvm.m50t_record("hppc", data=data / "m50t")


@pytest.fixture(scope="session")
def udds(data):
    return cvm.m50t_record("udds", data=data / "m50t")


@pytest.fixture(scope="session")
def cell():
    return cvm.load_cell("Lucero2024")


@pytest.fixture(scope="session")
def pulses():
    """Generated: ten minutes of pulses both ways, sampled unevenly."""
    rng = np.random.default_rng(1)
    time = np.cumsum(rng.uniform(0.5, 3.5, 300))
    return cvm.Record(time, np.repeat(rng.uniform(-3, 6, 30), 10))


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
    """Every term but the arcs is on, and far from the set's. Each fourth cell never heats."""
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


def with_arcs(cell):
    """The cell with every term on that a fit to spectra adds."""
    size = cell.capacity_Ah
    negative, positive = (
        replace(terms, double_layer=farads * size / area_of(electrode))
        for terms, electrode, farads in zip(
            cell.full.electrodes, cell.electrodes, (0.3, 3.0), strict=True
        )
    )
    film = {"film_resistance": 0.015 / size, "film_resistance_activation": 3500.0}
    fast = {"film_capacitance": 0.03 * size, "inductance": 2e-7, "phase_exponent": 0.9}
    terms = replace(cell.full, negative=negative, positive=positive, **film, **fast)
    return replace(cell, full=terms)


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
def cell_with_arcs():
    return with_arcs(generated_cell(0))


@pytest.fixture(scope="session")
def drive():
    return generated_record
