import itertools

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.records.gaps import gap_remarks

read = cvm.Record.from_dataframe

PULSES = ((0, 80), (8, 24), (0, 120), (-4, 24), (0, 120))  # 368 s


def by_step(log, values):
    return values.groupby(log.step).cumsum()


COUNTERS = {
    "signed": lambda log: {"Ah": -log.Ah},
    "signed the other way, from an offset": lambda log: {"Capacity [Ah]": 3 + log.Ah},
    "signed, under a one-way name": lambda log: {"Discharge capacity [A.h]": log.Ah},
    "in mAh without saying so": lambda log: {"Capacity": -1e3 * log.Ah},
    "in coulombs": lambda log: {"(Q-Qo)/C": -3600 * log.Ah},
    "rounded": lambda log: {"AhAccu": -log.Ah.round(4)},
    "throughput": lambda log: {"Throughput capacity [Ah]": (log.out + log.into).cumsum()},
    "split": lambda log: {"chgAh": log.into.cumsum(), "disAh": log.out.cumsum()},
    "an unknown name in Ah": lambda log: {"Ladung (m Ah)": 1e3 * log.Ah},
    "split, barely named": lambda log: {
        "Charge (Ah)": log.into.cumsum(),
        "Discharge (Ah)": log.out.cumsum(),
    },
    "split, one negative": lambda log: {"Ah in": log.into.cumsum(), "Ah out": -log.out.cumsum()},
    "split by step": lambda log: {
        "Step": log.step,
        "Chg. Cap.(mAh)": 1e3 * by_step(log, log.into),
        "DChg. Cap.(mAh)": 1e3 * by_step(log, log.out),
    },
    "by step": lambda log: {"Step": log.step, "Amp-hr": by_step(log, log.out + log.into)},
    "by step, with no step column": lambda log: {"Cap. [Ah]": by_step(log, log.out + log.into)},
    "by step, signed": lambda log: {"Step": log.step, "Ah-Step": by_step(log, log.into - log.out)},
}
CUMULATIVE = [kind for kind in COUNTERS if "step" not in kind]
HOLDS = ("backward", "forward", "linear")


@pytest.fixture
def check(plain):
    def check(log, kind, keep, within=0.002, **options):
        record = read(plain(log, **COUNTERS[kind](log))[keep], **options)
        log, real = log[keep], record.measured
        real = slice(None) if real is None else real
        assert record.time[real] == pytest.approx(log.t.to_numpy())
        assert record.current[real] == pytest.approx(log.A.to_numpy())
        assert record.voltage[real] == pytest.approx(log.V.to_numpy())
        true = (log.Ah - log.Ah.iloc[0]).to_numpy()
        assert record.charge[real] / 3600 == pytest.approx(true, abs=within * np.ptp(true))
        return record

    return check


@pytest.mark.parametrize(("kind", "amperes"), list(itertools.product(CUMULATIVE, (2, -2))))
def test_a_step_that_was_not_logged_is_taken_from_the_counter(cycle, check, kind, amperes, noted):
    log = cycle(*PULSES, (amperes, 1800), (0, 600), *PULSES)
    record = check(log, kind, (log.t <= 368) | (log.t > 2768))
    assert noted(record)["charge-bridged"]["charge_Ah"] == pytest.approx(1, abs=5e-4)
    assert (~record.measured).sum() == 1
    assert record.rows == len(record) - 1
    assert gap_remarks(record) == []


@pytest.mark.parametrize("kind", COUNTERS)
@pytest.mark.parametrize("hold", HOLDS)
def test_a_thin_constant_voltage_step_follows_the_counter(cycle, check, kind, hold):
    log = cycle((0, 40), (3, 400), (0, 40), (-4, 1200), (-4, 3600, 900), (0, 40))
    keep = (log.step != 4) | ((log.t - 1680) % 360 == 0)
    record = check(log, kind, keep, within=0.004, hold=hold)
    assert -4 <= record.current.min() < record.current.max() <= 3


