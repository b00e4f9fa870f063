"""A bad record is survived or named with its true cause. The records are generated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pybamm
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.conversion.starting_terms import notes_on_start
from pybamm_cvm.fitting.diagnostics import soc_warning
from pybamm_cvm.fitting.screening import screen

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@cache
def start():
    return cvm.load_cell("Chen2020")


@pytest.fixture(scope="module")
def truth(full_cell):
    return full_cell(0)


def measure(cell, steps, celsius=25, soc=1.0, name="test", **more):
    """Steps of (amperes, samples of 2 s), with the noise and the rounding of a cycler."""
    current = np.repeat(*np.transpose([(0, 10), *steps]).astype(int)).astype(float)
    load = cvm.Record(
        2.0 * np.arange(current.size), current, ambient=celsius + 273.15, name=name, **more
    )
    trace, rng = cvm.simulate(cell, load, initial_soc=soc), np.random.default_rng(celsius + 50)
    voltage, kelvin = rng.normal(trace.voltage, 5e-4).round(4), trace.temperature.round(1)
    return replace(load, voltage=voltage, temperature=kelvin)


PULSES = [(5, 160), (0, 300), (10, 5), (0, 20), (-4, 5), (0, 20)] * 9


@pytest.fixture(scope="module")
def good(truth):
    return [measure(truth, PULSES, celsius, name=f"at {celsius}") for celsius in (5, 25, 40)]


def changed(record, column, rows, value):
    values = getattr(record, column).copy()
    values[rows] = value
    return replace(record, **{column: values})


def fit(records, socs=1.0, cell=None):
    return cvm.calibrate(cell or start(), records, socs, model="full", starts=1, threads=1)


def test_sound_records_pass_as_they_are(good):
    assert screen(start(), good) == (good, [])


def test_no_sound_measured_record_is_doubted(data, codes):
    """The MaxAmps' 4C cycle is said to be at 23 °C, but rests at 31 °C before and after."""
    from pybamm_cvm.campaign.loading import load_campaign
    from pybamm_cvm.campaign.toml_file import read_campaign

    paths = sorted(data.glob("campaigns/*/campaign.toml"))
    assert len(paths) >= 12
    for path in paths:
        loaded = load_campaign(read_campaign(path), lambda *_: None)
        doubts = ["ambient-contradicted"] * (path.parent.name == "maxamps-lipo")
        assert codes(screen(loaded.cell, list(loaded.records))[1]) == doubts, path.parent.name


@pytest.mark.parametrize(("column", "value"), [("current", 60.0), ("voltage", 0.0)])
def test_a_spike_is_named_and_left_out(good, column, value):
    (record,), (said,) = screen(start(), [changed(good[1], column, 600, value)])
    assert (said.code, said.values["channel"], said.values["time"]) == (
        "spike-left-out",
        column,
        1200,
    )
    assert getattr(record, column) == pytest.approx(getattr(good[1], column), abs=3e-3)
    assert np.flatnonzero(~record.measured).tolist() == [600]


def test_a_frozen_voltage_is_named_and_left_out(good, values_of):
    frozen = changed(good[1], "voltage", np.s_[1000:1800], good[1].voltage[999])
    result = fit([good[0], frozen, good[2]])
    said = values_of(result.warnings, "frozen-voltage")
    assert (said["record"], said["start"], said["end"]) == ("at 25", 2000, 3598)
    assert result.rmse_mV < 3


def test_a_held_voltage_is_not_frozen():
    time = np.arange(0, 3000, 5.0)
    held = cvm.Record(time, -4 * np.exp(-time / 600), np.full(time.size, 4.2))
    assert screen(start(), [held])[1] == []


def test_a_frozen_current_is_named(good):
    (said,) = screen(start(), [changed(good[1], "current", np.s_[100:1200], 5.0)])[1]
    assert (said.code, said.values["record"]) == ("frozen-current", "at 25")


def test_an_offset_in_the_current_is_named(good):
    (said,) = screen(start(), [replace(good[1], current=good[1].current + 0.04)])[1]
    assert (said.code, said.values["offset_mA"]) == ("current-offset", pytest.approx(40))


def test_a_stuck_sensor_is_named_and_not_used(truth):
    gentle, hard = measure(truth, [(5, 1500)]), measure(truth, [(10, 700)], name="2C")
    records, (said,) = screen(start(), [gentle, replace(hard, temperature=298.15)])
    assert (said.code, said.values["record"]) == ("sensor-stuck", "2C")
    assert (records[1].temperature, records[1].ambient) == (None, 298.15)


def test_an_ambient_that_the_sensor_contradicts_is_named(good):
    (record,), (said,) = screen(start(), [replace(good[0], ambient=298.15)])
    assert said.code == "ambient-contradicted"
    assert [round(said.values[name]) for name in ("ambient_C", "start_C")] == [25, 5]
    assert record.ambient is None


