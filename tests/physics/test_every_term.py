"""No field of `FullTerms` is forgotten in a place where nothing else would show it."""

from pathlib import Path

import numpy as np

import pybamm_cvm as cvm
from pybamm_cvm.conversion.own_entries import FORMAT_VERSION, own_numbers
from pybamm_cvm.engine.packing import CELL_NUMBERS, ELECTRODE_NUMBERS
from pybamm_cvm.fitting.full.bands import bands_at
from pybamm_cvm.fitting.parameter_table import full_parameters, thermal_parameters
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.fitting.unknowns import initial_unknowns, start_from
from pybamm_cvm.model.fields import leaves, with_leaves
from pybamm_cvm.model.full_terms import FullTerms, Thermal
from pybamm_cvm.report.curve_figures import _RESISTANCES

FIXTURES = Path(__file__).parents[1] / "fixtures"
DEFAULTS = leaves(FullTerms(0.0, thermal=Thermal(np.inf, 0.0, heat_of_mixing=False)))


def left_off(cell):
    given = leaves(cell.full)
    return [path for path, default in DEFAULTS.items() if np.array_equal(given[path], default)]


def test_the_generated_cell_has_every_term_on(full_cell):
    assert not left_off(full_cell(0)), "set these in generated_cell, in tests/conftest.py"


def test_the_newest_stored_cell_has_every_term_on():
    stored = cvm.load_cell(FIXTURES / f"cell-{FORMAT_VERSION}-full.json")
    assert not left_off(stored), "raise FORMAT_VERSION, and store a cell of the new version"


def test_every_field_moves_the_voltage(full_cell, drive):
    cell = full_cell(0)
    record = drive(cell, 0, 273.15, measured=True)
    before = cvm.simulate(cell, record, initial_soc=0.9).voltage
    for path, value in leaves(cell.full, "full.").items():
        after = cvm.simulate(
            with_leaves(cell, {path: not value if value is True else 0.95 * value}),
            record,
            initial_soc=0.9,
        )
        assert np.abs(after.voltage - before).max() > 1e-6, f"the step does not use {path}"


def test_every_number_has_a_prior(cell):
    names = {*CELL_NUMBERS, *(f"{name}_{side}" for name in ELECTRODE_NUMBERS for side in "np")}
    given = {"reference_temperature", "capacity_Ah", "heat_of_mixing"}
    derived = {f"{name}_{side}" for name in ("exchange_current", "filling") for side in "np"}
    rows = full_parameters(cell, FitSettings()) | thermal_parameters(cell, FitSettings())
    assert not names - given - derived - rows.keys(), "add rows to full_parameters"


def test_pybamm_is_given_every_term(full_cell):
    ignored = own_numbers(full_cell(0).parameter_values())
    # PyBaMM has no sensor; `solve_full` adds one.
    assert [path for path in ignored if path.startswith("full.")] == [
        "full.thermal.sensor_share"
    ], "no file of conversion/pieces reads these, so PyBaMM would run the cell without them"


def test_the_report_draws_every_resistance(cell):
    unknowns = initial_unknowns(start_from(cell, FitSettings()), [], (), {}, {})
    bands = bands_at(unknowns, unknowns.prior.means, np.eye(unknowns.size))
    ohmic = {name for name, row in unknowns.parameters.items() if row.unit == "Ohm"}
    assert not ohmic - bands.keys(), "add these to fitting/full/bands.py"
    assert not ohmic - _RESISTANCES.keys(), "add these to report/curve_figures.py"
