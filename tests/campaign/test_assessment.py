"""The figures by which a fit is signed, on generated records whose errors are known."""

import re
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.campaign import assessment, errors, review
from pybamm_cvm.report import curve_figures
from pybamm_cvm.studies.comparison import error_table, recommend, reference_run


def discharge(cell, until=2.7, rate=0.5, **keywords):
    """A discharge of ``cell`` from full, which ends as the voltage passes ``until``."""
    time = np.linspace(0, 3700 / rate, 3000)
    load = cvm.Record(time, np.full(time.size, rate * 4.85))
    voltage = cvm.simulate(cell, load, initial_soc=1).voltage
    size = np.argmax(voltage < until) + 1
    return cvm.Record(time[:size], load.current[:size], voltage[:size], **keywords)


def shifted(cell, record, volts, **fields):
    return cvm.simulate(
        cell, replace(record, voltage=record.voltage + volts, **fields), initial_soc=1
    )


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_errors_are_those_put_in(cell):
    record = discharge(cell)
    soc = 1 - record.charge / 3600 / cell.capacity_Ah
    added = np.select([soc < 0.1, soc >= 0.5], [0.05, -0.004], 0.0)
    made_up = np.arange(len(record)) == 100
    found = errors.errors_of(shifted(cell, record, added + made_up, measured=~made_up))
    assert found.peak_mV == pytest.approx(50)
    assert found.bias_mV == pytest.approx(-1e3 * added[~made_up].mean())
    assert found.rmse_by_soc_mV == pytest.approx((50, 0, 0, 4, 4, 4), abs=1e-9)
    assert found.rmse_above_10_percent_mV == pytest.approx(4 * (5 / 9) ** 0.5, rel=0.01)
    shallow = errors.errors_of(shifted(cell, discharge(cell, until=3.7), 0))
    assert shallow.rmse_by_soc_mV[:2] == (None, None)


@pytest.mark.parametrize("ratio", [0.96, 1.04])
def test_the_charge_at_the_cut_off_shows_a_wrong_capacity(cell, ratio):
    record = discharge(cell, rate=0.05)
    model = cvm.load_cell("Lucero2024", capacity_Ah=ratio * cell.capacity_Ah)
    trace = cvm.simulate(model, record, initial_soc=1)
    found = errors.cut_off_of(trace, errors.lowest_voltage(trace))
    assert found.error_percent == pytest.approx(100 * (ratio - 1), abs=0.1)
    assert found.measured_Ah == pytest.approx(record.charge[-1] / 3600, rel=0.002)


def test_the_cut_off_is_the_data_sheets_and_must_be_reached(cell):
    deep, shallow = (shifted(cell, discharge(cell, until), 0) for until in (2.7, 3.0))
    assert errors.cut_off_of(shallow, 2.7) is None
    assert errors.cut_off_of(shifted(cell, discharge(cell, 3.6), 0), 3.6) is None
    found = errors.cut_off_of(replace(deep, cell=replace(cell, min_voltage=3.0)), 2.7)
    assert (found.voltage_V, found.error_percent) == (3.0, pytest.approx(0, abs=1e-6))
    assert found.measured_Ah == pytest.approx(shallow.record.charge[-1] / 3600, rel=0.001)


def test_a_particle_that_runs_empty_ends_the_discharge(full_cell):
    cell = full_cell(0)
    load = cvm.Record(np.arange(0, 3200.0, 16), np.full(200, cell.capacity_Ah))
    voltage = np.append(np.full(199, 3.5), 0.1)  # far below what the model can give
    trace = cvm.simulate(cell, replace(load, voltage=voltage), initial_soc=0.8)
    longer = replace(load, time=load.time * 2, voltage=None)
    empty_Ah = cvm.simulate(cell, longer, initial_soc=0.8).trusted_until * cell.capacity_Ah / 3600
    found = errors.cut_off_of(trace, 0.1)
    assert found.model_Ah == pytest.approx(empty_Ah, rel=0.01)


