"""Generated files of each format that we can write, and real ones of those that we cannot."""

import datetime
import importlib
import json
import os
import shutil
import struct
import time
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from scipy.io import savemat

import pybamm_cvm as cvm
from pybamm_cvm.readers.formats import arbin, detect, matlab, neware, subprocess_reader
from pybamm_cvm.readers.options import Options


@pytest.fixture(scope="module")
def log(cycle):
    whole = cycle((0, 80), (4, 400), (0, 80), (2, 1800), (0, 80), (-2, 200), (0, 80))
    return whole[whole.step != 3]


def columns(log):
    named = {"Time": log.t, "Current": -log.A, "Voltage": log.V, "Ah": log.Ah, "Temp_degC": log.C}
    return {name: values.to_numpy() for name, values in named.items()}


def assert_is(record, log):
    assert record.time[record.measured] == pytest.approx(log.t.to_numpy())
    assert record.current[record.measured] == pytest.approx(log.A.to_numpy())
    assert record.temperature[record.measured] == pytest.approx(log.C.to_numpy() + 273.15)
    assert record.charge[-1] / 3600 == pytest.approx(log.Ah.iloc[-1])


def write_xls(path, named, shown=""):
    book = xlwt.Workbook()
    book.add_sheet("Info").write(0, 0, "Generated")
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str=shown or "General")
    for place, (name, values) in enumerate(named.items()):
        sheet.write(0, place, name)
        for row, value in enumerate(values, 1):
            sheet.write(row, place, float(value), *[style] * (place == 0))
    book.save(path)


