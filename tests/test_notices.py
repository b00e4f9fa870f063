import copy
import json
import pickle
import re
import runpy
from pathlib import Path

import pytest

import pybamm_cvm as cvm
from pybamm_cvm._notices import about, note, warning, without_subject

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "list_notices.py"))


def test_a_notice_is_its_sentence_and_keeps_its_numbers():
    notice = note("too-hot", "It is at {temperature_C:.0f} °C.", temperature_C=61.2)
    assert notice == "It is at 61 °C."
    assert json.loads(json.dumps([notice])) == ["It is at 61 °C."]
    for twin in (notice, pickle.loads(pickle.dumps(notice)), copy.deepcopy(notice)):
        assert (twin.code, twin.level, twin.values) == ("too-hot", "note", {"temperature_C": 61.2})


def test_a_users_braces_stay_text():
    notice = about("{a}.csv", warning("odd-column", "It has {column}.", column="{0.__class__}"))
    assert notice == "{a}.csv: It has {0.__class__}."
    assert (notice.code, notice.level) == ("odd-column", "warning")


def test_a_subject_can_be_taken_off_again():
    bare = without_subject(about("a: b.csv", note("too-hot", "At {value}.", value=3)))
    assert (bare, bare.code, bare.values) == ("At 3.", "too-hot", {"value": 3})


def test_the_page_of_codes_is_current():
    assert SCRIPT["PAGE"].read_text("utf-8") == SCRIPT["page"](), "Run scripts/list_notices.py."


def test_no_code_has_two_meanings():
    """A code that two files word differently must be listed here, after a look at both."""
    same_cause = {
        "ambient-assumed",
        "blend-merged",
        "frozen-voltage",
        "needs-model-options",
        "outside-fitted-current",
        "outside-fitted-temperature",
        "spike-left-out",
        "voltage-limits-assumed",
    }
    wordings = SCRIPT["wordings"]()
    assert [code for code in wordings if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)+", code)] == []
    shared = {
        code
        for code, each in wordings.items()
        if len({one.file for one in each}) > 1 and len({one.template for one in each}) > 1
    }
    assert shared == same_cause


def test_all_that_the_main_jobs_say_has_a_listed_code(full_cell, drive, tmp_path):
    """The cell is far too cold and its SoC is left to be inferred, so there is much to say."""
    cell = full_cell(0)
    load = drive(cell, 0, 263.15, False)
    voltage = cvm.simulate(cell, load, initial_soc=0.9).voltage
    log = cvm.Record(load.time, load.current, voltage).to_dataframe()
    log.rename(columns={"Time [s]": "Time"}).to_csv(tmp_path / "a.csv", index=False)
    records = '[[fit]]\nfile = "a.csv"\n[[validate]]\nfile = "a.csv"\nambient_C = -10'
    (tmp_path / "campaign.toml").write_text(f"starts = 1\n[criteria]\nrmse_mV = 1e-6\n{records}")
    with pytest.warns(cvm.ResultWarning) as caught:
        fits = [cvm.fit_campaign(tmp_path, model=model) for model in ("spm", "full")]
        fitted = fits[1].fit.cell
        results = [
            *(each for one in fits for each in (one, one.fit, *one.fit.traces, *one.validation)),
            cvm.read_record(tmp_path / "a.csv"),
            cvm.load_cell("Chen2020_composite"),
            cvm.simulate(fitted, load, initial_soc=0.1),
            cvm.run_experiment(fitted, ["Discharge at 9000 W for 1 s"], ambient=243.15),
            cvm.fastest_charge(fitted, 0.1, 0.3, max_current=20),
        ]
    said = [each.message.args[0] for each in caught if each.category is cvm.ResultWarning]
    assert {each.level for each in said} == {"warning"}
    said += [each for one in results for each in (*one.notes, *getattr(one, "warnings", ()))]
    assert [each for each in said if not isinstance(each, cvm.Notice)] == []
    assert {each.code for each in said} <= SCRIPT["wordings"]().keys()
    assert len({each.code for each in said}) > 10
