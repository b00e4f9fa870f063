import shutil
from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.cells.fields import with_leaves
from pybamm_cvm.export.formats import export_files

fmpy = pytest.importorskip("fmpy")
NAME = '<a b="c">&amp;\x01é */'


def exported(cell, folder, **options):
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    (folder / "spm.fmu").write_bytes(export_files(cell, "fmu", **options)[0]["spm.fmu"])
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
