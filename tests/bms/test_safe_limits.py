"""The limits under faults, ratings and ageing, and the remaining energy, in Python and in C alike.

The data are generated, and every limit is checked by holding it in `simulate` or `run_experiment`.
"""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.model.fields import with_leaves

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROOM = 298.15
BITS = {
    "out of range": 2,
    "unknown temperature": 8,
    "gap": 16,
    "misfit": 32,
    "stale voltage": 64,
    "stale current": 128,
    "stale temperature": 256,
    "no sample": 512,
    "past a bound": 1024,
    "no thermal model": 2048,
    "low resistance": 4096,
}
# The arguments of rated.c that are keywords of `limits`, with the values that mean none.
UNBOUND = {
    "seconds": 10,
    "min_voltage": 2.5,
    "max_voltage": 4.2,
    "plating_margin": -100,
    "max_discharge_A": 1e30,
    "max_charge_A": 1e30,
    "max_temperature": 1e30,
    "min_charge_temperature": -1e30,
    "sigmas": 0,
}
DRIVE = np.repeat(np.random.default_rng(5).uniform(-4, 9, 360), 10)
LOSSES = {"lli": 0.12, "lam_n": 0.08, "lam_p": 0.03, "resistance_ratio": 1.4}


def in_c(export, soc, rows, power=15, **keywords):
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    arguments = soc, *(UNBOUND | keywords).values(), power
    printed = export.run(Path(__file__).with_name("rated.c"), *arguments, input=text, check=True)
    return [np.array(line.split(), float) for line in printed.stdout.splitlines()]


def in_both(export, soc, rows, power=15, **keywords):
    """Filter rows of current, voltage, kelvin and dt. Return Python's results, if the C agrees."""
    estimator = cvm.SocEstimator(export.cell, soc)
    for current, voltage, kelvin, dt in rows:
        estimator.step(current, voltage, dt, None if np.isnan(kelvin) else kelvin)
    most = estimator.limits(**keywords)
    left = estimator.remaining(power, min_voltage=keywords.get("min_voltage"))
    estimates, limits, remaining = in_c(export, soc, rows, power, **keywords)
    assert estimates[0] == pytest.approx(estimator.soc, abs=1e-3)
    ours = estimator.std**2, estimator.capacity_Ah, estimator.resistance_ratio
    assert estimates[1:] == pytest.approx(ours, rel=0.03)
    ours = most.discharge_A, most.charge_A, most.discharge_W, most.charge_W
    assert limits[:4] == pytest.approx(ours, rel=0.01)
    assert remaining[:2] == pytest.approx([left.energy_Wh, left.seconds], rel=0.005)
    assert [limits[4], remaining[2]] == [sum(map(BITS.get, r.flags)) for r in (most, left)]
    assert len({note.code for note in most.notes}) >= len(most.flags)
    return SimpleNamespace(**vars(most), estimator=estimator, left=left)


def rested(volts, times=30, kelvin=ROOM):
    return [(0, volts, kelvin, 10)] * times


def trace_of(cell, soc, current, kelvin=ROOM):
    load = cvm.Record(np.arange(current.size + 1), np.append(0, current), ambient=kelvin)
    return cvm.simulate(cell, load, nodes=14, initial_soc=soc)


def rows_of(trace, noise=0.002):
    """What the sensors read, with the thermistor on the can."""
    voltage = trace.voltage + np.random.default_rng(0).normal(0, noise, trace.time.size)
    return np.column_stack([trace.current, voltage, trace.temperature, np.ones(voltage.size)])[1:]


@pytest.fixture(params=["plain", "whole"])
def each(request):
    return request.getfixturevalue(request.param)


# ---- Faults ----


def test_sound_samples_give_no_flag_and_a_guess_does(each):
    assert in_both(each, 0.5, rested(3.75)).flags == ()
    guessed, careful = (in_both(each, 0.5, [], sigmas=sigmas) for sigmas in (0, 2))
    assert "no sample" in guessed.flags
    assert "no sample" in guessed.left.flags
    assert careful.discharge_A < 0.7 * guessed.discharge_A


@pytest.mark.parametrize(
    ("volts", "stopped", "flags"),
    [
        (4.3, "charge", {"past a bound"}),
        (2.4, "discharge", {"past a bound"}),
        (9.0, "charge", {"past a bound", "stale voltage"}),
        (0.0, "discharge", {"past a bound", "stale voltage"}),
    ],
)
def test_a_reading_past_a_bound_stops_one_direction_and_never_widens_the_other(
    whole, volts, stopped, flags
):
    before = in_both(whole, 0.5, rested(3.75))
    after = in_both(whole, 0.5, rested(3.75) + rested(volts, 1))
    other = "discharge_A" if stopped == "charge" else "charge_A"
    assert getattr(after, f"{stopped}_A") == getattr(after, f"{stopped}_W") == 0
    assert 0 < getattr(after, other) < 1.01 * getattr(before, other)
    assert set(after.flags) == flags
    assert (after.left.energy_Wh == 0) == (stopped == "discharge")


