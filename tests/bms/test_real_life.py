"""The filter in a cell that is cold, busy, ageing, or badly logged. The data are generated."""

from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.bms.logs import check_log, first_guess
from pybamm_cvm.model.fields import with_leaves
from pybamm_cvm.model.full_terms import FittedRange

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:.*A spike", "ignore:These parameters"
)


def measured(cell, soc, steps, dt=1):
    """A record under steps of (C-rate, seconds), and the true SoC."""
    rates = np.concatenate([[0], *(np.full(seconds // dt, rate) for rate, seconds in steps)])
    load = cvm.Record(dt * np.arange(rates.size), rates * cell.capacity_Ah)
    trace = cvm.simulate(cell, load, initial_soc=soc)
    return cvm.Record(load.time, load.current, trace.voltage), trace.soc_n


def rows(record, kept, offset=0.0, bias=0.0):
    kelvin = None if record.temperature is None else record.temperature[kept]
    columns = record.time[kept], record.current[kept] + offset, record.voltage[kept] + bias
    return cvm.Record(*columns, temperature=kelvin)


@pytest.fixture(params=["cell", "full"])
def each(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("wrong_by", [-0.2, 0.2])
def test_the_filter_starts_in_a_cold_cell_under_load(full, cold_drive, wrong_by):
    truth = (0.9 - cold_drive.charge / 3600 / full.capacity_Ah)[1000:]
    woken = rows(cold_drive, slice(1000, None), offset=full.capacity_Ah / 100)
    result = cvm.SocEstimator(full, truth[0] + wrong_by).run(woken)
    assert (np.abs(result.soc - truth) < 2 * result.std)[30:].all()
    assert abs(result.soc[-1] - truth[-1]) < 0.01


def test_steps_take_the_temperature_as_a_run_does(full, cold_drive):
    record, estimator = rows(cold_drive, slice(300)), cvm.SocEstimator(full, 0.7)
    columns = record.current, record.voltage, np.diff(record.time, prepend=0), record.temperature
    socs = [estimator.step(*sample)[0] for sample in zip(*columns, strict=True)]
    np.testing.assert_array_equal(socs, cvm.SocEstimator(full, 0.7).run(record).soc)
    with pytest.raises(cvm.InputError, match="kelvin"):
        estimator.step(1, 3.7, 1, temperature=25)
    assert estimator.soc == socs[-1]


def test_a_lasting_bias_does_not_average_out(each):
    record, truth = measured(each, 0.5, [(0, 86400)], dt=10)
    result = cvm.SocEstimator(each, 0.5).run(rows(record, slice(None), bias=0.012))
    assert 0.01 < result.soc[-1] - truth[-1] < 2 * result.std[-1]


def test_the_filter_takes_the_model_error_from_the_fit(full, warns):
    def std(soc, kelvin, **keywords):
        estimator = cvm.SocEstimator(known, soc, **keywords)
        for _ in range(100):
            estimator.step(0, float(full.open_circuit_voltage(soc)), 100, kelvin)
        return estimator.std

    ranges, errors = (
        ([263, 313], [-5, 5], [0, 1]),
        ([0.04, 0.04, 0.004, 0.004], [0.03] * 4, [4, 1, 1]),
    )
    seen = FittedRange(*map(np.array, (*ranges, *errors, [0.01, 0.03])))
    known = replace(full, full=replace(full.full, experience=seen))
    assert std(0.3, 298) > 2 * std(0.7, 298)
    assert std(0.7, 263) > 1.3 * std(0.7, 298)
    assert std(0.3, 298, model_error=0.004) < std(0.3, 298) / 2
    with warns("outside-fitted-temperature") as caught:
        assert std(0.7, 243) > std(0.7, 263)
    known_C = caught[0].message.args[0].values
    assert (known_C["low_C"], known_C["high_C"]) == pytest.approx((-15.15, 44.85))
    limits = cvm.SocEstimator(known, 0.5).limits(plating_margin=0)
    beyond = [each for each in limits.notes if each.code == "outside-fitted-current"]
    assert [(each.values["fitted"], each.level) for each in beyond] == [(5, "note"), (5, "warning")]


def test_a_gap_widens_the_std_until_the_voltage_corrects_the_soc(each):
    record, truth = measured(each, 0.9, [(0, 600), (1, 1200), (0, 1800)])
    kept = record.current == 0
    with pytest.warns(UserWarning, match="at 1801 s .* gap"):
        result = cvm.SocEstimator(each, 0.9).run(rows(record, kept))
    assert (np.abs(result.soc - truth[kept]) < 3 * result.std).all()
    assert abs(result.soc[-1] - truth[-1]) < 0.02


def test_a_sleep_without_a_voltage_is_no_gap(each):
    estimator = cvm.SocEstimator(each, 0.7)
    estimator.run(measured(each, 0.7, [(0.5, 600), (0, 60)])[0])
    before = estimator.soc, estimator.std
    assert estimator.step(0, None, 8 * 3600) == before


def test_the_filter_recovers_from_a_jump_in_the_soc_without_a_gap(each):
    estimator = cvm.SocEstimator(each, 0.8)
    estimator.run(measured(each, 0.8, [(0.2, 1800), (0, 600)])[0])
    record, truth = measured(each, 0.4, [(0, 600), (0.2, 3000)])
    result = estimator.run(record)
    assert (np.abs(result.soc - truth) < 2 * result.std)[600:].all()
    assert estimator.capacity_Ah == pytest.approx(
        each.capacity_Ah, abs=2 * estimator.capacity_std_Ah
    )


@pytest.mark.parametrize(("amperes", "volts"), [(900, 0), (-900, 0), (30, 0), (0, 0.8), (0, -1)])
@pytest.mark.parametrize("sample", [1, 500])
def test_a_spike_does_not_move_the_soc(each, amperes, volts, sample):
    record, truth = measured(each, 0.6, [(0.3, 900)])
    one = np.arange(len(record)) == sample
    result = cvm.SocEstimator(each, 0.6).run(rows(record, slice(None), amperes * one, volts * one))
    assert np.abs(result.soc - truth)[max(sample, 100) :].max() < 0.005


def test_a_real_pulse_is_no_spike(full, warns):
    record, truth = measured(full, 0.6, [(0, 60), (12, 3), (0, 60)])
    assert cvm.SocEstimator(full, 0.6).run(record).soc == pytest.approx(truth, abs=2e-3)
    with warns("spike-left-out"):
        cvm.SocEstimator(full, 0.6).run(
            cvm.Record(record.time, record.current, record.voltage[:1].repeat(124))
        )


@pytest.mark.parametrize("share", [0.85, 1.0, 1.08])
def test_the_filter_follows_the_capacity(each, share):
    aged = cvm.load_cell(each.parameter_values(), capacity_Ah=share * each.capacity_Ah)
    aged = with_leaves(aged, {"full.thermal": each.full.thermal}) if each.full else aged
    record, truth = measured(aged, 0.9, [(0.5, 5400), (0, 900), (-0.5, 5400), (0, 900)] * 3, dt=10)
    estimator = cvm.SocEstimator(each, 0.9)
    result = estimator.run(record)
    assert estimator.capacity_Ah == pytest.approx(aged.capacity_Ah, rel=0.02)
    assert estimator.capacity_Ah == pytest.approx(
        aged.capacity_Ah, abs=2 * estimator.capacity_std_Ah
    )
    assert (np.abs(result.soc - truth) < 3 * result.std).all()
    right = cvm.SocEstimator(aged, 0.9)
    right.run(record)
    assert estimator.limits().discharge_A == pytest.approx(right.limits().discharge_A, rel=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("wrong_by", [-0.2, 0.2])
def test_an_spm_cell_of_lfp_allows_for_the_hysteresis_that_it_lacks(wrong_by):
    """The true cell is 25 mV below the model on its discharge branch."""
    lfp = cvm.load_cell("Prada2013")
    record, truth = measured(lfp, 0.7, [(0.3, 300), (0, 300)] * 16, dt=10)
    result = cvm.SocEstimator(lfp, 0.7 + wrong_by).run(rows(record, slice(None), bias=-0.025))
    assert np.mean(np.abs(result.soc - truth) < 2 * result.std) > 0.9


def test_the_capacity_can_be_held(cell, drive):
    assert (cvm.SocEstimator(cell, capacity_std=0).run(drive).capacity_Ah == cell.capacity_Ah).all()


def test_a_long_log_is_not_refused_for_its_drift_or_its_gaps(full):
    record, truth = measured(full, 0.9, [(0.5, 4800), (-0.5, 4800)] * 100 + [(0, 1200)], dt=60)
    drifting = rows(record, slice(None), offset=full.capacity_Ah / 100)
    for log in (drifting, rows(record, record.current >= 0)):
        assert np.ptp(log.charge) / 3600 > 2 * full.capacity_Ah
        check_log(full, log)
    late = rows(drifting, slice(1, None))
    estimator = cvm.SocEstimator(full, first_guess(full, late, None)[0])
    result = estimator.run(late)
    assert result.soc[-1] == pytest.approx(truth[-1], abs=0.005)
    assert result.plot().axes[0].get_ylim()[0] > -20 > 100 * result.counted_soc.min()
    with pytest.raises(cvm.InputError, match="--capacity"):
        check_log(full, cvm.Record(record.time, 3 * record.current, record.voltage))


def test_an_estimate_far_outside_the_window_is_warned_of(cell, warns):
    negative, positive = (replace(e, stoichiometry_0=e.stoichiometry(0.5)) for e in cell.electrodes)
    upper_half = replace(cell, negative=negative, positive=positive)
    with warns("soc-out-of-range"):
        cvm.SocEstimator(upper_half, 0.1).step(upper_half.capacity_Ah, None, 1800)