def write_xlsx(path, named, shown="", epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    book.active.append(list(named))
    for number, row in enumerate(zip(*named.values(), strict=True), 2):
        book.active.append(row)
        book.active.cell(number, 1).number_format = shown or "General"
    book.save(path)


def store(group, name, value):
    """As MATLAB does: arrays transposed, and a list of structs as references for each field."""
    if isinstance(value, dict):
        node = group.create_group(name)
        for field, each in value.items():
            store(node, field, each)
    elif isinstance(value, list):
        node, hidden = group.create_group(name), group.file.require_group("#refs#")
        for field in value[0]:
            stored = [[store(hidden, f"n{len(hidden)}", each[field]).ref] for each in value]
            node.create_dataset(field, data=stored, dtype=h5py.ref_dtype)
    elif isinstance(value, str):
        node = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
    else:
        node = group.create_dataset(name, data=np.atleast_2d(value), compression="gzip")
    kind = {dict: "struct", list: "struct", str: "char"}.get(type(value), "double")
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def write_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_mat(path, variables):
    def plain(value):
        if isinstance(value, list):
            return np.array([tuple(each.values()) for each in value], [(f, "O") for f in value[0]])
        return {k: plain(v) for k, v in value.items()} if isinstance(value, dict) else value

    savemat(path, plain(variables), do_compression=True, appendmat=False)


WRITERS = {
    "parquet": lambda path, named: pd.DataFrame(named).to_parquet(path),
    "xls": write_xls,
    "xlsx": write_xlsx,
    "mat": lambda path, named: write_mat(path, {"meas": named}),
    "mat73": lambda path, named: write_mat73(path, {"meas": named}),
}
REAL = {"nda": "neware-nda", "ndax": "neware-ndax", "res": "arbin-res"}


@pytest.fixture
def sample(request, tmp_path, log):
    def sample(kind):
        path = tmp_path / "a [name]*.dat"  # the content tells the format
        if kind in REAL:
            folder = request.getfixturevalue("data") / "binary" / REAL[kind]
            shutil.copyfile(next(folder.iterdir()), path)
        else:
            WRITERS[kind](path, columns(log))
        return path

    return sample


@pytest.mark.parametrize("kind", WRITERS)
def test_the_same_rules_hold_for_every_format(sample, log, kind):
    assert_is(cvm.read_record(sample(kind)), log)


def test_real_binary_files_match_their_truth(data):
    truths = json.loads((data / "binary" / "truth.json").read_text())
    assert len(truths) >= 4
    for file, truth in truths.items():
        record = cvm.read_record(data / "binary" / file)
        found = {
            "rows": record.rows,
            "duration_s": np.ptp(record.time),
            "voltage_min_V": record.voltage.min(),
            "voltage_max_V": record.voltage.max(),
            "max_discharge_A": max(0, record.current.max()),
            "max_charge_A": max(0, -record.current.min()),
            "temperature_min_C": record.temperature.min() - 273.15,
            "temperature_max_C": record.temperature.max() - 273.15,
        }
        assert found == pytest.approx({key: truth[key] for key in found}, rel=1e-5), file


@pytest.mark.parametrize("kind", [*WRITERS, *REAL])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_a_file_that_is_cut_off_is_refused(sample, in_this_process, kind, share):
    path = sample(kind)
    os.truncate(path, int(share * path.stat().st_size) // 512 * 512 or 60)
    with pytest.raises(cvm.InputError, match="cut off or damaged"):
        cvm.read_record(path)


@pytest.mark.parametrize("kind", ["xls", "xlsx", "mat", "mat73", *REAL])
def test_a_file_with_a_hole_is_refused(sample, in_this_process, kind):
    path = sample(kind)
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 3)
        file.write(bytes(path.stat().st_size // 3))
    with pytest.raises(cvm.InputError, match="damaged"):
        cvm.read_record(path)


@pytest.mark.parametrize("kind", ["xls", "uncompressed mat"])
def test_random_bytes_are_noticed_without_a_checksum(sample, in_this_process, log, kind):
    path = sample("xls")
    if kind != "xls":
        savemat(path, columns(log), appendmat=False)
    with path.open("r+b") as file:
        file.seek(path.stat().st_size * 9 // 10 if kind != "xls" else 9000)
        file.write(np.random.default_rng(0).bytes(400))
    with pytest.raises(cvm.InputError, match="damaged"):
        cvm.read_record(path)


def test_a_parser_prints_nothing(sample, capfd):
    path = sample("xls")
    os.truncate(path, 2048)
    with pytest.raises(cvm.InputError, match="damaged"):
        cvm.read_record(path)
    assert capfd.readouterr() == ("", "")


def test_an_old_nda_without_records_is_refused(tmp_path):
    (tmp_path / "a.nda").write_bytes(b"NEWARE20200101\x1d" + bytes(3000) + b"\x55" + bytes(3000))
    with pytest.raises(cvm.InputError, match="holds no records"):
        neware.read_nda(tmp_path / "a.nda", Options())


def test_an_old_nda_is_read_until_it_is_cut(tmp_path, in_this_process, log):
    log = log[log.step < 3]
    since = log.t - log.t.groupby(log.step).transform("first") + 4
    content = b"NEWARE20200101\x1d".ljust(2400, b"\0")
    for number, (row, seconds) in enumerate(zip(log.itertuples(), since, strict=True), 1):
        state, values = (
            2 if row.A else 4,
            (int(1e3 * seconds), round(1e4 * row.V), int(-1e5 * row.A)),
        )
        content += b"\x55\0" + struct.pack("<IIHBxQii", number, 0, row.step + 1, state, *values)
        content += bytes(40) + struct.pack(
            "<H5Bxi4x", 2020, 1, 1, 0, *divmod(int(row.t), 60), -6000
        )
    (tmp_path / "a.nda").write_bytes(content)
    record = cvm.read_record(tmp_path / "a.nda")
    assert record.time == pytest.approx(log.t.to_numpy())
    assert record.current == pytest.approx(log.A.to_numpy())
    (tmp_path / "a.nda").write_bytes(content[:-1000])
    with pytest.raises(cvm.InputError, match="cut off"):
        cvm.read_record(tmp_path / "a.nda")


def test_a_long_neware_test_keeps_its_fine_steps():
    seconds = 3e6 + 0.1 * np.arange(50)
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
    frame = pd.DataFrame({"Time": seconds.astype("f4"), "Step": 1, "Timestamp": stamps})
    assert np.diff(neware._test_time(frame)[0]) == pytest.approx(0.1, abs=1e-6)


def test_one_of_several_arbin_tests_must_be_chosen():
    samples = pd.DataFrame({"Test_ID": [4, 7, 7], "Data_Point": [1, 2, 1]})
    with pytest.raises(cvm.InputError, match=r"'4', '7'.*--sheet"):
        arbin._one_test(samples, Options())
    assert list(arbin._one_test(samples, Options(sheet=7)).index) == [2, 1]


class Calls:
    """Stands for a parser that does this, in the other process."""

    def __init__(self, *call):
        self.call = call

    def __reduce__(self):
        return self.call


@pytest.mark.parametrize(
    ("call", "cause"), [((os._exit, (11,)), "crashed"), ((time.sleep, (600,)), "did not finish")]
)
def test_a_parser_that_crashes_or_hangs_gives_a_message(sample, monkeypatch, call, cause):
    monkeypatch.setattr(subprocess_reader, "_SECONDS", 1 if cause != "crashed" else 100)
    with pytest.raises(cvm.InputError, match=f"{cause}.*damaged"):
        subprocess_reader.read_in_subprocess(Calls(*call), sample("parquet"), Options())


def test_a_library_that_would_crash_at_exit_loses_no_file(sample, log, tmp_path, monkeypatch):
    # pyarrow does so now and then, on a busy machine.
    (tmp_path / "crashes_at_exit.py").write_text(
        "import atexit, os\n"
        "from pybamm_cvm.readers.formats.parquet import read_parquet\n"
        "def read(path, options):\n"
        "    atexit.register(os._exit, 134)\n"
        "    return read_parquet(path, options)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    read = importlib.import_module("crashes_at_exit").read
    table = subprocess_reader.read_in_subprocess(read, sample("parquet"), Options())
    assert table.cells["voltage"].tolist() == log.V.tolist()


@pytest.mark.parametrize("kind", ["parquet", "xls", "mat73", *REAL])
def test_without_the_extra_the_message_installs_it(sample, monkeypatch, kind):
    monkeypatch.setattr(detect, "find_spec", lambda library: None)
    with pytest.raises(cvm.InputError, match=r'pip install "pybamm-cvm\[files\]"'):
        cvm.read_record(sample(kind))


def test_an_mpr_file_is_told_how_to_export(tmp_path):
    (tmp_path / "a.mpr").write_bytes(b"BIO-LOGIC MODULAR FILE\x1a" + bytes(99))
    with pytest.raises(cvm.InputError, match="Export as Text"):
        cvm.read_record(tmp_path / "a.mpr")


@pytest.mark.parametrize("kind", [*WRITERS, *REAL])
def test_the_limit_on_rows_holds_for_every_format(sample, in_this_process, monkeypatch, kind):
    monkeypatch.setattr("pybamm_cvm.readers.table.MAX_ROWS", 100)
    with pytest.raises(cvm.InputError, match="more than 100 rows"):
        cvm.read_record(sample(kind))


def small_archive(path, member):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(member, b"never unpacked")
        archive.filelist[0].file_size = 5 * 2**30


def small_mat(path):
    packed = zlib.compress(struct.pack("<II", 14, 3 * 2**30))
    variable = struct.pack("<II", 15, len(packed)) + packed
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + 2 * variable)


def small_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("Time", (1, 2**30), "f8", compression="gzip")


@pytest.mark.parametrize(
    "write",
    [
        lambda path: small_archive(path, "xl/workbook.xml"),
        lambda path: small_archive(path, "data.ndc"),
        small_mat,
        small_hdf5,
    ],
)
def test_a_small_file_that_unpacks_past_the_limit_is_refused_unopened(
    tmp_path, in_this_process, write
):
    write(tmp_path / "small")
    with pytest.raises(cvm.InputError, match="unpacks to over 4 GB"):
        cvm.read_record(tmp_path / "small")


def test_hdf5_links_to_other_files_are_not_followed(tmp_path, log):
    write_mat73(tmp_path / "other.mat", columns(log))
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["meas"] = h5py.ExternalLink(tmp_path / "other.mat", "/")
    with pytest.raises(cvm.InputError, match="no vectors"):
        matlab.read_hdf5(tmp_path / "a.mat", Options())


@pytest.mark.parametrize("shown", ["[h]:mm:ss", "h:mm:ss"])
@pytest.mark.parametrize(
    "write",
    [write_xls, write_xlsx, lambda *given: write_xlsx(*given, datetime.datetime(1904, 1, 1))],
)
def test_time_cells_run_evenly_for_months(tmp_path, in_this_process, write, shown):
    days = np.arange(0, 400, 0.75)
    named = {"Total Time": days, "Current(A)": 0 * days + 1e-3, "Voltage(V)": 3 + days / 400}
    write(tmp_path / "book", named, shown)
    assert cvm.read_record(tmp_path / "book").time == pytest.approx(86400 * days)


def cycles(log, dated):
    elements = []
    for part in (log[log.step < 2], log[log.step > 1]):
        start = datetime.datetime(2008, 4, 2, 23, 55) + datetime.timedelta(seconds=part.t.iloc[0])
        element = {"type": "step", "ambient_temperature": 24.0}
        element |= {"time": np.array(start.timetuple()[:6], float)} if dated else {}
        elements.append(element | {"data": columns(part.assign(t=part.t - part.t.iloc[0]))})
    return [elements[0], elements[0] | {"data": {"Re": np.ones(3)}}, elements[1]]


@pytest.mark.parametrize("write", [write_mat, write_mat73])
def test_cycles_are_joined_by_their_dates_or_chosen(tmp_path, in_this_process, log, write):
    write(tmp_path / "a.mat", {"B1": {"cycle": cycles(log, dated=True)}})
    record = cvm.read_record(tmp_path / "a.mat")
    assert_is(record, log.assign(t=log.t - 4))
    assert record.ambient == pytest.approx(297.15)
    write(tmp_path / "b.mat", {"B1": {"cycle": cycles(log, dated=False)}})
    with pytest.raises(cvm.InputError, match=r"'B1.cycle\(1\)', 'B1.cycle\(3\)'.*--sheet"):
        cvm.read_record(tmp_path / "b.mat")
    for sheet in (2, "B1.cycle(3)"):
        assert cvm.read_record(tmp_path / "b.mat", sheet=sheet).current.min() == -2


def test_one_of_several_structs_must_be_chosen(tmp_path, log):
    write_mat(tmp_path / "a.mat", {"OCV": {"one": columns(log[:50]), "two": columns(log)}})
    with pytest.raises(cvm.InputError, match=r"'OCV.one', 'OCV.two'"):
        cvm.read_record(tmp_path / "a.mat")
    assert_is(cvm.read_record(tmp_path / "a.mat", sheet="OCV.two"), log)


def test_a_bare_matrix_is_read_by_position(tmp_path, log):
    write_mat(tmp_path / "a.mat", {"M": np.array(list(columns(log).values())).T})
    with pytest.raises(cvm.InputError, match="by position"):
        cvm.read_record(tmp_path / "a.mat")
    roles = ("time", "current", "voltage", "counter", "temperature")
    places = {f"{role}_column": place for place, role in enumerate(roles, 1)}
    assert_is(cvm.read_record(tmp_path / "a.mat", **places), log)
