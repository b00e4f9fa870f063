"""No field of `FullTerms` is forgotten in a place where nothing else would show it."""

from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.conversion.own_entries import FORMAT_VERSION, own_numbers
from pybamm_cvm.model.fields import leaves, with_leaves
from pybamm_cvm.model.full_terms import FullTerms
from pybamm_cvm.model.terms import NUMBERS, paths_of
from pybamm_cvm.model.thermal import Thermal

FIXTURES = Path(__file__).parents[1] / "fixtures"
DEFAULTS = leaves(FullTerms(0.0, thermal=Thermal(np.inf, 0.0, heat_of_mixing=False)))


def left_off(cell):
    given = leaves(cell.full)
    return [path for path, default in DEFAULTS.items() if np.array_equal(given[path], default)]


def test_the_generated_cell_has_every_term_on(cell_with_arcs):
    assert not left_off(cell_with_arcs), "set these in cell_with_arcs, in tests/conftest.py"


def test_the_newest_stored_cell_has_every_term_on():
    stored = cvm.load_cell(FIXTURES / f"cell-{FORMAT_VERSION}-full.json")
    assert not left_off(stored), "raise FORMAT_VERSION, and store a cell of the new version"


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
def test_every_field_moves_the_voltage_or_only_the_impedance(cell_with_arcs, drive):
    cell, hertz = cell_with_arcs, np.geomspace(1e-3, 1e3, 7)
    record = drive(cell, 0, 273.15, measured=True)
    voltage = cvm.simulate(cell, record, initial_soc=0.9).voltage
    settled = {path for n in NUMBERS.values() for path in paths_of(n) if n.reach == "impedance"}
    for path, value in leaves(cell.full, "full.").items():
        changed = with_leaves(cell, {path: not value if value is True else 0.95 * value})
        moved = np.abs(cvm.simulate(changed, record, initial_soc=0.9).voltage - voltage).max()
        assert moved == 0 if path in settled else moved > 1e-6, f"the step and {path}"
        before, after = (cvm.impedance(each, hertz, 0.5, 273.15) for each in (cell, changed))
        assert (after != before).any() != ("thermal" in path), f"the impedance and {path}"


def test_pybamm_is_given_every_term(full_cell):
    ignored = {path for path in own_numbers(full_cell(0).parameter_values()) if "full." in path}
    declared = {path for n in NUMBERS.values() for path in paths_of(n) if not n.in_pybamm}
    assert ignored == declared, "no file of conversion/pieces reads these"


def test_the_help_gives_every_number_with_its_unit():
    assert "electrolyte_time : float\n    Electrolyte time [s]." in cvm.FullTerms.__doc__
    assert "hysteresis_rate : float\n    Hysteresis rate." in cvm.ElectrodeTerms.__doc__
