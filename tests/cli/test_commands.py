import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pybamm_cvm import _files
from pybamm_cvm.studies import paper

COMMAND = Path(sys.executable).with_name("pybamm-cvm")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    home, work = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("work")
    environment = {name: os.environ.get(name, "") for name in ("PATH", "PYTHONPATH")}
    environment["HOME"] = str(home)
    done = subprocess.run(
        [COMMAND, "demo", "--json", "--out", "o"],
        cwd=work,
        env=environment,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    return done, home, work


def test_demo_runs_as_a_process_and_writes_only_its_folder(demo):
    done, home, work = demo
    assert (done.returncode, done.stderr) == (0, "")
    result = json.loads(done.stdout)
    assert result["fit"][0]["rmse_mV"] < 3
    assert result["validation"][0]["rmse_mV"] < 10
    assert "generated, not measured" in (work / "o" / "report.html").read_text()
    assert [path.name for path in work.iterdir()] == ["o"]
    assert {path.name for path in home.iterdir()} <= {".cache", "Library"}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of libraries, which users do not see
def test_the_tutorial_can_be_followed(demo, command):
    page = (Path(__file__).parents[2] / "docs" / "jobs" / "tutorial.md").read_text()
    printed = ""
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", page):
        if language == "c":
            Path("main.c").write_text(block)
        elif language == "toml":
            drafted = Path("my-files/campaign.toml").read_text()
            assert re.sub(r"4\.\d+ V", "", block) in re.sub(r"4\.\d+ V", "", drafted)
        elif language == "text":  # but for the figures
            assert re.sub(r"[ +-]+\d+\.\d", "", block) in re.sub(r"[ +-]+\d+\.\d", "", printed)
        elif language == "sh":
            for line in [block] if "<<" in block else block.splitlines():
                if line.startswith("pybamm-cvm demo"):
                    shutil.copytree(demo[2] / "o", line.split()[-1])
                elif line.startswith("pybamm-cvm"):
                    code, printed, errors = command(*line.split()[1:])
                    assert (code, errors) == (0, "")
                elif line.startswith("cd "):
                    os.chdir(line[3:])
                else:
                    printed = subprocess.check_output(line, shell=True, text=True)
    assert float(printed.removeprefix("SoC")) == pytest.approx(0.65, abs=0.015)


def test_help_imports_nothing_heavy():
    code = "import sys, pybamm_cvm.cli.main as m; m.application(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pybamm", "numba", "pandas", "matplotlib", "rich"} & set(loaded)


def test_inspect(answer, said, export):
    result = answer("inspect", export)
    assert (result["rows"], result["duration_s"]) == (1510, 7545)
    assert (result["max_discharge_A"], result["max_charge_A"]) == (4, 2)
    assert 3 < result["voltage_min_V"] < result["voltage_max_V"] < 4.2
    assert "flipped" in said(result, "current-sign")[0]
    assert answer("inspect", export, "--positive", "discharge")["max_discharge_A"] == 2


def test_fit_then_use_the_cell(answer, export):
    result = answer(
        "fit",
        export,
        "--validate",
        export,
        "--cell",
        "Chen2020",
        "--capacity",
        4.85,
        "--initial-soc",
        0.9,
        "--fix",
        "resistance=0.029",
        "--bound",
        "diffusion_time_p=1e3:1e5",
        "--out",
        "o",
    )
    assert result["fit"][0]["file"] == str(export)
    assert result["fit"][0]["rmse_mV"] < 0.35
    assert result["validation"][0]["initial_soc"] == pytest.approx(0.9, abs=0.002)
    assert result["estimates"]["resistance"]["verdict"] == "fixed"
    assert result["estimates"]["diffusion_time_p"]["value"] == pytest.approx(18693, rel=0.02)
    assert all(re.fullmatch(r"o.[\w.-]+", file) for file in result["files"])
    trace = pd.read_csv(result["files"][1])
    error = trace["Model voltage [V]"] - trace["Measured voltage [V]"]
    assert 1e3 * np.sqrt((error**2).mean()) == pytest.approx(result["fit"][0]["rmse_mV"], rel=1e-3)

    tags, parser, page = [], HTMLParser(), Path("o/report.html").read_text()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "x", "link"} & {tag for tag, _ in tags}
    assert "&lt;script&gt;" in page
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert [source[:15] for source in sources] == ["data:image/png;"] * 3

    again = answer("validate", export, "--cell", "o/cell.json", "--initial-soc", 0.9)
    assert again["rmse_mV"] == pytest.approx(result["fit"][0]["rmse_mV"], abs=0.001)


