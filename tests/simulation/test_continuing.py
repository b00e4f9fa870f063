"""A run that is stopped, pickled and continued equals one that was not."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.schemes.catalogue import SCHEMES

FIXTURE = Path(__file__).parents[1] / "fixtures" / "cell-2-full.json"
STEPS = ["Discharge at 9 W for 5 minutes", "Rest for 20 s", "Hold at 3.9 V for 2 minutes"]
LAZY = ("power", "negative_potential", "steps", "state", "voltage_std")


@pytest.fixture(scope="module")
def cells(cell):
    return {"spm": cell, "full": cvm.load_cell(FIXTURE)}


def stored(state):
    return pickle.loads(pickle.dumps(state))


def part(record, rows):
    given = {name: getattr(record, name) for name in ("temperature", "ambient")}
    given = {name: each[rows] if np.ndim(each) else each for name, each in given.items()}
    return cvm.Record(record.time[rows], record.current[rows], hold=record.hold, **given)


def assert_same_end(piece, whole, tolerance):
    names = ["voltage", "negative_potential", "soc_n", "soc_p", "temperature", "power"]
    for name in names + ["voltage_std"] * (whole.voltage_std is not None):
        wanted = getattr(whole, name)[-piece.time.size :]
        assert getattr(piece, name) == pytest.approx(wanted, rel=tolerance, abs=tolerance), name


@pytest.mark.parametrize("shared", [0, 1], ids=["next sample", "same sample"])
@pytest.mark.parametrize("hold", ["backward", "forward", "linear"])
@pytest.mark.parametrize(
    ("model", "given"), [("spm", None), ("full", "ambient"), ("full", "temperature")]
)
def test_a_record_in_three_parts_is_the_whole(cells, pulses, model, given, hold, shared):
    kelvin = {given: 290 + pulses.time / 100} if given else {}
    cell, record = cells[model], cvm.Record(pulses.time, pulses.current, hold=hold, **kelvin)
    trace = cvm.simulate(cell, part(record, np.s_[:130]), initial_soc=0.8)
    for rows in (np.s_[130 - shared : 165], np.s_[165 - shared :]):
        trace = cvm.simulate(cell, part(record, rows), state=stored(trace.state))
    assert_same_end(trace, cvm.simulate(cell, record, initial_soc=0.8), 1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_of_an_spm_cell_goes_on_exactly(cell, pulses, scheme):
    first = cvm.simulate(cell, part(pulses, np.s_[:136]), scheme, initial_soc=0.8)
    second = cvm.simulate(cell, part(pulses, np.s_[135:]), scheme, state=first.state)
    assert_same_end(second, cvm.simulate(cell, pulses, scheme, initial_soc=0.8), 1e-9)


@pytest.mark.parametrize("scheme", sorted(set(SCHEMES) - {"fdm"}))
def test_an_spm_cells_state_passes_between_records_and_experiments(cell, scheme):
    load = cvm.Record([0, 200, 260, 265], [5, 5, -3, 8])
    first = cvm.simulate(cell, part(load, np.s_[:2]), scheme, initial_soc=0.8)
    second = cvm.run_experiment(cell, "Charge at 3 A for 60 s", state=first.state, scheme=scheme)
    third = cvm.simulate(cell, cvm.Record([0, 5], [8, 8]), scheme, state=second.state)
    whole = cvm.simulate(cell, load, scheme, initial_soc=0.8)
    assert [second.voltage[-1], third.voltage[-1]] == pytest.approx(whole.voltage[2:], abs=1e-4)


@pytest.mark.parametrize("model", ["spm", "full"])
def test_an_experiment_in_two_parts_is_the_whole(cells, model):
    cell = cells[model]
    start = {"initial_soc": 0.8, "ambient": cell.temperature - 10 * (model == "full")}
    whole, first = (cvm.run_experiment(cell, s, period=10, **start) for s in (STEPS, STEPS[:1]))
    second = cvm.run_experiment(cell, STEPS[1:], state=stored(first.state), period=10)
    assert second.time == pytest.approx(whole.time[first.time.size :], abs=1e-5)
    assert_same_end(second, whole, 1e-5)
    assert list(second.steps.energy_Wh) == pytest.approx(list(whole.steps.energy_Wh[1:]), rel=1e-6)


def test_a_record_without_a_temperature_keeps_the_states_ambient(cells, codes):
    cell, load = cells["full"], cvm.Record([500, 50_000], [0, 0])
    state = cvm.run_experiment(cell, STEPS[0], ambient=278.15).state
    trace = cvm.simulate(cell, load, state=state)
    assert trace.core_temperature == pytest.approx([state.core_temperature, 278.15], abs=0.01)
    assert {"ambient-of-state", "gap-after-state-not-run"} <= set(codes(trace.notes))
    assert load.ambient is None


def test_a_state_that_does_not_fit_is_refused(cells):
    cell = cells["full"]
    state = cvm.run_experiment(cell, STEPS[0]).state
    for run, load in ((cvm.run_experiment, STEPS), (cvm.simulate, cvm.Record([0, 1], [1, 1]))):
        for other, options, message in (
            (cells["spm"], {}, "another cell"),
            (replace(cell, resistance=1.01 * cell.resistance), {}, "differ in 'resistance'"),
            (cell, {"nodes": 6}, "nodes=8"),
            (cell, {"scheme": "fvm-hermite"}, "scheme='cvm-matched'"),
            (cell, {"initial_soc": 0.5}, "not both"),
        ):
            with pytest.raises(cvm.InputError, match=message):
                run(other, load, state=state, **options)
    with pytest.raises(cvm.InputError, match="only from rest"):
        cvm.simulate(cell, load, solver="idaklu", state=state)


@pytest.mark.parametrize("model", ["spm", "full"])
def test_a_state_knows_its_cell_after_a_save_and_with_other_limits(cells, model, tmp_path):
    cell = replace(cells[model], resistance=0.03)
    cell.save(tmp_path / "cell.json")
    again = replace(cvm.load_cell(tmp_path / "cell.json"), min_voltage=3.0)
    state = cvm.run_experiment(cell, STEPS[0]).state
    ours, loaded = (cvm.run_experiment(c, STEPS[1], state=state) for c in (cell, again))
    assert loaded.voltage[-1] == pytest.approx(ours.voltage[-1], abs=1e-3)


@pytest.mark.parametrize("model", ["spm", "full"])
def test_a_trace_computes_nothing_until_it_is_asked(cells, pulses, model):
    trace = cvm.simulate(cells[model], pulses, initial_soc=0.8)
    assert not set(LAZY) & set(vars(trace))
    (row,) = trace.steps.itertuples()
    assert (row.duration_s, row.charge_Ah) == (np.ptp(pulses.time), pulses.charge[-1] / 3600)
    assert row.energy_Wh == pytest.approx(trace.power[1:] @ np.diff(pulses.time) / 3600, rel=2e-3)


def test_an_spm_trace_that_ends_early_has_the_state_of_its_last_sample(cell):
    with pytest.warns(cvm.ResultWarning):
        trace = cvm.simulate(cell, cvm.Record(np.arange(999.0), np.full(999, 9.0)), initial_soc=0.1)
    again = cvm.simulate(cell, cvm.Record([0, 1], [9, 0]), state=trace.state)
    assert (trace.state.time, again.voltage[0]) == pytest.approx(
        (trace.time[-1], trace.voltage[-1])
    )


def test_the_negative_potential_of_an_spm_cell_is_the_kernels(cell):
    trace = cvm.run_experiment(cell, STEPS, initial_soc=0.8, period=1)
    again = cvm.simulate(cell, trace.record, initial_soc=0.8)
    assert again.negative_potential == pytest.approx(trace.negative_potential, abs=1e-4)
