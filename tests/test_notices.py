import copy
import json
import pickle

from pybamm_cvm._notices import about, note, warning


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