def test_a_limit_starts_from_the_measured_voltage(whole):
    """The cell suddenly reads 0.3 V above the model, which leaves it that much less headroom."""
    tighter = in_both(whole, 0.5, rested(3.75), max_voltage=3.9)
    jumped = in_both(whole, 0.5, rested(3.75) + rested(4.05, 1))
    assert jumped.charge_A == pytest.approx(tighter.charge_A, rel=0.03)


@pytest.mark.parametrize(
    ("rows", "flag"),
    [
        ([(0, np.nan, ROOM, 1)], "stale voltage"),
        ([(5, 3.6, ROOM, 1), (15, 3.6, ROOM, 1), (5, 3.6, ROOM, 1)], "stale voltage"),
        ([(400, 3.751, ROOM, 1)], "stale current"),
        (rested(3.75, 7, np.nan), "stale temperature"),
        ([(0, 3.75, ROOM, 3600)], "gap"),
        ([(0, 3.3 + 1e-3 * (k % 2), ROOM, 1) for k in range(40)], "misfit"),
    ],
)
def test_a_fault_is_flagged_for_as_long_as_it_lasts(whole, rows, flag):
    assert in_both(whole, 0.5, rested(3.75) + rows).flags == (flag,)
    assert in_both(whole, 0.5, rested(3.75) + rows + rested(3.75)).flags == ()


def test_a_frozen_voltage_does_not_pass_for_a_low_resistance(whole):
    rows = rested(3.75) + [(current, 3.75, ROOM, 1) for current in DRIVE[:300]]
    assert in_both(whole, 0.5, rows).estimator.resistance_ratio == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("sensor_gain", [-1, 4])
def test_a_resistance_far_below_the_fresh_one_is_flagged_and_raises_no_limit(each, sensor_gain):
    current = np.tile(np.repeat([0, 5, 0, -3, 0], [5, 20, 30, 20, 30]), 18)
    rows = rows_of(trace_of(each.cell, 0.6, current))
    assert in_both(each, 0.6, rows).flags == ()
    misread = rows * [sensor_gain, 1, 1, 1]
    faulty = in_both(each, 0.6, np.vstack([misread, rested(rows[-1, 1])]), seconds=1)
    assert "low resistance" in faulty.flags
    assert "low resistance" in faulty.left.flags
    fresh = cvm.SocEstimator(each.cell, faulty.estimator.soc).limits(1)
    assert faulty.discharge_A < 1.05 * fresh.discharge_A  # the SoC and the heat are misread too
    assert faulty.charge_A < 1.05 * fresh.charge_A


def test_a_reversed_current_is_flagged_after_four_steps_until_it_is_mended(whole, full):
    rows = rows_of(trace_of(full, 0.6, np.tile(np.repeat([0, 5], 10), 5)))
    rows[:45, 0] *= -1
    flagged = ["low resistance" in in_both(whole, 0.6, rows[:end]).flags for end in (35, 45, 100)]
    assert flagged == [False, True, False]


def test_a_log_with_a_reversed_current_is_warned_of(full, warns):
    trace = trace_of(full, 0.6, np.tile(np.repeat([5, 0, -3, 0], 25), 18))
    with warns("low-resistance"):
        cvm.SocEstimator(full, 0.6).run(cvm.Record(trace.time, -trace.current, trace.voltage))


def test_the_c_flags_a_refused_sample_and_still_heeds_its_voltage(whole):
    limits = in_c(whole, 0.5, [*rested(3.75), (np.nan, 4.3, ROOM, 1)])[1]
    assert limits[1] == 0
    assert int(limits[4]) & BITS["stale current"]


# ---- Ratings ----


def test_the_currents_and_the_powers_keep_to_the_ratings(whole, full):
    rows = rows_of(trace_of(full, 0.5, np.zeros(30)), 0)
    most = in_both(whole, 0.5, rows, max_discharge_A=20, max_charge_A=4)
    assert (most.discharge_A, most.charge_A) == (20, 4)
    assert most.discharge_bound == most.charge_bound == "rating"
    for way, watts, amperes in (("Discharge", most.discharge_W, 20), ("Charge", most.charge_W, 4)):
        held = cvm.run_experiment(full, [f"{way} at {watts} W for 10 seconds"], initial_soc=0.5)
        assert np.abs(held.current).max() == pytest.approx(amperes, rel=0.005)
    assert in_both(whole, 0.5, rows, max_charge_A=0).charge_W == 0


