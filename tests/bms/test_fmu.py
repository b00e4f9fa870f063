import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.formats import export_files
from pybamm_cvm.model.fields import with_leaves

fmpy = pytest.importorskip("fmpy")
NAME = '<a b="c">&amp;\x01é */'


def exported(cell, folder, **options):
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    for name, content in export_files(cell, "fmu", **options)[0].items():
        (folder / name).write_bytes(content)
    return str(folder / "spm.fmu")


@pytest.fixture(scope="module")
def unit(full, tmp_path_factory):
    return exported(replace(full, name=NAME), tmp_path_factory.mktemp("fmu"))


def simulate(unit, time, current, kelvin, soc, **keywords):
    """The unit holds each input over the step that follows it."""
    signals = np.rec.fromarrays([time, current, kelvin], names="time,current,temperature")
    return fmpy.simulate_fmu(
        unit,
        stop_time=time[-1],
        output_interval=1,
        input=signals,
        start_values={"initial_soc": soc},
        **keywords,
    )


def test_fmpy_finds_no_fault(unit):
    from fmpy.validation import validate_fmu

    assert validate_fmu(unit) == []
    description = fmpy.read_model_description(unit)
    assert description.modelName == NAME.replace("\x01", " ")
    assert {each.name: each.causality for each in description.modelVariables} == {
        **dict.fromkeys(["current", "temperature"], "input"),
        **dict.fromkeys(["voltage", "soc", "heat"], "output"),
        "initial_soc": "parameter",
    }


def test_the_fmu_follows_python(unit, full, cold_drive):
    ahead = (np.roll(each, -1) for each in (cold_drive.current, cold_drive.temperature))
    got = simulate(unit, cold_drive.time, *ahead, 0.9)
    trace = cvm.simulate(full, cold_drive, nodes=6, initial_soc=0.9)
    assert got["voltage"][1:] == pytest.approx(trace.voltage[1:], abs=3e-4)
    assert got["soc"] == pytest.approx(trace.soc_n, abs=1e-5)


def test_a_cell_fitted_without_the_heat_of_mixing_keeps_its_law(full, cold_drive, tmp_path):
    full = with_leaves(full, {"full.thermal.heat_of_mixing": False})
    ahead = (np.roll(each, -1) for each in (cold_drive.current, cold_drive.temperature))
    got = simulate(exported(full, tmp_path), cold_drive.time, *ahead, 0.9)
    trace = cvm.simulate(full, cold_drive, nodes=6, initial_soc=0.9)
    surfaces, grid = (trace.surface_n, trace.surface_p), np.linspace(0, 1, 65)
    u_n, u_p = (e.potential(x) for e, x in zip(full.electrodes, surfaces, strict=True))
    s_n, s_p = (
        np.interp(x, grid, e.entropic) for e, x in zip(full.full.electrodes, surfaces, strict=True)
    )
    heat = trace.current * (u_p - u_n - trace.voltage - 298.15 * (s_p - s_n))
    assert got["heat"][1:] == pytest.approx(heat[1:], abs=3e-3)


@pytest.mark.parametrize(
    ("name", "changes", "scheme"),
    [
        ("full", {}, "cvm-matched"),
        ("full", {"full.thermal": None}, "fvm-hermite"),
        ("cell", {}, "cvm-matched"),
        ("cell", {}, "galerkin"),
        ("cell", {}, "fvm-hermite"),
    ],
)
def test_the_heat_of_a_closed_cycle_is_the_energy_lost(request, name, changes, scheme, tmp_path):
    """From rest back to the same rest."""
    cell = with_leaves(request.getfixturevalue(name), changes)
    current = np.repeat([5.0, 0, -2.5, 0], [1500, 1500, 3000, 9000])
    time = np.arange(current.size, dtype=float)
    got = simulate(exported(cell, tmp_path, scheme=scheme), time, current, 298.15 + 0 * time, 0.8)
    assert got["heat"].sum() == pytest.approx(-got["voltage"][1:] @ current[:-1], rel=0.02)


@pytest.fixture(scope="module")
def estimator_unit(unit):
    return unit.replace("spm.fmu", "spm_estimator.fmu")


def estimate(unit, record, **start_values):
    """The unit takes each sample's inputs over the step that ends at it."""
    ahead = (np.roll(each, -1) for each in (record.current, record.temperature, record.voltage))
    signals = np.rec.fromarrays([record.time, *ahead], names="time,current,temperature,voltage")
    return fmpy.simulate_fmu(
        unit, stop_time=record.time[-1], output_interval=1, input=signals, start_values=start_values
    )


def test_the_estimators_unit_follows_python(estimator_unit, full, cold_drive):
    from fmpy.validation import validate_fmu

    assert validate_fmu(estimator_unit) == []
    ratings = {"max_charge_A": 6, "max_temperature": 310, "min_voltage": 2.8, "sigmas": 1}
    got = estimate(
        estimator_unit, cold_drive, initial_soc=0.7, limits_period=600, power=9, **ratings
    )
    estimator = cvm.SocEstimator(full, 0.7)
    result = estimator.run(cold_drive)
    assert got["soc"] == pytest.approx(result.soc, abs=1e-3)
    assert got["soc_std"] == pytest.approx(result.std, rel=0.03)
    for name in ("capacity_Ah", "resistance_ratio"):
        assert got[name] == pytest.approx(getattr(result, name), rel=2e-3)
    most, left = estimator.limits(**ratings), estimator.remaining(9, min_voltage=2.8)
    for name in ("discharge_A", "charge_A", "discharge_W", "charge_W"):
        assert got[name][-1] == pytest.approx(getattr(most, name), rel=0.01)
    assert got["remaining_Wh"][-1] == pytest.approx(left.energy_Wh, rel=0.005)
    assert got["remaining_seconds"][-1] == pytest.approx(left.seconds, rel=0.005)
    assert list(got["limits_status"][[0, 599, 600, -1]]) == [512, 512, 0, 0]


def test_the_estimators_unit_flags_a_dead_sensor_and_refuses_a_bad_rating(estimator_unit):
    dead = SimpleNamespace(
        time=np.arange(4.0), current=[1.0] * 4, temperature=[0.0] * 4, voltage=[3.7] * 4
    )
    got = estimate(estimator_unit, dead, min_charge_temperature=273.15)[-1]
    assert (got["status"], got["limits_status"], got["charge_A"]) == (1, 256, 0)
    with pytest.raises(Exception, match="failed"):
        estimate(estimator_unit, dead, max_temperature=60)


@pytest.mark.parametrize(("kelvin", "soc", "cure"), [(25, 0.5, b"kelvin"), (298, 80, b"as 0.8")])
def test_bad_input_stops_the_fmu_with_a_reason(unit, kelvin, soc, cure):
    said = []
    with pytest.raises(Exception, match="failed"):
        simulate(
            unit,
            [0.0, 5.0],
            [1.0, 1.0],
            [kelvin] * 2,
            soc,
            logger=lambda *words: said.append(words[-1]),
        )
    assert cure in said[0]
