"""The fast CSV writer, against Python's own formatting."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pybamm_cvm.report.series import series_csv


def rows_of(*columns):
    named = {f"c{k}": np.asarray(column) for k, column in enumerate(columns)}
    result = SimpleNamespace(_columns=lambda: named, time=named["c0"])
    return [line.split(",") for line in "".join(series_csv(result)).split("\n")[1:-1]]


def test_a_long_series_is_written_as_python_writes_it():
    rng = np.random.default_rng(0)
    values = rng.normal(size=25_001) * 10.0 ** rng.integers(-9, 4, 25_001)
    values[:6] = 0.0, -0.0, 9.99999996, -99.99999999, 100.0, 1e-7
    expected = [[repr(v), repr(-v), f"{v:.7f}", str(v > 0)] for v in values.tolist()]
    assert rows_of(values, -values, values, values > 0) == expected


@given(st.lists(st.floats() | st.floats(-1e8, 1e8), min_size=1, max_size=5))
def test_any_number_reads_back_and_a_missing_one_is_empty(values):
    for value, (exact, _, rounded) in zip(values, rows_of(values, values, values), strict=True):
        if np.isnan(value):
            assert exact == rounded == ""
        else:
            assert float(exact) == value
            assert float(rounded) == pytest.approx(value, rel=1e-15, abs=5.1e-8)
