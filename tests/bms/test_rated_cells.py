"""The limits keep to a cell's own ratings: in Python, in C and in the FMU."""

import math
from dataclasses import replace

import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.formats import export_files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def rated(full):
    return replace(full, max_discharge_A=7.5, max_charge_A=3.5).with_cooling("fan")


def test_in_python_unless_told_otherwise(rated, codes):
    estimator = cvm.SocEstimator(rated, 0.5)
    usual, lifted = estimator.limits(), estimator.limits(max_discharge_A=math.inf, max_charge_A=5)
    assert (usual.discharge_A, usual.charge_A, usual.charge_bound) == (7.5, 3.5, "rating")
    assert usual.discharge_W < 7.5 * rated.open_circuit_voltage(0.5)
    assert (lifted.discharge_bound, lifted.charge_A) == ("voltage", 5)
    assert "cooling-used" in codes(usual.notes)


def test_in_c(rated, build, tmp_path):
    rested = float(rated.open_circuit_voltage(0.5))
    export = build(rated, tmp_path, "-O1")
    assert list(export.drive(0.5, 0.5, [0, 0], rested).limits[:2]) == [7.5, 3.5]
    assert "Cooling: fan" in (tmp_path / "spm.h").read_text()


def test_in_the_fmu(rated, tmp_path):
    fmpy = pytest.importorskip("fmpy")
    (path := tmp_path / "unit.fmu").write_bytes(export_files(rated, "fmu")[0]["spm_estimator.fmu"])
    starts = {v.name: v.start for v in fmpy.read_model_description(path).modelVariables}
    assert (float(starts["max_discharge_A"]), float(starts["max_charge_A"])) == (7.5, 3.5)
