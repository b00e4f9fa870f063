import pickle

import numpy as np
import pybamm
import pytest
from scipy.integrate import quad

import pybamm_cvm as cvm
from pybamm_cvm.simulation.ageing import pulse_drop

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")

CONDITION = ["temperature_C", "soc_low", "soc_high", "charge_C", "discharge_C"]
DAY = 86400
SWING = ["Discharge at C/2 for 1 hour", "Charge at C/2 for 1 hour"]
CHARGE = ["Charge at C/2 until 4.2 V", "Hold at 4.2 V until C/50"]


@pytest.fixture(scope="module")
def hg2():
    return cvm.load_cell("LG_HG2")


def last(life):
    return life.to_dataframe().iloc[-1]


@pytest.mark.parametrize(
    ("steps", "condition"),
    [
        (["Rest for 5 hours"], (45, 0.5, 0.5, 0, 0)),
        (
            ["Discharge at C/2 until 2.8 V", "Hold at 2.8 V until C/50", *CHARGE],
            (40, 0, 1, 0.5, 0.5),
        ),
    ],
)
def test_a_duty_that_copies_a_condition_gives_the_laws_curve(hg2, law, steps, condition):
    options = {"ambient": condition[0] + 273.15, "initial_soc": condition[2], "years": 1.5}
    life = cvm.predict_life(hg2, law, steps, **options)
    table = life.to_dataframe()
    ages = table[["days", "equivalent_cycles"]]
    expected = law.predict(ages.assign(**dict(zip(CONDITION, condition, strict=True))))
    np.testing.assert_allclose(table[expected.columns], expected, atol=0.003)
    assert not life.warnings
    assert life.duty_fails_day is None
    assert last(life).capacity_ratio < 0.96


def test_steps_samples_and_noise_do_not_matter(hg2, law):
    def record(seconds, noise):
        time = np.arange(0, DAY + 1, seconds)
        rate = (time <= 3600) - 0.5 * (time <= 7200)
        return cvm.Record(time, 2.8 * (rate + np.random.default_rng(0).normal(0, noise, time.size)))

    cut = [step.replace("1 hour", "6 minutes") for step in SWING for _ in range(10)]
    ends = [
        last(cvm.predict_life(hg2, law, duty, repeat_every=DAY, initial_soc=0.8))
        for duty in (SWING, cut, record(100, 0), record(10, 0), record(10, 0.01))
    ]
    assert np.ptp([end.capacity_ratio for end in ends]) < 0.001
    np.testing.assert_allclose([end.equivalent_cycles for end in ends], 3652.5 / 2, rtol=0.01)


def test_seasons_add_up_as_the_square_root_law_says(hg2, law):
    def kelvin(day):
        return 300 + 15 * np.sin(2 * np.pi * day / 365.25)

    def square(day):
        return (0.02 * np.exp(3000 * (1 / 298.15 - 1 / kelvin(day)))) ** 2 / 365

    true = np.sqrt(quad(square, 0, 365.25)[0])
    for ambient in (kelvin, kelvin(np.arange(0.5, 12) * 365.25 / 12)):
        life = cvm.predict_life(
            hg2, law, ["Rest for 1 hour"], years=1, ambient=ambient, initial_soc=0.5
        )
        assert 1 - last(life).capacity_ratio == pytest.approx(true, rel=0.06)
        assert life.to_dataframe().temperature_C.max() == pytest.approx(41.5, abs=0.6)


def test_a_worn_cell_cycles_deeper_and_runs_hotter(hg2, law):
    steps = ["Discharge at 1C for 20 minutes", "Charge at 1C for 20 minutes"]
    still, cooled = (
        cvm.predict_life(
            hg2.with_cooling(each), law, steps, years=1, initial_soc=0.7
        ).to_dataframe()
        for each in ("still air", 10)
    )
    np.testing.assert_allclose(still.depth, 1 / 3 / still.capacity_ratio, rtol=0.03)
    assert still.temperature_C.iloc[-1] > still.temperature_C[0] + 0.3 > cooled.temperature_C[0] + 3
    assert still.capacity_ratio.iloc[-1] < cooled.capacity_ratio.iloc[-1] - 0.005


@pytest.mark.parametrize("ending", ["", " or until 2.8 V"])
def test_the_day_that_the_duty_fails_is_when_the_worn_cell_fails_it(hg2, law, ending, codes):
    steps = [f"Discharge at C/2 for 100 minutes{ending}", *CHARGE]
    life = cvm.predict_life(hg2, law, steps, repeat_every=DAY)
    day, table = life.duty_fails_day, life.to_dataframe()

    def minutes(days):
        run = [
            "Discharge at C/2 for 1 hour",
            *CHARGE,
            "Rest for 20 hours",
            "Discharge at C/2 until 2.8 V",
        ]
        return cvm.run_experiment(life.cell_at(days), run).steps.duration_s.iloc[-1] / 60

    assert minutes(0.98 * day) > 100 > minutes(1.02 * day)
    assert "duty-not-met" in codes(life.warnings)
    assert (table.duty_met == (table.days < day)).all()


