"""One generated ageing test, saved in the ways that people save them."""

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.readers.ageing_table import read_ageing_table

CONDITION = ["temperature_C", "soc_low", "soc_high", "charge_C", "discharge_C"]
CELLS = {"a": (25, 0.5, 0.5, 0, 0), "b": (45, 0.1, 0.9, 0.5, 1), "c": (0, 0, 1, 1, 1)}
TABLE = pd.DataFrame(
    {"cell": name, "days": float(days), "equivalent_cycles": days * {"a": 0, "b": 8, "c": 12}[name]}
    | dict(zip(CONDITION, condition, strict=True))
    | {"capacity_ratio": 1 - 0.004 * (n + 1) * days**0.5, "resistance_ratio": 1 + days / 400}
    | {"lli": days / 1000}
    for n, (name, condition) in enumerate(CELLS.items())
    for days in (0, 14, 28, 56, 84)
)
CYCLED = TABLE[TABLE.cell != "a"]
DEPTH = TABLE.soc_high - TABLE.soc_low


def replaced(old, new, table=TABLE):
    return table.drop(columns=old).assign(**new)


def assert_reads_as(source, expected, **options):
    read = read_ageing_table(source, **options)
    numbers = list(expected.columns[1:])
    ours, theirs = (
        each.sort_values([*CONDITION, "days"])[numbers] for each in (read.rows, expected)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-9)
    assert read.rows.cell.nunique() == expected.cell.nunique()
    return read.notes


SPELLINGS = [
    ("days", {"Time [h]": 24 * TABLE.days}),
    ("days", {"weeks_elapsed": TABLE.days / 7}),
    ("days", {"Test time (s)": 86400 * TABLE.days}),
    ("days", {"Date": (pd.Timestamp("2023-11-20") + pd.to_timedelta(TABLE.days, "D")).astype(str)}),
    ("equivalent_cycles", {"FEC": TABLE.equivalent_cycles}),
    ("equivalent_cycles", {"Cycle number": TABLE.equivalent_cycles / DEPTH}),
    ("capacity_ratio", {"SOH (%)": 100 * TABLE.capacity_ratio}),
    ("capacity_ratio", {"Retention": (100 * TABLE.capacity_ratio).astype(str) + " %"}),
    ("capacity_ratio", {"Discharge capacity [mAh]": 2900 * TABLE.capacity_ratio}),
    ("capacity_ratio", {"Capacity": 1.04 * TABLE.capacity_ratio}),
    ("capacity_ratio", {"capacity_ratio": 4.8 * TABLE.capacity_ratio}),
    ("capacity_ratio", {"Capacity loss [%]": 100 - 100 * TABLE.capacity_ratio}),
    ("resistance_ratio", {"DCIR (mOhm)": 31 * TABLE.resistance_ratio}),
    ("resistance_ratio", {"Resistance increase %": 100 * TABLE.resistance_ratio - 100}),
    ("lli", {"LLI [%]": 100 * TABLE.lli}),
    ("temperature_C", {"T [K]": TABLE.temperature_C + 273.15}),
    ("temperature_C", {"Chamber (°F)": 1.8 * TABLE.temperature_C + 32}),
    (["soc_low", "soc_high"], {"SOC min": 100 * TABLE.soc_low, "SOCmax": 100 * TABLE.soc_high}),
    (["soc_low", "soc_high"], {"Mean SoC": TABLE.soc_low + DEPTH / 2, "DoD [%]": 100 * DEPTH}),
    ("charge_C", {"Charge rate": TABLE.charge_C.map({0: "-", 0.5: "C/2", 1: "1C"})}),
    ("discharge_C", {"C-rate discharge": -TABLE.discharge_C}),
    ("cell", {"Battery ID": TABLE.cell.mask(TABLE.days > 0)}),
    ("cell", {}),
    (
        ["capacity_ratio", "charge_C", "equivalent_cycles"],
        {"Q (Ah)": 3 * TABLE.capacity_ratio, "Charge current (A)": 3 * TABLE.charge_C}
        | {"Throughput [Ah]": 6 * TABLE.equivalent_cycles},
    ),
]


