import pickle

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.records.record import corners


@pytest.mark.parametrize(
    ("hold", "charge"),
    [("backward", [0, 2, 10]), ("forward", [0, 1, 5]), ("linear", [0, 1.5, 7.5])],
)
def test_the_hold_decides_the_charge(hold, charge):
    record = cvm.Record([5, 6, 8], [1, 2, 4], hold=hold)
    assert record.charge == pytest.approx(charge)
    time, current = corners(record, ramp_share=1e-6)
    assert np.trapezoid(current, time) == pytest.approx(charge[-1], rel=1e-5)
    assert np.interp([0, 1, 3], time, current) == pytest.approx([1, 2, 4])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1, 1], [0, 0, 0]), "must increase"),
        (([0, 1], [0, np.nan]), "nan at sample 1"),
        (([0, 1], [0, 0], [4.0]), "one length"),
        (([0], [0]), "at least 2"),
        (([[0, 1]], [[0, 0]]), "one dimension"),
        ((np.array([0, 1], "timedelta64[ms]"), [0, 0]), "plain numbers"),
        (([0, 1], [0, 0], None, "nearest"), "Unknown hold"),
    ],
)
def test_bad_columns_are_refused(arguments, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.Record(*arguments)


def test_a_record_is_frozen_and_leaves_the_users_arrays_alone():
    current = np.ones(2)
    record = cvm.Record([0, 1], current)
    current[0] = 5
    for copy in (record, pickle.loads(pickle.dumps(record))):
        assert copy.current[0] == 1
        with pytest.raises(ValueError, match="read-only"):
            copy.current[0] = 2
        with pytest.raises(AttributeError):
            copy.hold = "linear"
