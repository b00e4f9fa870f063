"""A campaign's TOML file, as people type it. No test here needs a fit of the full model."""

import ast
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm._errors import flag_or_key, naming_keys, option
from pybamm_cvm._notices import about, note
from pybamm_cvm._progress import silent
from pybamm_cvm.campaign import loading
from pybamm_cvm.campaign.loading import shared_notes
from pybamm_cvm.campaign.plan import ROLES, Entry
from pybamm_cvm.campaign.toml_file import campaign_toml, read_campaign

A, B = '[[fit]]\nfile = "a.csv"\n', '[[fit]]\nfile = "b.csv"\n'
FITTED, TWICE = "validation-record-is-fitted", "record-listed-twice"
FLAG = re.compile(r"(?<![\w-])--[a-z]|in Python|in load_cell")


@pytest.fixture(scope="module")
def generated(tmp_path_factory, cell):
    folder = tmp_path_factory.mktemp("records")
    current = np.tile(np.repeat([0, 4.0], [20, 30]), 4)
    for name, soc in (("a", 0.9), ("b", 0.7)):
        load = cvm.Record(15.0 * np.arange(current.size), current)
        voltage = cvm.simulate(cell, load, initial_soc=soc).voltage.round(5)
        frame = replace(load, voltage=voltage).to_dataframe()
        for suffix, rows in (("", frame), ("_1", frame[:110]), ("_2", frame[110:])):
            rows.to_csv(folder / f"{name}{suffix}.csv", index=False)
    return folder


@pytest.fixture
def write(tmp_path, generated):
    shutil.copytree(generated, tmp_path, dirs_exist_ok=True)

    def write(text):
        (tmp_path / "campaign.toml").write_text(text)
        return tmp_path / "campaign.toml"

    return write


@pytest.fixture
def load(write, cell, monkeypatch):
    """Loads a campaign's text. The default cell is built once, as that takes most of the time."""
    monkeypatch.setattr(loading, "load_cell", lambda *_, **__: cell)
    return lambda text: loading.load_campaign(read_campaign(write(text)), silent)


def test_defaults_hold_where_a_record_says_nothing(write):
    text = '[defaults]\nambient_C = 25\ninitial_soc = 1\nhold = "linear"\n' + A
    text += B + 'ambient_C = 0\ninitial_soc = "auto"\n' + B + 'ambient_column = "Oven"\n'
    text += '[[validate]]\nfile = "c.csv"\nambient_column = "none"\ninitial_soc = 0\n'
    campaign = read_campaign(write(text))
    assert campaign.faults == ()
    assert [entry.initial_soc for entry in campaign.entries] == [1, None, 1, 0]
    assert [entry.reading for entry in campaign.entries] == [
        {"hold": "linear", "ambient_C": 25},
        {"hold": "linear", "ambient_C": 0},
        {"hold": "linear", "ambient_column": "Oven"},
        {"hold": "linear", "ambient_C": 25, "ambient_column": "none"},
    ]
    (entry,) = read_campaign(write(A + 'ambient_C = 5\n[defaults]\nambient_column = "T"')).fit
    assert entry.reading == {"ambient_C": 5}


