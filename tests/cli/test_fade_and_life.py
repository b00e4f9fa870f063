from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm

DUTY = "Discharge at 1 A for 2 hours", "Charge at 1 A until 4.2 V", "Hold at 4.2 V until C/20"
HG2 = "--cell", "LG_HG2", "--fade", "LG_HG2"


def test_a_table_becomes_a_law_and_then_a_life(answer):
    pd.DataFrame(
        {"Probe": f"=<b>{celsius}", "Hours": 24 * days, "Temp": celsius, "R [mOhm]": 20 + days / 99}
        | {"SoH %": 100 - 0.1 * 2 ** (celsius / 20) * days**0.5}
        for celsius in (10, 25, 45)
        for days in range(0, 400, 30)
    ).to_csv("stored.csv", index=False)
    given = "--columns", "cell=Probe", "--conditions", "soc_low=0.5", "--credit", "<script>"
    fitted = answer("fade", "stored.csv", *given, "--out", ".")
    assert (fitted["cells"], fitted["quantities"]) == (3, ["capacity_ratio", "resistance_ratio"])
    assert [each["trial"] for each in fitted["errors"]] == ["other conditions", "later check-ups"]
    checkups = pd.read_csv("fade.csv")
    np.testing.assert_allclose(checkups.capacity_ratio_law, checkups.capacity_ratio, atol=0.003)
    assert checkups.cell[0] == "'=<b>10"
    options = "--years", 1, "--ambient-c", 40, "--initial-soc", 0.5, "--out", "."
    life = answer("life", "Rest for 2 hours", "--cell", "LG_HG2", "--fade", "fade.json", *options)
    assert life["end"]["capacity_ratio"] == pytest.approx(1 - 0.004 * 365**0.5, abs=0.004)
    assert life["days_to_80_percent"]["value"] is life["duty_fails_day"] is None
    for page in (Path("fade.html").read_text(), Path("life.html").read_text()):
        assert "&lt;script&gt;" in page
        assert "<script>" not in page


def test_the_command_gives_what_python_gives(answer, command):
    options = "--repeat-every", "12h", "--years", 2, "--ambient-c", 15, "--ambient-c", 30
    printed = answer("life", *DUTY, *HG2, *options, "--cooling", "still air")
    cell, law = cvm.load_cell("LG_HG2").with_cooling("still air"), cvm.load_fade("LG_HG2")
    with pytest.warns(cvm.ResultWarning):
        life = cvm.predict_life(
            cell, law, DUTY, repeat_every=43200, years=2, ambient=[288.15, 303.15]
        )
    assert printed["days_to_80_percent"]["value"] == pytest.approx(life.days_to(0.8).value)
    assert printed["duty_fails_day"] == life.duty_fails_day
    assert {"fade-law-credit", "cycles-estimated"} <= {each["code"] for each in printed["notices"]}
    written = pd.read_csv("pybamm-cvm-out/life.csv")
    pd.testing.assert_frame_equal(written, life.to_dataframe(), atol=1e-6)


def test_a_record_is_a_duty(answer):
    time = np.arange(0, 7201, 60)
    load = cvm.Record(time, np.where(time <= 3600, 1.4, -1.4))
    trace = cvm.simulate(cvm.load_cell("LG_HG2"), load, initial_soc=0.8)
    cvm.Record(time, load.current, trace.voltage).to_dataframe().to_csv("day.csv", index=False)
    options = "--repeat-every", "1d", "--years", 1, "--initial-soc", 0.8
    printed = answer("life", "--record", "day.csv", *HG2, *options)
    assert printed["end"]["equivalent_cycles"] == pytest.approx(365.25 / 2, rel=0.01)


@pytest.mark.parametrize("soh", [0.8, 80])
def test_soh_wears_the_cell(answer, soh):
    fresh, worn = (
        answer("run", "Discharge at C/50 until 2.9 V", "--cell", "LG_HG2", *more)
        for more in ((), ("--soh", soh))
    )
    assert worn["duration_s"] / fresh["duration_s"] == pytest.approx(0.8, abs=0.01)
    assert "usual-ageing-mix" in [each["code"] for each in worn["notices"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("life", *HG2), "either as steps or"),
        (("life", *DUTY, *HG2, "--repeat-every", "daily"), "such as 90min"),
        (("life", *DUTY, "--fade", "lost.json"), "no such file"),
        (("fade", "lost.csv"), "no such file"),
        (("run", DUTY[0], "--soh", 3), "0.8 or 80"),
    ],
)
def test_bad_input_exits_with_one_message(command, arguments, message):
    code, printed, errors = command(*arguments)
    assert (code, printed) == (2, "")
    assert message in errors
