import io
import json
import os
import shutil
from contextlib import redirect_stdout
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.cli.main import main

HOSTILE = "=a<script>alert(1)<x>$_{.csv"
CAMPAIGN = """\
cell = "Chen2020"
starts = 1

[[fit]]
file = "warm.csv"
initial_soc = 0.9
ambient_C = 35

[[fit]]
file = "cold.csv"
initial_soc = 0.9
ambient_C = 5

[[validate]]
file = "mild.csv"
initial_soc = 0.9
ambient_C = 20
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs in an empty folder, and gives the exit code and both streams."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def answer(command):
    def answer(*arguments):
        code, printed, errors = command(*arguments, "--json")
        assert code == 0, errors
        values = json.loads(printed, parse_constant=pytest.fail)
        texts = [each["text"] for each in values["notices"]]
        assert sorted(texts) == sorted({*values["notes"], *values["warnings"]})
        return values

    return answer


@pytest.fixture(scope="session")
def said():
    """The texts of a command's notices that have a code."""
    return lambda values, code: [each["text"] for each in values["notices"] if each["code"] == code]


@pytest.fixture(scope="module")
def export(tmp_path_factory, cell):
    """A generated cycler file, in which a positive current charges. It starts at SoC 0.9."""
    current = np.append(np.zeros(5), np.tile(np.repeat([4.0, 0, -2.0, 0], [100, 100, 5, 10]), 7))
    trace = cvm.simulate(cell, cvm.Record(5.0 * np.arange(current.size), current), initial_soc=0.9)
    path = tmp_path_factory.mktemp("input") / HOSTILE
    columns = {
        "Test_Time(s)": trace.time,
        "Current(mA)": -1e3 * current,
        "Voltage(V)": trace.voltage.round(3),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def generated_folder(tmp_path_factory, full_cell, drive):
    cell, folder = full_cell(0), tmp_path_factory.mktemp("private-name")
    for seed, (name, celsius) in enumerate({"warm": 35, "cold": 5, "mild": 20}.items()):
        load = drive(cell, seed, celsius + 273.15, False)
        load = cvm.Record(load.time, load.current / 2, ambient=load.ambient)
        trace = cvm.simulate(cell, load, initial_soc=0.9)
        record = replace(load, voltage=trace.voltage, temperature=trace.temperature, ambient=None)
        record.to_dataframe().to_csv(folder / f"{name}.csv", index=False)
    (folder / "campaign.toml").write_text(CAMPAIGN)
    return folder


@pytest.fixture
def folder(tmp_path, generated_folder):
    """Generated records at three temperatures, and a campaign of them, to edit."""
    return shutil.copytree(generated_folder, tmp_path / "private-name")


@pytest.fixture(scope="session")
def full_fit(tmp_path_factory, generated_folder):
    """The JSON of ``fit`` on that campaign."""
    words = ["fit", generated_folder / "campaign.toml", "--out", tmp_path_factory.mktemp("out")]
    with (
        mock.patch.dict(os.environ),
        redirect_stdout(io.StringIO()) as printed,
        pytest.raises(SystemExit, match="0"),
    ):
        main([*map(str, words), "--json"])
    return json.loads(printed.getvalue())
