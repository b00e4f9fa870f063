"""Flags that go with files, and what a command does to its output folder."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import pybamm_cvm as cvm
from pybamm_cvm import _files
from pybamm_cvm.cli import fit
from pybamm_cvm.cli.options import READING
from pybamm_cvm.report.campaign_report import remove_earlier_csvs

WRITERS = [
    ["demo"],
    ["fit", "absent.csv"],
    ["validate", "absent.csv"],
    ["compare", "absent.csv"],
    ["estimate", "absent.csv"],
    ["export", "--format", "c", "--cell", "absent.json"],
    ["paper", "--data", "absent"],
]


class Planned(Exception):
    pass


@pytest.fixture
def plan(command, monkeypatch):
    """Runs ``fit`` up to the fit, and gives the campaign, the notes and its campaign.toml."""

    def stop(campaign, out, tolerance, outcome, more_files, final):
        raise Planned(campaign, {note.code: note.values for note in outcome.notes}, more_files)

    def plan(*words):
        with pytest.raises(Planned) as stopped:
            command("fit", "a.csv", "b.csv", "--validate", "c.csv", *words)
        return stopped.value.args

    monkeypatch.setattr(fit, "run_and_report", stop)
    return plan


def test_one_initial_soc_is_the_first_files_and_the_others_are_named(plan):
    campaign, notes, _ = plan("--initial-soc", 1)
    assert [entry.initial_soc for entry in campaign.entries] == [1, None, None]
    assert notes["initial-soc-not-for-all"] == {"given": 1, "count": 3, "files": "b.csv, c.csv"}
    assert plan("--initial-soc", 1, "--initial-soc", "auto", "--initial-soc", 0)[1] == {}


def test_every_keyword_of_the_reader_is_a_flag():
    assert set(READING) == set(cvm.read_record.__kwdefaults__)


@pytest.mark.parametrize("name", READING)
def test_a_reading_flag_holds_for_all_files_or_for_one_each(plan, command, name):
    flag, kind = "--" + name.lower().replace("_", "-"), READING[name][0]
    campaign, notes, _ = plan(flag, 2)
    assert [entry.reading for entry in campaign.entries] == [{name: kind(2)}] * 3
    assert notes["flag-for-all-files"] == {"option": f"{flag} 2", "count": 3}
    campaign, _, _ = plan(flag, 2, flag, "auto", flag, 3)
    assert [entry.reading.get(name) for entry in campaign.entries] == [kind(2), None, kind(3)]
    code, _, errors = command("fit", "a.csv", "b.csv", "c.csv", flag, 2, flag, 3)
    assert (code, f"{flag} is given 2 times for 3 files" in errors) == (2, True)


def test_the_flags_go_into_the_written_campaign(plan):
    limits = "--min-voltage", 2.5, "--max-voltage", 4.2
    ambients = "--ambient-c", -10, "--ambient-c", 0, "--ambient-c", "auto"
    files = plan("--model", "full", "--series", 2, *limits, *ambients, "--out", "o")[2]
    assert tomllib.loads(files["campaign.toml"].decode()) == {
        "min_voltage": 2.5,
        "max_voltage": 4.2,
        "model": "full",
        "defaults": {"series": 2},
        "fit": [{"file": "../a.csv", "ambient_C": -10}, {"file": "../b.csv", "ambient_C": 0}],
        "validate": [{"file": "../c.csv"}],
    }


def test_a_name_with_a_tilde_is_a_file(answer, command, export):
    shutil.copy(export, "~run1.csv")
    assert answer("inspect", "./~run1.csv")["rows"] == 1510
    code, _, errors = command("validate", "~run1.csv", "--cell", "~cell.json")
    assert (code, "~cell.json" in errors) == (2, True)


@pytest.mark.parametrize("words", WRITERS, ids=lambda words: words[0])
def test_an_unwritable_folder_is_refused_before_anything_is_read(command, monkeypatch, words):
    Path("file").touch()
    for out, cause in (("file/o", "in the way"), ("new/" + "o" * 300, "too long")):
        code, _, errors = command(*words, "--out", out)
        assert (code, cause in errors) == (2, True)

    def refuse(*_, **__):  # root may write anywhere, so a folder's mode would not do
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "mkdir", refuse)
        code, _, errors = command(*words, "--out", "o")
    assert (code, "Cannot write in o: Permission denied" in errors) == (2, True)
    assert list(Path().iterdir()) == [Path("file")]


def test_a_tilde_in_an_output_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert _files.write_files("~/o", {"a.txt": "text"}) == [tmp_path / "o" / "a.txt"]


def test_an_input_with_an_outputs_name_is_refused_before_the_fit(command, export):
    shutil.copy(export, "fit-1-a.csv")
    code, _, errors = command("fit", "a.csv", "fit-1-a.csv", "--out", ".")
    assert (code, "fit-1-a.csv is an input" in errors) == (2, True)


def test_a_second_fit_removes_only_what_the_first_one_wrote(said, answer, export):
    for name in "abcd":
        Path(f"{name}.csv").write_text("".join(export.read_text().splitlines(True)[:230]))
    quick = "--fix", "diffusion_time_n", "--out", "o"
    answer("fit", "a.csv", *(f"--validate={name}.csv" for name in "bcd"), *quick)
    shutil.copy("o/fit-1-a.csv", "o/fit-1-a-copy.csv")
    with Path("o/validation-2-c.csv").open("a") as edited:
        edited.write("my remark\n")
    Path("o/mine.csv").write_text("1,2\n")
    result = answer("fit", "o/validation-3-d.csv", "--voltage-column", 3, *quick)
    assert sorted(path.name for path in Path("o").glob("*.csv")) == [
        "fit-1-a-copy.csv",
        "fit-1-validation-3-d.csv",
        "mine.csv",
        "validation-2-c.csv",
        "validation-3-d.csv",
    ]
    assert "fit-1-a.csv, validation-1-b.csv" in said(result, "earlier-files-removed")[0]
    assert "fit-1-a-copy.csv, validation-2-c.csv" in said(result, "stale-files")[0]


def test_a_report_without_checksums_lists_the_files_to_remove(tmp_path):
    header = "Time [s],Current [A],Measured voltage [V],Model voltage [V],Negative SoC,Positive SoC"
    for name, text in {"fit-1-a": header, "fit-2-b": "my own", "fit-3-c": header}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    remove_earlier_csvs(tmp_path, "in <code>fit-1-a.csv</code>. in <code>fit-2-b.csv</code>.", [])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit-2-b.csv", "fit-3-c.csv"]


STOPPED_WHILE_WRITING = """
import signal, sys
from pybamm_cvm._files import write_files

number = getattr(signal, sys.argv[1])
signal.signal(number, getattr(signal, sys.argv[2]))

def pieces():
    yield "new"
    signal.raise_signal(number)

write_files(".", {"first.csv": "new", "second.csv": pieces()})
"""


@pytest.mark.parametrize(
    ("name", "handling"), [("SIGTERM", "SIG_DFL"), ("SIGHUP", "SIG_DFL"), ("SIGHUP", "SIG_IGN")]
)
def test_a_signal_ends_the_writing_as_usual_but_leaves_no_drafts(tmp_path, name, handling):
    (tmp_path / "first.csv").write_text("old")
    words = [sys.executable, "-c", STOPPED_WHILE_WRITING, name, handling]
    code = subprocess.run(words, cwd=tmp_path).returncode
    left = {path.name: path.read_text() for path in tmp_path.iterdir()}
    if handling == "SIG_IGN":
        assert (code, left) == (0, {"first.csv": "new", "second.csv": "new"})
    else:
        assert (code, left) == (-getattr(signal, name), {"first.csv": "old"})
