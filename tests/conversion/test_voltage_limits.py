"""The data sheet's voltage limits stay with a cell, and change nothing else about it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.bpx_export import bpx_json

CUT_OFFS = ("Lower voltage cut-off [V]", "Upper voltage cut-off [V]")


def cut_offs(cell):
    values = cell.parameter_values()
    return tuple(values[name] for name in CUT_OFFS)


@pytest.mark.parametrize("kind", ["as loaded", "changed", "full"])
def test_the_limits_survive_saving_and_scaling(kind, full_cell, apart_mV, tmp_path):
    plain = full_cell(0) if kind == "full" else cvm.load_cell("Chen2020")
    plain = replace(plain, resistance=0.01) if kind == "changed" else plain
    cell = replace(plain, min_voltage=3, max_voltage=4.1)
    cell.save(tmp_path / "cell.json")
    back = cvm.load_cell(tmp_path / "cell.json")
    for each in (cell, back, cvm.load_cell(tmp_path / "cell.json", capacity_Ah=2)):
        assert (each.min_voltage, each.max_voltage) == cut_offs(each) == (3, 4.1)
        assert each.open_circuit_voltage([0, 1]) == pytest.approx(
            plain.open_circuit_voltage([0, 1]), abs=5e-5
        )
    assert back.capacity_Ah == pytest.approx(plain.capacity_Ah)
    assert apart_mV(plain, back) < 0.05
    cleared = replace(back, min_voltage=None, max_voltage=None)
    assert cut_offs(cleared) == pytest.approx(cut_offs(plain), abs=1e-5)
    assert cvm.load_cell(cleared.parameter_values()).max_voltage is None


def test_the_limits_leave_a_blend_as_it_was_loaded():
    cell = cvm.load_cell("Chen2020_composite")
    limited = replace(cell, min_voltage=2.8, max_voltage=4.2)
    before, after = (each.parameter_values().to_json() for each in (cell, limited))
    assert limited.pybamm_options == cell.pybamm_options
    assert [name for name in before if str(after[name]) != str(before[name])] == [CUT_OFFS[0]]


def test_a_limit_just_below_the_full_cell_is_raised_for_pybamm_only(load):
    cell = replace(cvm.load_cell("Chen2020"), max_voltage=4.19)
    values = cell.parameter_values()
    assert values[CUT_OFFS[1]] == pytest.approx(4.201)
    for back in (cvm.load_cell(values), load(json.loads(bpx_json(cell)[0]))):
        assert (back.min_voltage, back.max_voltage) == (None, 4.19)
    limits = cvm.SocEstimator(cell).limits()
    assert (limits.min_voltage, limits.max_voltage) == (2.5, 4.19)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        *(
            ({"min_voltage": value}, "min_voltage cannot be")
            for value in (0, -1, np.nan, True, "2.5", 2500)
        ),
        ({"max_voltage": np.inf}, "max_voltage cannot be"),
        ({"min_voltage": 4.2, "max_voltage": 2.5}, "wrong order: min_voltage is 4.2"),
        ({"max_voltage": 2.0}, "set's lower cut-off is 2.5"),
    ],
)
def test_impossible_limits_are_refused(cell, limits, message):
    with pytest.raises(cvm.InputError, match=message):
        replace(cell, **limits)
