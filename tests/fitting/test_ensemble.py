"""The ensemble, the circuit that joins its consensus, and the error band."""

from dataclasses import replace

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.engine.replay import schedule_of
from pybamm_cvm.fitting.chemistry import WINDOWS, chemistry_of, electrodes_like
from pybamm_cvm.fitting.circuit_fit import circuit_for
from pybamm_cvm.fitting.curves import smoothed
from pybamm_cvm.fitting.full.consensus import _interquartile_mean
from pybamm_cvm.fitting.settings import GRAPHITE, HARD_CARBON, TITANATE, Variant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SOCS = np.linspace(0.05, 0.95, 19)


@pytest.fixture(scope="module")
def titanate():
    values = pybamm.ParameterValues("Chen2020")
    values["Negative electrode OCP [V]"] = lambda x: (
        1.56 - 0.02 * x + pybamm.exp(-x / 0.02) - 0.6 * pybamm.exp((x - 1) / 0.02)
    )
    for end, soc, volts in (("Lower", 0, 1.6), ("Upper", 100, 2.65)):
        values[f"{end} voltage cut-off [V]"] = volts
        values[f"Open-circuit voltage at {soc}% SOC [V]"] = volts
    return cvm.load_cell(values)


@pytest.mark.parametrize("name", WINDOWS)
def test_a_lent_electrode_is_that_of_its_set(name):
    cell = cvm.load_cell(name)
    for ours, (lent, _) in zip(cell.electrodes, electrodes_like(cell, name), strict=True):
        assert lent.stoichiometry([0, 1]) == pytest.approx(ours.stoichiometry([0, 1]), abs=1e-3)
    filled = lent.stoichiometry(SOCS)
    assert lent.potential(filled) == pytest.approx(cell.positive.potential(filled), abs=2e-3)


def test_electrodes_are_lent_only_within_a_chemistry(titanate):
    cells = cvm.load_cell("Prada2013"), titanate, cvm.load_cell("Chayambuka2022")
    assert [chemistry_of(cell).negative for cell in cells] == [GRAPHITE, TITANATE, HARD_CARBON]
    lent = [[each is not None for each in electrodes_like(cell, "Ecker2015")] for cell in cells]
    assert lent == [[True, False], [False, True], [False, False]]


def discharge(cell, rate, depth=0.9, **more):
    time = np.linspace(0, 3600 * depth / rate, 400)
    load = cvm.Record(time, np.append(0, np.full(399, rate * cell.capacity_Ah)), **more)
    return replace(load, voltage=cvm.simulate(cell, load, initial_soc=1).voltage.round(3))


def test_a_titanate_cell_is_fitted_with_no_word_of_another_chemistry(titanate):
    slow = replace(titanate, resistance=0.015)
    fit = cvm.calibrate(titanate, [discharge(slow, rate) for rate in (0.2, 1)], 1, model="full")
    assert fit.warnings == ()
    assert cvm.simulate(fit.cell, discharge(slow, 0.5), initial_soc=1).rmse_mV < 5
    assert fit.cell.negative.potential(fit.cell.negative.stoichiometry(0.5)) == pytest.approx(
        1.55, abs=0.05
    )


def test_one_wild_member_does_not_move_the_consensus():
    predictions = np.array([[3.0], [3.2], [3.1], [1.0]])
    assert _interquartile_mean(predictions, np.ones(4)) == pytest.approx(3.05)
    assert _interquartile_mean(predictions, np.array([0, 1, 0, 0.0])) == pytest.approx(3.2)


def test_the_fitted_circuit_has_the_exported_sign_of_hysteresis(cell):
    time = np.arange(0, 24_000, 10.0)
    current = np.append(0, np.repeat(np.random.default_rng(0).uniform(-4, 5, 80), 30)[1:])
    branch = np.ones(time.size)  # as after a charge
    for k in range(1, time.size):
        goal, moved = -np.sign(current[k]), abs(current[k]) * 10 / (3600 * cell.capacity_Ah)
        branch[k] = goal + (branch[k - 1] - goal) * np.exp(-30 * moved)
    record = cvm.Record(time, current, 3.7 - 0.02 * current + 0.015 * branch)
    circuit = circuit_for(cell, [record], [0.99])
    assert 0.0075 < np.median(circuit.hysteresis) < 0.015  # the fit keeps the hysteresis small
    assert circuit.hysteresis_rate == pytest.approx(30, rel=0.2)