def test_no_key_takes_a_value_of_another_type(write):
    top = ["cell", "capacity_Ah", "min_voltage", "max_voltage", "model", "scheme", "nodes", "seed"]
    record = ["initial_soc", *cvm.read_record.__kwdefaults__]
    values = ["true", "false", "nan", "-inf", "2024-01-31", "[true]", "{ a = true }", "9" * 400]
    for value in values:
        texts = {key: f"{key} = {value}\n{A}" for key in (*top, "fixed", "bounds")}
        texts |= {key: f"{A}{key} = {value}" for key in record} | {"file": f"[[fit]]\nfile={value}"}
        for key, text in texts.items():
            counts = key in ("nodes", "seed", "sheet", "series", "parallel") or "column" in key
            if not (value.isdigit() and counts):
                (fault,) = read_campaign(write(text)).faults
                assert f"the key '{key}'" in fault


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fixed = { cooling = true }\n" + A, "'fixed' must be .*, not { cooling = true }"),
        ('fixed = { cooling = "45" }\n' + A, "'fixed' must be"),
        ("bounds = { cooling = [false, true] }\n" + A, "'bounds' must be"),
        ("bounds = { cooling = [1, 2, 3] }\n" + A, "'bounds' must be"),
        (A + "initial_soc = 80", "number 1, the key 'initial_soc' must be .* 0.8"),
        (A + 'time_unit = "weeks"', "the key 'time_unit' is wrong: .*weeks"),
        (A + 'ambient_C = 5\nambient_column = "T"', "'ambient_C' and 'ambient_column' both"),
        (A + 'voltage_column = "U"', "with 'voltage_column'"),
        (A + "min_voltage = 2.5", "'min_voltage' belongs at the top"),
        ("ambient_C = 25\n" + A, r"'ambient_C' belongs under \[defaults\]"),
        ("[defaults]\nambient_C = 298\n" + A + B, r"^In \[defaults\], .*kelvin"),
        ('[defaults]\nfile = "a.csv"\n' + A, r"'file' belongs under a \[\[fit"),
        ("[default]\nambient_C = 25\n" + A, "Did you mean 'defaults'"),
        ("[[defaults]]\nambient_C = 25\n" + A, "one bracket"),
        ("[[fit]]\ninitial_soc = 1", "'file' is missing"),
        (A + '[[checkup]]\nfile = "b.csv"', r"\[\[checkup\]\] number 1, the key 'age' is missing"),
        (A + '[[checkup]]\nfile = "b.csv"\nage = "old"', "'age' must be a number"),
        (A + '[[checkup]]\nfile = "b.csv"\nage = -1', "'age' must be a number"),
        (A + "age = 300", r"'age' belongs under a \[\[checkup"),
        ('[[checkup]]\nfile = "b.csv"\nage = 1', "nothing to fit"),
        (A + "[criteria]\nrmse_mV = 25", r"\[criteria\] apply to the validation records"),
        (A + "[criteria]\nrmse = 25", "Did you mean 'rmse_mV'"),
        (A + "[criteria]\npeak_mV = 0", "'peak_mV' must be a number above 0"),
        ("rmse_mV = 25\n" + A, r"belongs under \[criteria"),
        ('negative_potential = "absent.csv"\n' + A, "absent.csv: There is no such file"),
        ("starts = 0\n" + A, "starts"),
        ("[[fit]]\nfile = []", "'file' must be"),
        ('[[fit]]\nfile = ["a_1.csv", "./a_1.csv"]', "twice"),
        ('[[fit]]\nfile = "data\\test.csv"', "Write / for each backslash"),
        ('[[fit]]\nfile = "C:\\Users\\a.csv"', "in `file = .*/ for each backslash"),
        ('[[fit]]\nfile = "a_*.csv"', "pattern .* Name each file"),
        ('[[fit]]\nfile = "a.csv "', r"Did you mean a\.csv"),
        ('[[fit]]\nfile = "~nobody-at-all.csv"', "no such file"),
        (f'[[fit]]\nfile = "{"x" * 300}"', "too long"),
        ('cell = "cells/*.json"\n' + A, "The cell .* pattern"),
        ("min_voltage = 4.2\nmax_voltage = 2.5\n" + A, "min_voltage"),
        ("max_voltage = 4200\n" + A, "max_voltage"),
        ("min_voltage = 4.1\n" + A, "'min_voltage' is 4.1 V, but the records"),
        (A + "parallel = 2\nseries = 3", "'cell'|'series'"),
    ],
)
def test_a_fault_names_its_key_and_no_flag(load, text, message):
    with pytest.raises(cvm.InputError, match=message) as refusal:
        load(text)
    assert not FLAG.search(str(refusal.value))
    assert "\n" not in str(refusal.value)


def test_a_fit_passes_over_the_checkups(load):
    text = "starts = 2\n[defaults]\nambient_C = 25\n" + A
    loaded = load(text + '[[checkup]]\nage = 0.5\nfile = "not-yet.csv"\ninitial_soc = 1')
    assert [record.name for record in loaded.records] == ["a.csv"]
    assert loaded.campaign.checkup == (Entry(("not-yet.csv",), 1, {"ambient_C": 25}, age=0.5),)
    assert loaded.campaign.settings["starts"] == 2


