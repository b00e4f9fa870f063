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
def test_a_packed_clock_is_decoded(log, day, noted):
    record = read(log, time=log.date.dt.strftime(day + "%H%M%S").astype(int))
    assert_keeps_time(record, log)
    assert "packed-clock" in noted(record)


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
def test_dates_correct_a_wrong_unit_unless_it_was_given(log, unit, factor, noted):
    times = {"Time [s]": factor * log.t, "Date": log.date}
    record = read(log, **times)
    assert_keeps_time(record, log)
    assert noted(record)["time-unit-from-dates"]["unit"] == unit
    insisted = read(log, **times, options={"time_unit": "s"})
    assert insisted.time == pytest.approx(factor * log.t.to_numpy())
    assert not noted(insisted)["dates-disagree"]["is_pause"]


def test_a_pause_that_only_the_dates_count_is_named(log, noted):
    dates = log.date + pd.to_timedelta(5 * (log.t > 900), unit="h")
    record = read(log, **{"Time [s]": log.t, "Date": dates})
    assert_keeps_time(record, log)
    assert noted(record)["dates-disagree"]["is_pause"]


@pytest.mark.parametrize("form", ["%m/%d/%Y %H:%M", "%d.%m.%Y %H:%M:%S", "%Y-%m-%d"])
def test_dates_that_agree_draw_no_note(log, form, noted):
    record = read(log, **{"Time [s]": log.t, "Date": log.date.dt.strftime(form)})
    assert not {"dates-disagree", "time-unit-from-dates", "time-from-dates"} & set(noted(record))


def across(day, zone, every=20):
    """A log over five hours from a local midnight, with its dates in that zone."""
    t = np.arange(0, 5 * 3600, every)
    dates = pd.Timestamp(day, tz=zone) + pd.to_timedelta(t, unit="s")
    return pd.DataFrame({"t": t + 4, "A": 1.0 * (t > 600), "V": 4 - t / 1e5, "date": dates})


LOCAL_CLOCKS = {
    "text": lambda date: {"Timestamp": date.dt.strftime("%Y-%m-%d %H:%M:%S")},
    "text with a zone's name": lambda date: {"Date": date.dt.strftime("%Y-%m-%d %H:%M:%S %Z")},
    "dates": lambda date: {"Date": date.dt.tz_localize(None)},
    "dates with a zone": lambda date: {"Date": date},
    "text with an offset": lambda date: {"Time": date.map(pd.Timestamp.isoformat)},
    "day and time": lambda date: {"Date": date.dt.date, "Time": date.dt.strftime("%H:%M:%S")},
    "beside step time": lambda date: {"Time": date.index % 4, "Date": date.dt.tz_localize(None)},
    "a spreadsheet's days": lambda date: {
        "DateTime": (date.dt.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    },
}


@pytest.mark.parametrize("clock", LOCAL_CLOCKS)
@pytest.mark.parametrize(
    ("day", "zone"),
    [
        ("2025-10-26", "Europe/Berlin"),
        ("2025-03-30", "Europe/London"),
        ("2024-11-03", "America/New_York"),
        ("2024-10-06", "Australia/Sydney"),
    ],
)
def test_summer_time_moves_no_sample(day, zone, clock, noted):
    log = across(day, zone)
    record = read(log, **LOCAL_CLOCKS[clock](log.date))
    assert_keeps_time(record, log)
    assert ("summer-time-undone" in noted(record)) == (clock[-6:] not in ("a zone", "offset"))


@pytest.mark.parametrize("form", ["%H:%M:%S", "%m%d%H%M%S"])
def test_a_clock_without_a_year_is_mended_in_autumn_and_named_in_spring(form, noted):
    autumn, spring = (across(day, "Europe/Berlin") for day in ("2025-10-26", "2025-03-30"))
    assert_keeps_time(read(autumn, time=autumn.date.dt.strftime(form)), autumn)
    assert "clock-skips-an-hour" in noted(read(spring, time=spring.date.dt.strftime(form)))


def test_an_hours_pause_on_another_night_is_kept():
    log = across("2025-06-11", "UTC").query("not 7204 <= t < 10804")
    assert_keeps_time(read(log, Date=log.date.dt.tz_localize(None)), log)


def test_a_clock_that_is_put_back_by_day_is_refused_with_the_cause():
    log = across("2025-10-26 09:20", "UTC")
    dates = log.date.dt.tz_localize(None) - pd.to_timedelta(1 * (log.t > 9000), unit="h")
    with pytest.raises(cvm.InputError, match="summer time"):
        read(log, Date=dates)


def test_durations_in_days_keep_their_start(log):
    durations = pd.to_timedelta(log.t + 2 * 86400, unit="s").astype(str)
    assert read(log, Time=durations).time == pytest.approx(log.t.to_numpy() + 2 * 86400)


def test_a_column_of_days_takes_its_hours_from_the_time(log):
    days = log.date.dt.normalize()
    assert_keeps_time(read(log, Date=days, Time=log.date - days), log)
