"""The commands ``run`` and ``datasheet``, against the Python functions and closed forms."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.model.cell import voltage_limits
from pybamm_cvm.studies.datasheet import data_sheet

FITTED = Path(__file__).parents[1] / "fixtures" / "cell-2-full.json"
STEPS = ["Discharge at 12 W until 3.4 V", "Rest for 5 minutes", "Charge at C/2 for 10 minutes"]
OUT = Path("pybamm-cvm-out")


@pytest.fixture(scope="module")
def fitted():
    return cvm.load_cell(FITTED)


@pytest.fixture(scope="module")
def sheet(fitted):
    return data_sheet(fitted, [-40, 25], [0.5, 200]).tables


def test_run_gives_the_functions_steps_from_arguments_and_from_a_file(answer, fitted):
    options = "--cell", FITTED, "--initial-soc", 0.9, "--ambient-c", 10, "--cycles", 2
    wanted = cvm.run_experiment(fitted, [tuple(STEPS)] * 2, initial_soc=0.9, ambient=283.15)
    assert answer("run", *STEPS, *options)["steps"] == wanted.steps.to_dict("records")
    lines = "# a comment", STEPS[0], "", f"  {STEPS[1]}  # another"
    Path("my steps").write_text("\r\n".join(lines), encoding="utf-16")
    assert answer("run", "my steps", STEPS[2], *options)["steps"] == wanted.steps.to_dict("records")
    samples = pd.read_csv(OUT / "experiment.csv")
    assert samples["Model voltage [V]"].to_numpy() == pytest.approx(wanted.voltage, abs=1e-7)
    assert len(pd.read_csv(OUT / "steps.csv")) == 6
    assert (OUT / "experiment.png").read_bytes().startswith(b"\x89PNG")


def test_run_says_why_it_stopped_and_shortens_a_long_table(command):
    code, printed, errors = command("run", "Discharge at 9000 W for 1 s", "--cell", FITTED)
    assert (code, "power cannot be held" in printed, "cannot hold" in errors) == (0, True, True)
    _, printed, _ = command("run", "Rest for 1 s", "--cycles", 100, "--cell", FITTED)
    assert "60 more steps" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "Rest", "for", "1", "hour"], "in quotes"),
        (["run", "missing.txt"], "no such file"),
        (["run", "steps.txt"], "steps.txt, line 2: Cannot read the step 'Rest four 1 hour'"),
        (["run", "empty.txt"], "has no steps"),
        (["run", "Rest for 1 s", "--cycles", 0], "--cycles"),
        (["run", "Rest for 1 s", "--ambient-c", 298], "in °C"),
        (["datasheet", "--ambient-c", 298], "in °C"),
        (["datasheet", "--rate", 0], "positive"),
        (["datasheet", "--current", -5], "positive"),
        (["datasheet", "--cell", "LG_HG2", "--cell", "LG_HG2"], "twice"),
        (["datasheet", "--cell", "LG_HG2", "--cell", "LG_M50T", "--mass-g", 50], "one cell's"),
        (["datasheet", "--min-voltage", 4.5], "wrong order"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(command, arguments, message):
    Path("steps.txt").write_text("Rest for 1 hour\nRest four 1 hour")
    Path("empty.txt").write_text("# nothing")
    code, _, errors = command(*arguments)
    assert (code, message in errors, OUT.exists()) == (2, True, False), errors


def test_the_page_is_offline_escapes_the_name_and_marks_what_the_tables_mark(answer, fitted):
    Path("private").mkdir()
    fitted.save("private/<b>&.json")
    options = "--ambient-c", -40, "--ambient-c", 25, "--rate", 0.5
    values = answer("datasheet", "--cell", "private/<b>&.json", *options)
    page = (OUT / "datasheet.html").read_text()
    assert "Data sheet of &lt;b&gt;&amp;.json" in page
    assert not re.search(r'private/|(src|href)="(?!data:)|>nan<', page)
    marked = re.findall(r'title="Outside the fitted range: ([^"]*)"', page)
    tables = ("discharge", "charge", "pulse_power", "pulse_resistance", "fastest_charge")
    assert set(marked) == {row["outside_fit"] for t in tables for row in values[t]} - {""}
    assert len(list(OUT.glob("datasheet-*.csv"))) == 8


def test_what_lies_beyond_the_fit_is_marked(sheet):
    for table in sheet.values():
        assert table.outside_fit[table.ambient_C == -40].str.contains("°C against").all()
    gentle, fierce = sheet["discharge"].query("ambient_C == 25").outside_fit
    assert ("current" in gentle, "current" in fierce) == (False, True)


def replay(cell, seconds, amperes, soc):
    load = cvm.Record(np.linspace(0, seconds, 500), np.full(500, amperes), ambient=298.15)
    return cvm.simulate(cell, load, initial_soc=soc)


def test_the_discharges_and_the_resistance_are_those_of_a_replayed_current(sheet, fitted):
    one_c = fitted.parameter_values()["Nominal cell capacity [A.h]"]
    row = sheet["discharge"].query("ambient_C == 25").iloc[0]
    trace = replay(fitted, 60 * row.minutes, 0.5 * one_c, 1)
    assert row.capacity_Ah == pytest.approx(0.5 * one_c * row.minutes / 60)
    assert row.energy_Wh == pytest.approx(trace.steps.energy_Wh[0], rel=1e-3)
    assert row.max_core_C == pytest.approx(trace.core_temperature.max() - 273.15, abs=0.02)
    thermal, rise = fitted.full.thermal, trace.core_temperature - 298.15
    joules = thermal.heat_capacity * rise[-1] + thermal.cooling * np.trapezoid(rise, trace.time)
    assert row.heat_Wh == pytest.approx(joules / 3600, rel=0.01)
    drop = replay(fitted, 10, 0, 0.5).voltage[-1] - replay(fitted, 10, one_c, 0.5).voltage[-1]
    ohms = sheet["pulse-resistance"].query("ambient_C == 25 and soc == 0.5").resistance_mOhm
    assert ohms.iloc[0] == pytest.approx(1e3 * drop / one_c, rel=2e-3)


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
def test_the_pulse_power_lasts_and_a_little_more_does_not(sheet, fitted):
    lower, upper = voltage_limits(fitted)
    for row in sheet["pulse-power"].query("ambient_C == 25").itertuples():
        way, volts = row.direction.capitalize(), lower if row.direction == "discharge" else upper
        for factor in (0.999, 1.01):
            step = f"{way} at {factor * row.power_W} W for 10 s or until {volts} V"
            trace = cvm.run_experiment(fitted, step, initial_soc=row.soc, ambient=298.15)
            assert (trace.steps.ended_by[0] == "time") == (factor < 1), row


def test_an_spm_cells_sheet_has_its_one_temperature(answer):
    values = answer("datasheet", "--cell", "Chen2020", "--ambient-c", 0, "--rate", 1)
    ((row,), (warning,)) = values["discharge"], values["warnings"]
    assert (row["ambient_C"], row["max_core_C"], "one temperature" in warning) == (25, None, True)
    end = replay(cvm.load_cell("Chen2020"), 3600 * row["capacity_Ah"] / 5, 5, 1).voltage[-1]
    assert end == pytest.approx(2.5, abs=2e-3)


def test_too_few_nodes_are_named_in_a_run_and_in_the_c(said, answer):
    run = "run", "Discharge at 1C until 2.7 V", "--cell", "Samsung_30T", "--ambient-c", -10
    exports = (("export", "--format", kind, "--cell", "Samsung_30T") for kind in ("c", "fmu"))
    for command in (run, *exports):
        few, enough = (answer(*command, "--nodes", nodes) for nodes in (4, 10))
        assert said(few, "too-few-nodes")
        assert not said(enough, "too-few-nodes")


@pytest.mark.parametrize(
    ("name", "advice"), [("lg_hg2", "Did you mean LG_HG2?"), ("cel.json", "There is no such file")]
)
def test_a_misspelt_cell_gets_advice(command, name, advice):
    code, _, errors = command("datasheet", "--cell", name)
    assert (code, advice in errors) == (2, True)


@pytest.mark.parametrize(("flag", "cooling"), [("still-air", "still air"), ("0.02", 0.02)])
def test_run_takes_a_cooling_and_an_initial_temperature(answer, flag, cooling):
    cell, step = cvm.load_cell("LG_HG2").with_cooling(cooling), "Discharge at 3 A for 5 minutes"
    values = answer("run", step, "--cell", "LG_HG2", "--cooling", flag, "--initial-c", 35)
    wanted = cvm.run_experiment(cell, step, initial_temperature=308.15)
    assert values["steps"] == wanted.steps.to_dict("records")
    assert values["cooling"]["can_cooling_W_per_K"] == cell.full.thermal.can_cooling


def test_a_sheet_is_for_still_air_unless_told_otherwise(answer):
    words = "datasheet", "--cell", "LG_HG2", "--ambient-c", 25, "--rate", 5
    bench, usual = answer(*words, "--cooling", "as saved"), answer(*words)
    assert [v["cooling"]["surroundings"] for v in (bench, usual)] == ["test bench", "still air"]
    assert usual["discharge"][0]["max_core_C"] > bench["discharge"][0]["max_core_C"] + 15
    assert "<td>still air, 0.05 W/K" in (OUT / "datasheet.html").read_text()


@pytest.mark.filterwarnings("ignore::pybamm_cvm.ResultWarning")
def test_cells_side_by_side_have_their_own_figures_under_shared_limits(command, answer, said):
    cells = "--cell", "LG_HG2", "--cell", "Panasonic_18650PF"
    tests = "--ambient-c", 25, "--current", 5, "--current", 15, "--soh", 0.9
    both = answer("datasheet", *cells, *tests)
    assert said(both, "limits-shared")
    assert [cell["min_voltage"] for cell in both["cells"]] == [2.8, 2.8]
    worn = cvm.load_cell("Panasonic_18650PF").aged(capacity_ratio=0.9).with_cooling("still air")
    ran = cvm.run_experiment(worn, "Discharge at 5 A until 2.8 V", initial_soc=1, ambient=298.15)
    rows = {(row["cell"], row["load"]): row for row in both["discharge"]}
    per_kg = rows["Panasonic_18650PF, aged", "5 A"]["energy_Wh_per_kg"]
    assert per_kg == pytest.approx(ran.steps.energy_Wh[0] / 0.047, rel=1e-3)
    assert [key for key, row in rows.items() if row["above_rating"]] == [
        ("Panasonic_18650PF, aged", "15 A")
    ]
    page = (OUT / "datasheet.html").read_text()
    assert (f">{per_kg:.0f}<" in page, ">over rating<" in page) == (True, True)
    printed = command("datasheet", *cells, *tests)[1]
    assert re.search(rf"\n5 A: energy \[Wh/kg\] +\d+\W+{per_kg:.0f}", printed)
    assert re.search(r"\n15 A: energy \[Wh\] +[\d.]+\W+over rating", printed)


def test_unlike_cells_keep_their_limits_and_their_names_stay_text(answer, said):
    for folder, name in (("=a$^$<b>", "A123_26650"), ("_b", "Chen2020")):
        Path("x", folder).mkdir(parents=True)
        cvm.load_cell(name).save(f"x/{folder}/cell.json")
    cells = "--cell", "x/=a$^$<b>/cell.json", "--cell", "x/_b/cell.json"
    values = answer("datasheet", *cells, "--ambient-c", 0, "--rate", 1, "--max-discharge-a", 60)
    assert [cell["name"] for cell in values["cells"]] == ["=a$^$<b>", "_b"]
    assert [cell["max_discharge_A"] for cell in values["cells"]] == [50, 60]
    assert all(
        said(values, c) for c in ("limits-differ", "compared-without-heating", "mass-unknown")
    )
    assert "$<b>" not in (OUT / "datasheet.html").read_text()
    assert (OUT / "datasheet-discharge.csv").read_text().split("\n")[1].startswith("'=a")


def test_a_lone_cell_json_is_named_by_its_folder(answer, tmp_path):
    (folder := tmp_path / "my-cell" / "fit").mkdir(parents=True)
    cvm.load_cell("LG_HG2").save(folder / "cell.json")
    words = "--cell", folder / "cell.json", "--cell", "LG_HG2", "--ambient-c", "25", "--rate", "1"
    assert [each["name"] for each in answer("datasheet", *words)["cells"]] == ["my-cell", "LG_HG2"]