def test_a_temperature_that_the_other_records_contradict_is_named(good, truth, values_of):
    cold = measure(truth, PULSES, 0, name="mislabelled")
    wrong = replace(cold, temperature=None, ambient=303.15)
    result = fit([*good, wrong])
    assert values_of(result.warnings, "record-resistance-differs")["record"] == "mislabelled"
    assert result.estimates["temperature_shift_4"].value == pytest.approx(-30, abs=5)
    assert max(trace.rmse_mV for trace in result.traces[:3]) < 3


def test_temperatures_that_change_nothing_are_named(good, values_of):
    twin = replace(good[1], temperature=None, ambient=273.15, name="cold in name only")
    said = fit([replace(good[1], temperature=None), twin]).warnings
    assert values_of(said, "resistance-ignores-temperature")["cold"] == "cold in name only"


@pytest.mark.parametrize("name", ["Mohtat2020", "Ecker2015"])
def test_a_record_of_another_cell_is_named(good, name):
    other = cvm.load_cell(name, capacity_Ah=start().capacity_Ah)
    stranger = replace(measure(other, PULSES, name="stranger"), temperature=None)
    doubts = "record-capacity-differs", "record-resistance-differs", "record-matched-worse"
    said = [each for each in fit([*good, stranger]).warnings if each.code in doubts]
    assert [each.values["record"] for each in said] == ["stranger"]


def test_a_tenfold_capacity_is_refused(truth):
    large = cvm.load_cell("Chen2020", capacity_Ah=10 * truth.capacity_Ah)
    with pytest.raises(cvm.InputError, match=r"nearly empty, but no record draws more than 5\."):
        fit(measure(truth, [(3, 3050)]), cell=large)


@pytest.mark.parametrize(("samples", "soc"), [(5, 0.5), (5, 0.15), (300, 1.0), (900, 1.0)])
def test_a_partial_record_keeps_the_capacity(truth, samples, soc):
    record = measure(truth, [(5, samples), (0, 30)], soc=soc)
    assert fit(record, soc).cell.capacity_Ah == pytest.approx(start().capacity_Ah)


def test_the_initial_branch_is_used_or_its_lack_is_named(truth, codes, tmp_path):
    def first_voltage(branch):
        trace = cvm.simulate(
            truth, cvm.Record([0, 1], [0, 0], initial_branch=branch), initial_soc=0.5
        )
        assert ("initial-branch-assumed" in codes(trace.notes)) == (branch is None)
        return trace.voltage[0]

    gap = sum(
        np.interp(e.stoichiometry(0.5), np.linspace(0, 1, 65), terms.half_gap)
        for e, terms in zip(truth.electrodes, truth.full.electrodes, strict=True)
    )
    around = [first_voltage(branch) - first_voltage(None) for branch in ("charge", "discharge")]
    assert around == pytest.approx([gap, -gap])
    (tmp_path / "a.csv").write_text(
        "Time [s],Current [A],Voltage [V]\n0,0,3.8\n1,1,3.7\n2,1,3.69\n"
    )
    assert cvm.read_record(tmp_path / "a.csv", initial_branch="charge").initial_branch == "charge"
    with pytest.raises(cvm.InputError, match="charge, discharge"):
        cvm.read_record(tmp_path / "a.csv", initial_branch="up")


def test_a_fit_uses_the_initial_branch(good, truth):
    charged, discharged = (
        measure(truth, [(0, 200), (1, 5), (0, 200)], soc=0.5, initial_branch=branch)
        for branch in ("charge", "discharge")
    )
    assert charged.voltage[0] - discharged.voltage[0] > 0.02
    traces = fit([*good, charged, discharged], [1, 1, 1, 0.5, 0.5]).traces
    assert max(trace.rmse_mV for trace in traces) < 5  # one branch for both would leave 10 mV


@pytest.mark.parametrize(
    ("name", "volts", "soc", "is_fitted_next", "is_doubted"),
    [
        ("Prada2013", 3.6, 1, False, False),  # just off a held voltage
        ("Prada2013", 3.6, 0.5, False, True),
        ("Prada2013", 4.18, 1, True, True),
        ("Marquis2019", 4.18, 1, True, False),  # that set is charged to 4.1 V only
        ("Marquis2019", 4.18, 1, False, True),
    ],
)
def test_a_full_cell_may_rest_at_its_charging_voltage(name, volts, soc, is_fitted_next, is_doubted):
    record = cvm.Record([0, 10, 20], [0, 0, 1], [volts, volts, volts - 0.1])
    cell = cvm.load_cell(name, capacity_Ah=2)
    assert bool(soc_warning(cell, record, soc, is_fitted_next)) == is_doubted


def test_a_full_fit_does_not_repeat_the_notes_on_what_only_spm_loses():
    values = pybamm.ParameterValues("Ecker2015")
    potential = values["Negative electrode OCP [V]"]
    values.update({"Negative electrode lithiation OCP [V]": lambda x: potential(x) - 0.01})
    cell = cvm.load_cell(values)
    lost = [n for n in cell.notes if n.code in ("diffusivity-averaged", "hysteresis-left-out")]
    assert len(lost) == 3
    assert notes_on_start(cell, "spm") == list(cell.notes)
    assert notes_on_start(cell, "full") == [note for note in cell.notes if note not in lost]
