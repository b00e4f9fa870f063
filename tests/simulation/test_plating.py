"""The potential beside the separator, against stock PyBaMM's DFN."""

from dataclasses import replace

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm

SEPARATOR = "Negative electrode surface potential difference at separator interface [V]"
ROOM = 298.15


def true_potential(name, cell, charge):
    values = pybamm.ParameterValues(name)
    for side, electrode in zip(("negative", "positive"), cell.electrodes, strict=True):
        filled = float(electrode.stoichiometry(charge.initial_soc)) * electrode.max_concentration
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = filled
    kept = np.diff(charge.time, prepend=-1) > 1e-3
    time = charge.time[kept]
    values["Current function [A]"] = pybamm.Interpolant(time, charge.current[kept], pybamm.t)
    values["Upper voltage cut-off [V]"] += 1
    simulation = pybamm.Simulation(pybamm.lithium_ion.DFN(), parameter_values=values)
    solution = simulation.solve([0, time[-1]])
    assert solution.t[-1] == pytest.approx(time[-1])
    return solution[SEPARATOR].entries


@pytest.mark.parametrize("name", ["Chen2020", "Ecker2015"])
def test_a_charge_does_not_plate_though_the_cell_has_the_electrodes_kinetics_wrong(name):
    """The negative gets next to no kinetic loss and the positive both, as a fit may have it."""
    cell = cvm.load_cell(name)
    negative, positive = cell.electrodes
    slower = 1 + positive.exchange_current / negative.exchange_current
    wrong = replace(
        cell,
        negative=replace(negative, rate_constant=100 * negative.rate_constant),
        positive=replace(positive, rate_constant=positive.rate_constant / slower),
    )
    bounds = {"max_current": 4 * cell.capacity_Ah, "ambient": ROOM}
    safe = cvm.fastest_charge(wrong, 0.1, 0.7, plating_margin=0, **bounds)
    assert -0.005 < true_potential(name, cell, safe).min() < 0.08
    assert safe.seconds < 6000


def charged(cell, rate, kelvin=ROOM):
    step = f"Charge at {rate * cell.capacity_Ah} A for {360 / rate} s"
    return cvm.run_experiment(cell, step, initial_soc=0.3, ambient=kelvin)


def test_at_rest_it_is_the_negatives_own_potential():
    cell = cvm.load_cell("Chen2020")
    trace = cvm.run_experiment(cell, "Rest for 1 minute", initial_soc=0.5)
    rested = cell.negative.potential(cell.negative.stoichiometry(0.5))
    assert trace.separator_potential == pytest.approx(rested, abs=1e-5)


def test_the_deviation_grows_with_the_current_and_in_the_cold():
    cell = cvm.load_cell("LG_HG2")
    slow, fast, cold = charged(cell, 0.2), charged(cell, 1), charged(cell, 1, 273.15)
    deviations = [each.separator_potential_std[-1] for each in (slow, fast, cold)]
    assert np.all(np.diff(deviations) > 0.002)
    assert np.all(fast.separator_potential <= fast.negative_potential)
