import pickle

import numpy as np
import pytest

import pybamm_cvm as cvm


def points_off(result, record, soc, cell):
    """From coulomb counting that knows the start, after the first ten minutes."""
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
def test_it_finds_the_soc_from_any_guess_and_knows_how_well(cell, drive, guess):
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


def test_bad_samples_do_not_poison_it(cell):
    estimator = cvm.SocEstimator(cell, 0.5)
    for sample in ((np.nan, 3.7, 1), (1e9, 3.7, 1), (1, 3.7, -1)):
        with pytest.raises(cvm.InputError):
            estimator.step(*sample)
    assert (estimator.soc, estimator.std) == (0.5, 0.2)
    assert estimator.step(4.85, None, 36)[0] == pytest.approx(0.49)


@pytest.mark.parametrize("voltage", [0.0, -3.7, np.inf])
def test_a_loose_wire_is_no_voltage(cell, voltage):
    with pytest.warns(UserWarning, match="left out as faults"):
        assert cvm.SocEstimator(cell, 0.5).step(0, voltage, 1)[0] == 0.5


def test_it_says_when_the_model_does_not_explain_the_record(cell, drive):
    with pytest.warns(UserWarning, match="keeps missing"):
        cvm.SocEstimator(cell, 0.7).run(cvm.Record(drive.time, -drive.current, drive.voltage))
    with pytest.raises(cvm.InputError, match="in volts"):
        cvm.SocEstimator(cell, model_error=9.3)


def test_it_says_when_it_leaves_the_cells_range(cell):
    with pytest.warns(UserWarning, match="empty or full"):
        soc, _ = cvm.SocEstimator(cell, 0.1).step(4.85, None, 3600)
    assert -0.05 < soc < 0


@pytest.mark.parametrize("wrong_by", [-0.2, 0.2])
def test_it_follows_coulomb_counting_on_the_measured_drive_cycle(fitted, udds, wrong_by):
    error = points_off(cvm.SocEstimator(fitted, 0.7816 + wrong_by).run(udds), udds, 0.7816, fitted)
    assert np.sqrt(np.mean(error**2)) < 1
    assert np.abs(error).max() < 2