def test_a_worn_out_cell_is_not_said_to_meet_its_duty(hg2):
    steps = ["Discharge at 1C until 2.8 V", *CHARGE]
    life = cvm.predict_life(hg2, cvm.load_fade("LG_HG2"), steps, years=3)
    assert life.duty_fails_day == pytest.approx(life.days_to(0.5).value)


def test_a_step_may_have_its_own_ambient(hg2, law):
    steps = [pybamm.step.string("Rest for 6 hours", temperature="45oC"), "Rest for 18 hours"]
    life = cvm.predict_life(hg2, law, steps, years=1, ambient=298.15, initial_soc=0.5)
    hot = np.exp(3000 * (1 / 298.15 - 1 / 318.15))
    assert 1 - last(life).capacity_ratio == pytest.approx(
        0.02 * (0.75 + hot**2 / 4) ** 0.5, rel=0.06
    )


def test_a_duty_fails_in_winter(hg2, law):
    steps = ["Discharge at 1C for 48 minutes", *CHARGE]
    life = cvm.predict_life(hg2, law, steps, repeat_every=DAY, ambient=[303, 303, 278, 303])
    assert 0.5 <= life.duty_fails_day / 365.25 % 1 <= 0.76


def test_a_charge_that_comes_to_take_too_long_fails(hg2, detailed_law, values_of):
    steps = ["Discharge at 1C for 30 minutes", "Charge at 1C until 4.2 V", CHARGE[1]]
    fresh = cvm.run_experiment(hg2, steps).time[-1]
    life = cvm.predict_life(hg2, detailed_law, steps, repeat_every=1.02 * fresh, years=1)
    assert values_of(life.warnings, "duty-not-met")["day"] == life.duty_fails_day > 0


def test_the_results_agree_with_each_other(hg2, detailed_law):
    life = cvm.predict_life(hg2, detailed_law, SWING, years=3, initial_soc=0.8)
    life = pickle.loads(pickle.dumps(life))
    days, table = life.days_to(0.9), life.to_dataframe()
    worn, row = (
        life.cell_at(days.value),
        {n: np.interp(days.value, table.days, table[n]) for n in table},
    )
    assert days.low < days.value < days.high
    assert np.interp(
        days.low, table.days, table.capacity_ratio - 1.96 * table.capacity_ratio_std
    ) == pytest.approx(0.9)
    assert worn.capacity_Ah / hg2.capacity_Ah == pytest.approx(0.9, abs=1e-4)
    assert pulse_drop(worn, 2.8) / pulse_drop(hg2, 2.8) == pytest.approx(
        row["resistance_ratio"], rel=0.01
    )
    assert 1 - worn.positive.capacity_Ah / hg2.positive.capacity_Ah == pytest.approx(
        0.07, abs=0.015
    )
    assert life.days_to(0.01).value == np.inf
    with pytest.raises(cvm.InputError, match="between 0 and 1"):
        life.days_to(80)
    with pytest.raises(cvm.InputError, match="run more years"):
        life.cell_at(5000)


def test_a_stress_beyond_the_test_is_named(hg2, law):
    steps = ["Discharge at 3C for 10 minutes", "Charge at C/2 for 1 hour"]
    with pytest.warns(cvm.ResultWarning) as caught:
        cvm.predict_life(hg2, law, steps, repeat_every=DAY, years=0.5, ambient=328, initial_soc=0.8)
    named = {each.message.args[0].values["stress"] for each in caught}
    assert named == {"storage_temperature", "temperature", "discharge_rate"}


@pytest.mark.parametrize(
    ("name", "is_other"),
    [("A123_26650", True), ("Prada2013", True), ("Hakadi_Na18650", True), ("Chen2020", False)],
)
def test_a_cell_of_another_chemistry_is_warned_of(name, is_other, law, codes):
    options = {"years": 1, "ambient": 313.15, "initial_soc": 0.5}
    life = cvm.predict_life(cvm.load_cell(name), law, ["Rest for 9 hours"], **options)
    assert ("other-chemistry" in codes(life.warnings)) == is_other
    assert last(life).temperature_C == pytest.approx(40)  # also for an spm cell


def test_a_charge_to_a_voltage_mends_the_initial_soc(hg2, law, values_of):
    lives = [
        cvm.predict_life(hg2, law, [SWING[0], *CHARGE], repeat_every=DAY, years=1, initial_soc=soc)
        for soc in (0.7, 1)
    ]
    assert values_of(lives[0].notes, "duty-settles")["soc_percent"] > 99
    assert last(lives[0]).capacity_ratio == pytest.approx(last(lives[1]).capacity_ratio, abs=2e-4)


