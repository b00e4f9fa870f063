"""One test that the cycler split into several files."""

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm

START = pd.Timestamp("2024-02-01 23:40:07")


@pytest.fixture(scope="module")
def log(cycle):
    log = cycle((0, 80), (4, 800), (0, 400), (-2, 600), (0, 80), (1, 400))
    return log.assign(date=START + pd.to_timedelta(log.t, unit="s"))


@pytest.fixture
def read(tmp_path):
    def read(*frames, **options):
        paths = [tmp_path / f"part_{number}.csv" for number in range(1, len(frames) + 1)]
        for path, frame in zip(paths, frames, strict=True):
            frame.to_csv(path, index=False)
        return cvm.read_record(paths, **options)

    return read


def split(log, *times):
    return [part for _, part in log.groupby(np.searchsorted(times, log.t))]


def restarted(part, first=4):
    return part.assign(t=part.t - part.t.iloc[0] + first)


def assert_is(record, log):
    assert record.time - record.time[0] == pytest.approx(log.t.to_numpy() - 4)
    assert record.current == pytest.approx(log.A.to_numpy())
    assert record.voltage == pytest.approx(log.V.to_numpy())


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 0, 2)])
def test_a_clock_that_goes_on_puts_the_files_in_order(read, plain, log, order, noted):
    parts = split(log, 500, 1500)
    record = read(*(plain(parts[n], T1=parts[n].C) for n in order))
    assert_is(record, log)
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)
    assert record.rows == len(log)
    assert record.name.endswith("part_1.csv + 2 more")
    assert noted(record)["files-joined"]["reordered"] == (order != (0, 1, 2))


@pytest.mark.parametrize("first", [0, 4])
def test_a_clock_that_starts_again_follows_the_last_file(read, plain, log, first, noted):
    record = read(*(plain(restarted(part, first)) for part in split(log, 500, 1500)))
    assert_is(record, log)
    placed = [note.values["file"] for note in record.notes if note.code == "file-placed-as-listed"]
    assert placed == ["part_2.csv", "part_3.csv"]
    assert "voltage-jumps-between-files" not in noted(record)
    assert not noted(record)["files-joined"]["reordered"]


def test_a_voltage_jump_questions_an_order_that_no_clock_confirms(read, plain, log, noted):
    early, late = (plain(restarted(part)) for part in split(log, 500))
    assert "voltage-jumps-between-files" in noted(read(late, early))


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S", "%Y-%m-%d %H:%M:%S"])
@pytest.mark.parametrize("has_clock", [True, False])
def test_dates_put_the_files_in_order(read, plain, log, form, has_clock):
    frames = [plain(restarted(p), Date=p.date.dt.strftime(form)) for p in split(log, 1190, 1500)]
    frames = [frame if has_clock else frame.drop(columns="Time [s]") for frame in frames]
    assert_is(read(*frames[::-1]), log)


@pytest.mark.parametrize("at", [500, 1190, 1500])
def test_a_time_of_day_goes_on_past_midnight(read, plain, log, at):
    parts = [part.assign(t=part.date.dt.strftime("%H:%M:%S")) for part in split(log, at)]
    assert_is(read(*map(plain, parts)), log)


@pytest.mark.parametrize("hold", ["backward", "forward", "linear"])
@pytest.mark.parametrize("counter", [False, True])
def test_no_charge_flows_while_the_cycler_stands_still(read, plain, log, hold, counter):
    early, late = split(log, 500)
    late = late.assign(date=late.date + pd.Timedelta(hours=2), Ah=late.Ah - early.Ah.iloc[-1])
    frames = [
        plain(restarted(p), Date=p.date, **{"Ah": p.Ah} if counter else {}) for p in (early, late)
    ]
    record = read(*frames, hold=hold)
    assert np.ptp(record.time) == pytest.approx(np.ptp(log.t) + 7200)
    assert record.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1], abs=0.01)
    assert record.measured.sum() == len(log)


