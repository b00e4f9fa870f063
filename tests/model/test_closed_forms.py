"""Each piece of physics alone, in a whole run, against a formula that is written out here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pybamm_cvm as cvm
from pybamm_cvm.model.full_terms import FullTerms, curve_grid
from pybamm_cvm.model.thermal import Thermal

REFERENCE, COLD = 298.15, 273.15
COLDNESS = 1 / COLD - 1 / REFERENCE
R_OVER_F = 8.617333e-5
TIME = np.linspace(0, 300, 151)


@pytest.fixture(scope="module")
def run(cell):
    """A steady current from half charge, with every term off but those that are named."""

    def run(amperes=5.0, kelvin=REFERENCE, soc=0.5, time=TIME, start=cell, n=(), p=(), **terms):
        off = FullTerms(REFERENCE)
        sides = {
            "negative": replace(off.negative, **dict(n)),
            "positive": replace(off.positive, **dict(p)),
        }
        record = cvm.Record(time, np.full(time.size, amperes), ambient=kelvin)
        full = replace(start, full=replace(off, **sides, **terms))
        return cvm.simulate(full, record, initial_soc=soc)

    return run


def test_the_series_resistance_grows_in_the_cold(run, cell):
    lost = run(kelvin=COLD).voltage - run(kelvin=COLD, resistance_activation=1500.0).voltage
    assert lost == pytest.approx(5 * cell.resistance * np.expm1(1500 * COLDNESS))


@pytest.mark.parametrize("amperes", [5.0, -5.0])
def test_butler_volmer_slows_in_the_cold(run, cell, amperes):
    trace = run(amperes, COLD, n={"kinetic_activation": 6e3}, p={"kinetic_activation": 3e3})
    wanted = cell.positive.potential(trace.surface_p) - cell.negative.potential(trace.surface_n)
    for e, x, energy in zip(
        cell.electrodes, (trace.surface_n, trace.surface_p), (6e3, 3e3), strict=True
    ):
        exchange = e.exchange_current * np.sqrt(x * (1 - x)) * np.exp(-energy * COLDNESS)
        wanted -= 2 * R_OVER_F * COLD * np.arcsinh(amperes / (2 * exchange))
    assert trace.voltage == pytest.approx(wanted - amperes * cell.resistance, abs=1e-6)


def test_the_electrolyte_builds_up_in_two_modes(run):
    terms = {
        "electrolyte_resistance": 0.01,
        "electrolyte_resistance_activation": 2000.0,
        "electrolyte_time": 30.0,
        "electrolyte_time_activation": 1000.0,
    }
    lost = run(kelvin=COLD).voltage - run(kelvin=COLD, **terms).voltage
    x = TIME / (30 * np.exp(1000 * COLDNESS))
    built = 1 - 0.9807 * np.exp(-x) - 0.0193 * np.exp(-6.49 * x)
    assert lost == pytest.approx(0.05 * np.exp(2000 * COLDNESS) * built, abs=1e-9)


@pytest.mark.parametrize("side", "np")
@pytest.mark.parametrize(
    ("amperes", "soc", "start"), [(5.0, 1, 1), (5.0, 0.5, 0), (-5.0, 0.05, -1)]
)
def test_hysteresis_moves_to_the_branch_of_the_current(run, cell, side, amperes, soc, start):
    terms = {"hysteresis_rate": 40.0, "half_gap": np.full(curve_grid().size, 0.01)}
    gained = run(amperes, soc=soc, **{side: terms}).voltage - run(amperes, soc=soc).voltage
    moved = 5 * TIME / (3600 * cell.electrodes["np".index(side)].capacity_Ah)
    branch = -np.sign(amperes)
    assert gained == pytest.approx(
        0.01 * (branch + (start - branch) * np.exp(-20 * moved)), abs=1e-9
    )


def test_each_potential_follows_its_entropy(run):
    n, p = ({"entropic": np.full(curve_grid().size, slope)} for slope in (1e-4, -3e-4))
    gained = run(kelvin=COLD, n=n, p=p).voltage - run(kelvin=COLD).voltage
    assert gained == pytest.approx(-4e-4 * (COLD - REFERENCE))


@pytest.mark.parametrize("amperes", [5.0, -5.0])
def test_the_cell_heats_by_its_losses_and_its_entropy(run, cell, amperes):
    """The kinetics are made too fast to lose anything."""
    n, p = (replace(e, rate_constant=1e3) for e in cell.electrodes)
    trace = run(
        amperes,
        start=replace(cell, negative=n, positive=p),
        p={"entropic": np.full(curve_grid().size, -2e-4)},
        thermal=Thermal(heat_capacity=40.0, cooling=0.2, sensor_share=0.6, heat_of_mixing=False),
    )
    cooling = 0.2 - amperes * 2e-4
    settled = (amperes**2 * cell.resistance + amperes * 2e-4 * REFERENCE) / cooling
    rise = -settled * np.expm1(-cooling * TIME / 40)
    assert trace.core_temperature - REFERENCE == pytest.approx(rise, abs=1e-4)
    assert trace.temperature - REFERENCE == pytest.approx(0.6 * rise, abs=1e-4)


@pytest.mark.parametrize("heat_of_mixing", [True, False])
def test_a_closed_cycle_turns_the_lost_energy_into_heat(cell, heat_of_mixing):
    """Uncooled, a cell that is back where it began holds all the work that was done on it."""
    time = np.arange(0.0, 40_000, 2.0)
    current = 5.0 * ((time > 10) & (time <= 910)) - 5.0 * ((time > 1010) & (time <= 1910))
    thermal = Thermal(1e4, 0.0, heat_of_mixing=heat_of_mixing)
    insulated = replace(cell, full=FullTerms(REFERENCE, thermal=thermal))
    trace = cvm.simulate(insulated, cvm.Record(time, current, ambient=REFERENCE), initial_soc=0.7)
    work = -np.trapezoid(current * trace.voltage, time)
    share = 1e4 * (trace.core_temperature[-1] - REFERENCE) / work
    assert share == pytest.approx(1, abs=0.02) if heat_of_mixing else share < 0.9


def test_the_cell_trails_an_ambient_that_moves(cell):
    full = replace(cell, full=FullTerms(REFERENCE, thermal=Thermal(40.0, 0.2)))
    record = cvm.Record(TIME, 0 * TIME, ambient=COLD + 0.1 * TIME)
    trace = cvm.simulate(full, record, initial_soc=0.5)
    assert trace.temperature == pytest.approx(record.ambient + 20 * np.expm1(-TIME / 200), abs=1e-6)


def test_the_surface_leads_the_mean_by_more_in_the_cold(run, cell):
    """Under a steady flux a sphere's surface settles R²/15D ahead."""
    n, p = (replace(e, diffusion_time=200.0) for e in cell.electrodes)
    quick, terms = replace(cell, negative=n, positive=p), {"diffusion_activation": 3000.0}
    trace = run(kelvin=COLD, start=quick, n=terms, p=terms)
    for e, surface in zip(cell.electrodes, (trace.surface_n, trace.surface_p), strict=True):
        lead = e.filling * 5 * 200 * np.exp(3000 * COLDNESS) / 15
        assert surface[-1] - e.stoichiometry(trace.soc_n[-1]) == pytest.approx(lead, rel=1e-3)


def test_a_diffusivity_that_follows_the_stoichiometry(run, cell):
    """Against 400 even shells, integrated by SciPy."""
    e, time = cell.positive, np.linspace(0, 1200, 121)
    faces = np.linspace(0, 1, 401)

    def rate(_, x):
        inward = np.exp(4 * ((x[1:] + x[:-1]) / 2 - 0.6)) * np.diff(x) * 400 / e.diffusion_time
        return 3 * np.diff(faces**2 * np.r_[0, inward, e.filling * 5 / 3]) / np.diff(faces**3)

    start = np.full(400, e.stoichiometry(0.9))
    x = solve_ivp(rate, time[[0, -1]], start, "LSODA", time, rtol=1e-8, lband=1, uband=1).y
    surface = 1.5 * x[-1] - 0.5 * x[-2]
    trace = run(soc=0.9, time=time, p={"diffusivity": np.exp(4 * (curve_grid() - 0.6))})
    assert trace.surface_p[1:] == pytest.approx(surface[1:], abs=1e-3)
    assert np.abs(run(soc=0.9, time=time).surface_p - surface).max() > 0.02
