"""Selecting a part of a long file, and finding the check-ups in a generated life test."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm._progress import silent
from pybamm_cvm.campaign import loading
from pybamm_cvm.campaign.draft.folder import draft_campaign, draft_toml
from pybamm_cvm.campaign.draft.life_test import find_checkups
from pybamm_cvm.campaign.toml_file import read_campaign
from pybamm_cvm.readers.reader import read_log
from pybamm_cvm.readers.selection import select

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Steps of a C-rate and the share of the capacity that it moves, or of 0 and the hours of rest.
CHARGE = [(-0.5, 1), (0, 0.5)]
ORDINARY, SLOW = [(1, 1), (0, 0.5), *CHARGE], [(0.1, 1), (0, 0.5), *CHARGE]
PULSES = [*[(1, 0.1), (0, 0.5)] * 10, *CHARGE]
SHALLOW = [(1, 0.4), (0, 0.5), (-0.5, 0.4), (0, 0.5)]


@pytest.fixture
def life_test(tmp_path, cell):
    def write(cycles, fade=0.1, without=()):
        rows, soc = [], 1.0
        for number, steps in enumerate(cycles, 1):
            left = 1 - fade * (number - 1) / len(cycles)
            for step, (rate, amount) in enumerate(steps, 1):
                hours = amount * left / abs(rate) if rate else amount
                for _ in range(30):
                    soc -= np.sign(rate) * amount / 30
                    rows.append((120 * hours, number, step, -5 * rate, soc))
        names = ["Test_Time(s)", "Cycle_Index", "Step_Index", "Current(A)", "Voltage(V)"]
        log = pd.DataFrame([(0, 1, 1, 0, 1), *rows], columns=names)
        log[names[0]] = log[names[0]].cumsum()
        log[names[4]] = cell.open_circuit_voltage(log[names[4]].clip(0, 1)) + 0.02 * log[names[3]]
        log.drop(columns=list(without)).round(4).to_csv(tmp_path / "life.csv", index=False)
        return tmp_path / "life.csv"

    return write


def test_cycles_steps_and_a_span_select_the_files_own_rows(life_test):
    log = pd.read_csv(file := life_test([ORDINARY] * 5))
    time, cycle, step = (log[name] for name in log.columns[:3])
    for keywords, rows in [
        ({"cycles": [3]}, cycle == 3),
        ({"cycles": "2-4"}, cycle.between(2, 4)),
        ({"cycles": 2, "steps": [1, 3]}, (cycle == 2) & (step <= 3)),  # with the rest between
        ({"time_span_s": (4000, 9000)}, time.between(4000, 9000)),
        ({"time_span_s": "0:9000", "steps": 1, "step_column": 3}, (cycle == 1) & (step == 1)),
    ]:
        for record in cvm.read_record(file, **keywords), cvm.Record.from_dataframe(log, **keywords):
            assert record.time.tolist() == time[rows].tolist()
            assert record.current.tolist() == (-log["Current(A)"][rows]).tolist()
    halves = [file.with_name(name) for name in ("a.csv", "b.csv")]
    log[:300].to_csv(halves[0], index=False)
    log[300:].to_csv(halves[1], index=False)
    assert cvm.read_record(halves, cycles=3).time.tolist() == time[cycle == 3].tolist()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"cycles": [2, 9]}, "no cycle 9; the file has 1-3"),
        ({"cycles": [1, 3]}, "2 separate parts"),
        ({"steps": [1]}, "3 separate parts"),
        ({"cycles": [1.5]}, "whole numbers"),
        ({"cycles": []}, "whole numbers"),
        ({"time_span_s": [5, 1]}, "a later end"),
        ({"time_span_s": [1e7, 2e7]}, "The file goes from 0"),
        ({"cycles": 1, "cycle_column": "Loop"}, "no column 'Loop'"),
    ],
)
def test_a_selection_that_is_not_one_stretch_of_the_file_is_refused(life_test, keywords, cause):
    with pytest.raises(cvm.InputError, match=cause):
        cvm.read_record(life_test([ORDINARY] * 3), **keywords)


@pytest.mark.parametrize(
    ("checkup", "ordinary"), [(SLOW, ORDINARY), (PULSES, ORDINARY), (ORDINARY, SHALLOW)]
)
def test_checkups_are_found_by_their_rate_pulses_or_depth(life_test, checkup, ordinary):
    cycles = [checkup, *[ordinary] * 7] * 2 + [checkup]
    labelled = read_log(life_test(cycles))
    found = [(each.age, each.selection) for each in find_checkups(labelled)]
    assert found == [(n, {"cycles": [n]}) for n in (1, 9, 17)]
    bare = read_log(life_test(cycles, without=["Cycle_Index"]))
    assert [each.age for each in find_checkups(bare)] == [0, 8, 16]
    span = select(bare, find_checkups(bare)[1].selection)
    assert span.charge.max() / 3600 == pytest.approx(5 * (1 - 0.1 * 8 / 17), rel=1e-3)


def test_a_test_without_checkups_gives_some_cycles_only_if_it_fades(life_test):
    ages = [each.age for each in find_checkups(read_log(life_test([ORDINARY] * 23)))]
    assert ages == [2, 6, 10, 14, 18, 22]
    assert not find_checkups(read_log(life_test([ORDINARY] * 23, fade=0)))
    rates = [[(rate, 1), *CHARGE] for rate in (0.2, 0.5, 1, 2, 0.2) for _ in range(5)]
    assert not find_checkups(read_log(life_test(rates)))


def test_a_stored_cells_age_is_in_days(life_test):
    found = find_checkups(read_log(life_test([[*ORDINARY, (0, 716)]] * 3, fade=0)))
    assert [each.age for each in found] == [0, 30, 60]


def test_init_drafts_a_campaign_that_reads_the_long_file_once(life_test, monkeypatch, codes):
    folder = life_test([SLOW, *[ORDINARY] * 7] * 2 + [SLOW]).parent
    draft = draft_campaign(folder, "Chen2020", None, silent)
    (folder / "campaign.toml").write_text(draft_toml(draft))
    campaign, reads = read_campaign(folder), []
    assert [entry.name for entry in campaign.fit] == ["life.csv (cycle 1)"]
    assert [(e.age, e.reading["cycles"]) for e in campaign.checkup] == [(9, [9]), (17, [17])]
    monkeypatch.setattr(loading, "read_log", lambda *a, **k: reads.append(a) or read_log(*a, **k))
    loaded = loading.load_campaign(replace(campaign, validate=campaign.checkup), silent)
    assert ([len(record) for record in loaded.records], len(reads)) == ([121, 120, 120], 1)
    assert "validation-record-is-fitted" not in codes(loaded.notes)


def test_a_measured_cycling_test_is_told_from_a_drive_cycle(data):
    (file,) = (data / "cyclers" / "neware-csv-nested").glob("*.csv")
    found = find_checkups(log := read_log(file))
    discharges = [select(log, each.selection).charge.max() / 3.6 for each in found]
    assert [each.age for each in found] == [1, 4, 7, 11, 14, 18]
    assert discharges[::5] == pytest.approx([331.8, 266.7], abs=0.3)
    assert not find_checkups(read_log(data / "campaigns" / "lg-hg2" / "25C_us06.csv"))
