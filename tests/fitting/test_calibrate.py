import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

import pybamm_cvm as cvm
from pybamm_cvm.fitting.inputs import Request
from pybamm_cvm.fitting.parameters import cell_with
from pybamm_cvm.fitting.residuals import closed_form
from pybamm_cvm.fitting.residuals.closed_form import ClosedFormResiduals, Rows
from pybamm_cvm.fitting.settings import FitSettings
from pybamm_cvm.fitting.spm_fit import spm_unknowns
from pybamm_cvm.schemes.modes import get_modes

TRUTH = {
    "diffusion_time_n": 2000.0,
    "rate_constant_n": 1.5e-7,
    "capacity_n_Ah": 5.6,
    "stoichiometry_100_n": 0.9,
    "diffusion_time_p": 9000.0,
    "rate_constant_p": 2e-6,
    "capacity_p_Ah": 8.1,
    "stoichiometry_100_p": 0.28,
    "resistance": 0.015,
}
CURRENT = np.append(0, np.tile(np.repeat([4.85, 0, 2.0, 0, -3.0, 0], [85, 200, 5, 10, 5, 10]), 10))
TIME = 4.0 * np.arange(CURRENT.size)


@pytest.fixture(scope="module")
def true_cell(cell):
    return cell_with(cell, TRUTH, cell.capacity_Ah)


def generated(true_cell, soc=1.0, samples=None, seed=0, memory=0.0, noise=1e-3):
    load = cvm.Record(TIME[:samples], CURRENT[:samples])
    white = np.random.default_rng(seed).standard_normal(len(load) + 1000)
    error = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[1000:]
    voltage = cvm.simulate(true_cell, load, initial_soc=soc).voltage + noise * error
    return cvm.Record(load.time, load.current, voltage)


@pytest.mark.parametrize("hold", ["backward", "forward", "linear"])
@pytest.mark.parametrize("scheme", ["cvm-matched", "fvm-hermite", "fdm"])
def test_the_derivatives_are_those_of_simulate(true_cell, pulses, scheme, hold):
    record = cvm.Record(pulses.time, pulses.current, np.zeros(len(pulses)), hold)
    request = Request(true_cell, [record], [0.6], (False,), scheme, 8, {}, {}, 1, 0, FitSettings())
    unknowns = spm_unknowns(request)
    residuals = ClosedFormResiduals(unknowns, [Rows.of(record)], get_modes(scheme, 8))
    point = np.array([p.coordinate(p.start) for p in unknowns.parameters.values()])

    def voltage(point):
        return cvm.simulate(unknowns.cell_at(point), record, scheme, 8, point[-1]).voltage

    ((_, error, places, columns),) = residuals.linearised(point, lambda *each: each)
    assert error / 1e3 == pytest.approx(voltage(point), abs=1e-12)
    rows = columns[:, :][np.argsort(places)] / 1e3
    for row, step in zip(rows, 1e-5 * np.eye(point.size), strict=True):
        slope = (voltage(point + step) - voltage(point - step)) / 2e-5
        assert row == pytest.approx(slope, abs=2e-3 * np.abs(slope).max())


def test_clean_data_gives_back_its_parameters(cell, true_cell):
    fit = cvm.calibrate(cell, generated(true_cell, noise=1e-6), initial_soc=1.0)
    assert {name: fit.estimates[name].value for name in TRUTH} == pytest.approx(TRUTH, rel=0.01)
    assert fit.rmse_mV < 0.002
    assert fit.warnings == ()


@pytest.mark.parametrize("memory", [0.0, 0.9, 0.98])
def test_the_intervals_hold_the_truth_95_times_in_100(cell, true_cell, memory):
    held = []
    for seed in range(60):
        fit = cvm.calibrate(
            cell, generated(true_cell, seed=seed, memory=memory), 1.0, starts=3, threads=1
        )
        determined = [name for name in TRUTH if fit.estimates[name].verdict == "determined"]
        held += [
            fit.estimates[name].low <= TRUTH[name] <= fit.estimates[name].high
            for name in determined
        ]
    print(f"memory {memory}: {np.mean(held):.3f} of {len(held)} intervals hold the truth")
    assert len(held) >= 6 * 60
    assert 0.9 < np.mean(held) < 0.99


