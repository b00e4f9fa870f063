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
def test_a_step_that_was_not_logged_is_taken_from_the_counter(cycle, check, kind, amperes):
    log = cycle(*PULSES, (amperes, 1800), (0, 600), *PULSES)
    record = check(log, kind, (log.t <= 368) | (log.t > 2768))
    assert "Bridged 1 Ah" in " ".join(record.notes)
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
def test_a_whole_log_is_left_as_it_is(cycle, check, kind):
    log = cycle(*PULSES, (0.1, 2000), (2, 400), (-2, 800), (-1, 1600), *PULSES, (2, 400))
    record = check(log, kind, log.t > 0, within=1e-9)
    assert record.measured is None
    assert "counter" not in " ".join(record.notes)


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


def test_a_counter_that_starts_again_in_a_gap_gives_what_it_can_and_says_so(cycle, plain):
    log = cycle((0, 80), (4, 1800), (0, 80), (2, 1800), (0, 80))
    by_cycle = {"chgAh": 0.0, "disAh": log.out.groupby(log.step > 2).cumsum()}
    record = read(plain(log, **by_cycle)[log.step != 3])
    assert record.charge[-1] / 3600 == pytest.approx(3)
    assert "starts again within 1 gap" in record.notes[-1]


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


def test_a_counter_that_disagrees_is_named_and_not_used(cycle, plain):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    frame = plain(log, **{"Capacity [Ah]": 60 * log.Ah})[log.step != 5]
    record = read(frame)
    assert record.measured is None
    assert "does not follow the current" in " ".join(record.notes)
    with pytest.raises(cvm.InputError, match="does not follow the current"):
        read(frame, counter_column="Capacity [Ah]")


def test_the_counter_can_be_named_or_declined(cycle, plain):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    frame = plain(log, Ah=log.Ah)[log.step != 5]
    assert read(frame, counter_column="none").measured is None
    named = read(frame.rename(columns={"Ah": "X7"}), counter_column="X7")
    assert named.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1])


def test_a_leap_of_the_counter_is_named_and_not_followed(cycle, plain):
    log = cycle(*PULSES, (2, 800), *PULSES)
    record = read(plain(log, Ah=log.Ah + 2 * (log.t > 700)))
    assert record.measured is None
    assert "leaps by 2 Ah after 700 s" in " ".join(record.notes)


@pytest.mark.parametrize("kind", [None, "by step"])
def test_a_gap_that_no_counter_spans_is_named_by_its_voltage(cycle, plain, kind):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    record = read(plain(log, **COUNTERS[kind](log) if kind else {})[log.step != 5])
    assert "gap of 1804 s after 368 s. The rested voltage falls by 200 mV" in record.notes[-1]
    assert gap_remarks(record) == [record.notes[-1]]


@pytest.mark.parametrize("logged_s", [0, 4, 40, 400])
def test_relaxation_across_a_gap_is_not_missing_charge(cycle, logged_s):
    log = cycle((0, 40), (3, 400), (0, 7200), (3, 40))
    rest = log.step == 2
    log.loc[rest, "V"] -= 0.06 * np.exp(-np.sqrt((log.t[rest] - 440) / 1500))
    log = log[(log.t <= 440 + logged_s) | (log.t > 7600)]
    assert gap_remarks(cvm.Record(log.t, log.A, log.V)) == []


def test_rows_that_were_made_up_stay_so_when_saved(cycle, plain, tmp_path):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    record = read(plain(log, Ah=log.Ah, **{"T [°C]": log.C})[log.step != 5], ambient_C=20)
    record.to_dataframe().to_csv(tmp_path / "saved.csv", index=False)
    again = cvm.read_record(tmp_path / "saved.csv")
    assert (again.measured == record.measured).all()
    assert again.temperature == pytest.approx(record.temperature)
    assert again.ambient == pytest.approx(293.15)


def test_no_error_counts_a_row_that_was_made_up(cycle, plain, cell):
    log = cycle(*PULSES, (2, 1800), (0, 600), *PULSES)
    load = cvm.Record(log.t, log.A)
    log["V"] = cvm.simulate(cell, load, initial_soc=0.8).voltage
    record = read(plain(log, Ah=log.Ah)[(log.t <= 368) | (log.t > 2768)])
    trace = cvm.simulate(cell, record, initial_soc=0.8)
    error_mV = 1e3 * (trace.voltage - record.voltage)
    assert abs(error_mV[~record.measured]).max() > 5 * trace.rmse_mV
    assert trace.rmse_mV == pytest.approx(np.sqrt(np.mean(error_mV[record.measured] ** 2)))