@pytest.mark.parametrize(("old", "new"), SPELLINGS, ids=[" ".join(new) for _, new in SPELLINGS])
def test_other_names_and_units_read_alike(old, new, tmp_path):
    replaced(old, new).to_csv(path := tmp_path / "ageing.csv", index=False)
    assert all(each.level == "note" for each in assert_reads_as(path, TABLE))


def test_a_spreadsheets_habits_change_nothing(tmp_path):
    text = TABLE.sample(frac=1, random_state=0).to_csv(index=False, sep=";", decimal=",")
    (path := tmp_path / "ageing.csv").write_text(f"Ageing matrix\n\n{text}\nTotal;546;3640;350\n")
    assert_reads_as(path, TABLE)
    TABLE.to_excel(path := tmp_path / "ageing.xlsx", index=False)
    assert assert_reads_as(path, TABLE) == []


@pytest.mark.parametrize("age", ["days", "equivalent_cycles"])
def test_one_age_follows_from_the_other_and_the_rates(age, codes):
    assert codes(assert_reads_as(CYCLED.drop(columns=age), CYCLED)) == ["age-from-rates"]


def test_what_the_table_leaves_out_is_given_or_else_named(codes, values_of):
    table = replaced(["temperature_C", "cell"], {"Probe": TABLE.cell})
    options = {"columns": {"cell": "Probe"}, "conditions": {"temperature_C": 30}}
    notes = assert_reads_as(table, TABLE.assign(temperature_C=30), **options)
    assert codes(notes) == ["ageing-columns"]
    notes = assert_reads_as(table, TABLE.assign(temperature_C=25))
    assert values_of(notes, "assumed-test-condition")["stress"] == "temperature_C"


def test_a_measured_temperature_is_averaged_and_a_shared_name_is_split():
    wander = np.tile([0.4, -0.4, 0, 0.2, -0.2], 3)
    assert_reads_as(TABLE.assign(temperature_C=TABLE.temperature_C + wander), TABLE)
    assert_reads_as(TABLE.assign(cell=1), TABLE)


def test_amp_hours_without_a_first_checkup_need_the_capacity():
    later = TABLE[TABLE.days > 0].drop(columns="resistance_ratio")
    table = replaced("capacity_ratio", {"capacity_Ah": 3 * later.capacity_ratio}, later)
    assert_reads_as(table, later, capacity_Ah=3)
    with pytest.raises(cvm.InputError, match=r"no check-up at the start.*capacity_Ah"):
        read_ageing_table(table)


def changed(row, **values):
    table = TABLE.astype(dict.fromkeys(values, object))
    table.loc[row, list(values)] = list(values.values())
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed(3, days=5), "'a' runs backwards in row 4"),
        (changed(9, equivalent_cycles=100), "'b' runs backwards in row 10"),
        (changed(0, days=-1), "cannot be negative"),
        (changed(4, temperature_C=60), "changes its condition in row 5"),
        (changed(2, capacity_ratio="broken"), "row 3, 'capacity_ratio' is 'broken'"),
        (changed(2, capacity_ratio=0), "above zero"),
        (changed(2, capacity_ratio=97), "far above"),
        (TABLE.assign(soc_low=TABLE.soc_high, soc_high=TABLE.soc_low), "above soc_high"),
        (TABLE.assign(charge_C=0), "needs a SoC window and both rates"),
        (TABLE.drop(columns="days"), "A stored cell needs its time"),
        (TABLE.drop(columns="capacity_ratio"), "No column holds the capacity"),
        (TABLE.rename(columns={"days": "time"}), "'time' has no unit"),
        (TABLE.rename(columns={"charge_C": "charge [A]"}), "needs a C-rate"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, message):
    with pytest.raises(cvm.InputError, match=message):
        read_ageing_table(table)
