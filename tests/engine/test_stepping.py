"""Each control and event against a closed form, and runs that stop and go on."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import pybamm_cvm as cvm
from pybamm_cvm.engine.controls import Control
from pybamm_cvm.engine.events import Event
from pybamm_cvm.engine.packing import scheme_mesh
from pybamm_cvm.engine.replay import replay, replay_from, schedule_of
from pybamm_cvm.engine.state import CellState
from pybamm_cvm.engine.stepping import NOT_HELD, TIME_IS_UP, run_step
from pybamm_cvm.model.electrode import table_grid

OHMS, MESH = 0.05, scheme_mesh("cvm-matched", 8)


def rested(cell, soc, kelvin=298.15):
    return CellState.rested(cell, MESH, soc, kelvin)


@pytest.fixture(scope="module")
def rc():
    """A cell that is a capacitor behind a resistor; its farads; and its voltage at half charge."""
    cell, grid = cvm.load_cell("Chen2020"), table_grid()
    negative, positive = (
        replace(e, curves=np.c_[line, 0.5 + 0 * grid], diffusion_time=1e-4, rate_constant=1e3)
        for e, line in zip(cell.electrodes, (0.6 - 0.5 * grid, 4.6 - grid), strict=True)
    )
    cell = replace(cell, negative=negative, positive=positive, resistance=OHMS)
    empty, half, full = cell.open_circuit_voltage([0, 0.5, 1])
    return cell, 3600 * cell.capacity_Ah / (full - empty), half


def test_a_current_reaches_a_voltage_at_the_exact_time(rc):
    cell, farads, volts = rc
    end = Event("voltage", "below", volts - 0.4)
    step = run_step(cell, rested(cell, 0.5), Control("current", 3.0), 1e5, [end])
    seconds = (0.4 - 3 * OHMS) * farads / 3
    assert (step.ended_by, step.state.time) == (0, pytest.approx(seconds, rel=1e-5))
    assert step.energy == pytest.approx(3 * seconds * (volts - 0.275), rel=1e-5)


def test_a_held_voltage_gives_a_decaying_current(rc):
    cell, farads, volts = rc
    end = Event("absolute current", "below", 0.1)
    step = run_step(cell, rested(cell, 0.5), Control("voltage", volts + 0.2), 1e5, [end], period=60)
    wanted = -0.2 / OHMS * np.exp(-step.column("time") / (OHMS * farads))
    assert step.column("current") == pytest.approx(wanted, rel=2e-3)
    assert step.state.time == pytest.approx(OHMS * farads * np.log(40), rel=5e-4)
    assert step.column("voltage") == pytest.approx(volts + 0.2, abs=1e-6)
    assert step.column("time")[:-1] == pytest.approx(np.arange(0, step.state.time, 60))


def test_a_resistor_drains_the_cell_exponentially(rc):
    cell, farads, volts = rc
    step = run_step(cell, rested(cell, 0.5), Control("resistance", 1.0), 1500)
    wanted = volts / (1 + OHMS) * np.exp(-step.column("time") / ((1 + OHMS) * farads))
    assert (step.ended_by, step.state.time) == (TIME_IS_UP, 1500)
    assert step.column("current") == pytest.approx(wanted, rel=1e-5)


def seconds_at_power(farads, watts, first, last):
    """From one terminal voltage to another, by dt = −C dE/I with E = V + RP/V."""
    return farads * ((first**2 - last**2) / (2 * watts) - OHMS * np.log(first / last))


@pytest.mark.parametrize("watts", [15.0, -8.0])
def test_a_power_reaches_a_voltage_at_the_exact_time(rc, watts):
    cell, farads, volts = rc
    first = (volts + np.sqrt(volts**2 - 4 * OHMS * watts)) / 2
    last = first - 0.3 * np.sign(watts)
    end = Event("voltage", "below" if watts > 0 else "above", last)
    step = run_step(cell, rested(cell, 0.5), Control("power", watts), 1e5, [end])
    assert step.state.time == pytest.approx(seconds_at_power(farads, watts, first, last), rel=1e-4)
    assert step.column("voltage") * step.column("current") == pytest.approx(watts, rel=1e-6)


def test_a_power_ends_at_the_cells_peak(rc):
    cell, farads, volts = rc
    watts = 0.9 * volts**2 / (4 * OHMS)
    first, last = (volts + np.sqrt(volts**2 - 4 * OHMS * watts)) / 2, np.sqrt(OHMS * watts)
    step = run_step(cell, rested(cell, 0.5), Control("power", watts), 1e5)
    assert step.ended_by == NOT_HELD
    assert step.state.time == pytest.approx(seconds_at_power(farads, watts, first, last), rel=1e-3)
    at_once = run_step(cell, rested(cell, 0.5), Control("power", 1.2 * watts), 1e5)
    assert (at_once.ended_by, at_once.state.time) == (NOT_HELD, 0)


def test_the_earliest_event_ends_a_step_and_one_that_is_reached_ends_it_at_once(rc):
    cell, _, volts = rc
    events = [Event("charge", "above", 1000.5), Event("charge", "above", 1000.0)]
    step = run_step(cell, rested(cell, 0.5), Control("current", 2.0), 1e5, events)
    assert (step.ended_by, step.state.time) == (1, pytest.approx(500, rel=1e-6))
    again = run_step(
        cell, step.state, Control("current", 2.0), 9, [Event("voltage", "below", volts)]
    )
    assert (again.ended_by, again.state.time) == (0, step.state.time)


@pytest.mark.parametrize("gap", np.geomspace(1e-5, 1e-2, 12))
def test_an_earlier_event_is_found_behind_a_later_one_that_is_listed_first(full_cell, gap):
    events = [Event("voltage", "below", 3.6 - gap), Event("voltage", "below", 3.6)]
    step = run_step(full_cell(0), rested(full_cell(0), 0.8), Control("current", 5.0), 1e4, events)
    assert (step.ended_by, step.column("voltage")[-1]) == (1, pytest.approx(3.6, abs=1e-6))


def test_a_temperature_is_an_event(full_cell):
    cell, start = full_cell(0), rested(full_cell(0), 0.9)
    step = run_step(
        cell, start, Control("current", 12.0), 1e4, [Event("core temperature", "above", 303)]
    )

    def too_hot(seconds):
        load = cvm.Record(np.linspace(0, seconds, 400), np.full(400, 12.0), ambient=298.15)
        return cvm.simulate(cell, load, initial_soc=0.9).core_temperature[-1] - 303

    assert step.state.time == pytest.approx(brentq(too_hot, 1, 600), rel=2e-3)


def test_a_profile_of_current_is_the_replayed_record(full_cell, drive):
    cell = full_cell(0)
    record = drive(cell, 0, 283.15, False)
    control = Control("current", record.current, record.time)
    step = run_step(cell, rested(cell, 0.9, 283.15), control, record.time[-1], period=2)
    trace = cvm.simulate(cell, record, initial_soc=0.9)
    assert step.column("voltage") == pytest.approx(trace.voltage, abs=5e-4)


def test_steps_that_are_stopped_and_pickled_go_on_as_if_they_were_not(full_cell):
    cell, control = full_cell(0), Control("power", 12.0)
    first = run_step(cell, rested(cell, 0.9), control, 600, period=60)
    direct, stored = (
        run_step(cell, state, control, 600, period=60)
        for state in (first.state, pickle.loads(pickle.dumps(first.state)))
    )
    whole = run_step(cell, rested(cell, 0.9), control, 1200, period=60)
    assert np.array_equal(direct.rows, stored.rows)
    assert stored.column("voltage") == pytest.approx(whole.column("voltage")[10:], abs=3e-5)
    assert first.energy + stored.energy == pytest.approx(whole.energy, rel=1e-6)


@pytest.mark.parametrize("measured", [False, True])
def test_a_record_that_is_stopped_and_pickled_goes_on_as_if_it_were_not(full_cell, drive, measured):
    cell = full_cell(0)
    schedule = schedule_of(cell, drive(cell, 0, 283.15, measured))
    first, second = (
        type(schedule)(*(each[rows] if np.ndim(each) else each for each in schedule))
        for rows in (np.s_[:221], np.s_[220:])
    )
    _, state = replay(cell, first, MESH, 0.9)
    rest, _ = replay_from(cell, second, pickle.loads(pickle.dumps(state)))
    assert rest[:, 1:] == pytest.approx(replay(cell, schedule, MESH, 0.9)[0][:, 221:], rel=1e-8)


def test_a_charger_holds_its_current_until_the_voltage_needs_less(rc):
    cell, farads, volts = rc
    charger = Control("walled voltage", volts + 0.2, max_charge=2.0)
    step = run_step(cell, rested(cell, 0.5), charger, 4000, period=60)
    since = np.maximum(step.column("time") - (0.2 - 2 * OHMS) * farads / 2, 0)
    assert step.column("current") == pytest.approx(-2 * np.exp(-since / (OHMS * farads)), rel=5e-3)
    assert step.column("current").min() == -2
