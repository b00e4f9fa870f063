"""Parquet, MATLAB tables and workbooks of several sheets: what types and metadata add."""

import decimal
from pathlib import Path

import h5py
import matio
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.readers.formats import detect

pytestmark = pytest.mark.usefixtures("in_this_process")


@pytest.fixture(scope="module")
def log(cycle):
    log = cycle((0, 4000), (0.125, 80000), (0, 4000), (-0.25, 20000), every=1000)
    elapsed = pd.to_timedelta(log.t, unit="s")
    return log.assign(elapsed=elapsed, date=pd.Timestamp("2024-05-01 10:00:01") + elapsed)


def assert_is(record, log):
    assert record.time - record.time[0] == pytest.approx(log.t.to_numpy() - 1000)
    assert record.current == pytest.approx(log.A.to_numpy())
    assert record.voltage == pytest.approx(log.V.to_numpy())


def arrow(log, **replaced):
    return pa.table({"Time": log.t, "Current": log.A, "Voltage": log.V} | replaced)


def ticks(log, per_second, kind):
    return pa.array((log.t * per_second).astype("int64")).cast(kind)


ARROW_TYPES = {
    "duration in s": lambda log: {"Time": ticks(log, 1, pa.duration("s"))},
    "duration in ms": lambda log: {"Time": ticks(log, 10**3, pa.duration("ms"))},
    "duration in us": lambda log: {"Time": ticks(log, 10**6, pa.duration("us"))},
    "duration in ns": lambda log: {"Time": ticks(log, 10**9, pa.duration("ns"))},
    "time past a day": lambda log: {"Time": ticks(log, 10**6, pa.int64()).view(pa.time64("us"))},
    "zoned dates": lambda log: {"Time": ticks(log, 10**3, pa.timestamp("ms", "Asia/Tokyo"))},
    "decimals": lambda log: {"Current": [decimal.Decimal(str(a)) for a in log.A]},
    "half floats": lambda log: {"Current": log.A.to_numpy("f2")},
    "a dictionary": lambda log: {"Current": pa.array(log.A.astype(str)).dictionary_encode()},
    "bytes": lambda log: {"Current": log.A.abs(), "State": np.where(log.A < 0, b"C", b"D")},
    "a nested column": lambda log: {"Spectrum": [[{"re": 1.0}]] * len(log)},
}
PARQUET_ENCODINGS = [
    *({"compression": kind} for kind in ("none", "gzip", "brotli", "lz4", "zstd")),
    {"data_page_version": "2.0", "row_group_size": 7},
    {"use_dictionary": False, "use_byte_stream_split": ["Current", "Voltage"]},
    {"use_dictionary": False, "column_encoding": {"Time": "DELTA_BINARY_PACKED"}},
    {"use_deprecated_int96_timestamps": True},
]


@pytest.mark.parametrize("kind", ARROW_TYPES)
def test_parquet_of_every_type(tmp_path, log, kind):
    pq.write_table(arrow(log, **{"Time": log.date} | ARROW_TYPES[kind](log)), tmp_path / "a")
    assert_is(cvm.read_record(tmp_path / "a"), log)


@pytest.mark.parametrize("encoding", PARQUET_ENCODINGS, ids=str)
def test_parquet_of_every_encoding(tmp_path, log, encoding):
    pq.write_table(arrow(log, Time=log.date), tmp_path / "a", **encoding)
    assert_is(cvm.read_record(tmp_path / "a"), log)


@pytest.mark.parametrize("index", ["elapsed", "date"])
def test_an_unnamed_index_of_times_is_the_time(tmp_path, log, index):
    frame = log.set_index(index).rename_axis(None)[["A", "V"]].rename(columns={"A": "I"})
    frame.to_parquet(tmp_path / "a")
    assert_is(cvm.read_record(tmp_path / "a"), log)
    assert_is(cvm.Record.from_dataframe(frame), log)


def test_units_in_parquets_and_hdf5s_metadata_count(tmp_path, log):
    columns = {"Time": (log.t / 60, "min"), "Current": (1e3 * log.A, "mA"), "Voltage": (log.V, "V")}
    fields = [pa.field(name, pa.float64(), metadata={"unit": c[1]}) for name, c in columns.items()]
    pq.write_table(pa.table([c[0] for c in columns.values()], pa.schema(fields)), tmp_path / "a")
    with h5py.File(tmp_path / "b", "w") as file:
        for name, (values, unit) in columns.items():
            file.create_dataset(name, data=values).attrs["Units"] = unit
    for name in "ab":
        assert_is(cvm.read_record(tmp_path / name), log)


def matlab_table(log, **replaced):
    return pd.DataFrame({"Time": log.elapsed, "Current": log.A, "Voltage": log.V} | replaced)


def struct(**fields):
    value = np.empty((1, 1), [(name, object) for name in fields])
    for name, field in fields.items():
        value[name][0, 0] = field
    return value


