"""The rule for an electrode's curves beyond the stoichiometries that were fitted."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.model.curve_ends import falling, with_continued_ends
from pybamm_cvm.model.full_terms import curve_grid

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WINDOW_ONLY, SOCS = np.empty((2, 0)), np.linspace(0, 1, 41)


@pytest.fixture(scope="module")
def level(full_cell):
    """Generated, with potentials that are level outside the window, and a fading hysteresis."""
    cell, electrodes = full_cell(0), []
    for each in cell.electrodes:
        potential = falling(each.curves[:, 0]).clip(
            *np.sort(each.potential(each.stoichiometry([0, 1])))
        )
        electrodes.append(replace(each, curves=np.c_[potential, each.curves[:, 1]]))
    full = cell.positive.stoichiometry_100
    terms = replace(cell.full.positive, half_gap=np.interp(curve_grid(), [0, full], [0, 0.05]))
    terms = replace(cell.full, positive=terms, thermal=None)
    return replace(cell, negative=electrodes[0], positive=electrodes[1], full=terms, min_voltage=2)


@pytest.fixture(scope="module")
def continued(level):
    return with_continued_ends(level, WINDOW_ONLY, [])


def discharge(cell, rate):
    return cvm.run_experiment(cell, [f"Discharge at {rate}C until 2 V"], initial_soc=1)


@pytest.mark.parametrize("rate", [0.05, 1, 3])
def test_a_discharge_ends_on_its_voltage(level, continued, rate):
    assert discharge(level, rate).steps.ended_by[0] != "voltage"
    assert discharge(continued, rate).steps.ended_by[0] == "voltage"


def test_nothing_changes_inside_the_range(level, continued):
    before, after = (each.open_circuit_voltage(SOCS[1:-1]) for each in (level, continued))
    assert after == pytest.approx(before, abs=1e-4)


def test_an_end_that_the_records_ran_into_keeps_its_voltage(level, continued):
    kept = with_continued_ends(level, np.array([[0.0, 0.5], [0.5, 0.6]]), [])
    fitted, *others = (each.negative.potential(0.001) for each in (level, kept, continued))
    assert others[0] == pytest.approx(fitted, abs=1e-4)
    assert others[1] > fitted + 0.1


def test_a_shrinking_gap_does_not_turn_a_charge_back_past_full(level, continued):
    beyond = np.linspace(level.positive.stoichiometry_100, 0.05, 200)
    gap = np.interp(beyond, curve_grid(), level.full.positive.half_gap)
    before, after = (each.positive.potential(beyond) + gap for each in (level, continued))
    assert before[-1] < before[0] - 0.03
    assert np.diff(after).min() > -1e-6


def test_a_file_keeps_the_range_and_pybamm_runs_the_same_ends(continued, tmp_path):
    continued.save(tmp_path / "cell.json")
    loaded = cvm.load_cell(tmp_path / "cell.json")
    assert loaded.full.positive.fitted_range == pytest.approx(loaded.positive.stoichiometry([1, 0]))
    slow = discharge(loaded, 0.05)
    load = cvm.Record(np.linspace(0, slow.time[-1], 400), np.full(400, slow.current[-1]))
    ours, theirs = (
        cvm.simulate(loaded, load, initial_soc=1, solver=s) for s in ("exact", "idaklu")
    )
    assert ours.voltage[-1] < 2.05
    assert theirs.voltage == pytest.approx(ours.voltage, abs=2e-3)


def test_a_fit_of_release_1093824_ages_past_its_level_ends():
    old = cvm.load_cell(Path(__file__).parents[1] / "fixtures" / "cell-3-fitted.json")
    old = replace(old, min_voltage=3.0)  # the aged cell must still reach the rested voltage below
    worn = old.aged(lli=0.2)
    assert old.full.negative.fitted_range is None
    assert worn.open_circuit_voltage([0, 1]) == pytest.approx(
        old.open_circuit_voltage([0, 1]), abs=1e-3
    )