def test_a_short_record_admits_what_it_cannot_see_and_keeps_the_capacity(cell, true_cell):
    fit = cvm.calibrate(cell, generated(true_cell, soc=0.9, samples=40), 0.9)
    assert fit.estimates["capacity_n_Ah"].verdict in ("not determined by this data", "at its bound")
    assert fit.cell.capacity_Ah == pytest.approx(cell.capacity_Ah)
    assert all(0 < e.stoichiometry_0 < 1 for e in fit.cell.electrodes)


def test_a_second_record_has_its_initial_soc_refined(cell, true_cell, values_of):
    records = [generated(true_cell), generated(true_cell, soc=0.57, samples=1000, seed=1)]
    fit = cvm.calibrate(cell, records, [1.0, None])
    assert fit.traces[1].initial_soc == pytest.approx(0.57, abs=1e-3)
    assert values_of(fit.notes, "initial-soc-fitted")["soc"] == fit.traces[1].initial_soc
    assert fit.rmse_mV == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("start", ["Lucero2024", "Chen2020"])
def test_without_any_soc_full_is_the_starting_cells_voltage(true_cell, start, codes):
    cell = cvm.load_cell(start, capacity_Ah=4.85)
    fit = cvm.calibrate(cell, generated(true_cell, soc=0.9, samples=2500))
    assert fit.cell.open_circuit_voltage(1) == pytest.approx(cell.open_circuit_voltage(1), abs=1e-3)
    assert fit.rmse_mV < 1.25  # the one rested sample brings its own 1 mV of noise
    assert "full-voltage-assumed" in codes(fit.notes)


def test_a_record_that_charges_past_that_voltage_sets_full_itself(true_cell):
    values = cvm.load_cell("Lucero2024").parameter_values()
    values["Open-circuit voltage at 100% SOC [V]"] = 4.05
    load = cvm.Record(TIME, -CURRENT * 0.8)
    record = cvm.Record(TIME, load.current, cvm.simulate(true_cell, load, initial_soc=0.2).voltage)
    fit = cvm.calibrate(cvm.load_cell(values, capacity_Ah=4.85), record)
    assert fit.traces[0].soc_n.max() == pytest.approx(1)


def test_a_given_soc_that_the_rested_voltage_contradicts(cell, true_cell, warns):
    with warns("initial-soc-contradicted"):
        cvm.calibrate(cell, generated(true_cell, samples=1000), 0.6)


def test_fixed_and_bounded_parameters_obey(cell, true_cell):
    fit = cvm.calibrate(
        cell,
        generated(true_cell),
        1.0,
        fixed={"resistance": 0.012, "rate_constant_p": None},
        bounds={"diffusion_time_p": (1e3, 8e3)},
    )
    assert fit.cell.resistance == 0.012
    assert fit.cell.positive.rate_constant == pytest.approx(cell.positive.rate_constant)
    assert fit.cell.positive.diffusion_time == pytest.approx(8e3)
    verdicts = [fit.estimates[name].verdict for name in ("resistance", "diffusion_time_p")]
    assert verdicts == ["fixed", "at its bound"]


def test_results_do_not_depend_on_the_threads_and_they_pickle(cell, true_cell):
    one, three = (cvm.calibrate(cell, generated(true_cell), 1.0, threads=n) for n in (1, 3))
    copy = pickle.loads(pickle.dumps(three))
    assert one.estimates == copy.estimates
    assert list(copy.to_dataframe().index) == list(one.estimates)
    assert len(copy.plot().axes) == 3
    assert "determined" in repr(copy)