MATLAB_VARIABLES = {
    "table": lambda log: {"T": matlab_table(log), "note": np.array(["generated"])},
    "timetable": lambda log: {"T": matlab_table(log).set_index("Time")},
    "timetable of dates": lambda log: {"T": matlab_table(log).iloc[:, 1:].set_index(log.date)},
    "categories": lambda log: {
        "T": matlab_table(
            log, Current=log.A.abs(), Mode=pd.Categorical(np.where(log.A < 0, "C", "D"))
        )
    },
    "strings": lambda log: {
        "T": matlab_table(log, Current=log.A.abs(), Mode=np.where(log.A < 0, "C", "D"))
    },
    "table in a struct": lambda log: {
        "cell": struct(mass=np.array([[45.0]]), log=matlab_table(log))
    },
    "vectors with dates": lambda log: {
        name: column.to_numpy()[:, None]
        for name, column in matlab_table(log, Time=log.date).items()
    },
}


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("kind", MATLAB_VARIABLES)
def test_matlab_tables_and_timetables(tmp_path, log, kind, version):
    matio.save_to_mat(tmp_path / "a.mat", MATLAB_VARIABLES[kind](log), version=version)
    assert_is(cvm.read_record(tmp_path / "a.mat"), log)


@pytest.mark.parametrize("variable", ["table", "timetable"])
def test_the_units_of_a_matlab_table_count(log, variable):
    """The file holds ``log`` with VariableUnits of min, mA and V, which mat-io does not write."""
    assert_is(
        cvm.read_record(Path(__file__).with_name("tables_with_units.mat"), sheet=variable), log
    )


def test_one_of_several_matlab_tables_must_be_chosen(tmp_path, log):
    matio.save_to_mat(tmp_path / "a.mat", {"a": matlab_table(log[:9]), "b": matlab_table(log)})
    with pytest.raises(cvm.InputError, match=r"'a', 'b'.*--sheet"):
        cvm.read_record(tmp_path / "a.mat")
    assert_is(cvm.read_record(tmp_path / "a.mat", sheet="b"), log)


def test_only_a_matlab_table_needs_the_extra(tmp_path, log, monkeypatch):
    vectors = {"Seconds": log.t.to_numpy(), "I": log.A.to_numpy(), "U": log.V.to_numpy()}
    matio.save_to_mat(tmp_path / "a.mat", {"T": matlab_table(log)}, version="v7")
    matio.save_to_mat(tmp_path / "b.mat", vectors | {"day": log.date.to_numpy()[:1]}, version="v7")
    assert_is(cvm.read_record(tmp_path / "b.mat"), log)
    monkeypatch.setattr(detect, "find_spec", lambda library: None)
    assert_is(cvm.read_record(tmp_path / "b.mat"), log)
    with pytest.raises(cvm.InputError, match=r"pybamm-cvm\[files\]"):
        cvm.read_record(tmp_path / "a.mat")


@pytest.fixture
def workbook(tmp_path, log, plain):
    def workbook(sheets, **options):
        with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
            main = plain(log, **{"DataPoint": log.index + 1, "Date": log.date})
            for name, frame in ({"record": main} | sheets).items():
                frame.to_excel(book, sheet_name=name, index=False, startrow=name != "record")
        return cvm.read_record(tmp_path / "a.xlsx", **options)

    return workbook


SENSOR_SHEETS = {
    "by record number": lambda log: {"auxTemp": {"Record ID": log.index + 1, "T1(℃)": log.C}},
    "by date": lambda log: {"aux": {"Realtime": log.date, "Aux_CH_TU1 T(°C)": log.C}},
    "by time, less often": lambda log: {
        "Logger": pd.DataFrame({"Time (min)": log.t / 60, "T (K)": log.C + 273.15})
        .iloc[[0, 30, 60, -1]]
        .assign(Index=range(1, 5))
    },
    "spilling over": lambda log: {
        f"Temp_1_{n}": pd.DataFrame({"Date": log.date, "Temperature": log.C})[rows]
        for n, rows in enumerate([slice(50), slice(50, None)], 1)
    },
    "beside a summary": lambda log: {
        "step": {"Date": log.date[::20], "Temperature": 60.0},
        "auxTemp": {"DataPoint": log.index + 1, "T1": log.C},
    },
}


@pytest.mark.parametrize("kind", SENSOR_SHEETS)
@pytest.mark.parametrize("options", [{}, {"sheet": "record"}])
def test_temperatures_on_another_sheet_are_joined(workbook, log, kind, options):
    sheets = {name: pd.DataFrame(sheet) for name, sheet in SENSOR_SHEETS[kind](log).items()}
    record = workbook(sheets, **options)
    assert_is(record, log)
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)


def test_a_sensor_on_another_sheet_can_be_chosen(workbook, log):
    sheet = pd.DataFrame({"Date": log.date, "T1": 2 * log.C, "X": log.C, "Oven temp": 20.0})
    record = workbook({"aux": sheet}, temperature_column="X")
    assert record.temperature == pytest.approx(log.C.to_numpy() + 273.15)
    assert record.ambient == pytest.approx(293.15)


def test_temperatures_that_cannot_be_joined_are_named(workbook, log, plain, noted):
    record = workbook({"aux": pd.DataFrame({"Time [s]": log.t % 9000, "T1": log.C})})
    assert record.temperature is None
    assert noted(record)["sensor-sheet-unmatched"] == {"columns": "'T1'", "sheet": "aux"}
    sheets = {"other": plain(log), "aux": pd.DataFrame({"Date": log.date, "T1": log.C})}
    assert "sensor-sheet-of-another-cell" in noted(workbook(sheets, sheet="record"))
