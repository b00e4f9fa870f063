"""Logs that are compressed, quoted, or saved by pandas, and names that carry a number."""

import gzip
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.readers.names import sensor_site

pytestmark = pytest.mark.usefixtures("in_this_process")


@pytest.fixture(scope="module")
def log(cycle):
    return cycle((0, 40), (2, 200), (0, 40), (-1, 80))


def assert_is(record, log):
    found = record.time - record.time[0] + 4, record.current, record.voltage
    np.testing.assert_allclose(found, log[["t", "A", "V"]].T)


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz"])
def test_a_compressed_file_is_unpacked(tmp_path, plain, log, suffix):
    plain(log).to_csv(path := tmp_path / f"log.bdf.{suffix}", index=False)
    assert_is(cvm.read_record(path), log)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(cvm.InputError, match="cut off"):
        cvm.read_record(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"0" * 2**20) * 70, "100 times its size"),
        (gzip.compress(gzip.compress(b"0")), "twice"),
    ],
    ids=["huge", "nested"],
)
def test_a_compressed_file_cannot_fill_the_memory(tmp_path, content, cause):
    (tmp_path / "log.gz").write_bytes(content)
    with pytest.raises(cvm.InputError, match=cause):
        cvm.read_record(tmp_path / "log.gz")


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"quoting": 1}])
def test_lines_may_be_quoted_whole(tmp_path, plain, log, form):
    lines = plain(log).to_csv(index=False, **form).replace('"', '""').splitlines()
    (tmp_path / "log.csv").write_text("Title\n" + "\r\n".join(f'"{line}"' for line in lines))
    assert_is(cvm.read_record(tmp_path / "log.csv"), log)


def test_parquet_keeps_an_index_of_even_steps(tmp_path, plain, log):
    frame = plain(log).drop(columns="Time [s]")
    frame.index = pd.RangeIndex(4, 4 * len(log) + 4, 4, name="Time [s]")
    frame.to_parquet(tmp_path / "log.parquet")
    assert_is(cvm.read_record(tmp_path / "log.parquet"), log)


def test_pandas_fixed_layout_is_read_but_for_its_pickles(tmp_path, log, codes):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        group = file.create_group("log")
        group.attrs["pandas_type"] = np.bytes_("frame")
        group["axis1"] = (1e6 * log.t).astype("int64")
        group["axis1"].attrs.update(kind=np.bytes_("timedelta64[us]"), name=np.bytes_("N."))
        group["block0_items"] = np.array([b"Current", b"Voltage"])
        group["block0_values"] = log[["A", "V"]]
        group["block1_items"] = np.array([b"Comment"])
        objects = group.create_dataset("block1_values", (1,), h5py.vlen_dtype("u1"))
        objects[0] = np.frombuffer(pickle.dumps(["text"] * len(log)), "u1")
    record = cvm.read_record(tmp_path / "log.h5")
    assert_is(record, log)
    assert "pickled-columns-left-out" in codes(record.notes)


def test_pandas_table_layout_is_read(tmp_path, log):
    rows = np.zeros(len(log), [("index", "f8"), ("values_block_0", "f8", 2)])
    rows["index"], rows["values_block_0"] = log.t, log[["A", "V"]]
    with h5py.File(tmp_path / "log.h5", "w") as file:
        group = file.create_group("log")
        group.attrs["pandas_type"] = np.bytes_("frame_table")
        group.attrs["info"] = np.bytes_(pickle.dumps({"index": {"index_name": "Time [s]"}}, 0))
        group.create_dataset("table", data=rows).attrs.update(
            index_kind=np.bytes_("float"),
            values_block_0_dtype=np.bytes_("float64"),
            values_block_0_kind=np.bytes_(pickle.dumps(["Current", "Voltage"], 0)),
        )
    assert_is(cvm.read_record(tmp_path / "log.h5"), log)


@pytest.mark.parametrize(
    "names",
    [
        ("Time_1", "I", "U"),
        ("Test Time 2 (s)", "Current 2 (A)", "Voltage 2 (V)"),
        ("Time (s)", "WE(1).Current (A)", "WE(1).Potential (V)"),
    ],
)
def test_a_name_may_carry_a_number(plain, log, names):
    assert_is(cvm.Record.from_dataframe(plain(log).set_axis(names, axis=1)), log)


def test_numbered_timers_give_way_to_the_dates(plain, log):
    dates = pd.Timestamp("2024-05-01 12:00") + pd.to_timedelta(log.t, unit="s")
    frame = plain(log, Timestamp=dates, Time_1=0, Time_2=0).drop(columns="Time [s]")
    assert_is(cvm.Record.from_dataframe(frame), log)


@pytest.mark.parametrize("name", ["MOS Temp", "TempMOS", "IGBT temperature", "Balancer temp (°C)"])
def test_a_switchs_temperature_is_not_the_cells(name):
    assert sensor_site(name) == "electronics"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tapering_current_does_not_hide_the_direction_of_a_first_charge(sign):
    current = np.r_[np.zeros(9), 0.06 * 0.8 ** np.arange(9), np.full(30, 0.01)]
    voltage = np.r_[np.full(9, 0.2), 1.5 - 1.25 * 0.5 ** np.arange(9), np.linspace(1.5, 3.5, 30)]
    frame = pd.DataFrame({"t": np.arange(48), "I": sign * current, "U": voltage})
    np.testing.assert_allclose(cvm.Record.from_dataframe(frame).current, -current)