def test_the_share_within_the_band():
    record = cvm.Record(range(5), np.zeros(5), measured=[True, True, True, True, False])
    error = np.array([0.019, -0.019, -0.021, 0, 1])
    trace = SimpleNamespace(record=record, error=error, voltage_std=np.full(5, 0.01))
    assert errors.within_band_percent(trace) == 75


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("bias", "^our voltage is 12.0 mV too low on average$"),
        ("knee", "^our extra error lies at the knee, below 10 % SoC$"),
        ("capacity", r"as if the cell had [23]\.\d % less capacity"),
        ("cold", "^our extra error lies where the cell is colder than in any fitted record$"),
        ("rate", "sustained discharge is harder"),
        ("noise", "^no single cause"),
    ],
)
def test_the_cause_is_named_where_the_circuit_wins(cell, monkeypatch, fault, words):
    record = discharge(cell, ambient=298.15)
    fitted, soc = shifted(cell, record, 0), 1 - record.charge / 3600 / cell.capacity_Ah
    noise = np.random.default_rng(0).normal(0, 0.01, len(record))
    if fault == "capacity":
        record = discharge(cvm.load_cell("Lucero2024", capacity_Ah=0.97 * 4.85), ambient=298.15)
    if fault == "rate":
        record = discharge(cell, rate=1, ambient=298.15)
    if fault == "cold":
        record = replace(record, ambient=np.where(soc < 0.5, 280, 298.15))
    added = {"bias": 0.012, "knee": 3 * noise * (soc < 0.1) * (soc > 0.06), "capacity": 0}
    added |= {"cold": noise * (soc < 0.5), "rate": np.resize(noise, len(record))}
    trace = shifted(cell, record, added.get(fault, noise))
    fit = SimpleNamespace(traces=(fitted,), _circuit=None)
    roles = {"fit": fit.traces, "validation": (trace, fitted)}
    result = SimpleNamespace(first_fit=fit, validation=roles["validation"], _traces_by_role=roles)
    monkeypatch.setattr(assessment, "circuit_voltage", lambda _, t: t.record.voltage + 0.001)
    found = assessment.assess(result)
    assert [each.circuit.rmse_mV for each in found] == pytest.approx([1, 1, 1])
    assert (found[0].why_circuit_wins, found[2].why_circuit_wins) == (None, None)
    assert re.search(words, found[1].why_circuit_wins)
    assert "better on average, and on 1 of the 2 records" in assessment.circuit_summary(found)


def test_the_short_search_for_nodes_finds_what_the_whole_table_does(full_cell, drive):
    cell = full_cell(0)
    loads = [drive(cell, seed, kelvin, False) for seed, kelvin in enumerate((275, 298, 315))]
    traces = tuple(cvm.simulate(cell, load, initial_soc=0.9) for load in loads)
    cases = [("cvm-matched", nodes) for nodes in review._FULL_NODES]
    tables = [error_table(reference_run(cell, load, 0.9), cases=cases) for load in loads]
    whole = tables[0].assign(error_mV=np.max([table["error_mV"] for table in tables], axis=0))
    for tolerance in 1.001 * whole["error_mV"][np.isfinite(whole["error_mV"])][::2]:
        short = review._default_scheme(traces, tolerance)
        assert recommend(short, tolerance) == recommend(whole, tolerance)


@pytest.mark.parametrize("lowest", [0.08, 1.55])
def test_the_negatives_figure_suits_its_potential(monkeypatch, lowest):
    soc = np.linspace(0, 1, 101)
    curve = lowest + 0.5 * (1 - soc) ** 4
    band = curve_figures.Band(soc, curve, curve, curve)
    monkeypatch.setattr(curve_figures, "bands_at", lambda: defaultdict(lambda: band))

    def limits_of(bands, labels, fitted, finish):
        finish(axes := mock.Mock())
        return axes.set_ylim.call_args

    monkeypatch.setattr(curve_figures, "_figure", limits_of)
    fitted = SimpleNamespace(socs=soc[[0, -1]], temperatures=np.array([290, 300]))
    monkeypatch.setattr(curve_figures, "fitted_range_of", lambda cell: fitted)
    fit = SimpleNamespace(_posterior=(), cell=None)
    limits = curve_figures.curve_pngs(fit)
    (caption,) = (caption for caption in limits if "negative" in caption)
    low, high = limits[caption].args
    assert lowest - 0.2 < low < lowest < curve[10] < high
