import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm

HERE = Path(__file__).parent
BAD_INPUT, OUT_OF_RANGE, UNKNOWN_TEMPERATURE, GAP, MISFIT = 1, 2, 8, 16, 32
# What released_program.c printed with the first release's export of Lucero2024.
RELEASED_VOLTAGES = [3.949447, 4.176377, 3.866462, 4.158620, 3.794583, 4.142398, 3.590204, 3.942909]


@pytest.fixture(params=["plain", "whole"])
def each(request):
    return request.getfixturevalue(request.param)


def assert_follows_python(export, record, soc, volts, **settings):
    kelvin = None if record.temperature is None else record.temperature[1:]
    got = export.drive(
        soc, soc - 0.2, record.current[1:], record.voltage[1:], kelvin, np.diff(record.time)
    )
    assert not got.status.any()
    expected = cvm.simulate(export.cell, record, **{"nodes": 6} | settings, initial_soc=soc)
    assert got.voltage == pytest.approx(expected.voltage[1:], abs=volts)
    estimator = cvm.SocEstimator(export.cell, soc - 0.2, **settings)
    result, most = estimator.run(record), estimator.limits(10, plating_margin=0.02)
    assert got.soc == pytest.approx(result.soc[1:], abs=1e-3)
    assert np.sqrt(got.variance) == pytest.approx(result.std[1:], rel=0.03)
    assert got.capacity == pytest.approx(result.capacity_Ah[1:], rel=2e-3)
    limits = [most.discharge_A, most.charge_A, most.discharge_W, most.charge_W, 0]
    assert got.limits == pytest.approx(limits, rel=5e-3)
    return got


def test_c_follows_python_on_a_generated_drive(plain, drive):
    assert not assert_follows_python(plain, drive, 0.7, 1.2e-4).filter_status.any()


def test_c_follows_python_in_the_cold(whole, cold_drive):
    assert not assert_follows_python(whole, cold_drive, 0.9, 3e-4).filter_status.any()


def test_c_has_every_term(build, cell_with_arcs, cold_drive, tmp_path):
    cell = cell_with_arcs
    voltage = cvm.simulate(cell, cold_drive, initial_soc=0.9).voltage
    record = replace(cold_drive, voltage=voltage)
    assert_follows_python(build(cell, tmp_path, "-O0"), record, 0.9, 1e-3)


@pytest.mark.parametrize("scheme", ["cvm", "fvm-hermite", "galerkin"])
def test_c_follows_python_with_other_schemes(build, cell, drive, tmp_path, scheme):
    export = build(cell, tmp_path, "-O0", scheme=scheme)
    assert_follows_python(export, drive, 0.7, 1.2e-4, scheme=scheme)


def test_a_full_cell_takes_a_scheme_without_a_surface_node(build, full, cold_drive, tmp_path):
    export = build(full, tmp_path, "-O0", scheme="fvm-hermite")
    assert_follows_python(export, cold_drive, 0.9, 3e-4, scheme="fvm-hermite")


def test_c_follows_python_on_the_measured_drive_cycle(build, fitted, udds, tmp_path):
    assert_follows_python(build(fitted, tmp_path, "-O0"), udds, 0.7816, 1.2e-4)


@pytest.mark.filterwarnings("ignore:.*gap")
def test_c_follows_python_on_a_measured_drive_below_freezing(build, fitted_campaign, tmp_path):
    [trace] = [t for t in fitted_campaign("lg-hg2").validation if "m10C_us06" in t.record.name]
    export = build(trace.cell, tmp_path, "-O1")
    assert_follows_python(export, trace.record, trace.initial_soc, 1e-3)


def test_c_takes_any_step(each):
    rng = np.random.default_rng(4)
    steps = np.exp(rng.uniform(np.log(1e-3), np.log(3600), 200))
    current = np.append(0, rng.uniform(-5, 5, 200) / np.maximum(steps / 100, 1))
    time, kelvin = np.append(0, steps.cumsum()), np.full(201, each.cell.temperature - 3)
    trace = cvm.simulate(each.cell, cvm.Record(time, current, temperature=kelvin), initial_soc=0.6)
    record = cvm.Record(time, current, trace.voltage, temperature=kelvin)
    assert (assert_follows_python(each, record, 0.6, 3e-4).filter_status == GAP).any()


