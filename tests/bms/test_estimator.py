import pickle
from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm


def points_off(result, record, soc, cell):
    """The SoC error in points against counting from the true start, after ten minutes."""
    return 100 * (result.soc - soc + record.charge / (3600 * cell.capacity_Ah))[600:]


def test_sample_by_sample_equals_the_whole_record(cell, pulses):
    record = cvm.Record(
        pulses.time, pulses.current, cvm.simulate(cell, pulses, initial_soc=0.7).voltage
    )
    whole, estimator, steps = (
        cvm.SocEstimator(cell, 0.5).run(record),
        cvm.SocEstimator(cell, 0.5),
        [],
    )
    for k, dt in enumerate(np.diff(record.time, prepend=record.time[0])):
        steps.append(estimator.step(record.current[k], record.voltage[k], dt))
        if k == 100:
            estimator = pickle.loads(pickle.dumps(estimator))
    np.testing.assert_array_equal(np.transpose(steps), [whole.soc, whole.std])


@pytest.mark.parametrize("guess", [0.0, 0.5, 0.9, 1.0])
def test_any_guess_converges_to_within_two_std(cell, drive, guess):
    result = cvm.SocEstimator(cell, guess, initial_std=0.5).run(drive)
    error = points_off(result, drive, 0.7, cell)
    assert abs(error[-1]) < 0.3
    assert (np.abs(error) < 200 * result.std[600:]).all()
    assert result.std[-1] < 0.02
    assert len(result.to_dataframe()) == len(drive)


def test_a_stated_sensor_offset_is_learnt(cell, drive):
    biased = cvm.Record(drive.time, drive.current + 0.2, drive.voltage)
    blind, aware = (
        cvm.SocEstimator(cell, 0.7, current_offset=offset, model_error=1e-3).run(biased)
        for offset in (0, 0.2)
    )
    assert (
        abs(points_off(aware, drive, 0.7, cell)[-1])
        < abs(points_off(blind, drive, 0.7, cell)[-1]) / 2
    )


def test_bad_samples_leave_the_filter_unchanged(cell):
    estimator = cvm.SocEstimator(cell, 0.5)
    for sample in ((np.nan, 3.7, 1), (1e9, 3.7, 1), (1, 3.7, -1)):
        with pytest.raises(cvm.InputError):
            estimator.step(*sample)
    assert (estimator.soc, estimator.std) == (0.5, 0.2)
    assert estimator.step(4.85, None, 36)[0] == pytest.approx(0.49)


@pytest.mark.parametrize("voltage", [0.0, -3.7, np.inf])
def test_an_impossible_voltage_is_left_out(cell, voltage, warns):
    with warns("impossible-voltage"):
        assert cvm.SocEstimator(cell, 0.5).step(0, voltage, 1)[0] == 0.5


def test_a_lasting_misfit_is_warned_of(cell, drive, warns):
    with warns("filter-misfit"):
        cvm.SocEstimator(cell, 0.7).run(cvm.Record(drive.time, -drive.current, drive.voltage))
    with pytest.raises(cvm.InputError, match="in volts"):
        cvm.SocEstimator(cell, model_error=9.3)


def test_an_empty_electrode_is_warned_of(cell, warns):
    with warns("estimate-out-of-range"):
        soc, _ = cvm.SocEstimator(cell, 0.1).step(4.85, None, 3600)
    assert -0.05 < soc < 0


@pytest.mark.parametrize("wrong_by", [-0.2, 0.2])
def test_the_filter_follows_coulomb_counting_on_the_measured_drive_cycle(fitted, udds, wrong_by):
    error = points_off(cvm.SocEstimator(fitted, 0.7816 + wrong_by).run(udds), udds, 0.7816, fitted)
    assert np.sqrt(np.mean(error**2)) < 1
    assert np.abs(error).max() < 2


def late_start(trace, wrong_by):
    """Start a third of the way down with a sensor C/100 off. Return the later errors and stds."""
    cell, record = trace.cell, trace.record
    truth = trace.initial_soc - record.charge / (3600 * cell.capacity_Ah)
    rows = slice(np.argmax(truth <= truth[0] - (truth[0] - truth.min()) / 3), None)
    time, current = record.time[rows], record.current[rows] + cell.capacity_Ah / 100
    kelvin = None if record.temperature is None else record.temperature[rows]
    seen = cvm.Record(
        time, current, record.voltage[rows], temperature=kelvin, ambient=record.ambient
    )
    result = cvm.SocEstimator(cell, min(truth[rows][0] + wrong_by, 1)).run(seen)
    scored = time >= time[0] + 600
    return (result.soc - truth[rows])[scored], result.std[scored]


@pytest.mark.filterwarnings("ignore:.*an electrode is empty")  # the LFP model, for three samples
@pytest.mark.parametrize(
    ("name", "bar"), [("m50t", 0.006), ("lg-hg2", 0.02), ("a123-26650", 0.065)]
)
def test_started_within_a_measured_drive_the_error_is_small_and_within_its_std(
    fitted_campaign, name, bar
):
    deep = [
        trace
        for trace in fitted_campaign(name).validation
        if trace.record.charge.max() >= 1800 * trace.cell.capacity_Ah
    ]
    if name == "a123-26650":  # a new fit's error moves by a tenth with the processor's round-off
        stored = cvm.load_cell("A123_26650")
        deep = [replace(trace, cell=stored) for trace in deep]
    runs = [late_start(trace, wrong_by) for trace in deep for wrong_by in (-0.2, 0.2)]
    assert np.mean([np.sqrt(np.mean(error**2)) for error, _ in runs]) < bar
    assert np.mean([np.mean(np.abs(error) < 2 * std) for error, std in runs]) > 0.85
    assert np.mean([np.median(std) for _, std in runs]) < 2 * bar
