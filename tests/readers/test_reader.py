import datetime
import json
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import pybamm_cvm as cvm

# A generated cell: rest, discharge, rest, charge. Discharge is positive here.
TIME = np.arange(12) * 600.0
CURRENT = np.array([0, 0, 2.5, 2.5, 2.5, 0, 0, -1.25, -1.25, -1.25, 0, 0])
VOLTAGE = np.round(3.9 - 0.04 * CURRENT - 0.021 * np.cumsum(CURRENT), 4)
STATE = np.array(["R", "D", "C"])[np.sign(CURRENT).astype(int)]
START = datetime.datetime(2024, 2, 1, 23, 0)
DATES = [START + datetime.timedelta(seconds=t) for t in TIME]
HEADER = "Time [s],Current [A],Voltage [V]"


def table(header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


PLAIN = table(HEADER, TIME, -CURRENT, VOLTAGE)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "export.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cvm.read_record(path, **options)

    return read


def assert_is_the_cell(record):
    assert record.time - record.time[0] == pytest.approx(TIME)
    assert record.current == pytest.approx(CURRENT)
    assert record.voltage == pytest.approx(VOLTAGE)


def dated(form):
    return [date.strftime(form) for date in DATES]


SPELLINGS = {
    "positive discharges": table(HEADER, TIME, CURRENT, VOLTAGE),
    "positive charges": PLAIN,
    "small units": table(
        "time/h\tI/mA\tEwe/mV", TIME / 3600, -1e3 * CURRENT, 1e3 * VOLTAGE, delimiter="\t"
    ),
    "latin-1 micro": table("t (min),I (µA),U (V)", TIME / 60, 1e6 * CURRENT, VOLTAGE).encode(
        "latin-1"
    ),
    "units in the cells": table(
        "t [s],I (m A),U [V]", TIME, [f"{1e3 * i} mA" for i in CURRENT], VOLTAGE
    ),
    "an infinite time": PLAIN.replace("\n3000.0", "\ninf,0,3.8\n3000.0"),
    "a loose wire": PLAIN.replace("\n3000.0", "\n2700,0,0.0\n3000.0"),
    "a coarse clock": table(HEADER, TIME // 1800 * 1800, CURRENT, VOLTAGE),
    "days and hours apart": table(
        "Date,Time,Amps,Volts", dated("%d.%m.%Y"), dated("%H:%M:%S"), CURRENT, VOLTAGE
    ),
    "bare millivolts": table("Time [s],Current [A],Voltage", TIME, CURRENT, 1e3 * VOLTAGE),
    "minus in brackets": table(HEADER, TIME, [f"({-i})" if i < 0 else i for i in CURRENT], VOLTAGE),
    "minus behind": table(HEADER, TIME, [f"{-i}-" if i < 0 else i for i in CURRENT], VOLTAGE),
    "swapped leads": table(HEADER, TIME, CURRENT, -VOLTAGE),
    "a reference electrode": table(
        "time/s,I/mA,Ewe/V,Ece/V", TIME, -1e3 * CURRENT, VOLTAGE + 0.11, [0.11] * 12
    ),
    "Chinese": table("总时间(s),电流(A),电压(V)", TIME, CURRENT, VOLTAGE).encode("gb18030"),
    "Gamry": "EXPLAIN\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\tVm\n\t#\ts\tV\tV\n\t0\t1\t3.9\t3.9\n"
    + "CURVE\tTABLE\t12\n"
    + table("\tT\tVf\tIm\n\ts\tV vs. Ref.\tA", [""] * 12, TIME, VOLTAGE, -CURRENT, delimiter="\t"),
    "LabVIEW": "LabVIEW Measurement,\nY_Unit_Label,mA,Volts\n***End_of_Header***\n"
    + table("X_Value,Current,Voltage,Comment", TIME, 1e3 * CURRENT, VOLTAGE),
    "a maker's name first": "NEWARE export\n" + PLAIN,
    "utf-16 under a maker's name": ("MATLAB export\n" + PLAIN).encode("utf-16"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "carriage returns": PLAIN.replace("\n", "\r"),
    "preamble and footer": 'Cell,"A7\nCurrent limit,5\n\n' + PLAIN + "\nEnd of test\n",
    "decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "thousands": table(HEADER, [f'"{t:,.1f}"' for t in TIME], CURRENT, VOLTAGE),
    "spaces": table("# time [s]  current [A] voltage [V]", TIME, CURRENT, VOLTAGE, delimiter="   "),
    "row of units": table(
        "Time,Current,Voltage\n[min],[mA],[V]", TIME / 60, 1e3 * CURRENT, VOLTAGE
    ),
    "bare names": table("time,current,voltage", TIME, CURRENT, VOLTAGE),
    "step time first": table("Time,Total Time,Amps,Volts", TIME % 1800, TIME, CURRENT, VOLTAGE),
    "only step time": table("Time,Date,Amps,Volts", TIME % 1800, DATES, CURRENT, VOLTAGE),
    "clock with days": table(
        "TestTime,Amps,Volts", [f"0d 0:{t / 60:.0f}:0" for t in TIME], CURRENT, VOLTAGE
    ),
    "minutes that dates reveal": table(
        "TestTime,DPT Time,Amps,Volts", TIME / 60, dated("%d/%m/%Y %H:%M"), CURRENT, VOLTAGE
    ),
    "day first": table("Date,Amps,Volts", dated("%d.%m.%Y %H:%M:%S"), CURRENT, VOLTAGE),
    "month first": table("Date,Amps,Volts", dated("%m/%d/%Y %I:%M:%S %p"), CURRENT, VOLTAGE),
    "zoned": table("Timestamp,Amps,Volts", dated("%Y-%m-%dT%H:%M:%S+01:00"), CURRENT, VOLTAGE),
    "unsigned with a state": table(HEADER + ",Md", TIME, abs(CURRENT), VOLTAGE, STATE),
    "newest first": table(HEADER, TIME[::-1], CURRENT[::-1], VOLTAGE[::-1]),
    "trailing delimiters": PLAIN.replace("\n", ",\n").replace("[V],", "[V]"),
    "nested": "Cycle,Charge\n"
    + table("," + HEADER, [""] * 12, TIME, CURRENT, VOLTAGE)
    + "1,2,3,4\n",
    "totals": PLAIN + f"{TIME.sum()},{CURRENT.sum()},{VOLTAGE.sum()}\n",
    "cut short": PLAIN + "7200.0,0",
    "a row at time zero": PLAIN.replace("\n3000.0", "\n0,0,3.8\n3000.0"),
    "a row twice": PLAIN + PLAIN.splitlines()[-1] + "\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_record(read, spelling):
    assert_is_the_cell(read(SPELLINGS[spelling]))


@pytest.mark.parametrize(
    ("spelling", "code", "values"),
    [
        ("positive charges", "current-sign", {"positive": "charges"}),
        ("small units", "unit-converted", {"unit": "mA"}),
        ("bare names", "unit-assumed", {"unit": "A"}),
        ("a row at time zero", "backward-rows-dropped", {"rows": 1, "row": 7}),
        ("a row twice", "repeated-rows-dropped", {"rows": 1}),
        ("totals", "unusable-rows-dropped", {"rows": 1, "row": 14}),
        ("cut short", "last-line-cut", {}),
    ],
)
def test_every_repair_is_a_note(read, spelling, code, values):
    notes = read(SPELLINGS[spelling]).notes
    assert any(note.code == code and values.items() <= note.values.items() for note in notes)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_note_survives_pickle_and_json(read, spelling):
    for note in read(SPELLINGS[spelling]).notes:
        assert json.loads(json.dumps(pickle.loads(pickle.dumps(note)).values)) == note.values


def test_a_note_gives_its_count_with_a_noun(read):
    assert "Dropped 1 row repeating the row before." in read(SPELLINGS["a row twice"]).notes


def test_both_sides_of_a_step_change_are_kept(read):
    record = read(PLAIN.replace("\n1200.0", "\n600.0,-2.6,3.8\n1200.0"))
    assert record.time[1:3] == pytest.approx([600, 600 + 1e-6], abs=1e-9)
    assert record.current.max() == 2.6


def test_a_gap_under_load_and_a_contradicted_sign_are_pointed_out(read, noted):
    paused = read(table(HEADER, TIME + 72000 * (TIME > 1200), CURRENT, VOLTAGE))
    gap = noted(paused)["gap-under-load"]
    assert (gap["length"], gap["time"]) == (72600, 1200)
    assert not {"gap-under-load", "gap-at-rest"} & set(noted(read(PLAIN)))
    assert "sign-contradicts-voltage" in noted(read(PLAIN, positive="discharge"))


AMBIGUOUS = {
    "--time-unit": (
        table("TestTime,Amps,Volts", TIME / 60, CURRENT, VOLTAGE),
        {"time_unit": "min"},
    ),
    "--current-unit": (table("Time [s],I,U", TIME, 1e3 * CURRENT, VOLTAGE), {"current_unit": "mA"}),
    "--voltage-column": (PLAIN.replace("Voltage", "Ch1"), {"voltage_column": "Ch1 [V]"}),
    "--time-column": (
        table(HEADER + ",Clock [s]", TIME % 1800, CURRENT, VOLTAGE, TIME),
        {"time_column": "Clock [s]"},
    ),
    "--state-column": (
        table(HEADER + ",Flag", TIME, abs(CURRENT), VOLTAGE, STATE),
        {"state_column": "Flag"},
    ),
    "--decimal": (
        table(
            "Time [s];I [mA];U [mV]",
            *([f"{v:,.0f}" for v in c] for c in (TIME, 1e3 * CURRENT)),
            [f"{v * 1e3:,.0f}" for v in VOLTAGE],
            delimiter=";",
        ),
        {"decimal": "."},
    ),
}


@pytest.mark.parametrize("flag", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, flag):
    content, options = AMBIGUOUS[flag]
    with pytest.raises(cvm.InputError, match=flag):
        read(content)
    record = read(content, **options)
    assert (record.time[-1], record.current.max()) == pytest.approx((6600, 2.5))
    assert record.current.min() == pytest.approx(-1.25)


def test_a_file_without_a_header_is_read_by_position(read):
    content = table("", VOLTAGE, TIME, CURRENT)
    with pytest.raises(cvm.InputError, match="no header, give the columns by position"):
        read(content)
    assert_is_the_cell(read(content, time_column=2, current_column="3", voltage_column=1))


def test_the_sign_is_not_taken_from_jumps_across_gaps(cycle, plain):
    log = cycle(*[(1, 200), (0, 80), (-3, 2000)] * 3)
    assert cvm.Record.from_dataframe(plain(log[log.A >= 0])).current.max() == 1


def test_a_formats_sign_outweighs_a_drift_but_not_a_discharge(read):
    header = "Test Time / s,Current / A,Voltage / V"
    assert read(table(header, TIME, [0.001] * 12, 3.7 - 1e-6 * TIME)).current.max() < 0
    assert read(table(header, TIME, [2.0] * 12, 4.2 - 1e-4 * TIME)).current.min() > 0


def test_a_current_alone_needs_its_sign(read):
    content = table("Time [s],Current [A]", TIME, -CURRENT)
    with pytest.raises(cvm.InputError, match=r"no voltage column.*--positive"):
        read(content)
    record = read(content, positive="charge")
    assert record.voltage is None
    assert record.current == pytest.approx(CURRENT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER + "\n", "fewer than two"),
        ("1,2,3\n4,5,6\n", "No row names"),
        (bytes(range(256)) * 9, "binary|No row names"),
        (b"PK\x03\x04 damaged", "cannot be read"),
        (PLAIN.replace(".", ","), "3 names but the rows have 6"),
        (PLAIN.replace("[A]", "[?A]"), "no current column"),
        (PLAIN + PLAIN, "stays behind"),
        (table(HEADER, TIME, ["n/a"] * 6 + [1] * 6, VOLTAGE), "6 of 12 rows.*row 2"),
        (table(HEADER, TIME, [1] * 12, [3.7] * 12), "--positive"),
    ],
)
def test_what_cannot_be_read_says_why(read, content, message):
    with pytest.raises(cvm.InputError, match=message):
        read(content)


def test_the_limits_hold(read, monkeypatch):
    monkeypatch.setattr("pybamm_cvm.readers.table.MAX_ROWS", 100)
    monkeypatch.setattr("pybamm_cvm.readers.formats.text.MAX_ROWS", 100)
    with pytest.raises(cvm.InputError, match="more than 100 rows"):
        read(PLAIN * 200)
    monkeypatch.setattr("pybamm_cvm.readers.table.MAX_BYTES", 100)
    with pytest.raises(cvm.InputError, match="larger than"):
        read(PLAIN)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Test report"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["Total Time", "Current(A)", "Voltage(V)"], *rows]:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_time_cells_that_spills_over_sheets(tmp_path):
    clock = [datetime.timedelta(hours=23, seconds=t) for t in TIME]
    rows = list(zip(clock, CURRENT, VOLTAGE, strict=True))
    assert_is_the_cell(cvm.read_record(workbook(tmp_path / "a.xlsx", Ch_1=rows[:7], Ch_2=rows[7:])))
    two_cells = workbook(tmp_path / "b.xlsx", left=rows, right=rows)
    with pytest.raises(cvm.InputError, match="--sheet"):
        cvm.read_record(two_cells)
    assert_is_the_cell(cvm.read_record(two_cells, sheet="right"))


def test_a_matlab_struct(tmp_path):
    savemat(tmp_path / "a.mat", {"meas": {"Time": TIME, "Current": CURRENT, "Voltage": VOLTAGE}})
    assert_is_the_cell(cvm.read_record(tmp_path / "a.mat"))


def test_a_data_frame_indexed_by_date():
    frame = pd.DataFrame({"I [mA]": -1e3 * CURRENT, "U": VOLTAGE}, pd.Index(DATES, name="Date"))
    assert_is_the_cell(cvm.Record.from_dataframe(frame))


@given(
    order=st.permutations(range(4)),
    delimiter=st.sampled_from(";\t|"),
    decimal=st.sampled_from(".,"),
    sign=st.sampled_from([1, -1]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n"]),
)
def test_the_way_of_saving_does_not_matter(
    tmp_path_factory, order, delimiter, decimal, sign, encoding, newline
):
    names = ["Test_Time(s)", "Current(A)", "Voltage(V)", "T [°C]"]
    frame = pd.DataFrame(dict(zip(names, [TIME, sign * CURRENT, VOLTAGE, 25.5], strict=True)))
    path = tmp_path_factory.mktemp("saved") / "cell.csv"
    frame.iloc[:, list(order)].to_csv(
        path, sep=delimiter, decimal=decimal, encoding=encoding, lineterminator=newline, index=False
    )
    assert_is_the_cell(cvm.read_record(path))


def test_real_exports_match_their_truth(data, noted):
    truths = json.loads((data / "cyclers" / "truth.json").read_text())
    assert len(truths) > 20
    for file, truth in truths.items():
        record = cvm.read_record(data / "cyclers" / file)
        found = {
            "rows": record.rows,
            "duration_s": np.ptp(record.time),
            "voltage_min_V": record.voltage.min(),
            "voltage_max_V": record.voltage.max(),
            "max_discharge_A": max(0, record.current.max()),
            "max_charge_A": max(0, -record.current.min()),
        }
        assert found == pytest.approx({key: truth[key] for key in found}, rel=1e-5), file
        assert set(truth["columns"].values()) <= set(noted(record)["columns-read"].values()), file


@pytest.mark.parametrize("volts", [-3.8, 0, 0.01, np.nan])
@pytest.mark.parametrize("sign", ["frequency", "held frequency", "state"])
def test_the_rows_of_an_impedance_sweep_are_left_out(cycle, plain, volts, sign, noted):
    log = cycle((0, 80), (4, 400), (0, 400), (-2, 200))
    swept = log.t.between(600, 760)
    hertz = (10 ** (4 - (log.t - 600) / 30)).where(swept)
    more = {
        "frequency": {"freq/Hz": hertz.fillna(0)},
        "held frequency": {"Frequency_Hz": hertz.ffill()},
        "state": {"Status": np.where(swept, "EIS", "Run")},
    }[sign]
    record = cvm.Record.from_dataframe(plain(log.assign(V=log.V.mask(swept, volts)), **more))
    assert record.voltage == pytest.approx(log.V[~swept].to_numpy())
    assert record.rows == len(log)
    assert "impedance-rows-left-out" in noted(record)


def test_a_motors_frequency_is_no_sweep(cycle, plain):
    log = cycle((0, 80), (4, 400))
    hertz = np.random.default_rng(0).uniform(1, 300, len(log))
    assert len(cvm.Record.from_dataframe(plain(log, Frequency=hertz))) == len(log)


def test_a_voltage_below_zero_is_kept_only_if_the_cell_got_there(cycle, plain, noted):
    log = cycle((0, 80), (4, 800))
    stray = log.t.between(200, 300)
    record = cvm.Record.from_dataframe(plain(log.assign(V=log.V.mask(stray, -3.8))))
    assert record.voltage == pytest.approx(log.V[~stray].to_numpy())
    assert "negative-voltage-rows-left-out" in noted(record)
    assert len(cvm.Record.from_dataframe(plain(log.assign(V=log.V - log.t / 150)))) == len(log)
