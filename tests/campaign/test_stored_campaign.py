"""A campaign.toml of version 1 means what it meant in the release that brought it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.campaign.toml_file import read_campaign

FIXTURE = Path(__file__).parents[1] / "fixtures" / "campaign-1.toml"
TIME = 15.0 * np.arange(200)
CURRENT = np.tile(np.repeat([0, 4.0, 0, -1.5], [10, 25, 10, 5]), 4)


@pytest.fixture(scope="module")
def start():
    return cvm.load_cell("Chen2020", capacity_Ah=4.6)


@pytest.fixture
def volts(start, tmp_path):
    """Writes the campaign's generated files, which only its keys make readable."""
    volts = [
        cvm.simulate(start, cvm.Record(TIME, CURRENT, hold=hold), initial_soc=soc).voltage.round(4)
        for hold, soc in (("forward", 0.9), ("backward", 0.7), ("backward", 0.8), ("backward", 0.6))
    ]
    (tmp_path / "data").mkdir()
    pack = {"a": TIME / 60, "b": -3e3 * CURRENT, "c": 2e3 * volts[0], "d": 78.8, "e": 75.2}
    with pd.ExcelWriter(tmp_path / "data" / "pack.xlsx") as book:
        pd.DataFrame(pack)[:50].to_excel(book, sheet_name="first", index=False)
        pd.DataFrame(pack).to_excel(book, sheet_name="second", index=False)
    what = np.select([CURRENT > 0, CURRENT < 0], ["discharge", "charge"], "rest")
    columns = {"Time [s]": TIME, "Current [A]": abs(CURRENT), "Voltage [V]": volts[1], "What": what}
    pd.DataFrame(columns).to_csv(tmp_path / "data/unsigned.csv", sep=";", decimal=",", index=False)
    for name, voltage in zip(("drive.csv", "rested.csv"), volts[2:], strict=True):
        cvm.Record(TIME, CURRENT, voltage).to_dataframe().to_csv(tmp_path / name, index=False)
    return volts


def test_every_key_of_version_1_keeps_its_meaning(start, volts, tmp_path):
    result = cvm.fit_campaign(shutil.copy(FIXTURE, tmp_path))
    traces = [*result.fit.traces, *result.validation]
    records = [trace.record for trace in traces]
    names = ["data/pack.xlsx", "./data/unsigned.csv", "drive.csv", "data/../rested.csv"]
    assert [record.name for record in records] == names
    assert [record.hold for record in records] == ["forward", "backward", "backward", "backward"]
    for record, voltage in zip(records, volts, strict=True):
        found = [record.time, record.current, record.voltage]
        np.testing.assert_allclose(found, [TIME, CURRENT, voltage], atol=1e-9)
    np.testing.assert_allclose(records[0].temperature, 299.15)
    np.testing.assert_allclose(np.append(records[0].ambient, records[1].ambient), 297.15)
    assert [trace.initial_soc for trace in traces[::2]] == [0.9, 0.8]
    assert [trace.initial_soc for trace in traces[1::2]] == pytest.approx([0.7, 0.6], abs=0.02)
    assert {(trace.scheme, trace.nodes) for trace in traces} == {("cvm", 11)}

    by_keywords = cvm.calibrate(
        start,
        records[:2],
        [0.9, None],
        model="spm",
        scheme="cvm",
        nodes=11,
        seed=3,
        fixed={"resistance": 0.004, "rate_constant_p": None},
        bounds={"diffusion_time_n": (2000, 3000.5)},
    )
    pd.testing.assert_frame_equal(
        result.fit.to_dataframe(), by_keywords.to_dataframe(), check_exact=True
    )


def test_a_list_of_fixed_names_keeps_their_starting_values(start, volts, tmp_path):
    path = tmp_path / "campaign.toml"
    top = 'cell = "Chen2020"\ncapacity_Ah = 4.6\nmodel = "spm"\nfixed = ["diffusion_time_p"]\n'
    path.write_text(top + '[[fit]]\nfile = "drive.csv"')
    held = cvm.fit_campaign(path, starts=1).fit.estimates["diffusion_time_p"]
    assert (held.value, held.verdict) == (pytest.approx(start.positive.diffusion_time), "fixed")


def test_the_keys_that_release_1093824_added_keep_their_meaning(start, volts, tmp_path, warns):
    table = pd.read_csv(tmp_path / "drive.csv")
    table[:100].to_csv(tmp_path / "part1.csv", index=False)
    table[100:].to_csv(tmp_path / "part2.csv", index=False)
    filled = np.linspace(0.01, 0.99, 400)
    for side, electrode in zip(("negative", "positive"), start.electrodes, strict=True):
        curve = {"Stoichiometry": filled, "Potential [V]": electrode.potential(filled) + 0.02}
        pd.DataFrame(curve).to_csv(tmp_path / f"{side}.csv", index=False)
    path = shutil.copy(FIXTURE.with_name("campaign-1093824.toml"), tmp_path)
    with warns("criteria-missed"):
        result = cvm.fit_campaign(path)

    cell, joined = result.fit.cell, result.fit.traces[0].record
    assert (cell.min_voltage, cell.max_voltage) == (2.7, 4.25)
    for ours, given in zip(cell.electrodes, start.electrodes, strict=True):
        assert ours.potential(0.7) - given.potential(0.7) == pytest.approx(0.02, abs=0.003)
    np.testing.assert_allclose([joined.time, joined.voltage], [TIME, volts[2]], atol=1e-9)
    assert joined.initial_branch == "charge"
    np.testing.assert_allclose(
        np.append(joined.ambient, result.validation[0].record.ambient), 297.15
    )
    campaign = read_campaign(path)
    assert (campaign.settings["starts"], campaign.criteria["rmse_mV"]) == (1, 20)
    assert [(each.files, each.age) for each in campaign.checkup] == [(("rested.csv",), 300)]
