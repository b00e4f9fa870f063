"""run_experiment against stock PyBaMM's results and rules, and on steps that cannot be run."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.model.cell import fitted_range_of
from pybamm_cvm.simulation import step_log

pytestmark = pytest.mark.filterwarnings("ignore:The default particle")
CORE = "Volume-averaged cell temperature [K]"
SECONDS = np.arange(0, 61, 10.0)
WAVE = np.sin(SECONDS / 9) + 0.5


@pytest.fixture(scope="module")
def spm():
    return cvm.load_cell("Chen2020")


@pytest.fixture(scope="module")
def fitted():
    return cvm.load_cell(Path(__file__).parents[1] / "fixtures" / "cell-2-full.json")


def stock(cell, experiment, soc):
    kind = pybamm.lithium_ion.SPMe if cell.model == "full" else pybamm.lithium_ion.SPM
    model, values = kind(cell.pybamm_options), cell.parameter_values()
    for side, e in zip(("negative", "positive"), cell.electrodes, strict=True):
        start = float(e.stoichiometry(soc) * e.max_concentration)
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = start
        values.update({f"Initial hysteresis state in {side} electrode": 0})
    points = model.default_var_pts | {"r_n": 50, "r_p": 50}
    simulation = pybamm.Simulation(model, experiment, parameter_values=values, var_pts=points)
    return simulation.solve(calc_esoh=False)


def steps_of(solution):
    return [step for cycle in solution.cycles for step in cycle.steps]


def test_each_kind_of_step_agrees_with_stock_pybamm(full_cell):
    cell = full_cell(0)
    steps = (
        "Charge at 0.5C until 3.95 V",
        "Hold at 3.95 V until C/10",
        pybamm.step.rest("10 minutes", temperature="20oC"),
        pybamm.step.c_rate(np.c_[SECONDS, WAVE], duration=150),  # it repeats
        pybamm.step.power(np.c_[SECONDS, 20 * WAVE]),
        "Discharge at 1 Ohm for 5 minutes",
        "Discharge at 14 W until 3.2 V",
    )
    experiment = pybamm.Experiment([steps], temperature="5oC")
    trace, theirs = (
        cvm.run_experiment(cell, experiment, initial_soc=0.5),
        stock(cell, experiment, 0.5),
    )
    assert list(trace.steps.ended_by) == ["voltage", "current", *["time"] * 4, "voltage"]
    for ours, step in zip(trace.steps.itertuples(), steps_of(theirs), strict=True):
        times = np.linspace(step.t[0], step.t[-1], 601)
        energy, charge = (
            np.trapezoid(step[name](times), times) / 3600 for name in ("Power [W]", "Current [A]")
        )
        end = ours.start_s + ours.duration_s
        core, potential = (
            np.interp(end, trace.time, each)
            for each in (trace.core_temperature, trace.negative_potential)
        )
        wanted = step["X-averaged negative electrode surface potential difference [V]"].entries
        assert ours.duration_s == pytest.approx(np.ptp(step.t), rel=5e-3), ours
        assert (ours.energy_Wh, ours.charge_Ah) == pytest.approx((energy, charge), rel=5e-3), ours
        assert core == pytest.approx(step[CORE].entries[-1], abs=0.05), ours
        assert potential == pytest.approx(wanted[-1], abs=3e-3), ours


NOON = datetime(2030, 1, 1, 12)
RULES = {
    "a met termination skips its step": [
        ("Charge at 1C until 3.5 V", "Discharge at 2C until 3.4 V", "Hold at 3.6 V until 40 A")
    ],
    "the default duration ends the run": [
        pybamm.step.c_rate(0.5, termination="< 1 V", duration=100),
        pybamm.step.voltage(3.8, termination="> 50 A"),
        "Rest for 1 minute",
    ],
    "the cut-offs are a volt wider": [
        "Charge at 3C for 4 minutes",
        "Discharge at 1C until 2.3 V",
        "Rest until > 2.6 V",
    ],
    "a resistance can charge, and a current's sign counts": [
        "Charge at 2 Ohm for 2 minutes",
        "Hold at 3.95 V until > -1 A",
    ],
    "the time limit cuts a step": pybamm.Experiment(
        [("Discharge at 1 A for 100 s", "Rest for 100 s")] * 5, termination="450 s"
    ),
    "the voltage limit waits for the cycle's end": pybamm.Experiment(
        [("Discharge at 1C for 5 minutes", "Rest for 100 s")] * 9, termination="3.5 V"
    ),
    "start times cut steps and add rests": [
        pybamm.step.string("Discharge at 1C for 1 hour", start_time=NOON),
        pybamm.step.string("Charge at 1 A for 1 minute", start_time=NOON + timedelta(minutes=5)),
        pybamm.step.string("Discharge at 2 A for 1 minute", start_time=NOON + timedelta(hours=1)),
    ],
}


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
@pytest.mark.parametrize("rule", RULES)
def test_pybamms_rules_hold(spm, rule):
    given = RULES[rule]
    experiment = given if isinstance(given, pybamm.Experiment) else pybamm.Experiment(given)
    trace, theirs = cvm.run_experiment(spm, given, initial_soc=0.6), stock(spm, experiment, 0.6)
    seconds = trace.steps.groupby(["cycle", "step"]).duration_s.sum()
    assert list(seconds) == pytest.approx([np.ptp(s.t) for s in steps_of(theirs)], rel=5e-3)
    assert trace.voltage[-1] == pytest.approx(theirs["Voltage [V]"].entries[-1], abs=1e-3)
    skipped = [isinstance(step, pybamm.EmptySolution) for step in steps_of(theirs)]
    assert sum(trace.steps.ended_by == "skipped") == sum(skipped)


def test_a_c_rate_is_of_the_nominal_capacity(spm):
    assert cvm.run_experiment(spm, "Discharge at 2C for 1 s").current == pytest.approx(10)
    assert spm.capacity_Ah > 5.1


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("Charge at 1C until 3.5 V", "already at or above 3.5 V.*initial_soc"),
        ("Discharge at 5C until 4.1 V", "25 A take the voltage at once from 4.200"),
        ("Discharge at 10 W until 3.2 A", "falls to 3.2 A.*'until > 3.2 A'"),
        ("Hold at 4.1 V until > -1 A", "charging current is negative"),
        ("Discharge at 1C until 12 V", "12 V looks like a pack's"),
        ("Discharge at 500 W until 39 V", "39 V looks like a pack's"),
        ("Charge at 1C until 54.6 V", "54.6 V looks like a pack's"),
        ("Hold at 54.6 V for 1 hour", "54.6 V looks like a pack's"),
        (pybamm.Experiment(["Rest for 1 s"] * 2, termination="39 V"), "39 V looks like a pack's"),
    ],
)
def test_a_step_that_does_not_run_names_its_own_cause(spm, step, cause):
    with pytest.warns(cvm.ResultWarning, match=cause) as caught:
        cvm.run_experiment(spm, step)
    assert ("initial_soc" in str(caught[-1].message)) == ("initial_soc" in cause)


def test_a_skip_within_a_cycle_is_a_note_unless_its_voltage_is_a_packs(spm, warns):
    (skip,) = cvm.run_experiment(spm, [("Charge at 1C until 4.1 V", "Rest for 1 s")]).notes
    assert (skip.code, skip.level) == ("step-skipped", "note")
    with warns("step-skipped"):
        cvm.run_experiment(spm, [("Discharge at 1C until 39 V", "Rest for 1 s")])


def test_a_start_time_cuts_a_step_without_a_duration_and_the_run_goes_on(spm):
    steps = [
        pybamm.step.string("Charge at C/3 until 4.2 V", start_time=NOON),
        "Hold at 9 V until C/50",
        pybamm.step.string("Discharge at 1C for 6 minutes", start_time=NOON + timedelta(hours=1)),
    ]
    trace = cvm.run_experiment(spm, steps, initial_soc=0.1)
    assert (list(trace.steps.duration_s), trace.termination) == ([3600, 0, 360], None)


def timed(*minutes):
    starts = (NOON + timedelta(minutes=each) for each in minutes)
    return [pybamm.step.c_rate(1, duration=600, start_time=start) for start in starts]


def test_start_times_hold_after_a_state_also_through_runs_that_have_none(spm):
    first = cvm.run_experiment(spm, timed(0)).state
    rested = cvm.run_experiment(spm, "Rest for 1 minute", state=first).state
    replayed = cvm.simulate(spm, cvm.Record([0, 60], [0, 0]), state=rested).state
    for state, wait in ((first, 3000), (rested, 2940), (replayed, 2880)):
        trace = cvm.run_experiment(spm, timed(60, 80), state=state)
        assert list(trace.steps.duration_s) == pytest.approx([wait, 600, 600, 600])


def test_a_start_time_that_a_state_has_passed_or_cannot_know_is_named(spm, warns):
    state = cvm.run_experiment(spm, timed(0)).state
    with warns("start-time-passed"):
        assert cvm.run_experiment(spm, timed(5, 30), state=state).time[-1] == pytest.approx(2400)
    undated = cvm.run_experiment(spm, "Rest for 10 minutes").state
    for start in (state, undated):
        with warns("start-time-moved"):
            trace = cvm.run_experiment(spm, timed(-60, -40), state=start)
        assert trace.time[-1] == pytest.approx(2400)


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
def test_extremes_do_not_depend_on_the_period():
    cell, peak = cvm.load_cell("LG_HG2"), np.array([[0, 0], [30, -40], [60, 0], [600, 0]])
    steps = [pybamm.step.current(peak), "Hold at 4.2 V until C/20"]
    fine, coarse = (cvm.run_experiment(cell, steps, initial_soc=0.1, period=p) for p in (1, 600))
    hottest = [part.max() for part in np.split(fine.core_temperature, [601])]
    assert list(coarse.steps.max_core_temperature_K) == pytest.approx(hottest, abs=0.05)
    assert coarse.core_temperature.max() < max(hottest) - 2
    for name in ("current", "temperature", "soc_n"):
        values = getattr(fine, name)
        assert coarse._span(name) == pytest.approx((values.min(), values.max()), 2e-4, 0.02)


def test_a_voltage_between_samples_counts_for_the_limits(spm, values_of):
    dip = pybamm.step.current(np.array([[0, 0], [10, 60], [20, 0], [100, 0]]))
    steps = pybamm.Experiment([dip] * 2, period=100, termination="3.2 V")
    trace = cvm.run_experiment(replace(spm, min_voltage=3.2), steps, initial_soc=0.3)
    assert (len(trace.steps), trace.voltage.min() > 3.3) == (1, True)
    assert values_of(trace.notes, "outside-voltage-limits")["limit"] == 3.2


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
def test_a_voltage_above_the_sets_limit_is_held_as_in_pybamm():
    cell = cvm.load_cell("Marquis2019")
    steps = ["Charge at 1C until 4.2 V", "Hold at 4.2 V until C/50", "Discharge at 1C until 3.5 V"]
    trace = cvm.run_experiment(cell, steps, initial_soc=0.8)
    theirs = steps_of(stock(cell, pybamm.Experiment(steps), 0.8))
    assert trace.steps.duration_s[2] == pytest.approx(np.ptp(theirs[2].t), rel=5e-3)


def test_a_hold_that_draws_more_than_the_charge_before_it_warns(warns):
    steps = ["Charge at 3C until 4.2 V", "Hold at 4.2 V until C/20"]
    with warns("hold-exceeds-current"):
        cvm.run_experiment(cvm.load_cell("Panasonic_18650PF"), steps, initial_soc=0, ambient=273.15)


@pytest.mark.parametrize("hold", ["temperature", "ambient"])
def test_a_state_keeps_the_ambient_that_its_record_states(full_cell, codes, hold):
    cell, times = full_cell(0), np.arange(0.0, 901, 5)
    ambient = 290.0 if hold == "ambient" else None
    record = cvm.Record(times, 0 * times + 5, temperature=290 + times / 60, ambient=ambient)
    state = cvm.simulate(cell, record, initial_soc=0.9).state
    rest = cvm.run_experiment(cell, "Rest for 5 hours", state=state)
    assert rest.core_temperature[0] == pytest.approx(state.core_temperature, abs=0.01)
    assert rest.core_temperature[-1] == pytest.approx(ambient or state.ambient, abs=0.01)
    assert ("ambient-inferred" in codes(rest.notes)) == (ambient is None)


@pytest.mark.parametrize(
    ("steps", "period"),
    [
        (["Rest for 1 hour"], 1e-4),
        (["Discharge at 1C until 3 V"], 1e-5),
        (["Rest for 1 h"] * 99, 0.01),
    ],
)
def test_a_hopeless_period_is_refused_before_any_sample_is_taken(spm, monkeypatch, steps, period):
    class Unsampled(step_log.Stepper):
        def run(self, step):
            assert step.period == np.inf
            return super().run(step)

    monkeypatch.setattr(step_log, "Stepper", Unsampled)
    with pytest.raises(cvm.InputError, match="longer period"):
        cvm.run_experiment(spm, steps, period=period)


def test_a_long_duration_with_a_short_period_runs_if_the_step_ends_early(spm):
    trace = cvm.run_experiment(spm, "Discharge at 1C for 9000 hours or until 3 V", period=1)
    assert trace.time.size == np.ceil(trace.time[-1]) + 1


def test_a_skipped_step_warns_or_is_refused_as_in_pybamm(spm, warns):
    full = "Charge at 1C until 4.1 V"
    with warns("step-skipped"):
        trace = cvm.run_experiment(spm, [full])
    assert (list(trace.steps.ended_by), list(trace.time)) == (["skipped"], [0])
    assert trace.voltage == pytest.approx(4.2, abs=1e-3)
    assert trace.state.soc == pytest.approx(1)
    for steps in ([pybamm.step.string(full, skip_ok=False)], [(full, full)]):
        with pytest.raises(cvm.InputError, match="No step of cycle 1 can run"):
            cvm.run_experiment(spm, steps)
        with pytest.raises(pybamm.SolverError, match="infeasible"):
            stock(spm, pybamm.Experiment(steps), 1)


def test_a_capacity_limit_is_met_at_once_or_never(spm, warns):
    steps = ["Rest for 1 minute"] * 3
    early = cvm.run_experiment(spm, pybamm.Experiment(steps, termination="6 Ah capacity"))
    assert (len(early.steps), early.termination.code) == (1, "experiment-limit-reached")
    with warns("capacity-limit-unreachable"):
        whole = cvm.run_experiment(spm, pybamm.Experiment(steps, termination="80% capacity"))
    assert (len(whole.steps), whole.termination) == (3, None)


def test_periods_set_the_samples_and_the_steps_own_wins(spm):
    steps = ["Discharge at 1 A for 150 s", "Rest for 30 s (10 s period)"]
    for trace in (
        cvm.run_experiment(spm, steps, period=60),
        cvm.run_experiment(spm, pybamm.Experiment(steps, period="1 minute"), period=5),
    ):
        assert trace.time == pytest.approx([0, 60, 120, 150, 150, 160, 170, 180], abs=1e-5)
        assert list(trace.current) == [1] * 4 + [0] * 4
        assert (np.diff(trace.time) > 0).all()


def test_the_trace_of_an_experiment_replays_as_a_record(full_cell):
    cell = full_cell(1)
    steps = ["Discharge at 6 W for 10 minutes", "Rest for 5 minutes", "Hold at 3.4 V for 5 minutes"]
    trace = cvm.run_experiment(cell, steps, initial_soc=0.7, ambient=283.15)
    again = cvm.simulate(cell, trace.record, initial_soc=0.7)
    for name, tolerance in {"voltage": 5e-4, "negative_potential": 5e-4, "soc_p": 1e-8}.items():
        assert getattr(again, name) == pytest.approx(getattr(trace, name), abs=tolerance)
    assert again.temperature == pytest.approx(trace.temperature, abs=0.01)
    assert again.steps.energy_Wh[0] == pytest.approx(trace.steps.energy_Wh.sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ("Discharge at 5000 W for 1 minute", "power cannot be held"),
        ("Discharge at 1C for 100 hours", "electrode|cut-off"),
        ("Charge at 1C for 100 hours", "electrode|cut-off"),
        ("Hold at 7 V for 1 hour", "upper voltage cut-off"),
        ("Discharge at 0 Ohm for 1 hour", "lower voltage cut-off"),
        ("Hold at 3.8 V until > 500 A", "default duration"),
        ("Rest until > 4.5 V", "default duration"),
        ("Discharge at 0.000001 A until 3 V", "default duration"),
        ("Discharge at 1C until 0.1 V", "electrode|cut-off"),
    ],
)
def test_a_step_that_cannot_end_stops_the_run_with_its_reason(fitted, spm, warns, step, reason):
    for cell in (fitted, replace(spm, resistance=0.02)):
        with warns("experiment-stopped"):
            trace = cvm.run_experiment(
                cell, [("Rest for 1 s", step, "Rest until > 9 V")], initial_soc=0.6
            )
        assert len(trace.steps) == 2
        assert trace.steps.ended_by.str.contains(reason)[1]
        assert np.isfinite(trace.to_dataframe().to_numpy()).all()
        assert not trace.steps.isna().any(axis=None)


def test_a_cut_off_that_the_potentials_never_reach_ends_at_the_empty_electrode(spm, warns):
    level = replace(spm.negative, curves=np.minimum(spm.negative.curves, 0.7))
    cycle = ("Discharge at 1C until 2.2 V", "Rest for 1 s", "Charge at 1C for 10 minutes")
    with warns("voltage-not-reached") as caught:
        trace = cvm.run_experiment(replace(spm, negative=level, notes=()), [cycle] * 3)
    assert list(trace.steps.ended_by) == ["negative electrode empty", "time", "time"] * 3
    assert (len(caught), trace.termination) == (1, None)


def test_a_full_surface_limits_the_current_of_a_held_voltage_as_in_pybamm(spm, codes):
    cell = replace(spm, negative=replace(spm.negative, diffusion_time=6e4))
    steps = [("Charge at 0.2C for 60 s", "Hold at 4.2 V until C/10", "Discharge at 1C for 60 s")]
    trace = cvm.run_experiment(cell, steps, initial_soc=0.3)
    theirs = steps_of(stock(cell, pybamm.Experiment(steps), 0.3))
    assert list(trace.steps.duration_s) == pytest.approx([np.ptp(s.t) for s in theirs], rel=0.01)
    assert trace.steps.end_voltage_V[1] == pytest.approx(4.2)
    potential = theirs[1]["X-averaged negative electrode surface potential difference [V]"].entries
    assert trace.negative_potential.min() == pytest.approx(potential.min(), abs=0.01)
    assert codes(trace.notes) == ["surface-limits-current"]


def test_very_long_steps_take_few_samples(fitted):
    steps = ["Rest for 100000 hours", "Hold at 3.8 V for 10000 hours"]
    trace = cvm.run_experiment(fitted, steps, initial_soc=0.5)
    assert (list(trace.steps.ended_by), trace.time.size < 20_000) == (["time"] * 2, True)


def test_too_many_samples_are_refused(spm, monkeypatch):
    monkeypatch.setattr(step_log, "MOST_ROWS", 1000)
    with pytest.raises(cvm.InputError, match="longer period"):
        cvm.run_experiment(spm, ["Rest for 1 hour"], period=1)


def warm(variables):
    return 310 - variables[CORE]


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        (["Rest for 1 hour", "Dischrage at 1C for 1 h"], "step 'Dischrage at 1C for 1 h'"),
        (["Discharge at 1C"], "'for' or 'until'"),
        (["Discharge at 1 X for 1 h"], "Cannot read"),
        (["Discharge at 1C until 3 W"], "Cannot read"),
        (["Discharge at 0C until 3 V"], "Cannot read"),
        ([""], "Cannot read"),
        ([], "no steps"),
        ([["Rest for 1 h"]], "in a tuple"),
        (3, "list of steps"),
        ([pybamm.step.current(np.nan, duration=1)], "finite"),
        ([pybamm.step.current(1, duration=np.inf)], "finite"),
        ([pybamm.step.power(np.array([[0, 1], [1, np.nan]]))], "finite"),
        ([pybamm.step.rest(10, temperature=25)], "Add 273.15"),
        ([pybamm.step.current(lambda t: 1.0 + t, duration=9)], "Python function.*Simulation"),
        ([pybamm.step.current(pybamm.InputParameter("I"), duration=9)], "Only PyBaMM.* input"),
        ([pybamm.step.CustomStepExplicit(warm, duration=9)], "CustomStepExplicit.*Simulation"),
        (
            [pybamm.step.current(1, termination=pybamm.step.CustomTermination("Warm", warm))],
            "CustomTermination Warm",
        ),
    ],
)
def test_a_bad_experiment_is_refused_by_name(spm, experiment, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.run_experiment(spm, experiment)


@pytest.mark.parametrize(
    "option", [{"ambient": 25}, {"period": 0}, {"period": "1 s"}, {"initial_soc": 80}, {"state": 1}]
)
def test_a_bad_option_is_refused(spm, option):
    with pytest.raises(cvm.InputError):
        cvm.run_experiment(spm, ["Rest for 1 s"], **option)


def test_an_spm_cell_says_that_it_keeps_its_temperature(spm, warns):
    with warns("temperature-ignored"):
        cold = cvm.run_experiment(spm, ["Discharge at 1C for 60 s"], ambient=273.15)
    assert np.array_equal(cold.voltage, cvm.run_experiment(spm, "Discharge at 1C for 60 s").voltage)


def test_a_run_beyond_the_fit_says_so_and_has_a_wider_band(fitted, codes):
    low, high = fitted_range_of(fitted).temperatures
    inside, outside = (
        cvm.run_experiment(fitted, ["Discharge at C/2 for 60 s"], initial_soc=0.8, ambient=kelvin)
        for kelvin in ((low + high) / 2, low - 15)
    )
    assert codes(inside.notes) == ["cooling-used"]
    assert set(codes(outside.notes)) == {"cooling-used", "outside-fitted-temperature"}
    assert outside.voltage_std[-1] > inside.voltage_std[-1] > 0


def test_the_figures_draw_the_band_and_name_the_steps(fitted):
    trace = cvm.run_experiment(fitted, ["Discharge at 1C for 5 minutes", "Rest for 5 minutes"])
    for shown in (trace, cvm.simulate(fitted, trace.record, initial_soc=1)):
        (band,) = shown.plot().axes[0].collections
        top = band.get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx((shown.voltage + 2 * shown.voltage_std).max())
    many = cvm.run_experiment(fitted, ["Discharge at 1C for 10 s", "Rest for 10 s"] * 30).plot()
    whole, last = (axes.lines[0].get_xdata() * 60 for axes in many.axes[:2])
    assert (whole[0], last[0], last[-1]) == pytest.approx((0, 560, 600), abs=1e-3)
    assert [text.get_text() for text in trace.plot().axes[0].texts] == [*trace.steps.description]


def test_the_note_on_a_nominal_capacity_says_what_a_c_rate_refers_to():
    cell = cvm.load_cell("Ramadass2004")
    with pytest.warns(cvm.ResultWarning, match="nominal capacity is 1 Ah.*C-rate to the nominal"):
        assert cvm.run_experiment(cell, "Discharge at 1C for 1 s").current == pytest.approx(1)
