"""Drafting a campaign from a folder, on generated tests and on the measured campaigns."""

import re
import shutil
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm._progress import silent
from pybamm_cvm.campaign.draft import folder as drafting
from pybamm_cvm.campaign.draft.families import LAYERED, family_of, skips_a_charge
from pybamm_cvm.campaign.draft.survey import Survey
from pybamm_cvm.campaign.loading import load_campaign
from pybamm_cvm.campaign.toml_file import read_campaign

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RANDOM = np.random.default_rng(0).uniform(-0.5, 1.5, 300)
LOADS = {  # steps of (C-rate, seconds)
    "slow curve": [(0, 300), (0.05, 75000)],
    "rate test": [(0, 300), (1, 3800)],
    "pulse test": [(0, 300), *[(1, 340), (0, 1800), (2, 20), (0, 60), (-1, 20), (0, 60)] * 11],
    "drive cycle": [(0, 300), (1, 100), *((rate, 20) for rate in RANDOM)],
}


@cache
def cell_of(name, capacity_Ah):
    return cvm.load_cell(name, capacity_Ah=capacity_Ah)


def generated(steps, name="Chen2020", capacity_Ah=3.0, soc=1.0, **fields):
    """Run the steps, until the cell's voltage leaves its window."""
    cell, (rates, seconds) = cell_of(name, capacity_Ah), np.transpose(steps)
    current = capacity_Ah * np.repeat(rates, (seconds // 10).astype(int))
    load = cvm.Record(10.0 * np.arange(current.size), current)
    voltage = cvm.simulate(cell, load, initial_soc=soc).voltage
    empty, full = cell.open_circuit_voltage([0, 1])
    size = np.argmax(np.append((voltage < empty - 0.01) | (voltage > full + 0.1), True))
    return cvm.Record(load.time[:size], current[:size], voltage[:size].round(4), **fields)


@pytest.fixture
def draft(tmp_path, monkeypatch):
    def nearly(name, capacity_Ah):  # building a cell takes most of the time
        return cell_of(name, capacity_Ah and float(f"{capacity_Ah:.2g}"))

    monkeypatch.setattr(drafting, "load_cell", nearly)

    def draft(*records, **named):
        for name, record in (named | {f"{k}.csv": r for k, r in enumerate(records)}).items():
            record.to_dataframe().to_csv(tmp_path / name, index=False)
        return drafting.draft_campaign(tmp_path, None, None, silent)

    return draft


def by_file(found, field):
    return [getattr(each, field) for each in sorted(found.records, key=lambda each: each.file)]


@pytest.mark.parametrize(
    ("name", "size"),
    [("Chen2020", 3.0), ("Prada2013", 100.0), ("Ai2020", 0.04), ("Chayambuka2022", 1.5)],
)
def test_the_tests_the_chemistry_and_the_capacity_are_told_apart(draft, name, size):
    slower = 10 if name == "Chayambuka2022" else 1  # that set is a very resistive coin cell
    loads = [[(rate / slower, s * slower) for rate, s in steps] for steps in LOADS.values()]
    found = draft(*(generated(steps, name, size) for steps in (LOADS["slow curve"], *loads[1:])))
    assert (found.cell, found.left_out) == (name, {})
    assert found.capacity.value == pytest.approx(size, rel=0.03)
    assert [soc.value for soc in by_file(found, "initial_soc")] == [1] * 4
    if slower == 1:
        assert by_file(found, "kind") == list(LOADS)
        assert by_file(found, "role") == ["fit", "fit", "fit", "validate"]


def test_a_start_below_full_is_counted_or_left_to_be_inferred(draft):
    charged_first = [(0, 300), (-0.05, 0.6 * 72000), (0, 600), (1, 3800)]
    part_way = [generated(LOADS["drive cycle"], soc=soc) for soc in (0.93, 0.7)]
    found = draft(generated(LOADS["slow curve"]), generated(charged_first, soc=0.4), *part_way)
    socs = [soc.value for soc in by_file(found, "initial_soc")]
    assert socs == [1, pytest.approx(0.4, abs=0.015), None, None]
    assert any("initial SoC of 2.csv, 3.csv" in line for line in found.unknown)


def test_the_drift_of_many_cycles_is_not_capacity():
    current = np.tile(np.repeat([1.0, -1.02], 360), 20)
    survey = Survey(cvm.Record(10.0 * np.arange(current.size), current, 3.7 - 0.1 * current))
    assert survey.swing_Ah == pytest.approx(1, abs=0.015)
    assert survey.kind(1) == "rate test"


def test_a_capacity_that_no_record_shows_is_not_made_up(draft):
    found = draft(generated([(0, 300), (1, 900), (0, 600)], "Prada2013", soc=0.7))
    assert found.capacity.value is None
    assert "capacity_Ah" not in tomllib.loads(drafting.draft_toml(found))
    assert {"The starting cell", "The capacity"} < {line.split(".")[0] for line in found.unknown}


def test_a_cell_far_from_its_sets_size_gets_a_stand_in_so_that_fit_runs(draft, tmp_path):
    found = draft(generated([(0, 300), (0.5, 4000), (0, 600)], "Prada2013", 280.0, soc=0.8))
    assert "stand-in" in capacity_doubt(found)
    (tmp_path / "campaign.toml").write_text(drafting.draft_toml(found))
    assert load_campaign(read_campaign(tmp_path), silent).cell.capacity_Ah > 150


def test_fit_says_that_a_capacity_is_only_the_sets(draft, tmp_path):
    found = draft(generated([(0, 300), (1, 900), (0, 600)], "Prada2013", soc=0.7))
    (tmp_path / "campaign.toml").write_text(drafting.draft_toml(found))
    notes = load_campaign(read_campaign(tmp_path), silent).notes
    (found,) = (note for note in notes if note.code == "capacity-not-confirmed")
    assert found.values["option"] == "'capacity_Ah'"


def capacity_doubt(found):
    return "".join(line for line in found.unknown if line.startswith("The capacity"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "^$"),
        ({"temperature": 263.15}, "at -10 °C"),
        ({"soc": 0.93}, "No record shows the cell fuller"),
        ({"capacity_Ah": 3000.0}, "in mA"),
    ],
)
def test_a_capacity_that_may_be_far_off_is_listed(draft, options, words):
    assert re.search(words, capacity_doubt(draft(generated(LOADS["rate test"], **options))))


def test_the_sag_of_a_hard_pulse_is_not_empty(draft):
    record = generated([(0, 300), *[(1, 360), (0, 900), (4, 10), (0, 60)] * 4])
    sag = 0.16 * record.current * (record.current > 10) * record.charge / record.charge.max() / 2
    assert (record.voltage - sag).min() < 3
    found = draft(replace(record, voltage=record.voltage - sag))
    assert found.capacity.value == pytest.approx(3, rel=0.15)
    assert "rough" in capacity_doubt(found)


def test_the_lower_part_of_an_nmc_discharge_is_not_lfp(draft):
    found = draft(generated([(1, 3000)], "Mohtat2020", soc=0.5))
    assert (found.cell, found.records[0].initial_soc.value) == ("Chen2020", None)


def test_discharges_without_their_charges_are_not_summed(draft):
    one = generated(LOADS["rate test"])
    glued = cvm.Record(10.0 * np.arange(2 * len(one)), *np.tile([one.current, one.voltage], 2))
    found = draft(one, glued)
    assert "without the charges" in found.left_out["1.csv"]
    assert found.capacity.value < 3


def test_a_cold_drive_cycle_that_swings_widely_is_one_discharge():
    record = generated(LOADS["drive cycle"])
    assert not skips_a_charge(
        Survey(replace(record, voltage=record.voltage - 0.3 * record.current))
    )


def test_the_only_record_that_reaches_empty_is_fitted(draft):
    drive = LOADS["drive cycle"]
    found = draft(*map(generated, (LOADS["pulse test"][:30], drive[:150], drive + drive[2:])))
    assert by_file(found, "role") == ["fit", "validate", "fit"]


def test_a_titanate_cell_is_named_as_having_no_set(draft):
    record = generated(LOADS["slow curve"])
    found = draft(replace(record, voltage=1.6 + (record.voltage - 2.5) * 0.65))
    assert found.capacity.value == pytest.approx(3, rel=0.01)
    assert "titanate" in found.unknown[0]


def test_what_does_not_belong_is_left_out_with_its_cause(draft, tmp_path):
    (tmp_path / "notes.txt").write_text("Bring the cell in on Monday.\n")
    slow = generated(LOADS["slow curve"], temperature=298.15)
    odd = {
        "aged.csv": replace(slow, time=0.9 * slow.time),
        "copy.csv": slow,
        "half.csv": replace(slow, voltage=slow.voltage / 20),
        "lfp.csv": generated(LOADS["slow curve"], "Prada2013"),
        "pack.csv": replace(slow, voltage=slow.voltage * 4),
    }
    found = draft(slow, *(generated(LOADS[kind]) for kind in list(LOADS)[1:]), **odd)
    causes = ["aged", "same test as 0.csv", "half cell", "another cell", "pack", "No row names"]
    assert set(found.left_out) == {*odd, "notes.txt"}
    for name, cause in zip([*odd, "notes.txt"], causes, strict=True):
        assert cause in found.left_out[name]


def test_cells_of_two_sizes_are_refused(draft):
    sizes = [
        generated(LOADS[k], capacity_Ah=size, ambient=298)
        for k in list(LOADS)[:2]
        for size in (3, 5)
    ]
    with pytest.raises(cvm.InputError, match=r"(?s)not one cell's.*1.csv, 3.csv.*0.csv, 2.csv"):
        draft(*sizes)


def test_the_split_leaves_predictions_inside_what_is_fitted(draft, tmp_path):
    rates = [generated([(0, 300), (rate, 3800 / rate)]) for rate in (0.5, 1, 2)]
    assert by_file(draft(*rates), "role") == ["fit", "validate", "fit"]
    loads = [LOADS["pulse test"], LOADS["drive cycle"], LOADS["drive cycle"][:200]]
    kelvins = zip(loads, (298, 298, 273), strict=True)
    found = draft(*(generated(steps, ambient=kelvin) for steps, kelvin in kelvins))
    assert by_file(found, "role") == ["fit", "validate", "fit"]


@pytest.mark.parametrize(
    ("name", "celsius"),
    [
        ("25degC/hppc.csv", 25),
        ("m10C_us06.csv", -10),
        ("cell_-5°C.csv", -5),
        ("HPPC_minus_10C.csv", -10),
        ("US06_Neg 10degC.csv", -10),
        ("cell−10°C.csv", -10),
        ("cell_–10degC.csv", -10),
        ("cell–10C.csv", None),
        ("cell-45C.csv", 45),
        ("0C_0p5C.csv", 0),
        ("cell-10C.csv", None),
        ("discharge_10C.csv", None),
        ("2C.csv", None),
        ("0.25C_C20.csv", None),
        ("25C_then_45C.csv", None),
    ],
)
def test_a_name_gives_the_temperature_only_where_it_is_clear(name, celsius):
    record = cvm.Record([0, 1], [0, 10], [4, 4], name=name)
    assert Survey(record).ambient(1).value == celsius


def test_the_ambient_is_the_resting_cells_unless_the_chamber_moves():
    time = np.arange(0, 7200.0, 10)
    current = 2.0 * (time < 3600)
    heated = 283.15 + np.where(current, time / 450, 8 * np.exp((3600 - time) / 200))
    for kelvin, celsius in ((heated, 10), (heated - time / 400, None)):
        record = cvm.Record(time, current, np.full(time.size, 3.7), temperature=kelvin)
        assert Survey(record).ambient(2).value == celsius


def test_any_name_stays_a_name(draft, tmp_path):
    names = ['a"\n[[validate]]\n#.csv', "~b\\c.csv"]
    found = draft(
        **{name: generated(LOADS[kind]) for name, kind in zip(names, LOADS, strict=False)}
    )
    (tmp_path / "campaign.toml").write_text(drafting.draft_toml(found))
    campaign = read_campaign(tmp_path)
    assert (campaign.faults, campaign.validate) == ((), ())
    assert campaign.paths[:2] == [tmp_path / name for name in names]


CAMPAIGNS = {
    "Prada2013": ["a123-26650", "plett-a123"],
    "Chayambuka2022": ["hakadi-na"],
    "Ai2020": ["enertech"],
    "Chen2020|Mohtat2020": [
        *("aboutenergy-nmc", "dmegc", "lg-hg2", "m50t"),
        *("panasonic", "samsung-30q", "samsung-30t", "tue-nmc-t"),
    ],
}
KINDS = {"hppc": "pulse test", "c20|c30|slow": "slow curve", "us06|udds|dyn|random": "drive cycle"}


@pytest.mark.parametrize(("cells", "name"), [(c, n) for c in CAMPAIGNS for n in CAMPAIGNS[c]])
def test_a_measured_campaign_is_found_from_files_whose_names_say_nothing(
    data, tmp_path, cells, name
):
    truth = read_campaign(data / "campaigns" / name)
    entries = {f"{k * 37 % 101}.csv": entry for k, entry in enumerate(truth.entries)}
    for file, entry in entries.items():
        shutil.copy(truth.folder / entry.files[0], tmp_path / file)
    found = drafting.draft_campaign(tmp_path, None, None, silent)
    assert (found.left_out, found.cell in cells.split("|")) == ({}, True)
    assert found.capacity.value == pytest.approx(truth.capacity_Ah, rel=0.05)
    assert set(by_file(found, "role")) == {"fit", "validate"}
    for each in found.records:
        entry = entries[each.file]
        assert each.initial_soc.value == pytest.approx(entry.initial_soc, abs=0.03) or (
            each.initial_soc.value is None and name == "m50t"
        )
        if each.ambient_C.value is not None:
            assert each.ambient_C.value == pytest.approx(entry.reading["ambient_C"], abs=2.5)
        for words, kind in KINDS.items():
            assert each.kind == kind or not re.search(words, Path(entry.files[0]).name)


def test_the_mixed_exports_are_not_one_cells(data):
    with pytest.raises(cvm.InputError, match="not one cell's"):
        drafting.draft_campaign(data / "cyclers", None, None, silent)


def worn_out(record, share):
    """The first share of a discharge, which then collapses to the cut-off and rebounds."""
    size = int(share * len(record))
    fall = np.linspace(0, 1, size) ** 4 * (record.voltage[size - 1] - record.voltage.min())
    rest = np.full(10, record.voltage[size])
    voltage, current = np.r_[record.voltage[:size] - fall, rest], record.current[:size]
    return cvm.Record(record.time[: size + 10], np.r_[current, 0 * rest], voltage)


@pytest.mark.parametrize("fresh", ["rate test", "slow curve"])
def test_a_worn_out_cell_is_left_out_though_its_largest_swing_is_a_charge(draft, fresh):
    worn = worn_out(generated(LOADS["rate test"]), 0.2)
    charge = np.linspace(4.0, 4.19, 120)
    current, voltage = np.r_[np.full(120, -1.5), worn.current], np.r_[charge, worn.voltage]
    found = draft(
        generated(LOADS[fresh]), cvm.Record(10.0 * np.arange(len(current)), current, voltage)
    )
    assert by_file(found, "file") == ["0.csv"]
    assert "has aged" in found.left_out["1.csv"]


@pytest.mark.parametrize(
    ("names", "is_left_out", "is_doubted"),
    [
        (("a_25degC.csv", "b_25degC.csv"), True, False),
        (("a_25degC.csv", "b_m10degC.csv"), False, False),
        (("a.csv", "b.csv"), False, True),
    ],
)
def test_a_rate_test_that_gives_less_is_aged_unless_it_is_colder(
    draft, names, is_left_out, is_doubted
):
    fresh = generated(LOADS["rate test"])
    found = draft(**dict(zip(names, (fresh, replace(fresh, time=0.8 * fresh.time)), strict=True)))
    assert list(found.left_out) == [names[1]] * is_left_out
    assert any("20 % less" in line for line in found.unknown) == is_doubted


@pytest.mark.parametrize("name", ["Chen2020", "Ai2020"])
@pytest.mark.parametrize("lag", [0, 1])
def test_a_large_drop_does_not_change_the_chemistry(name, lag):
    """With a lag, the log shows the current a sample before the voltage."""
    record = generated([(0, 20), (1, 3800)], name)
    dropped = record.voltage - 0.6 / 3 * record.current
    voltage = np.r_[dropped[:lag], dropped[: len(record) - lag]]
    assert family_of(Survey(replace(record, voltage=voltage))) is LAYERED


@pytest.mark.parametrize("rows", [2, 5, 15])
@pytest.mark.parametrize("minutes", [15, 110])
def test_cycles_are_a_rate_test_however_shallow_and_however_few_rows_the_hold_has(rows, minutes):
    rising, taper = np.linspace(4.2 - minutes / 150, 4.2, minutes), np.linspace(-0.5, -0.05, rows)
    current = np.tile(np.r_[np.full(minutes, -0.5), taper, 0, np.full(minutes, 0.5), 0], 6)
    voltage = np.tile(np.r_[rising, np.full(rows, 4.2), 4.19, rising[::-1] - 0.06, rising[0]], 6)
    survey = Survey(cvm.Record(60.0 * np.arange(current.size), current, voltage))
    assert survey.kind(1) == "rate test"


def test_a_voltage_is_called_unloaded_only_if_its_drop_was_taken_out(draft):
    loaded = generated([(1, 3800)])
    found = draft(loaded)
    assert f"{loaded.voltage[0]:.3f} V under load" in found.records[0].initial_soc.basis
    assert "at rest" not in capacity_doubt(found)
    beside_a_step = by_file(draft(loaded, generated(LOADS["pulse test"])), "initial_soc")[0].basis
    assert (
        float(re.search(r"(\S+) V without its load", beside_a_step)[1]) > loaded.voltage[0] + 0.02
    )
