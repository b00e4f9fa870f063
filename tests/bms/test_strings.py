"""A start from rested voltages, and the limits of cells in series, in Python and in C alike."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROOM, BAD_INPUT, NO_SAMPLE, PAST_BOUND = 298.15, 1, 512, 1024
LIMITS = "discharge_A", "charge_A", "discharge_W", "charge_W"


@pytest.fixture(params=["plain", "whole"])
def each(request):
    return request.getfixturevalue(request.param)


def numbers(limits):
    return np.array([getattr(limits, name) for name in LIMITS])


def rested_at(cell, soc, kelvin=ROOM):
    load = cvm.Record([0, 1], [0, 0], temperature=kelvin)
    return cvm.simulate(cell, load, initial_soc=soc).voltage[0], kelvin


def in_c(export, rows, seconds=10, margin=-100, sigmas=0):
    """Return the filters' starts, and limits that no last answer has changed."""
    text = "\n".join(f"{voltage} {kelvin}" for voltage, kelvin in rows)
    main = Path(__file__).with_name("string.c")
    lines = export.run(main, seconds, margin, sigmas, input=text, check=True).stdout.splitlines()
    assert len(lines) == len(rows) + 11
    assert len(set(lines[len(rows) :])) == 1
    return np.array([line.split() for line in lines[: len(rows)]], float), np.loadtxt(lines[-1:])


def test_a_rested_voltage_gives_the_soc_and_repeats_do_not_make_it_sure(each):
    socs = 0, 0.04, 0.3, 0.65, 0.93, 1
    rows = [rested_at(each.cell, soc) for soc in socs]
    for soc, row, theirs in zip(socs, rows, in_c(each, rows)[0], strict=True):
        estimator = cvm.SocEstimator.from_rested_voltage(each.cell, *row)
        std = estimator.std
        assert abs(estimator.soc - soc) < min(std, 0.01)
        assert std < 0.06  # on the plateau near 4.1 V
        assert theirs[0] == pytest.approx(estimator.soc, abs=1e-3)
        assert (theirs[1] ** 0.5, theirs[2]) == pytest.approx((std, 0), rel=0.03)
        assert estimator.limits(min_voltage=2, max_voltage=4.4).flags == ()
        for _ in range(60):
            estimator.step(0, row[0], 10, row[1])
        likely = estimator.soc + np.array([-1, 1]) * estimator.std
        assert np.ptp(each.cell.open_circuit_voltage(likely)) > 0.01  # the model's error stays


def test_a_rested_voltage_says_little_on_a_flat_curve():
    lfp = cvm.load_cell("A123_26650")
    for branch in ("charge", "discharge"):
        rest = cvm.Record([0, 1], [0, 0], initial_branch=branch)
        for soc in (0.3, 0.5, 0.8):
            voltage = cvm.simulate(lfp, rest, initial_soc=soc).voltage[0]
            estimator = cvm.SocEstimator.from_rested_voltage(lfp, voltage)
            assert abs(estimator.soc - soc) < 2 * estimator.std


@pytest.mark.parametrize("row", [(3700, ROOM), (4.6, ROOM), (0, ROOM), (np.nan, ROOM), (3.7, 25)])
def test_an_impossible_rested_voltage_is_refused(plain, row):
    with pytest.raises(cvm.InputError, match=r"volts|kelvin"):
        cvm.SocEstimator.from_rested_voltage(plain.cell, *row)
    starts, limits = in_c(plain, [row])
    assert (starts[0, 2], limits[4]) == (BAD_INPUT, NO_SAMPLE)


def test_a_rested_voltage_takes_no_guess(cell):
    with pytest.raises(cvm.InputError, match="initial_soc"):
        cvm.SocEstimator.from_rested_voltage(cell, 3.7, initial_soc=0.5)


@pytest.mark.parametrize(("seconds", "margin", "sigmas"), [(10, None, 0), (60, 0, 2)])
def test_a_string_has_its_weakest_cells_currents(each, seconds, margin, sigmas):
    kelvins = (290, 283, 305, 298) if each.cell.full else [ROOM] * 4
    states = zip((0.5, 0.55, 0.3, 0.7), kelvins, strict=True)
    rows = [rested_at(each.cell, *state) for state in states]
    first, *others = cells = [cvm.SocEstimator.from_rested_voltage(each.cell, *r) for r in rows]
    request = {"seconds": seconds, "plating_margin": margin, "sigmas": sigmas}
    most = first.limits(**request, in_series_with=others)
    weakest = np.min([numbers(cell.limits(**request)) for cell in cells], axis=0)
    assert list(numbers(most)[:2]) == list(weakest[:2])
    assert numbers(most)[2:] == pytest.approx(0.9 * 4 * weakest[2:], rel=0.112)
    backwards = cells[-1].limits(**request, in_series_with=cells[:-1])
    assert list(numbers(backwards)) == list(numbers(most))
    theirs = in_c(each, rows, seconds, -100 if margin is None else margin, sigmas)[1]
    assert theirs == pytest.approx([*numbers(most), 0], rel=0.01)


@pytest.mark.parametrize("way", [1, -1])
def test_no_cell_passes_a_bound_at_the_strings_power(full, way):
    """The fullest cell would take too much current at three times its own charge power."""
    cells, socs = (full, full.aged(resistance_ratio=1.3), full), (0.3, 0.4, 0.8)
    first, *others = map(cvm.SocEstimator, cells, socs)
    most = first.limits(10, min_voltage=3, in_series_with=others)
    watts, time = (most.discharge_W if way > 0 else -most.charge_W), np.linspace(0, 10, 51)
    voltages = np.full((3, time.size), 3.7)
    for _ in range(12):
        load = cvm.Record(time, watts / voltages.sum(axis=0))
        runs = (cvm.simulate(c, load, initial_soc=s) for c, s in zip(cells, socs, strict=True))
        voltages = np.array([run.voltage for run in runs])
    assert 0 < (voltages.min() - 3 if way > 0 else 4.2 - voltages.max()) < 0.12


def test_one_cell_stops_its_string_and_lends_it_its_rating(plain, cell):
    rows = [(3.7, ROOM), (4.25, ROOM)]
    first, other = (cvm.SocEstimator.from_rested_voltage(cell, *row) for row in rows)
    most = first.limits(in_series_with=[other])
    assert (most.charge_A, most.charge_W, most.charge_bound) == (0, 0, "voltage")
    assert "past a bound" in most.flags
    theirs = in_c(plain, rows)[1]
    assert theirs[:4] == pytest.approx(numbers(most), rel=0.01)
    assert int(theirs[4]) & PAST_BOUND
    most = first.limits(in_series_with=[cvm.SocEstimator(replace(cell, max_discharge_A=3))])
    assert (most.discharge_A, most.discharge_bound, most.flags) == (3, "rating", ("no sample",))


def test_a_string_needs_cells(plain, cell):
    estimator = cvm.SocEstimator(cell)
    for others in (estimator, [cell], [estimator], 12):
        with pytest.raises(cvm.InputError, match="other cells"):
            estimator.limits(in_series_with=others)
    assert list(in_c(plain, [])[1]) == [0, 0, 0, 0, BAD_INPUT]
