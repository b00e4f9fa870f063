"""Every export of a cell that ``dataclasses.replace`` changed is that cell, or is refused."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pybamm
import pytest
from scipy import signal
from scipy.io import loadmat

import pybamm_cvm as cvm
from pybamm_cvm.export.formats import FORMATS, export_files
from pybamm_cvm.model.fields import leaves, with_leaves

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CURRENT = np.append(0, np.repeat([5.0, 0, 9, -4, 3], 240))
LOAD = cvm.Record(np.arange(CURRENT.size), CURRENT)


def with_every_field_changed(cell):
    """Generated. The electrodes' windows then hold different charges."""
    rng, changes = np.random.default_rng(0), {"min_voltage": 2.9, "max_voltage": 4.1}
    for path, value in leaves(cell).items():
        if path.endswith("curves"):
            changes[path] = value * [1.01, 1.3]
        elif "temperature" in path or "stoichiometry" in path:
            changes[path] = value * rng.uniform(0.95, 0.98)
        elif not path.endswith("heat_of_mixing"):
            changes[path] = value * rng.uniform(0.7, 0.9)
    if cell.model == "spm":
        del changes["temperature"]  # the cell itself refuses that
    return with_leaves(cell, changes)


@pytest.fixture(scope="module", params=["cell", "full"])
def changed(request):
    return with_every_field_changed(request.getfixturevalue(request.param))


@pytest.fixture(scope="module")
def voltage(changed):
    kelvin = np.full(len(LOAD), changed.temperature)
    return cvm.simulate(
        changed, replace(LOAD, temperature=kelvin), nodes=6, initial_soc=0.8
    ).voltage


def test_the_c(build, changed, voltage, tmp_path):
    export = build(changed, tmp_path, "-O0")
    got = export.drive(0.8, 0.6, CURRENT[1:], voltage[1:])
    assert got.voltage == pytest.approx(voltage[1:], abs=3e-4)
    estimator = cvm.SocEstimator(changed, 0.6)
    kelvin = np.full(len(LOAD), changed.temperature)
    result = estimator.run(replace(LOAD, voltage=voltage, temperature=kelvin))
    assert got.soc == pytest.approx(result.soc[1:], abs=1e-3)
    most = estimator.limits(10, plating_margin=0.02)
    assert (most.min_voltage, most.max_voltage) == (2.9, 4.1)
    assert got.limits[:2] == pytest.approx([most.discharge_A, most.charge_A], rel=0.01)
    assert export.run("spm_selftest.c").returncode == 0
    assert export.run(Path(__file__).with_name("damage.c")).returncode == 0


def test_the_fmu(changed, voltage, tmp_path):
    fmpy = pytest.importorskip("fmpy")
    (tmp_path / "lfp.fmu").write_bytes(export_files(changed, "fmu", prefix="lfp")[0]["lfp.fmu"])
    assert fmpy.read_model_description(tmp_path / "lfp.fmu").coSimulation.modelIdentifier == "lfp"
    got = fmpy.simulate_fmu(
        str(tmp_path / "lfp.fmu"),
        stop_time=LOAD.time[-1],
        output_interval=1,
        input=np.rec.fromarrays([LOAD.time, np.roll(CURRENT, -1)], names="time,current"),
        start_values={"initial_soc": 0.8},
    )
    assert got["voltage"][1:] == pytest.approx(voltage[1:], abs=3e-4)


def test_the_bpx_file(cell, tmp_path):
    changed = with_every_field_changed(cell)
    (tmp_path / "cell.json").write_text(export_files(changed, "bpx")[0]["cell.bpx.json"])
    back = cvm.load_cell(tmp_path / "cell.json")
    ours, theirs = (cvm.simulate(each, LOAD, initial_soc=0.8).voltage for each in (changed, back))
    assert theirs == pytest.approx(ours, abs=5e-5)
    assert (back.min_voltage, back.max_voltage) == (2.9, 4.1)