def test_the_core_stays_below_max_temperature(whole, full):
    rows = rows_of(trace_of(full, 0.7, DRIVE[:600]), 0)
    most, careful = (
        in_both(whole, 0.7, rows, seconds=30, max_temperature=308, sigmas=s) for s in (0, 2)
    )
    assert most.discharge_bound == "temperature"
    held = trace_of(full, 0.7, np.append(DRIVE[:600], np.full(30, most.discharge_A)))
    assert held.core_temperature.max() == pytest.approx(308, abs=0.1)
    assert careful.discharge_A < 0.95 * most.discharge_A
    hot = in_both(whole, 0.7, rows, max_temperature=299)
    assert (hot.discharge_A, hot.charge_A, hot.flags) == (0, 0, ("past a bound",))


def test_a_cell_without_thermal_values_says_that_it_cannot_keep_to_max_temperature(plain):
    assert in_both(plain, 0.5, rested(3.75), max_temperature=333).flags == ("no thermal model",)
    assert in_both(plain, 0.5, rested(3.75, kelvin=340), max_temperature=333).discharge_A == 0


@pytest.mark.parametrize(("kelvin", "may_charge"), [(278, True), (268, False), (np.nan, False)])
def test_a_charge_needs_a_known_and_warm_cell(each, kelvin, may_charge):
    rows = rested(3.75, 1, 278) + rested(3.75, kelvin=kelvin)
    most = in_both(each, 0.5, rows, min_charge_temperature=273.15)
    assert (most.charge_A > 0) == (most.charge_bound != "temperature") == may_charge
    assert most.discharge_A > 0


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [
        ("max_discharge_A", -20, "without a sign"),
        ("max_charge_A", np.nan, "without a sign"),
        ("max_temperature", 60, "kelvin"),
        ("min_charge_temperature", 0, "kelvin"),
        ("sigmas", -1, "standard deviations"),
    ],
)
def test_an_impossible_rating_is_refused(plain, name, value, cure):
    with pytest.raises(cvm.InputError, match=f"{name} cannot be .* {cure}"):
        cvm.SocEstimator(plain.cell).limits(**{name: value})
    assert list(in_c(plain, 0.5, rested(3.75), **{name: value})[1]) == [0, 0, 0, 0, 1]


def test_sigmas_add_to_the_plating_margin(each):
    rows = rested(3.75, kelvin=278 if each.cell.full else ROOM)
    careful = in_both(each, 0.5, rows, plating_margin=0.02, sigmas=2)
    wider = in_both(each, 0.5, rows, plating_margin=0.02 + 2 * careful.plating_std)
    assert careful.charge_bound == "plating"
    assert wider.charge_A / 3 < careful.charge_A <= wider.charge_A  # the SoC is in doubt too


@pytest.mark.parametrize("losses", [LOSSES, {"resistance_ratio": 1.5}])
def test_the_plating_limit_follows_an_aged_cell(whole, full, losses):
    aged, history = full.aged(**losses), DRIVE[:2400]
    trace = trace_of(aged, 0.9, history)
    most = in_both(whole, 0.9, rows_of(trace), plating_margin=0, sigmas=2)
    held = trace_of(aged, 0.9, np.append(history, np.full(10, -most.charge_A)))
    assert most.charge_bound == "plating"
    assert 0 < held.separator_potential[-1] - 2 * held.separator_potential_std[-1] < 0.03


def test_a_voltage_above_the_models_counts_as_polarisation(whole):
    jumped = in_both(whole, 0.5, rested(3.75) + rested(3.85, 1), plating_margin=0)
    wider = in_both(whole, 0.5, rested(3.75), plating_margin=0.06)
    assert jumped.charge_A == pytest.approx(wider.charge_A, rel=0.05)


def test_plating_is_no_concern_on_titanate(cell, codes):
    raised = {"negative.curves": cell.negative.curves + np.array([1.45, 0])}
    titanate = replace(with_leaves(cell, raised), min_voltage=1.5, max_voltage=2.8)
    most = cvm.SocEstimator(titanate, 0.5).limits(plating_margin=0.05, sigmas=1)
    assert most.charge_bound == "voltage"
    assert "no-plating-risk" in codes(most.notes)


# ---- Ageing ----


