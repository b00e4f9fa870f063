"""The parameter sets that we hand to PyBaMM: pickled, in the wrong model, and with their credit."""

import io
import os
import pickle
import subprocess
import sys
import warnings
from dataclasses import replace

import pybamm
import pytest
from scipy.io import loadmat

import pybamm_cvm as cvm
from pybamm_cvm._files import write_files
from pybamm_cvm.export.formats import export_files
from pybamm_cvm.plugin.named_cells import catalogue

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")

SOLVE = """
import pickle, sys, pybamm
for model, options, values in pickle.load(sys.stdin.buffer):
    run = pybamm.Simulation(getattr(pybamm.lithium_ion, model)(options), parameter_values=values)
    print(run.solve([0, 60], initial_soc=0.97)["Voltage [V]"](60).item())
"""


def test_every_kind_of_set_can_be_pickled(tmp_path, cell):
    full = cvm.load_cell("LG_HG2")
    write_files(tmp_path, export_files(full, "bpx")[0])
    cells = [cell, full, *map(cvm.load_cell, (tmp_path / "cell.bpx.json", "Chen2020_composite"))]
    sets = [each.parameter_values() for each in (*cells, cell.aged(lli=0.1), full.aged(lli=0.1))]
    sets += map(pybamm.ParameterValues, ["Lucero2024", "Lucero2024_FVM", *catalogue()])
    for values in sets:
        assert pickle.loads(pickle.dumps(values)).keys() == values.keys()


def test_a_pickled_set_gives_our_voltage_in_another_process(cell):
    full = cvm.load_cell("LG_HG2")
    jobs = [
        ("SPM", cell.pybamm_options, pybamm.ParameterValues("Lucero2024")),
        ("SPMe", full.pybamm_options, full.parameter_values()),
    ]
    printed = subprocess.check_output(
        [sys.executable, "-c", SOLVE],
        input=pickle.dumps(jobs),
        env=os.environ | {"PYTHONHASHSEED": "1"},
    )
    for each, (*_, values), voltage in zip((cell, full), jobs, printed.split(), strict=True):
        load = cvm.Record(range(61), [values["Current function [A]"]] * 61)
        ours = cvm.simulate(each, load, initial_soc=0.97).voltage[-1]
        assert float(voltage) == pytest.approx(ours, abs=3e-3)


def test_the_parameters_name_their_model_unless_a_plain_spm_is_right(cell, warns, tmp_path):
    for each, model in ((cvm.load_cell("LG_HG2"), "SPMe"), (cell, "SPM")):
        with warns("needs-model-options") as caught:
            each.parameter_values()
        assert f"{model}({each.pybamm_options})" in str(caught[0].message)
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error", category=cvm.ResultWarning):
        replace(cell, resistance=0).parameter_values()
        cell.save(tmp_path / "cell.json")


def test_a_saved_copys_credit_reaches_every_export(tmp_path):
    credit = catalogue()["LG_M50T"]["credit"]
    cvm.load_cell("LG_M50T", capacity_Ah=3).aged(lli=0.05).save(tmp_path / "copy.json")
    copy = cvm.load_cell(tmp_path / "copy.json")
    write_files(tmp_path, export_files(copy, "bpx")[0])
    copy = cvm.load_cell(tmp_path / "cell.bpx.json")
    files = export_files(copy, "package", name="A")[0] | export_files(copy, "state-space")[0]
    files |= export_files(copy, "circuit", rc_pairs=1)[0]
    for name in ("README.md", "a_parameters/cell.json"):
        assert credit in files[f"a_parameters/{name}"]
    assert credit in files["circuit-thevenin.json"]
    for name in ("circuit.mat", "state_space.mat"):
        assert loadmat(io.BytesIO(files[name]))["credit"] == credit
