import json
import os

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.cli.main import main

HOSTILE = "=a<script>alert(1)<x>$_{.csv"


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
        return json.loads(printed, parse_constant=pytest.fail)

    return answer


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