def past_the_bounds(cell, soc, current, most):
    """How far [V] each current limit takes the cell past its bound, after this history."""
    lowest, highest = (
        trace_of(cell, soc, np.append(current, np.full(10, amperes))).voltage[-10:]
        for amperes in (most.discharge_A, -most.charge_A)
    )
    return max(most.min_voltage - lowest.min(), highest.max() - most.max_voltage)


def test_a_filter_for_the_fresh_cell_follows_its_aged_twin(each):
    aged = each.cell.aged(**LOSSES)
    trace = trace_of(aged, 0.95, DRIVE)
    most, careful = (in_both(each, 0.95, rows_of(trace), sigmas=s) for s in (0, 2))
    assert most.flags == ()
    assert most.estimator.soc == pytest.approx(trace.soc_n[-1], abs=0.02)
    assert most.estimator.resistance_ratio == pytest.approx(1.4, rel=0.1)
    assert abs(past_the_bounds(aged, 0.95, DRIVE, most)) < 0.03
    assert past_the_bounds(aged, 0.95, DRIVE, careful) < 0


def test_cycles_tell_a_risen_resistance_from_a_lost_capacity(full):
    cycles = np.tile(np.repeat([2.2, 0, -2.2, 0], [6600, 600, 6600, 600]), 3)
    for losses in (LOSSES, {"resistance_ratio": 1.5}, {"lli": 0.1, "resistance_ratio": 1}):
        aged, estimator = full.aged(**losses), cvm.SocEstimator(full, 0.95)
        current = np.append(cycles, DRIVE[:1200])
        trace = trace_of(aged, 0.95, current)
        result = estimator.run(cvm.Record(trace.time, trace.current, trace.voltage, ambient=ROOM))
        assert estimator.capacity_Ah == pytest.approx(aged.capacity_Ah, rel=0.02)
        assert result.resistance_ratio[-1] == pytest.approx(losses["resistance_ratio"], rel=0.06)


def test_a_parked_cell_is_followed_and_its_capacity_and_resistance_stay(each):
    """Half a year in which the cell loses 12 points, with a current sensor that is nearly right."""
    trace, rng = trace_of(each.cell, 0.9, DRIVE[:900]), np.random.default_rng(0)
    socs = trace.soc_n[-1] - np.linspace(0, 0.12, 720)
    parked = [(rng.normal(0, 1e-4), v, ROOM, 21600) for v in each.cell.open_circuit_voltage(socs)]
    rows = [*rows_of(trace), *((0, parked[0][1], ROOM, dt) for dt in (9, 80, 700, 6000))]
    before, after = (in_both(each, 0.9, r).estimator for r in (rows, rows + parked))
    assert abs(after.soc - socs[-1]) < min(2 * after.std, 0.015)
    assert after.capacity_Ah == before.capacity_Ah
    assert after.resistance_ratio == before.resistance_ratio


def test_a_long_sleep_without_a_voltage_allows_for_self_discharge(cell):
    estimator = cvm.SocEstimator(cell, 0.8, initial_std=0.005)
    assert 0.02 < estimator.step(0, None, 30 * 86400)[1] < 0.04


# ---- The remaining energy ----


@pytest.mark.parametrize(
    ("soc", "power", "kelvin"), [(0.9, 15, ROOM), (0.6, 45, 273.15), (0.3, 0.5, ROOM)]
)
def test_the_remaining_energy_is_what_an_experiment_draws(each, soc, power, kelvin):
    kelvin = kelvin if each.cell.full else each.cell.temperature
    trace = trace_of(each.cell, soc, np.full(120, 5.0), kelvin)
    left = in_both(each, soc, rows_of(trace, 0), power, min_voltage=2.8).left
    steps = [
        "Discharge at 5 A for 2 minutes",
        f"Discharge at {power} W for 99 hours or until 2.8 V",
    ]
    drawn = cvm.run_experiment(each.cell, steps, initial_soc=soc, ambient=kelvin).steps.iloc[-1]
    assert (left.energy_Wh, left.seconds) == pytest.approx(
        (drawn.energy_Wh, drawn.duration_s), rel=0.005
    )


def test_nothing_remains_at_a_power_that_the_cell_cannot_give(whole):
    assert in_both(whole, 0.5, rested(3.75), power=2000).left.energy_Wh == 0


@pytest.mark.parametrize("power", [0, -15, np.nan, np.inf])
def test_the_remaining_energy_needs_a_discharge(plain, power):
    with pytest.raises(cvm.InputError, match="Give a discharge"):
        cvm.SocEstimator(plain.cell).remaining(power)
    assert list(in_c(plain, 0.5, rested(3.75), power)[2]) == [0, 0, 1]
