"""``run --pack``, and ``pack.toml``."""

from pathlib import Path

import pandas as pd
import pytest

import pybamm_cvm as cvm

STORED = Path(__file__).parents[1] / "fixtures" / "pack-1.toml"


def test_the_stored_file_gives_the_pack_that_it_gave():
    with pytest.warns(cvm.ResultWarning):
        trace = cvm.run_experiment(pack := cvm.load_pack(STORED), ["Rest for 1 s"], initial_soc=0.5)
    assert (pack.cell_limits, pack.coolant_flow, pack.busbar_resistance) == ((2.8, 4.2), 5, 3e-4)
    coolings = [each.full.thermal.can_cooling for each in (pack.cell, *pack.cells.values())]
    assert coolings == [0.03, 0.03, 0]
    cells = trace.cells.set_index(["group", "position"])
    assert cells.capacity_Ah[6, 0] == pytest.approx(0.8 * pack.cell.capacity_Ah, rel=1e-3)
    assert cells.capacity_Ah[0, 0] / pack.cell.capacity_Ah == pytest.approx(
        1.0204092
    )  # by its seed
    assert cells.initial_soc[9, 1] == pytest.approx(0.45, abs=0.015)


def test_run_names_the_cells_that_stand_out_and_the_energy_of_an_even_pack(answer):
    values = answer("run", "Discharge at 500 W until 36 V", "--pack", STORED, "--out", ".")
    pack, cells = values["pack"], pd.read_csv("cells.csv")
    assert (pack["weakest"]["group"], pack["weakest"]["position"]) == (6, 0)
    assert pack["hottest"]["group"] == 12  # where the coolant leaves
    assert pack["hardest_worked"]["rms_current_A"] == pytest.approx(cells.rms_current_A.max())
    assert pack["energy_Wh"] == pytest.approx(500 * pack["run_time_s"] / 3600)
    assert 0.9 < pack["energy_Wh"] / pack["even_energy_Wh"] < 0.98
    assert values["steps"][0]["limiting_group"] == 6


def test_a_size_scales_the_cell_and_its_profile(answer):
    def run(series, parallel, *words):
        watts = [series * parallel * each for each in (5, 20, 5)]
        pd.DataFrame({"Time [s]": [0, 60, 120], "Power [W]": watts}).to_csv("ride.csv", index=False)
        words = "--profile", "ride.csv", "--repeat", "--until", f"{3.3 * series} V", *words
        return answer("run", "Rest for 1 minute", "--cell", "LG_HG2", *words)

    lone, pack = run(1, 1), run(13, 4, "--pack", "13S4P")
    assert pack["profile"]["repeats"] == pytest.approx(lone["profile"]["repeats"], rel=1e-3)
    assert pack["pack"]["energy_Wh"] == pytest.approx(52 * lone["steps"][0]["energy_Wh"], rel=1e-3)
    assert pack["steps"][1]["limiting_group"] is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2", "reads version 1"),
        ("series = 2", "'parallel' is missing"),
        ("series = 2\nparallel = 2\ncapacity_sd = 0.1", "Did you mean 'capacity_std'"),
        ("series = 2\nparallel = 2\n[[cells]]\nplace = [0, 0]\nseed = 1", "above the first"),
        ("series = 2\nparallel = 2\n[[cells]]\nplace = [2, 0]", "outside this 2s2p pack"),
        ("series = 2\nparallel = 2\n[[cells]]\nsoc_offset = 0", "place = "),
        (
            "series = 2\nparallel = 2\n[[cells]]\nplace = [0, 0]\ncapacity_ratio = 'low'",
            "at .0, 0.",
        ),
        ("series = 2\nparallel = 2\nlink_resistance = 2 mOhm", "not TOML"),
    ],
)
def test_a_bad_file_is_refused_with_its_fault(text, words, cell, tmp_path):
    (tmp_path / "pack.toml").write_text(text)
    with pytest.raises(cvm.InputError, match=words):
        cvm.load_pack(tmp_path / "pack.toml", cell)


@pytest.mark.parametrize(("size", "words"), [("13x4", "13s4p"), ("999s999p", "at most 100,000")])
def test_a_bad_size_is_refused(command, size, words):
    code, _, errors = command("run", "Rest for 1 s", "--pack", size, "--cell", "Chen2020")
    assert code == 2
    assert words in errors


def test_run_says_when_a_charge_may_plate_and_that_a_pack_is_not_checked(answer):
    def codes(step, *words):
        words = "--cell", "LG_HG2", "--initial-soc", "0.3", "--ambient-c", "0", *words
        return {notice["code"] for notice in answer("run", step, *words)["notices"]}

    assert "run-may-plate" in codes("Charge at 4 A for 10 minutes")
    assert "run-may-plate" not in codes("Charge at 0.2 A for 10 minutes")
    assert "pack-plating-unchecked" in codes("Charge at 8 A for 1 minute", "--pack", "2s2p")


def test_the_picture_of_a_steady_current_does_not_magnify_round_off():
    pack = cvm.Pack(cvm.load_cell("LG_HG2"), 2, 4)
    figure = cvm.run_experiment(pack, ["Discharge at 8 A for 5 minutes"]).plot()
    (panel,) = (each for each in figure.axes if "current" in each.get_ylabel())
    assert panel.get_ylim() == pytest.approx((1.99, 2.01))
