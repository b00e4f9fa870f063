import pickle

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.records.record import corners, head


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


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"temperature": [25, 26]}, "kelvin.*Add 273.15"),
        ({"temperature": [298, 298, 298]}, "3 values for 2 samples"),
        ({"temperature": [298, np.nan]}, "nan at sample 1"),
        ({"ambient": 25}, "ambient must be in kelvin"),
        ({"ambient": "warm"}, "plain numbers"),
        ({"measured": [False, False]}, "True for some"),
    ],
)
def test_bad_temperatures_and_flags_are_refused(keywords, message):
    with pytest.raises(cvm.InputError, match=message):
        cvm.Record([0, 1], [0, 0], **keywords)


def test_a_records_head_and_figure_keep_every_column():
    more = {"temperature": [290, 291, 292], "ambient": 288, "measured": [True, False, True]}
    record = cvm.Record([0, 1, 2], [0, 3, 0], [4, 4, 4], **more)
    assert head(record, 2).to_dataframe().equals(record.to_dataframe()[:2])
    current, _, temperature = record.plot().axes
    assert current.lines[-1].get_label() == "synthetic"
    assert temperature.lines[0].get_ydata()[::2] == pytest.approx([16.85, 18.85])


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