@pytest.mark.parametrize("kind", COUNTERS)
def test_a_pause_under_load_counts_no_charge(cycle, check, kind):
    log = cycle((0, 40), (-1, 200), (3, 800), (0, 40))
    log["t"] += 5000 * (log.t > 600)
    record = check(log, kind, log.t > 0)
    assert (record.current.min(), record.current.max()) == (-1, 3)
    assert gap_remarks(record) == []


@pytest.mark.parametrize("kind", COUNTERS)
def test_rows_lost_under_a_steady_load_need_no_warning(cycle, check, kind):
    log = cycle((0, 40), (-1, 200), (3, 2000), (0, 40))
    assert gap_remarks(check(log, kind, (log.t < 600) | (log.t > 1800))) == []


@pytest.mark.parametrize("kind", COUNTERS)
def test_a_whole_log_is_left_as_it_is(cycle, check, kind, noted):
    log = cycle(*PULSES, (0.1, 2000), (2, 400), (-2, 800), (-1, 1600), *PULSES, (2, 400))
    record = check(log, kind, log.t > 0, within=1e-9)
    assert record.measured is None
    assert not any("counter" in values for values in noted(record).values())


@pytest.mark.parametrize("seed", range(6))
def test_any_rows_may_be_missing_from_a_drive_cycle(cycle, check, seed):
    rng = np.random.default_rng(seed)
    log = cycle(*[(rng.uniform(-3, 6), 4 * rng.integers(3, 30)) for _ in range(60)])
    keep = np.repeat(rng.random(len(log)) < 0.7, 15)[: len(log)]
    check(log, rng.choice(["signed", "split", "rounded"]), keep, within=0.01, hold=HOLDS[seed % 3])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda Ah: Ah.round(2),
        lambda Ah: Ah.where(Ah.index % 10 == 0),
        lambda Ah: Ah.where(Ah.index % 10 == 0).ffill(),
        lambda Ah: Ah.where(Ah.index != 150, 0),
        lambda Ah: Ah.where(Ah.index != 150, 9999),
    ],
    ids=["coarse", "blank", "stale", "one zero", "one spike"],
)
def test_a_poor_counter_bridges_the_gap_and_spoils_nothing_else(cycle, plain, spoil):
    log = cycle((0, 80), (2, 1200), *PULSES, (2, 1800), (0, 600), *PULSES)
    record = read(plain(log, Ah=spoil(-log.Ah))[(log.t <= 1648) | (log.t > 4048)])
    assert record.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1], abs=0.011)
    assert (~record.measured).sum() == 1


@pytest.mark.parametrize("kind", CUMULATIVE)
def test_a_recharge_that_was_not_logged_is_no_restart(cycle, check, kind):
    log = cycle(*[(0, 80), (4, 1800), (0, 80), (-2, 3600)] * 2)
    check(log, kind, log.A >= 0)


def test_a_counter_that_starts_again_in_a_gap_gives_what_it_can_and_says_so(cycle, plain, noted):
    log = cycle((0, 80), (4, 1800), (0, 80), (2, 1800), (0, 80))
    by_cycle = {"chgAh": 0.0, "disAh": log.out.groupby(log.step > 2).cumsum()}
    record = read(plain(log, **by_cycle)[log.step != 3])
    assert record.charge[-1] / 3600 == pytest.approx(3)
    assert noted(record)["counter-restarts-in-gap"]["gaps"] == 1


def test_a_log_of_rests_alone_takes_its_direction_from_the_voltage(cycle, plain):
    log = cycle((0, 80), (2, 1800), (0, 80))
    record = read(plain(log, Ah=log.Ah)[log.A == 0])
    assert record.charge[-1] == pytest.approx(3600)


def test_a_packs_counter_is_shared_among_its_cells(cycle, plain):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    pack = log.assign(A=3 * log.A, V=12 * log.V)
    record = read(plain(pack, Ah=3 * log.Ah)[log.step != 5], series=12, parallel=3)
    assert record.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1])
    assert record.voltage.max() == pytest.approx(log.V.max())


