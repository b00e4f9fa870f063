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
    (tmp_path / ".gitignore").write_text("*.json\n")  # which must not keep the cell out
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


@pytest.mark.parametrize(
    ("name", "is_refused"),
    [("My_Cell", False), ("My_Cell2", False), ("MY_CELL", True), ("My__Cell", True), ("Own", True)],
)
def test_a_package_replaces_only_its_own_set(command, tmp_path, monkeypatch, name, is_refused):
    for project, sets in {"my_cell": "My_Cell = my_cell_parameters:get", "own": ""}.items():
        (installed := tmp_path / f"site/{project}_parameters-1.dist-info").mkdir(parents=True)
        (installed / "METADATA").write_text(f"Name: {project}_parameters\nVersion: 1\n")
        (installed / "entry_points.txt").write_text(f"[pybamm_parameter_sets]\n{sets}\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    code, _, errors = command("export", "--format", "package", "--name", name)
    assert (code, "would remove the package" in errors) == (2 * is_refused, is_refused)
