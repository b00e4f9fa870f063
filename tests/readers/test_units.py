"""A unit counts wherever the file states it, and a column is found under its usual names."""

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm


@pytest.fixture(scope="module")
def log(cycle):
    return cycle((0, 80), (0.12, 800), (0, 80), (-0.06, 200))


@pytest.fixture
def read(tmp_path):
    def read(columns, units=None, **options):
        frame = pd.DataFrame(columns)
        if units:
            frame = pd.concat([pd.DataFrame([units], columns=frame.columns), frame])
        frame.to_csv(tmp_path / "log.csv", index=False)
        record = cvm.read_record(tmp_path / "log.csv", **options)
        twin = cvm.Record.from_dataframe(frame, **options)
        np.testing.assert_allclose(twin.to_dataframe(), record.to_dataframe())
        return record

    return read


def assert_is(record, log):
    assert record.time == pytest.approx(log.t.to_numpy())
    assert record.current == pytest.approx(log.A.to_numpy())
    assert record.voltage == pytest.approx(log.V.to_numpy())


@pytest.mark.parametrize(
    ("names", "factors"),
    [
        ("Test (Min)|mAmps|Volts", (1 / 60, 1e3, 1e3)),
        ("Test (Sec)|uAmps|mVolts", (1, 1e6, 1e3)),
        ("Time (msec)|Current (kA)|Voltage (µV)", (1e3, 1e-3, 1e6)),
        ("Milliseconds|Current [milliamp]|Voltage [kV]", (1e3, 1e3, 1e-3)),
        ("Test_Time_h_|Current_mA_|Voltage_mV_", (1 / 3600, 1e3, 1e3)),
        ("collect_time|hv_current|hv_voltage", (1, 1, 1)),
        ("Timestamp(ms)|HV Battery Current[A]|HV Battery Voltage[V]", (1e3, 1, 1)),
        ("LogTime (s)|BMS_PackCurrent_mA|BMS_PackVoltage_mV", (1, 1e3, 1e3)),
        ("time|HVBattCurr|vehicle.battery.voltage", (1, 1, 1)),
        ("Time (s)|Ch1 I (mA)|Ch1 U (V)", (1, 1e3, 1)),
    ],
)
def test_names_give_the_columns_and_their_units(read, log, names, factors):
    values = np.array(factors)[:, None] * log[["t", "A", "V"]].to_numpy().T
    decoys = ["lv_voltage", "motor_current", "max_cell_voltage", "12V battery voltage", "I limit"]
    assert_is(
        read(dict.fromkeys(decoys, 12.0) | dict(zip(names.split("|"), values, strict=True))), log
    )


def test_a_packs_voltage_wins_over_that_of_one_cell(read, log):
    columns = {"t": log.t, "I": log.A, "Cell voltage": log.V + 0.1, "Pack voltage": 12 * log.V}
    assert_is(read(columns, series=12), log)


def test_a_factor_in_a_unit_is_not_taken_for_a_channel(read, log):
    with pytest.raises(cvm.InputError, match="no unit of current"):
        read({"t": log.t, "Current (10 mA)": 100 * log.A, "V": log.V})


def test_two_batteries_must_be_told_apart(read, log):
    with pytest.raises(cvm.InputError, match="could both be the current"):
        read({"t": log.t, "ch1_current": log.A, "ch2_current": log.A, "V": log.V})


@pytest.mark.parametrize("units", [["min", "mAmps", "V"], ["(minutes)", "(mA)", ""]])
def test_a_row_of_units_counts_in_a_file_and_in_a_frame(read, log, units):
    columns = {"Time": log.t / 60, "Current": 1e3 * log.A, "Voltage": log.V, "X1": 1.8 * log.C + 32}
    record = read(columns, [*units, "°F"])
    assert_is(record, log)
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)


def test_a_column_of_units_counts(read, log):
    columns = {"t": log.t, "Current": 1e3 * log.A, "Unit": "mA", "Voltage": log.V}
    assert_is(read(columns), log)
    ranged = {
        "Current": log.A.where(log.A > 0, 1e3 * log.A),
        "Unit": np.where(log.A > 0, "A", "mA"),
    }
    assert_is(read(columns | ranged), log)


def test_each_cell_may_have_its_own_unit(read, log):
    current = [f"{a:g} A" if a > 0.1 else f"{1e3 * a:g}mA" if a else "0" for a in log.A]
    time = [f"{t:g} sec" if t < 600 else f"{t / 60:.9f} min" for t in log.t]
    assert_is(read({"Time": time, "Current (A)": current, "U": log.V.map("{} V".format)}), log)


def test_iso_durations_are_times(read, log):
    time = [pd.Timedelta(seconds=t).isoformat() for t in log.t]
    assert_is(read({"Time": time, "I": log.A, "U": log.V}), log)


@pytest.mark.parametrize("name", ["Load (mA) 2", "I_mA_filtered", "Shunt [mA]"])
def test_a_chosen_column_keeps_its_unit(read, log, name):
    assert_is(read({"t": log.t, name: 1e3 * log.A, "U": log.V}, current_column=name), log)


@pytest.mark.parametrize("name", ["j (mA/cm2)", "I (A/g)", "Current (0.1 A)", "P (W)", "X [mV]"])
def test_a_unit_that_is_not_a_current_is_refused(read, log, name):
    columns = {"t": log.t, name: log.A, "U": log.V}
    with pytest.raises(cvm.InputError, match=r"no unit of current.*--current-unit"):
        read(columns, current_column=name)
    assert_is(read(columns, current_column=name, current_unit="A"), log)


@pytest.mark.parametrize(
    ("name", "units", "message"),
    [("I (A)", ["s", "mA", "V"], "second unit"), ("I", ["h:min:s", "C-rate", "V"], "no unit of")],
)
def test_a_doubtful_row_of_units_is_refused(read, log, name, units, message):
    with pytest.raises(cvm.InputError, match=message):
        read({"Time": log.t, name: log.A, "U": log.V}, units)


@pytest.mark.parametrize("name", ["Temp (°F) 1", "Temperature__F_", "temp_F_avg", "Temp (F) cell"])
def test_fahrenheit_counts_anywhere_in_the_name(read, log, name):
    record = read({"t": log.t, "I": log.A, "U": log.V, name: 1.8 * log.C + 32})
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)


@pytest.mark.parametrize("counter", ["Capacity (mAh)", "mAmp-hr", "Capacity_mAh_"])
@pytest.mark.parametrize(
    ("names", "factors"),
    [
        (("Time [s]", "Current"), (1, 1e3)),
        (("Time [s]", "Current"), (1, 1e6)),
        (("TestTime", "Amps"), (1 / 60, 1)),
        (("Time", "Current [A]"), (1e3, 1)),
        (("Time", "Current"), (1 / 3600, 1e3)),
    ],
)
def test_a_counter_shows_a_unit_that_is_not_stated(read, log, counter, names, factors):
    columns = {names[0]: factors[0] * log.t, names[1]: factors[1] * log.A, "U [V]": log.V}
    assert_is(read(columns | {counter: (1e3 * log.Ah).round(2)}), log)


def test_a_counter_cannot_tell_milliseconds_from_milliamperes(read, log):
    with pytest.raises(cvm.InputError, match="either the time is in ms or the current is in mA"):
        read({"Time": 25 * log.t, "Current": log.A, "U": log.V, "Ah": log.Ah / 40})
