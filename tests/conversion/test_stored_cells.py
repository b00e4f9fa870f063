"""Files that earlier code wrote give the voltages that they gave then. Never write them anew."""

from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm

FIXTURES = Path(__file__).parents[1] / "fixtures"


def run(name, **conditions):
    cell = cvm.load_cell(FIXTURES / name)
    current = np.array([0, 2, 0.5, 0, -1, 0]) * cell.capacity_Ah
    record = cvm.Record([0, 60, 600, 660, 1200, 1800], current, **conditions)
    return cvm.simulate(cell, record, initial_soc=0.9)


def test_version_1_away_from_its_reference_temperature():
    """Ecker2015 at 10 °C with every fitted number changed, as release 0.1 saved and ran it."""
    then = [4.0552274, 3.7686934, 3.8863479, 3.9620166, 4.2668738, 4.0959220]
    assert run("cell-1-cold.json").voltage == pytest.approx(then, abs=1e-6)