def test_a_counter_that_disagrees_is_named_and_not_used(cycle, plain, noted):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    frame = plain(log, **{"Capacity [Ah]": 60 * log.Ah})[log.step != 5]
    record = read(frame)
    assert record.measured is None
    assert "counter-unused" in noted(record)
    with pytest.raises(cvm.InputError, match="does not follow the current"):
        read(frame, counter_column="Capacity [Ah]")


def test_the_counter_can_be_named_or_declined(cycle, plain):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    frame = plain(log, Ah=log.Ah)[log.step != 5]
    assert read(frame, counter_column="none").measured is None
    named = read(frame.rename(columns={"Ah": "X7"}), counter_column="X7")
    assert named.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1])


def test_a_leap_of_the_counter_is_named_and_not_followed(cycle, plain, noted):
    log = cycle(*PULSES, (2, 800), *PULSES)
    record = read(plain(log, Ah=log.Ah + 2 * (log.t > 700)))
    assert record.measured is None
    leap = noted(record)["counter-leaps"]
    assert (leap["charge_Ah"], leap["time"]) == (pytest.approx(2, abs=5e-3), 700)


@pytest.mark.parametrize("kind", [None, "by step"])
def test_a_gap_that_no_counter_spans_is_named_by_its_voltage(cycle, plain, kind, noted):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    record = read(plain(log, **COUNTERS[kind](log) if kind else {})[log.step != 5])
    gap = noted(record)["gap-at-rest"]
    assert (gap["length"], gap["time"], round(gap["change_mV"])) == (1804, 368, 200)
    assert gap["direction"] == "falls"
    assert gap_remarks(record) == [record.notes[-1]]


@pytest.mark.parametrize("logged_s", [0, 4, 40, 400])
def test_relaxation_across_a_gap_is_not_missing_charge(cycle, logged_s):
    log = cycle((0, 40), (3, 400), (0, 7200), (3, 40))
    rest = log.step == 2
    log.loc[rest, "V"] -= 0.06 * np.exp(-np.sqrt((log.t[rest] - 440) / 1500))
    log = log[(log.t <= 440 + logged_s) | (log.t > 7600)]
    assert gap_remarks(cvm.Record(log.t, log.A, log.V)) == []


def test_made_up_rows_stay_marked_when_saved(cycle, plain, tmp_path):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    record = read(plain(log, Ah=log.Ah, **{"T [°C]": log.C})[log.step != 5], ambient_C=20)
    record.to_dataframe().to_csv(tmp_path / "saved.csv", index=False)
    again = cvm.read_record(tmp_path / "saved.csv")
    assert (again.measured == record.measured).all()
    assert again.temperature == pytest.approx(record.temperature)
    assert again.ambient == pytest.approx(293.15)


def test_the_rmse_leaves_out_made_up_rows(cycle, plain, cell):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    load = cvm.Record(log.t, log.A)
    log["V"] = cvm.simulate(cell, load, initial_soc=0.8).voltage
    record = read(plain(log, Ah=log.Ah)[(log.t <= 368) | (log.t > 2768)])
    trace = cvm.simulate(cell, record, initial_soc=0.8)
    error_mV = 1e3 * (trace.voltage - record.voltage)
    assert abs(error_mV[~record.measured]).max() > 5 * trace.rmse_mV
    assert trace.rmse_mV == pytest.approx(np.sqrt(np.mean(error_mV[record.measured] ** 2)))


@pytest.mark.parametrize("counter_sign", [1, -1])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("rest_before", [0, 12, 60])
def test_relaxation_does_not_turn_a_counters_sign(cycle, plain, counter_sign, way, rest_before):
    pulse = (0, 80), (10 * way, 24)
    log = cycle(*pulse, (0, 100), *pulse, (0, 64), (way, 100), (0, 900), *pulse, (0, 60))
    log["V"] -= way * np.where(log.t > 308, 0.06 * np.exp(-(log.t - 308) / 100), 0)
    keep = (log.t <= 312 + rest_before) | (log.t > 1372)
    record = read(plain(log, Ah=counter_sign * log.Ah)[keep])
    assert record.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1])


