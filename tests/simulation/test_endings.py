"""Steps that end at an SoC, a charge, an energy or a temperature."""

import pickle

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.simulation.experiment_plan import as_experiment

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")


@pytest.fixture(scope="module")
def hg2():
    return cvm.load_cell("LG_HG2").with_cooling("still air")


def test_an_soc_ends_a_step_when_the_counted_charge_gets_there(hg2):
    steps = ["Charge at 3 A until 80% SoC", "Discharge at 2 A for 9 hours or until SoC < 0.25"]
    trace = cvm.run_experiment(hg2, steps * 2, initial_soc=0.1)
    hours = hg2.capacity_Ah * np.array([0.7 / 3, 0.55 / 2, 0.55 / 3, 0.55 / 2])
    assert trace.steps.duration_s.to_numpy() == pytest.approx(3600 * hours, rel=1e-5)
    assert set(trace.steps.ended_by) == {"SoC"}
    later = cvm.run_experiment(hg2, ["Hold at 3.9 V until 50 %"], state=trace.state)
    assert later.soc_n[-1] == pytest.approx(0.5, abs=1e-6)


def test_a_charge_and_an_energy_count_from_the_steps_start_in_either_direction(hg2):
    steps = [
        "Discharge at 2 A until 500 mAh",
        "Discharge at 10 W until 2 Wh",
        "Charge at 1 A until 0.25 A.h",
        "Charge at 2 A until 0.001 kWh (1 second period)",
    ]
    trace = cvm.run_experiment(hg2, steps)
    assert trace.steps.duration_s[:3].tolist() == pytest.approx([900, 720, 900], rel=1e-5)
    assert trace.steps.ended_by.tolist() == ["charge", "energy"] * 2
    last = trace.time > trace.steps.start_s[3]
    assert np.trapezoid(trace.power[last], trace.time[last]) == pytest.approx(-3600, rel=1e-5)


def test_a_load_ends_as_the_core_warms_and_a_rest_as_it_cools(hg2):
    steps = ["Discharge at 12 A until 2.8 V or 40 °C", "Rest until 30 degC"]
    trace = cvm.run_experiment(hg2, steps, ambient=298.15)
    assert trace.steps.ended_by.tolist() == ["temperature"] * 2
    end = np.searchsorted(trace.time, trace.steps.duration_s[0])
    assert trace.core_temperature[[end, -1]] == pytest.approx([313.15, 303.15], abs=1e-3)
    cooler = cvm.run_experiment(hg2, ["Discharge at 1 A until 3.8 V or until 40 °C"])
    assert cooler.steps.ended_by[0] == "voltage"


@pytest.mark.parametrize(
    "step",
    [
        "Hold at 4.2 V until 80% SoC",
        "Hold at 4.2 V until 70% SoC",
        "Discharge at 1 A until 90% SoC",
        "Discharge at 1 A until 20 °C",
        "Rest until 60 °C",
    ],
)
def test_an_ending_that_is_already_met_skips_the_step(hg2, step, codes):
    trace = cvm.run_experiment(hg2, [("Charge at 1C until 80% SoC", step)], initial_soc=0.7)
    assert trace.steps.ended_by.tolist() == ["SoC", "skipped"]
    assert "step-skipped" in codes(trace.notes)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [("80 SoC", "0 to 100"), ("45 K", "No cell"), ("-1 Ah", "above 0"), ("< 1 Wh", "above 0")],
)
def test_an_impossible_ending_is_refused(hg2, ending, cause):
    with pytest.raises(cvm.InputError, match=cause):
        cvm.run_experiment(hg2, [f"Discharge at 1C until {ending}"])


def test_a_cell_that_cannot_warm_does_not_wait_for_a_temperature(cell):
    with pytest.raises(cvm.InputError, match="no thermal model"):
        cvm.run_experiment(cell, ["Discharge at 1C until 3 V or 45 °C"])


def test_a_life_keeps_to_an_soc_window_as_the_cell_wears(hg2):
    day = as_experiment(["Discharge at 1 A until 30% SoC", "Charge at 1 A until 80% SoC"])
    day, law = pickle.loads(pickle.dumps(day)), cvm.load_fade("LG_HG2")
    life = cvm.predict_life(hg2, law, day, repeat_every=86400, years=1, initial_soc=0.8)
    table = life.to_dataframe()
    assert table.capacity_ratio.iloc[-1] < 0.97
    assert table.depth.to_numpy() == pytest.approx(0.5, abs=0.005)
    assert life.duty_fails_day is None