@pytest.mark.parametrize("shared_from", [0, 300, 496])
def test_samples_that_two_files_share_count_once(read, plain, log, shared_from):
    assert_is(read(plain(log[log.t <= 500]), plain(log[log.t > shared_from])), log)


def test_both_sides_of_a_step_change_between_files_are_kept(read, plain, log):
    early, late = split(log, 880)
    record = read(plain(early), plain(late.assign(t=late.t - 4)))
    assert record.current == pytest.approx(log.A.to_numpy())


def test_a_file_within_another_is_left_out(read, plain, log, noted):
    record = read(plain(log), plain(log[50:90]))
    assert_is(record, log)
    assert noted(record)["file-within-another"]["file"] == "part_2.csv"


def test_two_cells_at_one_time_are_refused(read, plain, log):
    other = log.assign(V=log.V - 0.1)
    with pytest.raises(cvm.InputError, match="one test of one cell"):
        read(plain(log[:300]), plain(other[200:]))
    with pytest.raises(cvm.InputError, match="one test of one cell"):
        read(plain(log, Date=log.date), plain(other, Date=log.date))


def test_a_missing_file_is_named_and_bridged_by_the_counter(read, plain, log, noted):
    first, _, last = split(log, 500, 1100)
    record = read(plain(first, Ah=first.Ah), plain(last, Ah=last.Ah))
    assert record.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1])
    assert "gap-between-files" in noted(record)


@pytest.mark.parametrize("at", [88, 500, 1000, 1500])
def test_a_counter_that_starts_again_in_each_file_moves_no_charge(read, plain, log, at, noted):
    record = read(*(plain(p, Ah=p.Ah - p.Ah.iloc[0]) for p in split(log, at)))
    assert_is(record, log)
    assert "counter-leaps" not in noted(record)


def test_a_file_that_does_not_show_the_sign_takes_it_from_the_others(read, plain, log):
    held = log.assign(V=log.V.where(log.t <= 2000, log.V[log.t == 2000].item()))
    assert_is(read(*map(plain, split(held, 2000))), held)


def test_files_may_differ_in_units_signs_and_sensors(read, plain, log, noted):
    early, late = split(log, 1000)
    other = pd.DataFrame({"U [mV]": 1e3 * late.V, "t [min]": late.t / 60, "I [mA]": 1e3 * late.A})
    record = read(plain(early, T1=early.C), other)
    assert_is(record, log)
    assert record.temperature is None
    assert noted(record)["column-not-in-all-files"] == {
        "quantity": "temperature",
        "file": "part_2.csv",
    }
    assert_is(read(plain(early), plain(late.assign(A=-late.A))), log)


def test_a_bad_list_is_named(read, plain, log, tmp_path):
    assert read(plain(log)).name == str(tmp_path / "part_1.csv")
    for paths, message in (
        ([], "empty"),
        ([tmp_path / "part_1.csv", tmp_path / "." / "part_1.csv"], "twice"),
        ([tmp_path / "part_1.csv", tmp_path / "lost.csv"], "lost.csv: There is no such file"),
        ([tmp_path / "part_1.csv", 2], "list of paths"),
    ):
        with pytest.raises(cvm.InputError, match=message):
            cvm.read_record(paths)


@pytest.mark.parametrize("name", ["~run.csv", "./~run.csv", "~"])
def test_a_name_that_starts_with_a_tilde_is_a_file(plain, log, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    plain(log).to_csv(tmp_path / name, index=False)
    assert_is(cvm.read_record(name), log)
    with pytest.raises(cvm.InputError, match="no such file"):
        cvm.read_record("~lost.csv")


def test_a_tilde_is_otherwise_the_home_folder(plain, log, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    plain(log).to_csv(tmp_path / "run.csv", index=False)
    assert_is(cvm.read_record("~/run.csv"), log)


def test_the_next_cycle_is_not_taken_for_a_copy(read, plain, log):
    assert len(read(plain(log), plain(log.assign(V=log.V - 0.001)))) == 2 * len(log)
