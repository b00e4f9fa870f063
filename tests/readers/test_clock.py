import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm


@pytest.fixture(scope="module")
def log(cycle):
    """It passes midnight, into a new month."""
    log = cycle((0, 80), (4, 800), (0, 80), (-2, 200))
    return log.assign(date=pd.Timestamp("2024-04-30 23:50:07") + pd.to_timedelta(log.t, unit="s"))


def read(log, **times):
    options = times.pop("options", {})
    return cvm.Record.from_dataframe(pd.DataFrame(times | {"I": log.A, "U": log.V}), **options)


def assert_keeps_time(record, log):
    assert record.time - record.time[0] == pytest.approx(log.t.to_numpy() - 4, abs=1e-3)


def unix(log):
    return 1714521007 + log.t


@pytest.mark.parametrize("day", ["", "%m%d", "%y%m%d", "%Y%m%d"])
def test_a_packed_clock_is_decoded(log, day):
    record = read(log, time=log.date.dt.strftime(day + "%H%M%S").astype(int))
    assert_keeps_time(record, log)
    assert "packed clock" in record.notes[1]


def test_a_packed_date_without_seconds_is_refused(log):
    minutes = (log.date + pd.to_timedelta(14 * log.t, unit="s")).dt.strftime("%Y%m%d%H%M")
    with pytest.raises(cvm.InputError, match=r"packed date.*--time-unit"):
        read(log, time=minutes.astype(int))


@pytest.mark.parametrize("step", [0.1, 1, 5, 10, 20, 25, 50, 100, 200, 250, 600])
@pytest.mark.parametrize("rows", [6, 12, 290])
def test_plain_seconds_are_never_taken_for_a_packed_clock(log, step, rows):
    seconds = step * np.arange(rows)
    assert read(log[:rows], time=seconds, options={"positive": "discharge"}).time == pytest.approx(
        seconds
    )


@pytest.mark.parametrize(
    "form", ["%y/%m/%d %H:%M:%S", "%d/%m/%y %H:%M:%S", "%Y年%m月%d日 %H:%M:%S", "%H:%M:%S"]
)
def test_midnight_is_one_step(log, form):
    assert_keeps_time(read(log, Time=log.date.dt.strftime(form)), log)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Unix Time / s", unix),
        ("Timestamp", lambda log: 1000 * unix(log)),
        ("DateTime", lambda log: unix(log) / 86400 + 25569),
    ],
)
def test_dates_that_are_numbers_serve_as_dates(log, name, written):
    assert_keeps_time(read(log, **{name: written(log)}), log)
    assert_keeps_time(read(log, **{"Test Time / s": log.t % 500, name: written(log)}), log)
    assert_keeps_time(read(log, **{"TestTime": log.t / 60, name: written(log)}), log)


@pytest.mark.parametrize(("unit", "factor"), [("ms", 1000), ("min", 1 / 60), ("h", 1 / 3600)])
def test_dates_correct_a_wrong_unit_unless_it_was_given(log, unit, factor):
    times = {"Time [s]": factor * log.t, "Date": log.date}
    record = read(log, **times)
    assert_keeps_time(record, log)
    assert f"show that it is {unit}" in record.notes[1]
    insisted = read(log, **times, options={"time_unit": "s"})
    assert insisted.time == pytest.approx(factor * log.t.to_numpy())
    assert "one of them is wrong" in insisted.notes[1]


def test_a_pause_that_only_the_dates_count_is_named(log):
    dates = log.date + pd.to_timedelta(5 * (log.t > 900), unit="h")
    record = read(log, **{"Time [s]": log.t, "Date": dates})
    assert_keeps_time(record, log)
    assert "a pause or a clock change" in record.notes[1]


@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M", "%d.%m.%Y %H:%M:%S", "%Y-%m-%d"])
def test_dates_that_agree_draw_no_note(log, form):
    record = read(log, **{"Time [s]": log.t, "Date": log.date.dt.strftime(form)})
    assert "Date" not in " ".join(record.notes)
