"""An exported package, installed by pip and run in a process that never imports pybamm_cvm."""

import os
import subprocess
import sys

import numpy as np
import pytest

import pybamm_cvm as cvm

RUN = """
import sys, warnings
import numpy as np, pybamm, my_cell_parameters

with warnings.catch_warnings(record=True) as caught:
    values = pybamm.ParameterValues("My_Cell")
assert "right only in pybamm.lithium_ion.SPMe" in str(caught[0].message)
simulation = my_cell_parameters.simulation(parameter_values=values)
solution = simulation.solve([0, 1800], initial_soc=0.9)
np.save("voltage", solution["Voltage [V]"](np.arange(0, 1801, 10)))
assert "pybamm_cvm" not in sys.modules
"""


def test_the_package_installs_and_gives_our_voltage(answer, tmp_path):
    answer("export", "--cell", "LG_HG2", "--format", "package", "--name", "My_Cell", "--out", ".")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", "site", "./my_cell_parameters"], check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-P", "-c", RUN], env=environment, check=True)
    assert "P. Kollmeyer" in (tmp_path / "my_cell_parameters/README.md").read_text()
    cell, time = cvm.load_cell("LG_HG2"), np.arange(0, 1801, 10.0)
    current = np.full(time.size, cell.parameter_values()["Current function [A]"])
    ours = cvm.simulate(cell, cvm.Record(time, current), initial_soc=0.9).voltage
    assert np.load("voltage.npy")[1:] == pytest.approx(ours[1:], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ((), "needs the set's name"),
        (("--name", 'x"); import os #'), "must be a letter followed by"),
        (("--name", "../up"), "must be a letter followed by"),
        (("--name", "Chen2020"), "already has a set named Chen2020"),
    ],
)
def test_a_bad_name_is_refused_and_nothing_is_written(command, tmp_path, name, message):
    code, _, errors = command("export", "--format", "package", *name)
    assert (code, message in errors) == (2, True)
    assert not [*tmp_path.iterdir()]
