"""fastest_charge keeps its bounds when it is replayed, and no simple charge beats it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm

AMBIENT = 293.15
LOOSE = {"max_current": 12.0, "max_voltage": 4.19, "ambient": AMBIENT}
CASES = {
    "current": {"max_current": 2.0},
    "voltage": {"max_current": 60.0, "max_voltage": 4.1},
    "temperature": {"max_temperature": AMBIENT + 6},
    "plating": {"plating_margin": 0.0},
}


def codes(trace):
    return {each.code for each in trace.notes}


def lowest_potential(trace, sigmas=2):
    return np.min(trace.separator_potential - sigmas * trace.separator_potential_std)


def excess(cell, time, current, bounds):
    """How far a replay of the current goes beyond each bound. It is refined, to see between."""
    fine = np.union1d(time, np.linspace(0, time[-1], 1500))
    load = cvm.Record(fine, np.interp(fine, time, current), hold="linear", ambient=AMBIENT)
    trace = cvm.simulate(cell, load, initial_soc=0.1)
    assert trace.soc_n[-1] == pytest.approx(0.8, abs=1e-5)
    return max(
        -trace.current.min() - bounds["max_current"],
        trace.voltage.max() - bounds["max_voltage"],
        trace.core_temperature.max() - bounds.get("max_temperature", np.inf),
        bounds.get("plating_margin", -np.inf) - lowest_potential(trace),
    )


@pytest.mark.parametrize("bound", [*CASES, "all"])
def test_the_charge_keeps_every_bound_and_a_faster_one_does_not(full_cell, bound):
    every = {"max_voltage": 4.1, "max_temperature": AMBIENT + 8, "plating_margin": 0.0}
    cell, bounds = full_cell(0), LOOSE | CASES.get(bound, every)
    charge = cvm.fastest_charge(cell, 0.1, 0.8, **bounds)
    assert bound in {*charge.steps.bound, "all"}
    assert charge.steps.duration_s.sum() == pytest.approx(charge.seconds)
    assert excess(cell, charge.time, charge.current, bounds) <= 1e-9
    assert excess(cell, charge.time / 1.05, 1.05 * charge.current, bounds) > 1e-3


def test_with_current_and_voltage_alone_it_is_pybamms_cc_cv(full_cell):
    charge = cvm.fastest_charge(full_cell(0), 0.1, 0.8, **LOOSE | {"max_voltage": 4.1})
    hold = f"Hold at 4.1 V for {charge.steps.duration_s[1]} s"
    steps = ["Charge at 12 A until 4.1 V", hold]
    plain = cvm.run_experiment(full_cell(0), steps, initial_soc=0.1, ambient=AMBIENT)
    assert plain.soc_n[-1] == pytest.approx(0.8, abs=1e-3)


def test_a_cell_that_is_hardly_cooled_charges_no_slower_than_at_a_steady_current(full_cell):
    cell = full_cell(0)
    cell = replace(cell, full=replace(cell.full, thermal=replace(cell.full.thermal, cooling=0.01)))
    seconds = 3600 * 0.7 * cell.capacity_Ah / 4
    steady = cvm.run_experiment(
        cell, f"Charge at 4 A for {seconds} s", initial_soc=0.1, ambient=AMBIENT
    )
    bounds = LOOSE | {"max_temperature": steady.core_temperature.max(), "max_voltage": 4.5}
    charge = cvm.fastest_charge(cell, 0.1, 0.8, **bounds)
    assert (charge.steps.bound[0], charge.seconds < 1.01 * seconds) == ("lowered current", True)
    assert excess(cell, charge.time, charge.current, bounds) <= 1e-9


def test_a_surface_that_would_run_full_is_a_bound():
    cell = cvm.load_cell("Chen2020")
    cell = replace(cell, negative=replace(cell.negative, diffusion_time=2e4))
    charge = cvm.fastest_charge(cell, 0.1, 0.8, max_current=10, max_voltage=4.6)
    assert list(charge.steps.bound) == ["current", "negative surface"]
    again = cvm.simulate(cell, charge.record, initial_soc=0.1)
    assert (again.termination, again.surface_n.max()) == (None, pytest.approx(0.995, abs=1e-3))


def test_a_margin_gives_the_times_with_one_deviation_less_and_more():
    cell = cvm.load_cell(Path(__file__).parents[1] / "fixtures" / "cell-2-full.json")
    bounds = {"max_current": 6 * cell.capacity_Ah, "max_voltage": 4.9}
    free = cvm.fastest_charge(cell, 0.1, 0.4, **bounds)
    assert (free.seconds_range, "charge-may-plate" in codes(free)) == (None, True)
    bold, usual, careful = (
        cvm.fastest_charge(cell, 0.1, 0.4, plating_margin=0, **bounds | sigmas)
        for sigmas in ({"sigmas": 1}, {}, {"sigmas": 3})
    )
    assert usual.seconds_range == pytest.approx([bold.seconds, careful.seconds])
    assert free.seconds < bold.seconds < usual.seconds < careful.seconds
    assert 0 < lowest_potential(bold, sigmas=1) < 1e-3
    assert "plating-bound-incautious" in codes(bold) - codes(usual)


@pytest.mark.parametrize(
    ("socs", "bounds", "message"),
    [
        ((0.8, 0.1), {}, "above its start"),
        ((0.1, 80), {}, "0 to 1"),
        ((0.1, 0.8), {"max_current": -3}, "positive"),
        ((0.1, 0.8), {"max_voltage": 4200}, "volts"),
        ((0.1, 0.8), {"plating_margin": 20}, "20 mV as 0.02"),
        ((0.1, 0.8), {"sigmas": -1}, "sigmas"),
        ((0.1, 0.8), {"max_temperature": 45}, "kelvin"),
        ((0.1, 0.8), {"max_temperature": 290}, "no room"),
        ((0.1, 0.8), {"max_voltage": 3.7}, r"at SoC 0\.[2-5]\d\d the voltage bound"),
        ((0.5, 0.8), {"max_voltage": 3.0}, r"at SoC 0\.500 the voltage bound"),
        ((0.1, 0.8), {"plating_margin": 0.5}, "the plating bound"),
    ],
)
def test_a_charge_that_cannot_be_made_is_refused(full_cell, socs, bounds, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.fastest_charge(full_cell(0), *socs, **LOOSE | bounds)


def test_a_cell_that_never_heats_says_so(full_cell, warns):
    with warns("max-temperature-unused"):
        cvm.fastest_charge(full_cell(3), 0.1, 0.5, max_temperature=300, **LOOSE)


@pytest.mark.parametrize("margin", [0.06, 0.1, 0.11, 0.15])
def test_a_margin_near_the_rested_potential_is_kept_or_named(margin):
    try:
        charge = cvm.fastest_charge(
            cvm.load_cell("LG_HG2"), 0.05, 0.85, max_current=11.2, plating_margin=margin
        )
    except cvm.InputError as error:
        kept = "the plating bound allows next to no current" in str(error) and margin > 0.07
    else:
        kept = lowest_potential(charge) >= margin and charge.time.size < 20_000
    assert kept
