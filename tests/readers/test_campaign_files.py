import json

import numpy as np
import pytest

import pybamm_cvm as cvm

BY_POSITION = {"time_column": 1, "current_column": 2, "voltage_column": 3, "temperature_column": 5}


def test_the_published_files_match_their_descriptions(data):
    originals = sorted(data.glob("campaigns/*/original/*"))
    assert len(originals) >= 6
    for path in originals:
        about = json.loads((path.parents[1] / "about.json").read_text())["original"][path.name]
        record = cvm.read_record(path, **BY_POSITION if "No header" in about["format"] else {})
        for found, key, within in (
            (record.rows, "rows", 0),
            (np.ptp(record.time), "duration_s", 2e-3),
            (np.percentile(record.voltage, [0, 100]), "voltage_range_V", 1e-4),
            (np.percentile(-record.current, [0, 100]), "current_range_A_positive_charges", 1e-4),
            (np.percentile(record.temperature - 273.15, [0, 100]), "temperature_range_C", 0.006),
            (-record.charge[-1] / 3600, "net_Ah", 0.005 * abs(about["net_Ah"])),
        ):
            assert found == pytest.approx(about[key], abs=within), (path.name, key)


def test_the_clean_files_are_read_exactly(data, noted):
    files = sorted(data.glob("campaigns/*/*.csv"))
    assert len(files) > 20
    for path in files:
        record, (time, current, voltage, *celsius) = (
            cvm.read_record(path),
            np.loadtxt(path, delimiter=",", skiprows=1).T,
        )
        assert np.array_equal(
            [record.time, -record.current, record.voltage], [time, current, voltage]
        )
        assert np.array_equal(record.temperature, celsius[0] + 273.15 if celsius else None)
        assert not {"gap-under-load", "gap-at-rest", "charge-bridged"} & set(noted(record)), path
