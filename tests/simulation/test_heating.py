"""A run's initial temperature, and what it says of its cooling and its currents."""

from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
COLD, WARM = 273.15, 303.15
TIME = np.arange(0, 601, 10.0)


@pytest.fixture(scope="module")
def bench():
    return cvm.load_cell("LG_HG2")


def notices(result):
    return {each.code: each for each in result.notes}


def test_a_warm_cell_cools_through_both_resistances(bench):
    cell, rest = (
        bench.with_cooling(0.1, core_resistance=2),
        cvm.Record(TIME, 0 * TIME, ambient=COLD),
    )
    start = {"initial_soc": 0.5, "initial_temperature": WARM}
    stepped = cvm.run_experiment(cell, ["Rest for 10 minutes"], ambient=COLD, **start)
    for trace in (stepped, cvm.simulate(cell, rest, **start)):
        rise = 30 * np.exp(-trace.time / (47 * (2 + 1 / 0.1)))
        assert trace.core_temperature == pytest.approx(COLD + rise, abs=1e-3)
        assert trace.temperature == pytest.approx(COLD + rise * 10 / 12, abs=1e-3)
        assert trace.state.core_temperature == pytest.approx(COLD + rise[-1], abs=1e-3)
        assert trace.state.ambient == COLD


def test_pybamm_starts_as_warm(bench):
    load = cvm.Record(TIME, np.full(TIME.size, 3.0), hold="linear", ambient=COLD)
    ours, theirs = (
        cvm.simulate(bench, load, initial_soc=0.8, solver=solver, initial_temperature=WARM)
        for solver in ("exact", "idaklu")
    )
    assert ours.core_temperature == pytest.approx(theirs.core_temperature, abs=0.05)
    assert ours.voltage == pytest.approx(theirs.voltage, abs=2e-3)


def test_a_preheated_charge_is_quicker_and_still_cools_to_its_ambient(bench):
    cold, preheated, warm = (
        cvm.fastest_charge(
            bench, 0.1, 0.9, max_current=4, ambient=ambient, initial_temperature=start
        )
        for ambient, start in ((263.15, None), (263.15, WARM), (WARM, None))
    )
    assert warm.seconds < preheated.seconds < cold.seconds
    assert preheated.core_temperature[0] == pytest.approx(WARM)
    assert preheated.core_temperature[-1] == pytest.approx(cold.core_temperature[-1], abs=1)
    with pytest.raises(cvm.InputError, match="starts at 30 °C"):
        cvm.fastest_charge(
            bench,
            0.1,
            0.9,
            max_current=4,
            ambient=COLD,
            initial_temperature=WARM,
            max_temperature=300,
        )


def test_an_initial_temperature_that_cannot_hold_is_not_dropped_in_silence(bench):
    steps, measured = ["Rest for 1 second"], cvm.Record(TIME, 0 * TIME, temperature=COLD)
    with pytest.raises(cvm.InputError, match="kelvin"):
        cvm.run_experiment(bench, steps, initial_temperature=25)
    with pytest.raises(cvm.InputError, match="not both"):
        state = cvm.run_experiment(bench, steps).state
        cvm.run_experiment(bench, steps, state=state, initial_temperature=WARM)
    with pytest.raises(cvm.InputError, match="measured temperature"):
        cvm.simulate(bench, measured, initial_soc=1, initial_temperature=WARM)
    for cell in (cvm.load_cell("Chen2020"), replace(bench, full=replace(bench.full, thermal=None))):
        trace = cvm.run_experiment(cell, steps, initial_temperature=WARM)
        assert notices(trace)["initial-temperature-unused"].level == "warning"
        assert trace.core_temperature[0] == cell.temperature


def test_a_run_says_which_cooling_it_had_and_what_may_be_too_cool(bench):
    def said(cell):
        return notices(cvm.run_experiment(cell, ["Discharge at 1C for 1 minute"]))

    thermal = replace(bench.full.thermal, heat_capacity=1700 * bench.mass)  # with a heavy fixture
    bench = replace(bench, full=replace(bench.full, thermal=thermal))
    on_bench, in_air = said(bench), said(bench.with_cooling("still air"))
    assert on_bench["cooling-used"].values["surroundings"] == "test bench"
    assert on_bench["fixture-in-heat-capacity"].level == "note"
    assert list(in_air) == ["cooling-used"]
    assert in_air["cooling-used"].values["can_cooling"] == pytest.approx(0.05, rel=0.01)
    unweighed = said(replace(bench, mass=None).with_cooling("fan"))
    assert unweighed["fixture-in-heat-capacity"].level == "warning"
    one_ambient = cvm.load_cell("DMEGC_18650")
    assert "core-resistance-unknown" in said(one_ambient.with_cooling("fan"))
    assert "core-resistance-unknown" not in said(one_ambient.with_cooling(1, core_resistance=2))


def test_a_charge_beyond_the_rating_warns(bench):
    rated, fast = (cvm.fastest_charge(bench, 0.1, 0.5, max_current=each) for each in (4, 30))
    assert rated.current.min() == pytest.approx(-4) and "above-rated-current" not in notices(rated)
    assert notices(fast)["above-rated-current"].level == "warning"
    passed = notices(cvm.run_experiment(bench, ["Discharge at 25 A for 5 seconds"]))
    assert passed["above-rated-current"].values == {"way": "discharge", "current": 25, "rating": 20}
