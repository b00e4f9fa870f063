"""The limits against stock PyBaMM, with its own particles."""

import pickle
from dataclasses import replace

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm

PLATING = "X-averaged negative electrode surface potential difference [V]"


def in_pybamm(cell, soc, kelvin, steps):
    """The last step's solution. No cut-off ends it."""
    values, options = cell.parameter_values(), cell.pybamm_options
    for side, electrode in zip(("negative", "positive"), cell.electrodes, strict=True):
        held = float(electrode.stoichiometry(soc)) * electrode.max_concentration
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = held
    values.update({"Lower voltage cut-off [V]": 0.5, "Upper voltage cut-off [V]": 6})
    values.update(dict.fromkeys(["Ambient temperature [K]", "Initial temperature [K]"], kelvin))
    model = (pybamm.lithium_ion.SPMe if cell.full else pybamm.lithium_ion.SPM)(options)
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        experiment=pybamm.Experiment(steps),
        submesh_types=model.default_submesh_types,
        var_pts=model.default_var_pts | {"r_n": 12, "r_p": 12},
    )
    last = simulation.solve().cycles[-1]
    assert np.ptp(last.t) == pytest.approx(steps[-1].duration)
    return last


def step_for(limits, name):
    size = getattr(limits, name) * (1 if name.startswith("discharge") else -1)
    kind = pybamm.step.current if name.endswith("A") else pybamm.step.power
    return kind(size, duration=limits.seconds)


@pytest.mark.parametrize(
    ("name", "soc", "seconds"),
    [
        ("discharge_A", 0.5, 10),
        ("charge_A", 0.7, 2),
        ("discharge_W", 0.3, 30),
        ("charge_W", 0.5, 120),
    ],
)
def test_a_limit_after_a_load_in_the_cold_ends_at_its_voltage(full, name, soc, seconds):
    load = cvm.Record([0, 60], [0, 5], ambient=268.15)
    voltage = cvm.simulate(full, load, initial_soc=soc).voltage
    estimator = cvm.SocEstimator(full, soc)
    estimator.run(cvm.Record(load.time, load.current, voltage, ambient=268.15))
    limits = estimator.limits(seconds, min_voltage=2.8, max_voltage=4.2)
    steps = [pybamm.step.current(5, duration=60), step_for(limits, name)]
    ended = in_pybamm(full, soc, 268.15, steps)["Voltage [V]"].entries[-1]
    assert ended == pytest.approx(2.8 if name.startswith("discharge") else 4.2, abs=5e-3)


def test_an_spm_cell_has_limits_too(cell):
    limits = cvm.SocEstimator(cell, 0.4).limits(30)
    assert (limits.min_voltage, limits.max_voltage, limits.discharge_bound) == (2.5, 4.2, "voltage")
    last = in_pybamm(cell, 0.4, cell.temperature, [step_for(limits, "discharge_A")])
    assert last["Voltage [V]"].entries[-1] == pytest.approx(2.5, abs=5e-3)


@pytest.mark.parametrize("sigmas", [0, 2])
def test_a_plating_margin_acts_beside_the_separator(full, codes, sigmas):
    estimator = cvm.SocEstimator(full, 0.5, initial_std=0, capacity_std=0, resistance_std=0)
    free, safe = (
        estimator.limits(10, temperature=283.15, plating_margin=margin, sigmas=sigmas)
        for margin in (None, 0.02)
    )
    assert (free.charge_bound, safe.charge_bound) == ("voltage", "plating")
    assert safe.charge_A < free.charge_A / 2
    assert safe.discharge_A == free.discharge_A
    assert ("plating-bound-incautious" in codes(safe.notes)) == (sigmas < 2)
    assert free.plating_std > 2 * safe.plating_std
    load = cvm.Record(np.linspace(0, 10, 101), [-safe.charge_A] * 101, ambient=283.15)
    held = cvm.simulate(full, load, nodes=14, initial_soc=0.5)
    potential, std = held.separator_potential[-1], held.separator_potential_std[-1]
    assert std == pytest.approx(safe.plating_std, abs=2e-4)
    assert 0.0198 < potential - sigmas * std < 0.0202 + sigmas * std  # the filter has doubts too
    last = in_pybamm(full, 0.5, 283.15, [step_for(safe, "charge_A")])
    assert last[PLATING].entries.min() > 0.019 + sigmas * std


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["LG_HG2", "A123_26650", "Chen2020"])
def test_a_limit_is_no_bolder_than_the_fastest_charge(name):
    cell = replace(cvm.load_cell(name), max_charge_A=None)
    for soc, kelvin in ((0.3, 298.15), (0.6, 278.15 if cell.full else 298.15)):
        estimator = cvm.SocEstimator(cell, soc, initial_std=0, capacity_std=0, resistance_std=0)
        most = estimator.limits(10, temperature=kelvin, plating_margin=0, sigmas=2)
        fastest = cvm.fastest_charge(
            cell, soc, soc + 0.03, max_current=99, plating_margin=0, ambient=kelvin
        )
        mean = -np.interp(10, fastest.time, fastest.record.charge) / 10
        assert most.charge_bound == "plating"
        assert mean / 3 < most.charge_A < mean  # a new filter still doubts the loss under load


