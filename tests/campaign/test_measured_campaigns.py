"""Eight of the measured campaigns, with one set of defaults. The benchmark has all twelve."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.fitting.circuit_fit import circuit_voltage
from pybamm_cvm.fitting.full.next_test import next_tests
from pybamm_cvm.records.record import head

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The mean validation RMSE of an equivalent circuit [mV]; see benchmarks/accuracy.py.
CIRCUIT = {
    "m50t": 7.5,
    "aboutenergy-nmc": 16.6,
    "lg-hg2": 28.3,
    "samsung-30q": 6.9,
    "a123-26650": 28.4,
    "enertech": 16.7,
    "hakadi-na": 13.6,
    "tue-nmc-t": 15.4,
}


def mean_mV(traces):
    assert all(trace.voltage.size == len(trace.record) for trace in traces)
    return np.mean([trace.rmse_mV for trace in traces])


def test_each_campaign_beats_the_equivalent_circuit(fitted_campaign):
    ratios = [mean_mV(fitted_campaign(name).validation) / mV for name, mV in CIRCUIT.items()]
    assert max(ratios) < 1
    assert np.exp(np.mean(np.log(ratios))) <= 0.8


@pytest.mark.parametrize("name", CIRCUIT)
def test_our_circuit_is_as_good_as_the_reference(fitted_campaign, name):
    result = fitted_campaign(name)
    errors = [circuit_voltage(result.fit._circuit, t) - t.record.voltage for t in result.validation]
    assert 1e3 * np.mean([np.sqrt(np.mean(e**2)) for e in errors]) < 1.12 * CIRCUIT[name]


def test_the_band_holds_the_errors_and_is_not_wide(fitted_campaign):
    errors, stds = (
        [
            np.hstack([getattr(t, column) for t in fitted_campaign(name).validation])
            for name in CIRCUIT
        ]
        for column in ("error", "voltage_std")
    )
    inside = [np.abs(error) < 2 * std for error, std in zip(errors, stds, strict=True)]
    assert min(map(np.mean, inside)) > 0.75
    assert np.hstack(inside).mean() > 0.9
    assert np.median(np.hstack(stds)) < 2.5 * np.median(np.abs(np.hstack(errors)))


def test_the_starting_set_matters_little(fitted_campaign, data):
    path = data / "campaigns" / "samsung-30q" / "campaign.toml"
    results = [cvm.fit_campaign(path, cell=name) for name in ("Mohtat2020", "NCA_Kim2011")]
    errors = [mean_mV(each.validation) for each in (*results, fitted_campaign("samsung-30q"))]
    assert max(errors) < 1.3 * min(errors)


def test_records_that_differ_in_capacity_are_named(data):
    result = cvm.fit_campaign(data / "campaigns" / "plett-a123" / "campaign.toml", starts=1)
    named = [n.values["record"] for n in result.notes if n.code == "record-capacity-differs"]
    assert named == ["25C_slow_discharge.csv", "25C_slow_charge.csv"]
    assert mean_mV(result.validation) < 20.1  # the circuit's


@pytest.mark.parametrize("name", ["enertech", "tue-nmc-t", "samsung-30q"])
def test_there_is_no_wall_just_beyond_the_records(fitted_campaign, name):
    for trace in fitted_campaign(name).fit.traces:
        harder = replace(trace.record, time=trace.record.time / 1.2, current=1.2 * trace.current)
        beyond = cvm.simulate(trace.cell, harder, initial_soc=trace.initial_soc)
        assert beyond.trusted_until is None
        assert (trace.voltage - beyond.voltage).max() < 0.25


@pytest.mark.parametrize(("name", "most_mV"), [("Lucero2024", 5.0), ("Chen2020", 5.2)])
def test_the_m50t_pulse_test_predicts_its_drive_cycle(hppc, udds, name, most_mV):
    fit = cvm.calibrate(cvm.load_cell(name, capacity_Ah=4.85), hppc, 1, model="full")
    assert cvm.simulate(fit.cell, udds, initial_soc=0.7816).rmse_mV < most_mV


def test_the_samsung_cell_is_predicted_from_current_and_ambient_alone(fitted_campaign):
    result = fitted_campaign("samsung-30q")
    for record in (trace.record for trace in result.validation):
        trace = cvm.simulate(result.fit.cell, replace(record, temperature=None), initial_soc=1)
        kelvin = np.sqrt(np.mean((trace.temperature - record.temperature) ** 2))
        print(f"{record.name}: {trace.rmse_mV:.1f} mV, {kelvin:.2f} K")
        assert trace.rmse_mV < 12
        assert kelvin < 1


@pytest.mark.parametrize(("name", "capacity"), [("samsung-30q", 2.97), ("lg-hg2", 2.8)])
def test_the_seed_and_the_order_do_not_matter(fitted_campaign, name, capacity):
    result, start = fitted_campaign(name), cvm.load_cell("Chen2020", capacity_Ah=capacity)
    records = [trace.record for trace in result.fit.traces][::-1]
    cell = cvm.calibrate(start, records, 1, model="full", seed=7).cell
    again = [cvm.simulate(cell, trace.record, initial_soc=1) for trace in result.validation]
    assert mean_mV(again) == pytest.approx(mean_mV(result.validation), rel=0.05)


@pytest.mark.parametrize("name", CIRCUIT)
def test_the_curves_stay_physical(fitted_campaign, name):
    cell = fitted_campaign(name).fit.cell
    assert (np.diff(cell.open_circuit_voltage(np.linspace(0, 1, 1001))) > 0).all()
    for terms in cell.full.electrodes:
        assert 0 <= terms.half_gap.min() <= terms.half_gap.max() < 0.3
        assert 1e-3 < terms.diffusivity.min() <= terms.diffusivity.max() < 1e3


def test_the_next_test_is_not_one_that_was_done(fitted_campaign):
    def tests(name):
        return [each.test for each in next_tests(fitted_campaign(name).fit)]

    assert not any("pulse" in test or "1C and 0" in test for test in tests("lg-hg2"))
    assert "A pulse test at 25 °C" not in tests("m50t")
    assert tests("m50t")[0].endswith(" 0 °C")


def test_each_fitted_cell_runs_in_stock_pybamm(fitted_campaign, tmp_path):
    traces = {}
    for name in CIRCUIT:
        result = fitted_campaign(name)
        first = result.validation[0]
        rows = np.s_[:400]  # PyBaMM takes minutes over a whole drive cycle
        record, measured = first.record, first.record.temperature is not None
        kelvin = first.temperature[rows]
        load = cvm.Record(
            record.time[rows] - record.time[0],
            record.current[rows],
            hold="linear",
            **({"temperature": kelvin} if measured else {"ambient": kelvin[0]}),
        )
        traces[name] = cvm.simulate(result.fit.cell, load, initial_soc=first.initial_soc)
        result.fit.cell.save(tmp_path / name / "cell.json")
        job = {"time": load.time, "current": load.current, "kelvin": kelvin, "measured": measured}
        np.savez(tmp_path / name / "job.npz", soc=first.initial_soc, **job)
    script = Path(__file__).parents[1] / "conversion" / "stock_pybamm.py"
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name, trace in traces.items():
        voltage, _ = np.load(tmp_path / name / "result.npy")
        assert 1e3 * np.sqrt(np.mean((voltage - trace.voltage) ** 2)) < 2, name


def test_a_sets_impossible_entropic_change_does_not_reach_the_heat(data):
    path = data / "campaigns/dmegc/campaign.toml"
    result = cvm.fit_campaign(path, cell="Mohtat2020", starts=1)
    (dropped,) = (note for note in result.notes if note.code == "entropic-start-dropped")
    assert (dropped.values["side"], dropped.values["cell"]) == ("positive", "Mohtat2020")
    for record in (trace.record for trace in result.validation):
        blind = replace(record, temperature=None, ambient=record.temperature[0])
        predicted = cvm.simulate(result.fit.cell, blind, initial_soc=1).temperature
        assert np.sqrt(np.mean((predicted - record.temperature) ** 2)) < 0.4
    assert 35 < result.fit.cell.full.thermal.heat_capacity < 70  # an 18650 has about 45 J/K


def test_a_1c_charge_that_barely_warms_predicts_the_heat_of_a_4c_charge(fitted_campaign):
    (known,) = (t for t in fitted_campaign("a123-26650").validation if "4c" in t.record.name)
    blind = replace(known.record, temperature=None)
    predicted = cvm.simulate(known.cell, blind, initial_soc=known.initial_soc).temperature
    assert np.abs(predicted - known.record.temperature).max() < 2


def test_a_chamber_that_moves_unlogged_is_not_silently_taken_for_the_cells_heat(data, codes):
    result = cvm.fit_campaign(data / "campaigns/tue-nmc-t/campaign.toml", starts=1)
    assert "heat-capacity-misfitted" in codes(result.warnings)
    trace = cvm.run_experiment(result.fit.cell, ["Discharge at 1C for 1 minute"])
    assert "heat-capacity-implausible" in codes(trace.notes)


def test_a_capacity_that_leaves_the_cell_half_full_is_named(hppc, codes):
    half = head(hppc, len(hppc) // 2)
    cell = cvm.load_cell("Chen2020", capacity_Ah=half.charge.max() / 3600)
    fit = cvm.calibrate(cell, half, 1, model="full", starts=1)
    assert "not-empty-at-zero-soc" in codes(fit.warnings)