def test_compare(answer, said, export):
    result = answer("compare", export, "--tolerance-mv", 0.1, "--out", "o")
    assert (result["recommended"]["scheme"], result["recommended"]["nodes"]) == ("cvm-matched", 6)
    assert len(result["rows"]) == len(pd.read_csv("o/comparison.csv")) > 40
    assert said(result, "initial-soc-inferred")


def test_estimate(answer, export):
    result = answer("estimate", export, "--initial-soc", 0.6, "--model-error", 0.002)
    assert result["final_soc"] == pytest.approx(0.9 - 7 * 1950 / 3600 / 4.85, abs=0.002)
    assert Path(result["files"][1]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("c", ["spm.h", "spm.c", "spm_selftest.c"]),
        ("state-space", ["state_space.mat"]),
        ("bpx", ["cell.bpx.json"]),
    ],
)
def test_export(answer, kind, names):
    assert [
        Path(file).name for file in answer("export", "--format", kind, "--out", "o")["files"]
    ] == names
    assert sorted(path.name for path in Path("o").iterdir()) == sorted(names)


@pytest.mark.parametrize(
    ("kind", "unused"),
    [("c", []), ("state-space", ["--voltage-noise"]), ("bpx", ["--nodes", "--voltage-noise"])],
)
def test_export_names_the_options_that_it_cannot_use(answer, said, kind, unused):
    result = answer("export", "--format", kind, "--nodes", "5", "--voltage-noise", "0.01")
    assert [note.split()[0] for note in said(result, "option-not-for-format")] == unused


def test_paper(answer, said, data, monkeypatch):
    monkeypatch.setattr(paper, "_TIMED_SAMPLES", {"hppc": 5, "udds": 5})
    monkeypatch.setattr(paper, "_REPLICATES", 2)
    result = answer("paper", "--data", data / "m50t", "--seed", 2)
    for fit in result["fits"].values():
        assert 19.6 < fit["hppc"]["rmse_mV"] < 20
        assert fit["hppc"]["J_V"] == pytest.approx(0.55, abs=0.005)
        assert fit["udds"]["rmse_mV"] < 14
        assert max(fit["udds"]["J_SoC_p"], fit["udds"]["J_SoC_n"]) < 0.01
    nodes = (
        pd.DataFrame(result["tables"]["nodes"])
        .set_index(["scheme", "record", "nodes"])
        .sort_index()
    )
    assert (nodes.loc["cvm", "voltage_own_mV"] < nodes.loc["fvm-hermite", "voltage_own_mV"]).all()
    assert 0 < nodes["soc_p_exact_percent"].max() < 1e-6
    assert len(result["tables"]["timing"]) == 24
    assert said(result, "paper-timing-shortened")
    assert len(result["files"]) == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["inspect", "absent.csv"], "no such file"),
        (["fit", "FILE", "--cell", "Chen2021"], "Did you mean"),
        (["fit", "FILE", "--capacity", "1"], "--capacity"),
        (["fit", "FILE", "--initial-soc", "1", "--initial-soc", "1"], "2 times for 1"),
        (["fit", "FILE", "--fix", "resistance=low"], "NAME=NUMBER"),
        (["fit", "FILE", "--bound", "resistance"], "NAME=LOW:HIGH"),
        (["fit", "FILE", "--out", "FILE"], "in the way"),
        (["validate", "FILE", "--initial-soc", "90"], "0 to 1"),
        (["validate", "FILE", "--nodes", "50"], "3 to 14"),
        (["compare", "FILE", "--tolerance-mv", "nan"], "positive"),
        (["export", "--format", "rust"], "c, "),
        (["export", "--format", "c", "--dt", "0"], "dt"),
        (["paper", "--data", "."], "holds neither"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, export, arguments, message):
    code, printed, errors = command(
        *(export if word == "FILE" else word for word in arguments), "--json"
    )
    assert (code, printed, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert list(Path().iterdir()) == []


def test_an_input_is_never_written_over(command, cell, export):
    cell.save("cell.json")
    before = Path("cell.json").read_bytes()
    code, _, errors = command("fit", export, "--cell", "cell.json", "--out", ".")
    assert code == 2
    assert "is an input" in errors
    assert Path("cell.json").read_bytes() == before


def test_an_interrupted_run_leaves_earlier_outputs_whole(command, monkeypatch):
    command("export", "--format", "c", "--out", "o")
    before, write = ({path: path.read_bytes() for path in Path("o").iterdir()}, _files._write)

    def interrupted(path, content):
        write(path, content[:100])
        if "spm_filter_limits(const" in content and '#include "spm.h"' in content:
            raise KeyboardInterrupt

    monkeypatch.setattr(_files, "_write", interrupted)
    assert command("export", "--format", "c", "--dt", 2, "--out", "o")[0] == 130
    assert {path: path.read_bytes() for path in Path("o").iterdir()} == before
