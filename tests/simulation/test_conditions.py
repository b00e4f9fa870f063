"""What lies outside the fitted range is graded, and ordinary use gets no remark."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.model.cell import fitted_range_of


@pytest.fixture(scope="module")
def fitted():
    """A cell of 2.8 Ah that was fitted at 25 to 30 °C, from SoC 0.4, and on discharges of 2 A."""
    cell = replace(cvm.load_cell("LG_HG2"), max_charge_A=None)
    ends = {"currents": [0, 2], "temperatures": [298.15, 303.15], "socs": [0.4, 1]}
    ends = {name: np.array(each, float) for name, each in ends.items()}
    return replace(cell, full=replace(cell.full, experience=replace(fitted_range_of(cell), **ends)))


@pytest.mark.parametrize(
    ("amperes", "kelvin", "soc", "wanted"),
    [
        (2.1, 294, 0.37, {}),
        (2.2, 300, 0.8, {"outside-fitted-current": "note"}),
        (20, 300, 0.8, {"outside-fitted-current": "warning"}),
        (-0.5, 300, 0.8, {}),
        (-2, 300, 0.8, {"outside-fitted-current": "note"}),
        (-20, 300, 0.5, {"outside-fitted-current": "warning"}),
        (1, 310, 0.8, {"outside-fitted-temperature": "note"}),
        (1, 263, 0.8, {"outside-fitted-temperature": "warning"}),
        (1, 300, 0.3, {"outside-fitted-soc": "note"}),
        (1, 300, 0.05, {"outside-fitted-soc": "warning"}),
    ],
)
def test_an_excursion_is_graded_by_its_size(fitted, codes, amperes, kelvin, soc, wanted):
    record = cvm.Record([0, 1], [amperes] * 2, temperature=kelvin, initial_branch="discharge")
    with warnings.catch_warnings(record=True, action="always") as caught:
        trace = cvm.simulate(fitted, record, initial_soc=soc)
    assert {each.code: each.level for each in trace.notes} == wanted
    assert codes(caught) == [code for code, level in wanted.items() if level == "warning"]


@pytest.mark.parametrize("name", ["LG_HG2", "Samsung_30T", "A123_26650"])
def test_an_ordinary_cycle_of_a_named_cell_gets_no_remark(name, codes):
    cell = cvm.load_cell(name).with_cooling("fan")
    lower, upper = cell.min_voltage, cell.max_voltage
    steps = [f"Discharge at 1C until {lower + 0.3} V", f"Charge at 1C until {upper - 0.1} V"]
    assert codes(cvm.run_experiment(cell, steps).notes) == ["cooling-used"]


def test_a_current_that_was_fitted_only_in_pulses_is_a_note_when_it_is_held():
    *_, held = cvm.run_experiment(cvm.load_cell("LG_HG2"), "Discharge at 9 A for 6 minutes").notes
    assert (held.code, held.level) == ("outside-fitted-current", "note")
    assert (held.values["value"], held.values["fitted"]) == pytest.approx((9, 4.72), rel=0.01)


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
@pytest.mark.parametrize(("volts", "level"), [(3.4, "note"), (2.9, "warning")])
def test_a_voltage_beyond_the_limits_is_graded(volts, level):
    cell = replace(cvm.load_cell("Chen2020"), min_voltage=3.5)
    (beyond,) = cvm.run_experiment(cell, f"Discharge at 1C until {volts} V").notes
    assert (beyond.code, beyond.level) == ("outside-voltage-limits", level)
    assert beyond.values["voltage"] == pytest.approx(volts)