@pytest.mark.parametrize("counter_sign", [1, -1])
@pytest.mark.parametrize("charge_pulse", [(), ((-2, 12), (0, 40))])
def test_a_signed_counter_may_go_back_in_a_gap(cycle, plain, counter_sign, charge_pulse):
    log = cycle((0, 40), *charge_pulse, (2, 1800), (0, 40), (-1.5, 1200), (2, 400))
    record = read(plain(log, Ah=counter_sign * log.Ah)[log.A != -1.5])
    assert record.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1], abs=0.003)


def test_a_direction_taken_from_the_voltage_is_noted(cycle, plain, noted):
    log = cycle((0, 80), (4, 1800), (0, 80), (-2, 1800), (0, 80))
    record = read(plain(log, **COUNTERS["throughput"](log))[log.A >= 0])
    assert "gap-direction-from-voltage" in noted(record)


@pytest.mark.parametrize("kind", [k for k in COUNTERS if "signed" in k or "split" in k])
def test_a_counter_gives_an_unsigned_current_its_direction(cycle, plain, kind):
    log = cycle(*PULSES, (2, 400), (-2, 400), (-1, 200), (0, 80))
    record = read(plain(log.assign(A=-log.A.abs()), **COUNTERS[kind](log)))
    assert record.current == pytest.approx(log.A.to_numpy())


@pytest.mark.parametrize("sign", [1, -1])
def test_named_counters_give_the_sign_where_the_voltage_is_flat(cycle, plain, sign):
    log = cycle((0.2, 800)).assign(V=3.3)
    record = read(plain(log.assign(A=sign * log.A), **COUNTERS["split"](log)))
    assert record.current == pytest.approx(0.2)


@pytest.mark.parametrize("kind", ["signed", "split", "by step"])
@pytest.mark.parametrize(("amperes", "digits"), [(1.77e-4, 4), (0.0124, 3), (0.26, 1)])
def test_a_counter_restores_a_rounded_current(cycle, plain, kind, amperes, digits, noted):
    log = cycle((0, 3600), (amperes, 72000), (0, 3600), (-0.7 * amperes, 72000), every=60)
    log["V"] = 3.9 - log.Ah / amperes / 40 - 0.01 * log.A / amperes
    frame = plain(log, **COUNTERS[kind](log)).round({"Current [A]": digits}).round(digits + 1)
    record = read(frame)
    assert record.current == pytest.approx(log.A.to_numpy(), rel=0.01)
    assert "current-digits-from-counter" in noted(record)


def test_a_current_of_one_digit_is_named_without_a_counter(cycle, plain, noted):
    log = cycle((0, 80), (1.77e-4, 800), (0, 80))
    frame = plain(log.assign(V=log.V - 100 * log.A))
    assert "current-has-one-digit" in noted(read(frame.round(4)))
    assert "current-has-one-digit" not in noted(read(frame.round(6)))


@pytest.mark.parametrize("dense_s", [0, 60])
@pytest.mark.parametrize("kind", ["signed", "split", "by step"])
def test_a_rounded_counter_mends_constant_voltage_logged_each_minute(cycle, plain, kind, dense_s):
    steps = (-15, 5400), (-15, 1200, 300), (0, 600), (30, 2820), (0, 600)
    log = cycle((0, 60), *steps * 5, every=1)
    log["V"] = 3.3 - 0.025 * log.Ah - 0.002 * log.A
    early = log.groupby("step").cumcount() < dense_s * (log.A.abs() % 15 == 0)
    record = read(plain(log, **COUNTERS[kind](log)).round(2)[early | (log.t % 60 == 0)])
    assert record.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1], abs=0.05)