def test_limits_fall_with_time_and_cold_and_leave_the_estimator_alone(full):
    estimator = cvm.SocEstimator(full, 0.5)
    estimator.step(1, 3.7, 1, temperature=298.15)
    twin = pickle.loads(pickle.dumps(estimator))
    currents = [estimator.limits(seconds).discharge_A for seconds in (0, 1, 10, 100, 36000)]
    assert currents == sorted(currents, reverse=True)
    assert currents[-1] == pytest.approx(estimator.soc * full.capacity_Ah / 10, rel=0.03)
    assert estimator.limits(10, temperature=263.15).discharge_A < 0.8 * currents[2]
    assert estimator.step(2, 3.68, 1) == twin.step(2, 3.68, 1)


@pytest.mark.parametrize(("soc", "seconds", "is_steep"), [(0.5, 3600, True), (0.8, 2, False)])
def test_a_limit_on_a_cliff_says_so(cell, soc, seconds, is_steep):
    limits = cvm.SocEstimator(cell, soc).limits(seconds, min_voltage=2.3)
    less = pybamm.step.current(0.98 * limits.discharge_A, duration=seconds)
    ended = in_pybamm(cell, soc, cell.temperature, [less])["Voltage [V]"].entries[-1]
    assert (ended > 2.4) == is_steep
    cliffs = [note.values["way"] for note in limits.notes if note.code == "limit-on-cliff"]
    assert ("discharge" in cliffs) == is_steep


def test_a_cell_above_max_voltage_has_a_charge_limit_of_zero(cell):
    limits = cvm.SocEstimator(cell, 0.95).limits(10, max_voltage=4.0)
    assert (limits.charge_A, limits.charge_W) == (0, 0)
    assert limits.discharge_A > 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"seconds": -1}, "time"),
        ({"seconds": np.nan}, "time"),
        ({"seconds": "10"}, "number"),
        ({"min_voltage": 4.5}, "below"),
        ({"max_voltage": 4200}, "in volts"),
        ({"plating_margin": 20}, "in volts"),
        ({"plating_margin": True}, "number"),
        ({"temperature": 25}, "kelvin"),
    ],
)
def test_bad_bounds_are_refused(cell, keywords, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.SocEstimator(cell).limits(**keywords)


def test_a_cut_off_that_was_raised_for_pybamm_is_no_default_limit(tmp_path):
    cell = cvm.load_cell("Chen2020")
    fuller = replace(cell.positive, curves=cell.positive.curves + np.array([0.04, 0]))
    replace(cell, positive=fuller).save(tmp_path / "cell.json")
    stored = cvm.load_cell(tmp_path / "cell.json")
    values = stored.parameter_values()
    assert values["Upper voltage cut-off [V]"] > 4.24
    for each in (stored, replace(stored, resistance=0.01)):
        assert cvm.SocEstimator(each).limits().max_voltage == 4.2
    values["Upper voltage cut-off [V]"] = 4.3
    assert cvm.SocEstimator(cvm.load_cell(values)).limits().max_voltage == 4.3