def test_a_half_cell_curve_replaces_the_starting_cells(load, cell, tmp_path):
    amounts = np.linspace(0.01, 0.99, 200)
    curve = np.column_stack([amounts, cell.negative.potential(amounts) + 0.02])
    np.savetxt(
        tmp_path / "n.csv", curve, delimiter=",", header="Stoichiometry,Potential [V]", comments=""
    )
    loaded = load('negative_potential = "n.csv"\n' + A)
    moved = [
        new.potential(0.4) - old.potential(0.4)
        for new, old in zip(loaded.cell.electrodes, cell.electrodes, strict=True)
    ]
    assert moved == pytest.approx([0.02, 0], abs=0.002)
    assert list(loaded.checksums) == ["campaign.toml", "n.csv", "a.csv"]


def test_odd_names_are_read(load, tmp_path, monkeypatch):
    (tmp_path / "home").mkdir()
    for name in ("~run1.csv", "home/b[1].csv"):
        shutil.copy(tmp_path / "a.csv", tmp_path / name)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    names = ["~run1.csv", "./~run1.csv", "home\\b[1].csv", "~/b[1].csv"]
    loaded = load("".join(f"[[fit]]\nfile = '{name}'\n" for name in names))
    assert [(record.name, len(record)) for record in loaded.records] == [(n, 200) for n in names]


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        (A + B, []),
        ('[[fit]]\nfile = "a_1.csv"\n[[validate]]\nfile = "a_2.csv"', []),
        (A + 'ambient_C = 25\n[[validate]]\nfile = "a.csv"', [(FITTED, "a.csv", "")]),
        (A + '[[validate]]\nfile = "copy.csv"', [(FITTED, "copy.csv", " (as a.csv)")]),
        (A + B + A + 'hold = "linear"', [(TWICE, "a.csv", "")]),
        (A + '[[validate]]\nfile = "b.csv"\n' * 2, [(TWICE, "b.csv", "")]),
        (
            '[[fit]]\nfile = ["a_1.csv", "a_2.csv"]\n[[validate]]\nfile = "./a_2.csv"',
            [(FITTED, "./a_2.csv", " (as a_1.csv + a_2.csv)")],
        ),
    ],
)
def test_a_record_that_is_listed_twice_is_named(load, tmp_path, text, notes):
    shutil.copy(tmp_path / "a.csv", tmp_path / "copy.csv")
    found = [each for each in load(text).notes if each.code in (FITTED, TWICE)]
    assert [(each.code, each.values["record"], each.values["alias"]) for each in found] == notes


def test_a_split_test_is_fitted_whole_and_the_limits_stay_with_the_cell(write, tmp_path):
    text = 'model = "spm"\nmin_voltage = 2.7\nmax_voltage = 4.15\n[defaults]\ninitial_soc = 0.9\n'
    result = cvm.fit_campaign(write(text + '[[fit]]\nfile = ["a_1.csv", "a_2.csv"]'), starts=1)
    (trace,) = result.fit.traces
    np.testing.assert_array_equal(trace.record.voltage, cvm.read_record(tmp_path / "a.csv").voltage)
    assert trace.rmse_mV < 0.1
    result.fit.cell.save(tmp_path / "cell.json")
    text = 'cell = "cell.json"\nmodel = "spm"\nmax_voltage = 4.1\n'
    again = cvm.fit_campaign(write(text + A), starts=1).fit.cell
    assert (again.min_voltage, again.max_voltage) == (2.7, 4.1)


def test_notes_and_warnings_from_the_reader_and_the_fit_name_keys(write, tmp_path):
    (tmp_path / "b.csv").write_text((tmp_path / "b.csv").read_text().replace("Time [s]", "Time"))
    text = f'model = "spm"\n{A}initial_soc = 0.9\nambient_C = 5\n[[validate]]\nfile = "b.csv"\n'
    with pytest.warns(UserWarning) as caught:
        result = cvm.fit_campaign(write(text), starts=1)
    warned = [str(warning.message) for warning in caught]
    assert set(warned) == set(result.warnings)
    traces = [*result.fit.traces, *result.validation]
    parts = [result, result.fit, *traces, *(trace.record for trace in traces)]
    said = " ".join([*warned, *result.fit.warnings, *(n for part in parts for n in part.notes)])
    assert not FLAG.search(said)
    for key in ("'time_unit'", "'initial_soc'", "'cell'", 'model = "full"'):
        assert key in said
    with pytest.warns(UserWarning, match="--model full"):  # outside a campaign again
        cvm.calibrate(result.fit.cell, traces[0].record, 0.9, starts=1)


