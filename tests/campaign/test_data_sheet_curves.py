"""A cell from a data sheet's curves: drafted, fitted, and run on a load that it has not seen."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm._progress import silent
from pybamm_cvm.campaign.draft.folder import draft_campaign, draft_toml
from pybamm_cvm.studies.datasheet import data_sheet

pytestmark = pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
TESTS = {"600mA_25degC": (0.6, 25), "3A_25degC": (3, 25), "9A_25degC": (9, 25), "3A_0degC": (3, 0)}


@pytest.fixture(scope="module")
def truth():
    return cvm.load_cell("LG_HG2").with_cooling(0.1)


def points(cell, amperes, celsius):
    """Times and voltages, as read off a plot of the cell's discharge."""
    step = f"Discharge at {amperes} A until 2.8 V"
    with warnings.catch_warnings(action="ignore"):
        trace = cvm.run_experiment(cell, step, initial_soc=1, ambient=273.15 + celsius)
    time = np.linspace(0, trace.time[-1], 25)
    noise = np.random.default_rng(0).normal(0, 0.004, 25)
    return time, np.interp(time, trace.time, trace.voltage) + noise


@pytest.fixture(scope="module")
def folder(tmp_path_factory, truth):
    folder = tmp_path_factory.mktemp("curves")
    for name, (amperes, celsius) in TESTS.items():
        time, volts = points(truth, amperes, celsius)
        np.savetxt(folder / f"{name}.csv", np.c_[time * amperes / 3.6, volts][::-1], "%.4f", ", ")
    (folder / "unnamed.csv").write_text((folder / "3A_0degC.csv").read_text())
    draft = draft_campaign(folder, None, None, silent)
    (folder / "campaign.toml").write_text(draft_toml(draft).replace("# mass_g =", "mass_g = 47"))
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return cvm.fit_campaign(folder, threads=1)


def test_init_drafts_each_curve_that_names_its_current(folder):
    draft = draft_campaign(folder, None, None, silent)
    found = {r.file: (r.current_A, r.ambient_C.value) for r in draft.records if r.role == "fit"}
    assert found == {f"{name}.csv": test for name, test in TESTS.items()}
    assert draft.capacity.value == pytest.approx(2.79, abs=0.03)
    assert "10A_25degC.csv" in draft.left_out["unnamed.csv"]


def test_the_cell_predicts_pulses_within_its_band_and_says_that_it_saw_none(
    result, truth, codes, tmp_path
):
    assert ("fitted-to-curves" in codes(result.notes), result.warnings) == (True, ())
    assert result.fit.cell.open_circuit_voltage(1) == pytest.approx(
        truth.open_circuit_voltage(1), abs=0.03
    )
    result.fit.cell.save(tmp_path / "cell.json")
    cell = cvm.load_cell(tmp_path / "cell.json").with_cooling(0.1)
    current = np.tile(np.repeat([8.0, 0, 3], 20), 30)
    load = cvm.Record(np.arange(current.size), current, ambient=283.15)
    true, ours = (cvm.simulate(each, load, initial_soc=1) for each in (truth, cell))
    error = ours.voltage - true.voltage
    assert np.sqrt(np.mean(error**2)) < 0.035
    assert np.mean(np.abs(error) < 2 * ours.voltage_std) > 0.9
    assert ours.core_temperature.max() == pytest.approx(true.core_temperature.max(), abs=2)
    assert ("no-pulse-fitted" in codes(ours.notes), "no-pulse-fitted" in codes(true.notes)) == (
        True,
        False,
    )
    tables = (sheet := data_sheet(cell, [25], [3])).tables
    assert "sheet-without-pulses" in codes(sheet.notes)
    assert tables["pulse-resistance"].outside_fit.str.contains("pulse").all()
    assert "pulse" not in tables["discharge"].outside_fit[0]


def pulse_mOhm(cell):
    table = data_sheet(cell, [25], [1]).tables["pulse-resistance"]
    return table.query("soc == 0.5 and direction == 'discharge'").resistance_mOhm.iloc[0]


def test_a_stated_dc_resistance_is_met_or_doubted(folder, result, codes):
    text, path = (folder / "campaign.toml").read_text(), folder / "stated.toml"

    def fitted(milliohms):
        path.write_text(text.replace("# dc_resistance_mOhm =", f"dc_resistance_mOhm = {milliohms}"))
        return cvm.fit_campaign(path, threads=1)

    stated = 0.75 * pulse_mOhm(result.fit.cell)
    met = fitted(stated)
    assert (pulse_mOhm(met.fit.cell), met.warnings) == (pytest.approx(stated, rel=0.06), ())
    assert "dc-resistance-missed" in codes(fitted(5 * stated).warnings)
    with pytest.raises(cvm.InputError, match="in milliohms"):
        fitted(0.025)


def test_sparse_records_with_times_are_fitted_as_curves(truth, codes):
    records = []
    for amperes in (3, 4):
        time, volts = points(truth, amperes, 25)
        records.append(cvm.Record(time, np.full(25, amperes), volts, ambient=298.15))
    start = cvm.load_cell("Chen2020", capacity_Ah=2.8)
    fit = cvm.calibrate(start, records, 1, model="full", threads=1)
    assert {"sparse-record-interpolated", "curves-without-slow"} <= set(codes(fit.notes))
    assert fit.cell.open_circuit_voltage(1) == pytest.approx(
        truth.open_circuit_voltage(1), abs=0.03
    )
    assert codes(fit.warnings) == [
        "curves-at-one-current",
        "curves-without-mass",
    ]
    assert (fit.rmse_mV < 10, fit.cell.full.thermal.surroundings) == (True, "assumed")
    logged = [replace(trace.record, is_curve=False) for trace in fit.traces]
    fit = cvm.calibrate(start, logged, 1, model="full", starts=1, dc_resistance_mOhm=25)
    assert ("dc-resistance-unused" in codes(fit.warnings), fit.cell.full.thermal) == (True, None)
