"""Other cooling for a cell, and its mass and ratings."""

from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.bpx_export import bpx_json
from pybamm_cvm.plugin.named_cells import catalogue

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
H = "Total heat transfer coefficient [W.m-2.K-1]"


@pytest.fixture(scope="module")
def bench():
    return cvm.load_cell("LG_HG2")


def with_thermal(cell, **changes):
    return replace(cell, full=replace(cell.full, thermal=replace(cell.full.thermal, **changes)))


def numbers(cell):
    t = cell.full.thermal
    sheet = cell.mass, cell.max_discharge_A, cell.max_charge_A
    return (*sheet, t.heat_capacity, t.cooling, t.sensor_share, t.can_cooling, t.core_resistance)


def test_the_heat_crosses_both_resistances_in_turn(bench):
    """Pulses in and out make a steady heat, which the can's rise times its cooling must carry."""
    cell = bench.with_cooling(0.2, core_resistance=3.0)
    pulses = [("Discharge at 4 A for 2 seconds", "Charge at 4 A for 2 seconds")] * 900
    trace = cvm.run_experiment(cell, pulses, initial_soc=0.5, ambient=298.15)
    last = trace.time > 3200
    time = trace.time[last]
    watts, can, core = (
        np.trapezoid(values[last], time) / np.ptp(time)
        for values in (-trace.power, trace.temperature - 298.15, trace.core_temperature - 298.15)
    )
    assert (core - can) / can == pytest.approx(3.0 * 0.2)
    assert 0.2 * can == pytest.approx(watts, rel=0.15)  # hysteresis dissipates the rest


def test_the_core_resistance_outlasts_insulation(bench):
    fitted = bench.full.thermal
    insulated = bench.with_cooling("insulated")
    assert (insulated.full.thermal.cooling, insulated.full.thermal.sensor_share) == (0, 1)
    back = insulated.with_cooling(fitted.cooling / fitted.sensor_share).full.thermal
    assert (back.cooling, back.sensor_share) == pytest.approx((fitted.cooling, fitted.sensor_share))
    assert (fitted.surroundings, back.surroundings) == ("test bench", "given")


@pytest.mark.parametrize("cooling", [0.0, 0.05])
def test_cooling_that_is_lowered_by_hand_keeps_the_core_resistance(bench, cooling):
    fitted, values = bench.full.thermal, bench.parameter_values()
    values[H] *= cooling / fitted.cooling
    edited = cvm.load_cell(values)
    again = cvm.load_cell(edited.parameter_values())
    for cell in (with_thermal(bench, cooling=cooling), edited, again):
        thermal = cell.full.thermal
        gradient = (1 - fitted.sensor_share) * cooling / fitted.cooling
        assert 1 - thermal.sensor_share == pytest.approx(gradient)
        assert thermal.surroundings == "given"


def test_a_share_that_is_set_by_hand_stays(bench):
    thermal = with_thermal(bench, sensor_share=0.5).full.thermal
    assert (thermal.sensor_share, thermal.surroundings) == (0.5, "test bench")
    assert thermal.core_resistance == pytest.approx(0.5 / thermal.cooling)


@pytest.mark.parametrize("name", catalogue())
def test_a_named_cell_leaves_its_fixture_behind(name):
    cell = cvm.load_cell(name).with_cooling("still air")
    assert 750 < cell.full.thermal.heat_capacity / cell.mass <= 1300


def test_a_heat_capacity_of_the_users_is_not_taken_for_a_fixture(bench):
    measured = with_thermal(bench.with_cooling("fan"), heat_capacity=55.0)
    assert measured.with_cooling(0.1).full.thermal.heat_capacity == 55
    unweighed = replace(bench, mass=None).with_cooling("fan")
    assert unweighed.full.thermal.heat_capacity == bench.full.thermal.heat_capacity
    assert replace(unweighed, mass=0.045).with_cooling("fan").full.thermal.heat_capacity == 45


@pytest.mark.parametrize(
    ("capacity_Ah", "grams", "area"), [(2.8, 47, 41.8e-4), (5, 69, 53.1e-4), (280, 5400, 0.124)]
)
def test_air_cools_as_it_does_a_can_of_that_size(bench, capacity_Ah, grams, area):
    """An 18650, a 21700 and a prismatic cell, against the usual ranges of h in W/(m² K)."""
    cell = replace(cvm.load_cell("LG_HG2", capacity_Ah=capacity_Ah), mass=grams / 1e3)
    still, fan = (cell.with_cooling(name).full.thermal.can_cooling for name in ("still air", "fan"))
    assert 7 < still / area < 13 and 15 < fan / area < 45


@pytest.mark.parametrize("cooling", [None, "insulated", "still air", 0.3])
def test_files_and_ageing_keep_the_cooling_the_mass_and_the_ratings(bench, cooling, tmp_path):
    cell = replace(bench, max_charge_A=None, max_discharge_A=15)
    cell = cell if cooling is None else cell.with_cooling(cooling)
    cell.save(tmp_path / "cell.json")
    copies = [cvm.load_cell(tmp_path / "cell.json"), cell.aged(lli=0.1)]
    if cooling == "insulated":
        (tmp_path / "bpx.json").write_text(bpx_json(cell)[0])
        copies.append(cvm.load_cell(tmp_path / "bpx.json"))
    for copy in copies:
        assert numbers(copy) == pytest.approx(numbers(cell))
        assert copy.full.thermal.surroundings == cell.full.thermal.surroundings
        assert numbers(copy.with_cooling("fan")) == pytest.approx(numbers(cell.with_cooling("fan")))


def test_a_larger_cell_is_so_many_in_parallel_but_air_cools_only_its_surface(bench):
    def eightfold(cell):
        return cvm.load_cell(cell.parameter_values(), capacity_Ah=8 * cell.capacity_Ah)

    factors = np.divide(numbers(eightfold(bench)), numbers(bench))
    assert factors == pytest.approx([8, 8, 8, 8, 8, 1, 8, 1 / 8])
    in_air = bench.with_cooling("still air")
    assert 3 < eightfold(in_air).full.thermal.can_cooling / in_air.full.thermal.can_cooling < 4


def test_a_run_goes_on_under_other_cooling(bench):
    drive = cvm.run_experiment(bench.with_cooling("fan"), ["Discharge at 10 A for 5 minutes"])
    parked = cvm.run_experiment(bench.with_cooling(0), ["Rest for 1 hour"], state=drive.state)
    assert 0 <= parked.temperature[-1] - drive.core_temperature[-1] < 2


@pytest.mark.parametrize("cooling", [-1, np.nan, np.inf, True, None, "water", "0.05", [0.1]])
def test_impossible_cooling_is_refused(bench, cooling):
    with pytest.raises(cvm.InputError, match="insulated, still air, fan"):
        bench.with_cooling(cooling)


def test_a_cell_that_cannot_heat_says_what_it_lacks(bench):
    with pytest.raises(cvm.InputError, match="spm cell"):
        cvm.load_cell("Chen2020").with_cooling("fan")
    with pytest.raises(cvm.InputError, match="mass_g"):
        replace(bench, mass=None, full=replace(bench.full, thermal=None)).with_cooling("fan")


@pytest.mark.parametrize(
    ("change", "words"),
    [({"mass": 47}, "in kg"), ({"mass": 47e-6}, "in grams"), ({"max_charge_A": -4}, "positive")],
)
def test_an_impossible_mass_or_rating_is_refused(bench, change, words):
    with pytest.raises(cvm.InputError, match=words):
        replace(bench, **change)
