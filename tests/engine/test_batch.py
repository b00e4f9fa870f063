from dataclasses import replace

import numba
import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.engine.batch import Load, step
from pybamm_cvm.engine.full_kernel import RISE, VOLTAGE, open_model, open_state
from pybamm_cvm.engine.packing import packed_cell, scheme_mesh
from pybamm_cvm.engine.state import CellState

MESH, AMBIENT = scheme_mesh("cvm-matched", 8), 283.15


@numba.njit
def step_pair(packed, arrays, loads, links, steps):
    models = open_model(packed[0]), open_model(packed[1])
    states = open_state(arrays[0]), open_state(arrays[1])
    for _ in range(steps):
        step(models, states, loads, links, 1.0)


def run_pair(cells, currents, conductance, dt, steps, rises=(0.0, 0.0)):
    packed = tuple(packed_cell(cell, MESH)[1] for cell in cells)
    arrays = tuple(CellState.rested(cell, MESH, 0.9, AMBIENT).working_copy(cell) for cell in cells)
    for each, rise in zip(arrays, rises, strict=True):
        each.lags[RISE] = rise
    loads = tuple(Load(dt, amps, amps, amps, AMBIENT, AMBIENT, True) for amps in currents)
    step_pair(packed, arrays, loads, np.array([[0, 1, conductance]]), steps)
    return arrays


def with_thermal(cell, heat_capacity, cooling):
    return replace(cell, full=replace(cell.full, thermal=cvm.Thermal(heat_capacity, cooling)))


def test_cells_that_do_not_touch_run_as_they_would_alone(full_cell):
    cells = full_cell(0), full_cell(1)
    currents = [1.0 * cell.capacity_Ah for cell in cells]
    together = run_pair(cells, currents, 0.0, 1.0, 600)
    for cell, current, state in zip(cells, currents, together, strict=True):
        record = cvm.Record(np.arange(601.0), np.r_[0, [current] * 600], ambient=AMBIENT)
        alone = cvm.simulate(cell, record, "cvm-matched", 8, initial_soc=0.9)
        assert state.outputs[VOLTAGE] == pytest.approx(alone.voltage[-1], abs=1e-8)
        assert AMBIENT + state.lags[RISE] == pytest.approx(alone.core_temperature[-1], abs=1e-4)


@pytest.mark.parametrize(("conductance", "dt"), [(0.2, 1.0), (0.2, 50.0), (500.0, 50.0)])
def test_two_insulated_cells_share_their_heat_as_the_closed_form_says(full_cell, conductance, dt):
    cells = with_thermal(full_cell(0), 40.0, 0.0), with_thermal(full_cell(0), 60.0, 0.0)
    states = run_pair(cells, (0.0, 0.0), conductance, dt, int(100 / dt), rises=(10.0, 0.0))
    hot, cold = (state.lags[RISE] for state in states)
    assert 40 * hot + 60 * cold == pytest.approx(400, rel=1e-10)
    assert hot - cold == pytest.approx(10 * np.exp(-conductance * 100 / 24), abs=1e-8)


def test_a_loaded_cell_warms_its_resting_neighbour(full_cell):
    cell = with_thermal(full_cell(0), 40.0, 0.0)
    currents = 2.0 * cell.capacity_Ah, 0.0
    apart, touching = (run_pair((cell, cell), currents, g, 1.0, 300) for g in (0.0, 50.0))
    assert apart[1].lags[RISE] == pytest.approx(0, abs=1e-9)
    assert touching[1].lags[RISE] == pytest.approx(touching[0].lags[RISE], rel=0.01)
    assert touching[0].outputs[VOLTAGE] < apart[0].outputs[VOLTAGE]  # it stays colder