def test_an_unknown_parameter_is_traced_to_its_key(write):
    text = 'model = "spm"\nfixed = ["resistance"]\nbounds = { ohms = [1, 2] }\n'
    with pytest.raises(cvm.InputError, match=r"^In 'bounds': Unknown parameter 'ohms'"):
        cvm.fit_campaign(write(text + A))


def texts_in(path):
    """A file's texts, but for docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (node for node in nodes if isinstance(node, ast.Constant))
    return [node.value for node in constants if type(node.value) is str and node not in docstrings]


def test_no_message_that_a_campaign_can_meet_spells_out_a_flag():
    """It must use `option` or `flag_or_key`, which give the campaign's key."""
    package = Path(cvm.__file__).parent
    folders = "readers records model conversion engine simulation fitting ageing"
    paths = [path for folder in folders.split() for path in (package / folder).rglob("*.py")]
    texts = [text for path in paths for text in texts_in(path)]
    assert [text for text in texts if FLAG.search(text) or text.endswith(" --")] == []


def test_an_option_is_named_as_its_reader_writes_it():
    def names():
        return option("capacity_Ah"), option("model", "full"), flag_or_key("time_column", 1)

    with naming_keys():
        assert names() == ("'capacity_Ah'", 'model = "full"', "time_column = 1")
    flags = "--capacity (capacity_Ah= in Python)", '--model full (model="full" in Python)'
    assert names() == (*flags, "--time-column 1")


def test_a_file_whose_name_is_like_a_flag_keeps_it(load):
    with pytest.raises(cvm.InputError, match=r"run --series 2\.csv"):
        load('[[fit]]\nfile = "run --series 2.csv"')


def test_a_written_campaign_reads_back_the_same(write, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "cell.json", tmp_path)
    top = 'cell = "cell.json"\ncapacity_Ah = 4.8\nmin_voltage = 2.5\nmax_voltage = 4.2\n'
    top += 'model = "spm"\nscheme = "cvm"\nnodes = 9\nseed = 0\nstarts = 2\n'
    top += 'fixed = { cooling = 0.1, resistance = "start" }\nbounds = { heat_capacity = [1, 90] }\n'
    records = '[defaults]\nseries = 2\nambient_C = 0\n[[fit]]\nfile = ["a_1.csv", "a_2.csv"]\n'
    records += 'initial_soc = 0\n[[validate]]\nfile = "./~b \\"é\\".csv"\nambient_column = 4\n'
    top += 'positive_potential = "p.csv"\n[criteria]\npeak_mV = 90\n'
    records += '[[checkup]]\nage = 0\nfile = "b.csv"\n'
    first = read_campaign(write(top + records))
    assert first.faults == ()
    for folder in (tmp_path, tmp_path / "out"):
        folder.mkdir(exist_ok=True)
        (folder / "again.toml").write_bytes(campaign_toml(first, folder, "# A comment"))
        again = read_campaign(folder / "again.toml")
        assert [p.resolve() for p in again.paths] == [p.resolve() for p in first.paths]
        assert [replace(e, files=len(e.files)) for e in again.entries] == [
            replace(e, files=len(e.files)) for e in first.entries
        ]
        assert [entry.age for entry in again.checkup] == [0]
        same_paths = {
            key: getattr(first, key)
            for key in (*ROLES, "cell", "folder", "file", "positive_potential")
        }
        assert replace(again, **same_paths) == first


def test_records_that_share_a_note_share_its_line():
    cold, short = note("cold", "Cold."), note("short", "Short.")
    notes = [*(about(name, cold) for name in "abc"), about("a", short), about("d", short), short]
    assert list(shared_notes(notes, 4)) == ["a, b, c: Cold.", "a: Short.", "d: Short.", "Short."]
    (shared,) = shared_notes(notes[:3], 3)
    assert (shared, shared.code) == ("All 3 records: Cold.", "cold")