def test_a_record_keeps_its_own_ambient_unless_one_is_given(hg2, law):
    record = cvm.Record([0, 3600, 7200], [0, 0.5, -0.5], ambient=308.15)
    for ambient, celsius in ((None, 35), (288.15, 15)):
        options = {"repeat_every": DAY, "years": 0.1, "ambient": ambient, "initial_soc": 0.6}
        found = last(cvm.predict_life(hg2, law, record, **options)).temperature_C
        assert found == pytest.approx(celsius, abs=0.1)


@pytest.mark.parametrize(
    ("duty", "options", "message"),
    [
        (SWING[:1], {}, "does not return to its SoC: it goes from 80.0 to 30.0"),
        (["Discharge at C/2 for 1 hour or until 3 V"], {}, "does not return"),
        (
            ["Discharge at C/2 for 20 minutes or until 3 V", "Charge at C/2 for 10 minutes"],
            {},
            "does not return",
        ),
        (
            ["Discharge at 1 A for 10 minutes", "Charge at 1 A for 15 minutes"],
            {},
            "does not return",
        ),
        (cvm.Record([0, 600, 1200], [0, 2, -1]), {}, "does not return"),
        (["Discharge at 1C for 2 hours", *CHARGE], {}, "fresh cell cannot run"),
        (SWING, {"repeat_every": 24}, "takes 7200 s"),
        (SWING, {"ambient": 25}, "Add 273.15"),
        (SWING, {"ambient": [280, np.nan]}, "ambient"),
        (SWING, {"ambient": []}, "a list of them"),
        (SWING, {"years": 3650}, "not days"),
    ],
)
def test_a_bad_duty_is_refused_with_its_cause(hg2, law, duty, options, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.predict_life(hg2, law, duty, initial_soc=0.8, **options)


@pytest.mark.parametrize("name", ["LG_HG2", "A123_26650", "Hakadi_Na18650", "Chen2020"])
def test_a_capacity_alone_gives_a_worn_cell(name, values_of):
    fresh = cvm.load_cell(name)
    worn, one_c = fresh.aged(capacity_ratio=0.8), fresh.capacity_Ah
    mix = values_of(worn.notes, "usual-ageing-mix")
    same = fresh.aged(**{key: mix[key] for key in ("lli", "lam_n", "lam_p", "resistance_ratio")})
    assert [worn.capacity_Ah, same.capacity_Ah] == pytest.approx([0.8 * one_c] * 2, rel=1e-5)
    assert pulse_drop(worn, one_c) / pulse_drop(fresh, one_c) == pytest.approx(1.5, rel=0.01)
    given = fresh.aged(capacity_ratio=0.8, resistance_ratio=2)
    assert pulse_drop(given, one_c) / pulse_drop(fresh, one_c) == pytest.approx(2, rel=0.01)
    assert fresh.aged(capacity_ratio=1) is fresh
    for options in (
        {"capacity_ratio": 80},
        {"capacity_ratio": 0},
        {"capacity_ratio": 0.8, "lli": 0.1},
    ):
        with pytest.raises(cvm.InputError, match="capacity_ratio"):
            fresh.aged(**options)


def test_a_packs_cell_limits_end_the_steps_of_its_duty(hg2, law):
    pack = cvm.Pack(hg2, 2, 2, cell_limits=(3.3, 4.1))
    wide = ["Discharge at 4 A until 6 V", "Charge at 3 A until 8.4 V"]
    narrow = ["Discharge at 2 A until 3.3 V", "Charge at 1.5 A until 4.1 V"]
    options = {"repeat_every": 86400, "years": 0.2, "initial_soc": 0.8}
    life, alone = (
        cvm.predict_life(battery, law, steps, **options)
        for battery, steps in ((pack, wide), (hg2, narrow))
    )
    assert life.duty_fails_day is None
    assert life.to_dataframe().depth.values == pytest.approx(alone.to_dataframe().depth.values)


def test_a_charge_that_ends_too_low_is_not_called_a_drift(hg2, law):
    steps = ["Discharge at 2 A for 1 hour", "Charge at 2 A until 3.9 V"]
    with pytest.raises(cvm.InputError, match=r"charge ends at \d+ % SoC, and then 'Discharge"):
        cvm.predict_life(hg2, law, steps, years=0.1)


def test_a_worn_cell_is_not_aged_as_a_new_one_in_silence(hg2, law, codes):
    for cell, is_worn in ((hg2, False), (hg2.aged(lli=0.1), True)):
        life = cvm.predict_life(cell, law, ["Rest for 1 hour"], years=0.1)
        assert ("life-of-worn-cell" in codes(life.warnings)) == is_worn


def test_the_rest_after_a_hot_record_that_ends_under_load_is_hot(hg2, law, codes):
    time = np.arange(0, 3601, 10.0)
    record = cvm.Record(time, np.where(time <= 3240, -1, 9), temperature=0 * time + 313.15)
    cell = hg2.with_cooling("still air")
    life = cvm.predict_life(cell, law, record, repeat_every=DAY, years=0.1, initial_soc=0.4)
    assert last(life).temperature_C == pytest.approx(40, abs=0.5)
    assert "rest-ambient-assumed" in codes(life.notes)