def test_short_steps_lose_nothing_in_single_precision(build, full, tmp_path):
    """Ten minutes at 1 ms, in which each change is at the last digit of a float or below it."""
    steps, current = 600_000, full.capacity_Ah / 100
    exact = cvm.simulate(full, cvm.Record([0, 600], [0, current]), nodes=6, initial_soc=0.6)
    got = build(full, tmp_path, "-O1").drive(
        0.6, 0.5, current, exact.voltage[-1], dt=1e-3, repeats=steps
    )
    assert got.counted[0] == pytest.approx(0.6 - 1 / 600, abs=1e-6)
    assert got.voltage[0] == pytest.approx(exact.voltage[-1], abs=2e-4)
    assert np.float32(0.6) - np.float32(1e-3 / 360000) == np.float32(0.6)  # a plain sum stalls
    held = np.ones(steps + 1)
    record = cvm.Record(np.arange(steps + 1) / 1e3, current * held, exact.voltage[-1] * held)
    result = cvm.SocEstimator(full, 0.5).run(record)
    assert got.soc[0] == pytest.approx(result.soc[-1], abs=1e-3)
    assert np.sqrt(got.variance[0]) == pytest.approx(result.std[-1], rel=0.03)


def test_bad_input_is_flagged_and_forgotten(each):
    clean = each.drive(0.5, 0.5, [1, 2], 3.7)
    current = [1, np.nan, np.inf, 1e30, 2, 2, 2, 2, 2, 2]
    voltage, dt = [3.7] * 7 + [np.nan, 0, 3.7], [1, 1, 1, 1, -1, np.nan, 1, 1, 1, 1]
    dirty = each.drive(0.5, 0.5, current, voltage, [each.cell.temperature] * 9 + [25], dt)
    for name in vars(clean).keys() - {"limits"}:
        np.testing.assert_array_equal(getattr(dirty, name)[[0, 6]], getattr(clean, name))
        assert np.isfinite(getattr(dirty, name)).all()
    assert list(dirty.status) == [0, 1, 1, 1, 1, 1, 0, 0, 0, 1]
    assert list(dirty.filter_status) == [0, 1, 1, 1, 1, 1, 0, 1, 1, 1]