def test_a_bpx_file_keeps_the_law_of_the_heat(full, tmp_path):
    for counted in (True, False):
        cell = with_leaves(full, {"full.thermal.heat_of_mixing": counted})
        files, notes = export_files(cell, "bpx")
        assert any(f'"heat of mixing": "{str(counted).lower()}"' in each for each in notes)
        (tmp_path / "cell.json").write_text(files["cell.bpx.json"])
        assert cvm.load_cell(tmp_path / "cell.json").full.thermal.heat_of_mixing == counted


def test_the_state_space(changed):
    """Against the same cell without the terms that no linear model can hold."""
    if changed.model == "full":
        off = {"full.electrolyte_resistance": 0.0, "full.thermal": None}
        for side, level in (("negative", 0.4), ("positive", 1.7)):
            off[f"full.{side}.half_gap"] = np.zeros(65)
            off[f"full.{side}.diffusivity"] = np.full(65, level)
        changed = with_leaves(changed, off | {"temperature": 278.0})
    file = export_files(changed, "state-space", dt=1.0)[0]["state_space.mat"]
    m = loadmat(io.BytesIO(file), simplify_cells=True)
    system = m["A"], m["B"][:, None], m["C"], m["D"][:, None], m["dt"]
    _, outputs, _ = signal.dlsim(system, CURRENT, x0=0.2 * m["x_empty"] + 0.8 * m["x_full"])
    voltage = -m["resistance"] * CURRENT
    for side, sign, surface in zip("np", (-1, 1), outputs.T, strict=False):
        potential, exchange = (
            np.interp(surface, m[f"stoichiometry_{side}"], m[f"{name}_{side}"])
            for name in ("potential", "exchange_current")
        )
        voltage += sign * potential - 2 * m["thermal_voltage"] * np.arcsinh(CURRENT / 2 / exchange)
    trace = cvm.simulate(changed, replace(LOAD, hold="forward"), nodes=6, initial_soc=0.8)
    assert voltage == pytest.approx(trace.voltage, abs=2e-4)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("negative.diffusion_time", -1.0, "negative.diffusion_time must be positive"),
        ("positive.rate_constant", np.nan, "positive.rate_constant must be finite"),
        ("positive.stoichiometry_0", 1.2, "from 0 to 1"),
        ("positive.stoichiometry_0", 0.1, "empty the positive"),
        ("negative.curves", np.ones((9, 2)), "shape"),
        ("full.negative.half_gap", np.zeros(5), "shape"),
        ("full.electrolyte_time", 0.0, "positive"),
        ("full.thermal.cooling", -0.1, "not be negative"),
    ],
)
def test_every_format_refuses_an_impossible_number(full, path, value, message):
    for kind in FORMATS:
        with pytest.raises(cvm.InputError, match=message):
            export_files(with_leaves(full, {path: value}), kind)


def test_a_format_refuses_what_it_alone_cannot_hold(cell):
    with pytest.raises(cvm.InputError, match="single precision"):
        export_files(with_leaves(cell, {"negative.diffusion_time": 1e40}), "c")
    with pytest.raises(cvm.InputError, match="active_fraction below 1"):
        export_files(with_leaves(cell, {"negative.active_fraction": 1.0}), "bpx")


def test_a_bpx_file_without_an_electrolyte_says_how_to_run_it_in_pybamm(tmp_path):
    values = pybamm.ParameterValues("Chen2020")
    del values["Electrolyte diffusivity [m2.s-1]"]
    cell = cvm.load_cell(values)
    files, notes = export_files(cell, "bpx")
    (how,) = (each for each in notes if each.code == "bpx-no-electrolyte")
    assert "create_from_bpx cannot open" in how
    assert "load_cell(FILE).parameter_values()" in how
    (tmp_path / "cell.json").write_text(files["cell.bpx.json"])
    values = cvm.load_cell(tmp_path / "cell.json").parameter_values()
    model = pybamm.lithium_ion.SPM(json.loads(how[how.index("{") : how.index("}") + 1]))
    solution = pybamm.Simulation(model, parameter_values=values).solve([0, 900], initial_soc=0.8)
    load = cvm.Record([0, 900], [values["Current function [A]"]] * 2)
    ours = cvm.simulate(cell, load, initial_soc=0.8).voltage[-1]
    assert solution["Voltage [V]"].entries[-1] == pytest.approx(ours, abs=1e-3)
