"""A user's own load from a file, in ``run`` and ``life``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.readers.profile import read_profile

SECONDS = np.arange(121.0)
WAVE = 1 + 1.2 * np.sin(2 * np.pi * SECONDS / 60)  # its mean is 1
HG2 = "--cell", "LG_HG2"


def write(text, name="load.csv"):
    Path(name).write_text(text)
    return Path(name)


def ride(watts):
    """Two minutes and one kilometre."""
    columns = {"Time [s]": SECONDS, "Speed [km/h]": 30, "Power [W]": watts * WAVE}
    pd.DataFrame(columns).to_csv("ride.csv", index=False)
    return "--profile", "ride.csv"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("text", "reading", "kind"),
    [
        ("# A drive cycle\n# time [s],current [A]\n0,2\n1,4\n2,-1\n", {}, "current"),
        ("t (ms);Battery power (kW)\n5000;0,002\n6000;0,004\n7000;-0,001\n", {}, "power"),
        ("timestamp,watts\n" + "{0}0Z,2\n{0}1Z,4\n{0}2Z,-1\n".format("2024-05-01T10:00:0"), {},
         "power"),
        ("Time,I\ns,mA\n0,-2000\n1,-4000\n2,1000\n", {"positive": "charge"}, "current"),
        ("Test Time / s,Current / A\n0,-2\n1,-4\n2,1\n", {}, "current"),
        ("Time [s],I [A],U [V]\n0,-2,3.9\n1,-4,3.8\n2,1,4.05\n", {"hold": "linear"}, "current"),
        ("Time [s],I [A],P [W]\n0,1,2\n1,1,4\n2,0,-1\n", {"power_column": "P [W]"}, "power"),
        ("0,2\n1,4\n2,-1\n", {"time_column": "1", "power_column": "2"}, "power"),
        ("time[s] power[W]\n0 2\n1 4\n2 -1\n", {}, "power"),
    ],
)  # fmt: skip
def test_a_profile_is_read_in_si_units_and_its_sign_is_stated(text, reading, kind, codes):
    profile = read_profile(write(text), **reading)
    assert (profile.kind, profile.time.tolist()) == (kind, [0, 1, 2])
    assert profile.values == pytest.approx([2, 4, -1])
    assert "current-sign" in codes(profile.notes)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("Time [s],Power [W]\n0,-2\n1,-4\n", [], "--positive charge"),
        ("Time [s],Motor [W],Rider [W]\n0,2,1\n1,4,1\n", [], "--power-column"),
        ("Time [s],Speed [km/h]\n0,2\n1,4\n", [], "current or power"),
        ("Time [s],Power [W]\n0,2\n1,4\n", ["--until", "soon"], "--until"),
        ("Time [s],Power [W]\n0,2\n1,4\n", ["--until", "1 hour"], "--repeat"),
        ("Time [s],Power [W]\n0,2\n1,4\n", ["--repeat", "--until", "5 km"], "Speed"),
    ],
)
def test_a_doubtful_profile_is_refused_with_its_cure(command, text, flags, cause):
    code, _, error = command("run", "--profile", write(text), *HG2, *flags)
    assert code == 2
    assert cause in error


def test_a_table_among_the_steps_is_sent_to_the_flag(command):
    code, _, error = command("run", write("time [s],current [A]\n0,1\n1,2\n"), *HG2)
    assert (code, "--profile" in error) == (2, True)


def test_sparse_rows_are_a_warning_until_the_hold_is_given(answer, codes):
    file = write("Time [min],Current [A]\n0,3\n10,1\n20,0\n")
    assert "profile-is-sparse" in codes(read_profile(file).notes)
    result = answer("run", "--profile", file, "--hold", "forward", *HG2)
    assert result["steps"][0]["charge_Ah"] == pytest.approx(4 / 6, rel=1e-3)
    assert not result["warnings"]


def test_a_ride_repeats_until_its_ending(answer):
    result = answer("run", *ride(6), "--repeat", "--until", "0.5 Wh", "Rest for 1 minute", *HG2)
    assert result["profile"]["repeats"] == pytest.approx(2.5, rel=1e-4)
    assert result["profile"]["distance_km"] == pytest.approx(2.5, rel=1e-4)
    assert [step["ended_by"] for step in result["steps"]] == ["energy", "time"]
    result = answer("run", *ride(6), "--repeat", "--until", "9 repeats or 1.5 km", *HG2)
    assert result["steps"][0]["energy_Wh"] == pytest.approx(0.3, rel=1e-4)


def test_repeats_stop_at_the_voltage_limit_before_a_later_ending(answer):
    flags = "--repeat", "--until", "1% SoC", "--initial-soc", "0.3", "--ambient-c", "0"
    (step,) = answer("run", *ride(8), *flags, *HG2)["steps"]
    assert step["ended_by"] == "voltage"
    assert step["end_voltage_V"] == pytest.approx(cvm.load_cell("LG_HG2").min_voltage, abs=1e-4)


def test_a_life_of_rides_leaves_a_cell_that_goes_less_far(answer):
    duty = *ride(6), "--repeat", "--until", "10 km", "Charge at 1 A until 90% SoC"
    flags = "--initial-soc", "0.9", "--repeat-every", "24h", "--years", "0.5"
    life = answer("life", *duty, *flags, *HG2, "--fade", "LG_HG2")
    fresh, worn = (
        answer("run", *ride(6), "--repeat", "--initial-soc", "0.5", "--cell", cell)["profile"]
        for cell in ("LG_HG2", "pybamm-cvm-out/cell-after-0.5-years.json")
    )
    ratio = worn["distance_km"] / fresh["distance_km"]
    assert ratio < 0.97
    assert ratio == pytest.approx(life["end"]["capacity_ratio"], abs=0.04)


def test_an_even_pack_goes_as_far_and_lasts_as_long_as_its_cell(answer):
    def ride_and_life(series, parallel, *pack):
        load = *ride(6 * series * parallel), "--repeat", *HG2, *pack
        run = answer("run", *load, "--initial-soc", "0.4", "--ambient-c", "0")
        charge = (
            f"Charge at 0.5C until {4.1 * series} V",
            f"Hold at {4.1 * series} V until {0.3 * parallel} A",
        )
        duty = "--until", f"{2 * series * parallel} Wh", *charge, "--initial-soc", "0.85"
        life = answer(
            "life", *load, *duty, "--fade", "LG_HG2", "--repeat-every", "6h", "--years", 0.1
        )
        return (
            run["profile"]["distance_km"],
            life["end"]["equivalent_cycles"],
            1 - life["end"]["capacity_ratio"],
        )

    assert ride_and_life(13, 4, "--pack", "13s4p") == pytest.approx(ride_and_life(1, 1), rel=1e-3)