def test_an_interruption_stops_the_search(cell, true_cell):
    def interrupt(stage, share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cvm.calibrate(cell, generated(true_cell), 1.0, starts=5000, progress=interrupt)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"fixed": ["radius"]}, "Unknown parameter 'radius'"),
        ({"fixed": ["stoichiometry_0_n"]}, "follows from"),
        ({"fixed": {"resistance": -1}}, "0 or more"),
        ({"fixed": list(TRUTH)}, "nothing to fit"),
        ({"bounds": {"diffusion_time_n": (5, 1)}}, r"\(low, high\)"),
        ({"bounds": {"stoichiometry_100_n": (0.5, 1.2)}}, "0.002 to 0.998"),
        ({"initial_soc": [1.0, 1.0]}, "2 initial SoCs for 1"),
        ({"protocol": "paper", "fixed": ["resistance"]}, "its own parameters"),
        ({"seed": -1}, "whole number"),
    ],
)
def test_bad_settings_are_refused(cell, true_cell, keywords, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.calibrate(cell, generated(true_cell), **keywords)


@pytest.mark.parametrize(
    ("current", "voltage", "message"),
    [
        (0, 1, "at rest throughout"),
        (1, 12, "pack of about 12"),
        (3, 1, "--capacity"),
        (1e-3, 1, "--capacity"),
    ],
)
def test_records_that_the_cell_cannot_have_given_are_refused(
    cell, true_cell, current, voltage, message
):
    record = generated(true_cell)
    with pytest.raises(cvm.InputError, match=message):
        cvm.calibrate(cell, cvm.Record(TIME, current * CURRENT, voltage * record.voltage), 1.0)


@pytest.mark.parametrize(
    ("capacity", "code"), [(4.0, "records-pass-empty"), (6.0, "capacity-reduced")]
)
def test_a_wrong_capacity_gives_one_warning_and_a_physical_cell(true_cell, capacity, code, warns):
    with warns(code):
        fit = cvm.calibrate(
            cvm.load_cell("Lucero2024", capacity_Ah=capacity), generated(true_cell), 1.0
        )
    assert len(fit.warnings) == 1
    assert fit.rmse_mV < 1.05
    assert all(0 < e.stoichiometry_0 < 1 for e in fit.cell.electrodes)


def test_a_poor_fit_and_a_high_rate_give_warnings(cell, true_cell, warns):
    with warns("poor-match"):
        cvm.calibrate(cell, generated(true_cell, noise=0.05), 1.0)
    load = cvm.Record(TIME[:900] / 3, 3 * CURRENT[:900])
    fast = cvm.Record(
        load.time, load.current, cvm.simulate(true_cell, load, initial_soc=0.9).voltage
    )
    with warns("load-too-hard-for-spm"):
        cvm.calibrate(cell, fast, 0.9)


@pytest.mark.parametrize(("name", "capacity"), [("Lucero2024", None), ("Chen2020", 4.85)])
def test_the_m50t_pulse_test_predicts_its_drive_cycle(hppc, udds, name, capacity):
    fits = [
        cvm.calibrate(cvm.load_cell(name, capacity_Ah=capacity), hppc, 1.0, seed=seed)
        for seed in range(5)
    ]
    errors = np.array(
        [(f.rmse_mV, cvm.simulate(f.cell, udds, initial_soc=0.7816).rmse_mV) for f in fits]
    )
    assert (errors <= [10, 12]).all()
    assert np.ptp(errors, axis=0).max() < 0.2


def test_constant_current_records_predict_a_pouch_cells_drive_cycle(data, warns, values_of):
    folder = data / "cyclers" / "aboutenergy-nmc"
    *discharges, drive = (
        cvm.read_record(folder / f"NMC_25degC_{name}.csv")
        for name in ("Co20", "Co2", "1C", "2C", "DriveCycle")
    )
    with warns("load-too-hard-for-spm"):
        fit = cvm.calibrate(cvm.load_cell(folder / "nmc_pouch_cell_BPX.json"), discharges, 1.0)
    assert values_of(fit.warnings, "load-too-hard-for-spm")["record"] == discharges[3].name
    assert cvm.simulate(fit.cell, drive, initial_soc=1.0).rmse_mV <= 24
    # All four open at one rested voltage, so inferring must give them one SoC.
    with warns("load-too-hard-for-spm"):
        inferred = cvm.calibrate(cvm.load_cell(folder / "nmc_pouch_cell_BPX.json"), discharges)
    assert np.ptp([trace.initial_soc for trace in inferred.traces]) < 0.01


def test_leaving_out_the_rows_within_a_steady_current_changes_no_error(cell):
    time = np.arange(20_000.0)
    load = cvm.Record(time, np.select([time % 2000 < 300, time % 2000 > 1900], [4.0, -2.0]))
    voltage = cvm.simulate(cell, load, initial_soc=0.9).voltage
    rows = closed_form.Rows.of(cvm.Record(time, load.current, voltage), 350, about=500)
    assert len(rows.record) < 600
    assert rows.record.time[rows.samples[rows.weights == 1]] == 350
    error = closed_form._Run(cell, rows, 0.9, get_modes("cvm-matched", 8)).error
    assert np.abs(error).max() < 1e-6