def test_a_spike_is_flagged_and_left_out(each):
    rested = float(each.cell.open_circuit_voltage(0.45))
    got = each.drive(0.45, 0.45, [0, 900, 0], rested)
    assert list(got.filter_status) == [0, BAD_INPUT, 0]
    assert got.soc == pytest.approx(0.45, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*keeps missing")
@pytest.mark.parametrize(("before", "after"), [(0.8, 0.4), (0.4, 0.8)])
def test_a_lost_soc_is_flagged_and_found_again(each, before, after):
    """Generated: after half an hour's light load, the filter is moved to a cell at another SoC."""
    load = cvm.Record(np.arange(1801), np.full(1801, 0.5))
    first, second = (cvm.simulate(each.cell, load, initial_soc=soc) for soc in (before, after))
    voltage = np.append(first.voltage, second.voltage[1:])
    got = each.drive(before, before, 0.5, voltage[1:])
    flagged = np.flatnonzero(got.filter_status == MISFIT)
    assert 1800 < flagged.min() < 1860  # not at the first sample, which may be an outlier
    assert flagged.max() < 2400
    error = np.abs(got.soc[1800:] - second.soc_n[1:])[600:]
    assert (error < np.minimum(2 * np.sqrt(got.variance[2400:]), 0.03)).all()
    kelvin = np.full(voltage.size, each.cell.temperature)
    record = cvm.Record(np.arange(voltage.size), 0 * voltage + 0.5, voltage, temperature=kelvin)
    python = cvm.SocEstimator(each.cell, before).run(record)
    assert got.soc == pytest.approx(python.soc[1:], abs=2e-3)
    assert np.sqrt(got.variance) == pytest.approx(python.std[1:], rel=0.03)


def test_an_empty_cell_is_flagged(each):
    got = each.drive(0.05, 0.05, 4.85, np.nan, repeats=600)
    assert (got.status[0], got.filter_status[0]) == (OUT_OF_RANGE, OUT_OF_RANGE | BAD_INPUT)
    assert np.isfinite([got.voltage, got.soc]).all()
    assert got.limits[0] == 0


def test_an_spm_cell_says_that_it_has_one_temperature(plain):
    own, cold = (plain.drive(0.5, 0.5, 2, 3.7, kelvin) for kelvin in (None, 263.15))
    assert cold.voltage == own.voltage
    assert cold.status == cold.filter_status == cold.limits[-1] == UNKNOWN_TEMPERATURE


def test_a_damaged_struct_is_never_reported_ok(each):
    assert each.run(HERE / "damage.c").returncode == 0


def test_a_power_cycle_loses_nothing_and_its_sleep_is_no_gap(whole, cold_drive):
    samples = cold_drive.current[1:600], cold_drive.voltage[1:600], cold_drive.temperature[1:600]
    rows = np.column_stack([*samples, np.ones((599, 2))])
    cycle, sleep = np.zeros(5), [0, 4.0, 275, 8 * 3600, 1]
    straight, cycled, woken, unwarned = (
        whole.drive(0.9, 0.7, *np.vstack(parts).T)
        for parts in ([rows], [rows[:300], cycle, rows[300:]], [rows, cycle, sleep], [rows, sleep])
    )
    np.testing.assert_array_equal(cycled.soc[301:], straight.soc[300:])
    assert (woken.filter_status[-1], unwarned.filter_status[-1]) == (0, GAP)


def test_a_program_for_the_first_release_gets_the_same_voltages(plain):
    printed = plain.run(HERE / "released_program.c", check=True).stdout
    assert np.loadtxt(printed.splitlines()) == pytest.approx(RELEASED_VOLTAGES, abs=3e-6)


def test_a_program_that_uses_the_whole_released_header_works(each):
    assert each.run(HERE / "released_whole_header.c").returncode == 0


def test_the_self_test_passes_under_the_sanitizers(each):
    assert each.run("spm_selftest.c").returncode == 0
    text = (each.folder / "spm.h").read_text() + (each.folder / "spm.c").read_text()
    assert re.findall(r"#include (.*)", text) == ["<stddef.h>", '"spm.h"', "<math.h>"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("name", "dt"), [("Prada2013", 0.001), ("Ai2020", 600)])
def test_the_self_test_passes_and_can_fail(build, tmp_path, name, dt):
    export = build(cvm.load_cell(name), tmp_path, "-O0", dt=dt)
    assert export.run("spm_selftest.c").returncode == 0
    source = (tmp_path / "spm.c").read_text()
    for right, wrong in {
        "*carry = owed - paid;": "(void)paid;",
        "- resistance * current": "+ 0.1f - resistance * current",
        "is_within(current, -HIGHEST_CURRENT, HIGHEST_CURRENT)": "!(current > HIGHEST_CURRENT)",
        "min_of(load_at(edge), most)": "min_of(0.5f * load_at(edge), most)",
        "*f = stored.filter;": "",
        "return f->model.soc;": "return 0.6f - f->model.soc;",
    }.items():
        source = source.replace(right, wrong)
    (tmp_path / "spm.c").write_text(source)
    (tmp_path / "spm_selftest").unlink()
    export.compile("-c", "spm.c")
    assert export.run("spm_selftest.c").returncode == 63


def test_a_cells_name_stays_a_comment(build, cell, tmp_path):
    export = build(replace(cell, name="a */ int x; /* ??/\n#error é\\"), tmp_path, "-O0")
    assert export.run("spm_selftest.c").returncode == 0
    header = (tmp_path / "spm.h").read_text(encoding="ascii")
    assert header.index("int x;") < header.index("DISCHARGES") < header.index("*/")


def test_tables_are_coarsened_only_so_far(cell, tmp_path):
    curves = cell.positive.curves.copy()
    curves[:, 0] += 0.02 * np.sin(np.arange(len(curves)) / 8)
    rough = replace(cell, positive=replace(cell.positive, curves=curves))
    with pytest.raises(cvm.InputError, match="so rough"):
        cvm.export_c(rough, tmp_path)
    assert not list(tmp_path.iterdir())