def test_the_circuit_recovers_a_circuit(cell):
    time = np.arange(0, 8000, 2.0)
    current = np.append(0, np.repeat(np.random.default_rng(0).uniform(-3, 7, 100), 40)[1:])
    lagged = np.zeros((time.size, 2))
    for k in range(1, time.size):
        lagged[k] = current[k] + (lagged[k - 1] - current[k]) * np.exp(-2 / np.array([15, 400]))
    soc = 0.9 - cvm.Record(time, current).charge / (3600 * cell.capacity_Ah)
    record = cvm.Record(time, current, 3.3 + 0.8 * soc - 0.02 * current - lagged @ [0.01, 0.015])
    circuit = circuit_for(cell, [record], [0.9])
    assert circuit.times.ravel() == pytest.approx([15, 400], rel=0.05)
    assert circuit.voltage(schedule_of(cell, record), 0.9) == pytest.approx(
        record.voltage, abs=5e-4
    )


@pytest.fixture(scope="module")
def fitted(full_cell):
    """Fitted to discharges at C/5 and 1C, at 25 °C, down to 30 % SoC."""
    records = [discharge(full_cell(0), rate, 0.7, temperature=298.15) for rate in (0.2, 1)]
    return cvm.calibrate(cvm.load_cell("Chen2020"), records, 1, model="full").cell


def band(cell, rate=1.0, seconds=900, kelvin=298.15, soc=0.8):
    load = cvm.Record([0, seconds], [0, rate * cell.capacity_Ah], temperature=kelvin)
    return cvm.simulate(cell, load, initial_soc=soc).voltage_std[-1]


@pytest.mark.parametrize(
    "beyond",
    [{"kelvin": 273.15}, {"rate": 3, "seconds": 300}, {"rate": -1, "soc": 0.3}, {"soc": 0.35}],
    ids=["colder", "faster", "charging", "deeper"],
)
def test_the_band_widens_beyond_the_records(fitted, beyond):
    assert band(fitted, **beyond) > 1.5 * band(fitted)


def test_the_band_widens_for_a_current_that_was_only_pulsed(fitted):
    pulsed = replace(fitted.full.experience, sustained_currents=np.array([0.0, 0.5]))
    other = replace(fitted, full=replace(fitted.full, experience=pulsed))
    assert band(other, seconds=10) == band(fitted, seconds=10)
    assert band(other) > 1.3 * band(fitted)


def test_the_band_says_that_a_fit_has_seen_no_pulse(fitted, full_cell):
    time = np.arange(0, 3000, 5.0)
    load = cvm.Record(time, 5.0 * (time % 300 > 100), temperature=298.15)
    pulses = replace(load, voltage=cvm.simulate(full_cell(0), load, initial_soc=0.9).voltage)
    pulsed = cvm.calibrate(cvm.load_cell("Chen2020"), pulses, 0.9, model="full", starts=1).cell
    assert (pulsed.full.experience.has_pulses, fitted.full.experience.has_pulses) == (True, False)
    seen = replace(fitted.full.experience, has_pulses=True)
    other = replace(fitted, full=replace(fitted.full, experience=seen))
    assert band(fitted, seconds=10) > 2 * band(other, seconds=10)
    assert band(fitted) == pytest.approx(band(other))


def test_a_cut_offs_deviation_is_how_far_the_band_moves_it(fitted):
    def run(volts):
        steps = "Rest for 1 minute", f"Discharge at 3 A until {volts} V"
        return cvm.run_experiment(fitted, [steps], initial_soc=1)

    trace = run(3.7)
    step = trace.steps.iloc[1]
    moved = step.charge_Ah - run(3.7 + trace.voltage_std[-1]).steps.charge_Ah[1]
    assert step.charge_std_Ah == pytest.approx(np.hypot(moved, 0.01 * step.charge_Ah), rel=0.2)
    assert step.duration_std_s == pytest.approx(1200 * step.charge_std_Ah, rel=1e-3)
    assert trace.steps.charge_std_Ah.isna().tolist() == [True, False]


def test_the_band_survives_a_file_and_is_found_only_when_asked(fitted, cell, tmp_path):
    fitted.save(tmp_path / "cell.json")
    assert band(cvm.load_cell(tmp_path / "cell.json")) == pytest.approx(band(fitted), rel=1e-3)
    load = cvm.Record([0, 10], [0, 1])
    assert "voltage_std" not in vars(cvm.simulate(fitted, load, initial_soc=0.5))
    assert cvm.simulate(cell, load, initial_soc=0.5).voltage_std is None


def test_only_a_flat_plateau_keeps_its_cliffs(titanate):
    cells = cvm.load_cell("Prada2013"), titanate
    kept = [[smoothed(e, Variant(None, 0.02, 0.3)) is e for e in cell.electrodes] for cell in cells]
    assert kept == [[False, True], [True, False]]
