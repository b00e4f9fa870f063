import hashlib
import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm


def edit(folder, old, new):
    path = folder / "campaign.toml"
    path.write_text(path.read_text().replace(old, new))


def test_a_campaign_gives_a_cell_and_a_report(answer, folder, full_fit):
    result, out = full_fit, Path(full_fit["files"][0]).parent
    assert result["model"] == "full"
    assert [each["file"] for each in result["fit"]] == ["warm.csv", "cold.csv"]
    (held_out,) = result["validation"]
    assert held_out["rmse_mV"] < min(10, held_out["spm"]["rmse_mV"])
    stored = ["--cell", out / "cell.json", "--initial-soc", 0.9, "--ambient-c", 20]
    again = answer("validate", folder / "mild.csv", *stored)
    assert again["rmse_mV"] == pytest.approx(held_out["rmse_mV"], abs=0.02)
    page = (out / "report.html").read_text()
    assert page.count("<details><summary>") > 3
    assert result["next_test"] in page
    assert "private-name" not in page


def test_a_final_fit_keeps_the_first_errors_and_saves_the_second_cell(
    answer, folder, full_fit, said
):
    final = answer("fit", folder, "--final", "--out", "final")
    assert (final["fit"], final["validation"]) == (full_fit["fit"], full_fit["validation"])
    assert full_fit["final"] is None
    assert [each["file"] for each in final["final"]] == ["warm.csv", "cold.csv", "mild.csv"]
    stored = ["--cell", "final/cell.json", "--initial-soc", 0.9, "--ambient-c", 20]
    again = answer("validate", folder / "mild.csv", *stored)["rmse_mV"]
    assert again == pytest.approx(final["final"][-1]["rmse_mV"], abs=0.02)
    assert again < 0.9 * final["validation"][0]["rmse_mV"]
    assert said(final, "final-fit")
    assert "those of the first fit" in Path("final/report.html").read_text().partition("<table")[0]


def test_the_report_can_be_signed(full_fit, generated_folder):
    out = Path(full_fit["files"][0]).parent
    page, (held_out,) = (out / "report.html").read_text(), full_fit["validation"]
    trace = pd.read_csv(out / "validation-1-mild.csv")
    error = 1e3 * (trace["Model voltage [V]"] - trace["Measured voltage [V]"])
    found = held_out["peak_mV"], held_out["bias_mV"]
    assert found == pytest.approx((error.abs().max(), error.mean()), abs=1e-3)
    assert 50 < held_out["within_band_percent"] <= 100
    assert 0 < held_out["circuit"]["rmse_mV"] < 50
    assert f"gives {held_out['circuit']['rmse_mV']:.1f} mV" in page.partition("<table")[0]
    files = sorted(generated_folder.iterdir())
    digests = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    assert {each["file"]: each["sha256"] for each in full_fit["inputs"]} == digests
    digests["result"] = hashlib.sha256((out / "cell.json").read_bytes()).hexdigest()
    assert all(digest in page for digest in digests.values())
    assert (full_fit["version"], full_fit["criteria"]) == (cvm.__version__, None)
    assert "No scheme" not in page


def test_criteria_decide_the_exit_code_after_everything_is_written(command, export):
    record = f"file = '{export}'\ninitial_soc = "
    text = (
        f"model = 'spm'\nstarts = 1\n[[fit]]\n{record}0.9\n[[validate]]\n{record}0.89\n[criteria]\n"
    )
    Path("campaign.toml").write_text(text + "rmse_mV = 50\npeak_mV = 2")
    code, printed, errors = command("fit", ".", "--out", "o", "--json")
    result = json.loads(printed)
    (missed,) = result["criteria"]["missed"]
    assert (code, result["criteria"]["met"]) == (1, False)
    assert missed["cause"].startswith(f"peak_mV is {result['validation'][0]['peak_mV']:.2f}, above")
    assert "misses the criteria" in errors
    assert "criteria are missed on 1 of 1" in Path("o/report.html").read_text()
    Path("campaign.toml").write_text(text + "rmse_mV = 50")
    code, printed, _ = command("fit", ".", "--out", "o")
    assert (code, "The criteria are met" in printed) == (0, True)
    assert "diffusion_time" not in printed


def test_a_run_that_fails_or_ends_early_misses_any_criteria(cell, export, tmp_path):
    save(tmp_path / "long.csv", cell, 0.9, np.append(0, np.full(200, 4.85)))
    rows = [f"{10 * k},{4.85 * (k < 240)},{3.9 if k < 240 else 4.1}" for k in range(360)]
    (tmp_path / "odd.csv").write_text("\n".join(["Time [s],Current [A],Voltage [V]", *rows]))
    text = f"model = 'spm'\n[criteria]\nrmse_mV = 1e6\n[[fit]]\nfile = '{export}'\n"
    text += "[[validate]]\nfile = 'long.csv'\ninitial_soc = 0.4\n[[validate]]\nfile = 'odd.csv'"
    (tmp_path / "campaign.toml").write_text(text)
    with pytest.warns(UserWarning, match="."):
        result = cvm.fit_campaign(tmp_path, starts=1)
    assert [name for name, _ in result._missed] == ["long.csv", "odd.csv"]


def test_the_suggested_full_model_command_runs_and_writes_its_campaign(answer, said, folder):
    files = [folder / "warm.csv", folder / "cold.csv", "--cell", "Chen2020"]
    result = answer("fit", *files, *["--initial-soc", 0.9] * 2, "--out", "spm")
    _, command = said(result, "try-full-model")[0].split("pybamm-cvm ", 1)
    result = answer(*shlex.split(command), "--starts", 1, "--out", "full")
    assert result["model"] == "full"
    assert "private-name" not in Path("full/report.html").read_text()
    repeated = cvm.fit_campaign("full/campaign.toml")
    assert [t.rmse_mV for t in repeated.fit.traces] == [each["rmse_mV"] for each in result["fit"]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ambient_C = 5", "ambiant_C = 5", "number 2, the key 'ambiant_C' is unknown. Did you"),
        ('cell = "Chen2020"', "capacity = 5", "Did you mean 'capacity_Ah'?"),
        ("cold.csv", "absent.csv", "absent.csv"),
        ("[[fit]]", "[[validate]]", "There is nothing to fit"),
        ("ambient_C = 5", "ambient_C = 278.15", "kelvin"),
        ("ambient_C = 5", 'ambient_C = "cold"', "cold"),
        ("[[validate]]", "[validate]", "two brackets"),
        ('"Chen2020"', "Chen2020", "is not TOML"),
    ],
)
def test_a_fault_gets_one_message(command, folder, old, new, message):
    edit(folder, old, new)
    code, printed, errors = command("fit", folder / "campaign.toml", "--out", "o")
    assert (code, printed, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not Path("o").exists()


def test_keywords_override_the_file(folder):
    result = cvm.fit_campaign(folder / "campaign.toml", cell="Mohtat2020", capacity_Ah=5.2)
    assert result.fit.cell.name == "fitted Mohtat2020"
    assert result.fit.cell.capacity_Ah == pytest.approx(5.2)


def test_all_faults_come_together_before_the_fit(folder):
    (folder / "warm.csv").unlink()
    (folder / "mild.csv").write_text("nothing of use\n")
    edit(folder, "ambient_C = 5", "ambient = 5")
    stages = []
    with pytest.raises(cvm.InputError, match=r"(?s)3 things.*ambient_C.*warm\.csv.*mild\.csv"):
        cvm.fit_campaign(folder / "campaign.toml", progress=lambda stage, _: stages.append(stage))
    assert set(stages) == {"Reading"}


def save(path, cell, soc, current):
    load = cvm.Record(10.0 * np.arange(len(current)), current)
    voltage = cvm.simulate(cell, load, initial_soc=soc).voltage
    replace(load, voltage=voltage).to_dataframe().to_csv(path, index=False)


def test_a_validation_that_fails_keeps_the_fit(answer, said, cell, export):
    # It rests nearly full after 40 minutes at 1C, so no start can be inferred.
    rows = [f"{10 * k},{4.85 * (k < 240)},{3.9 if k < 240 else 4.1}" for k in range(360)]
    Path("odd.csv").write_text("\n".join(["Time [s],Current [A],Voltage [V]", *rows]))
    result = answer("fit", export, "--validate", "odd.csv", "--out", "o")
    assert result["validation"][0]["rmse_mV"] is None
    assert "odd.csv" in said(result, "not-validated")[0]
    assert cvm.load_cell("o/cell.json").resistance == pytest.approx(cell.resistance, rel=0.05)


def test_an_error_over_part_of_a_record_says_so_once(command, answer, cell):
    save("long.csv", cell, 0.9, np.append(0, np.full(200, 4.85)))
    code, printed, errors = command("validate", "long.csv", "--initial-soc", 0.4)
    (line,) = (line for line in printed.splitlines() if "RMSE" in line)
    assert (code, "of 201 samples" in line) == (0, True)
    assert (printed + errors).count("surface ran") == 1
    result = answer("validate", "long.csv", "--initial-soc", 0.4)
    assert result["samples_reached"] < result["samples"] == 201


def test_a_guess_from_a_short_pause_is_called_rough(cell):
    load = cvm.Record(np.arange(2400), np.repeat([4.85, 0, 4.85], [1200, 10, 1190]))
    voltage = cvm.simulate(cell, load, initial_soc=0.9).voltage
    late = cvm.Record(load.time[1200:1500], load.current[1200:1500], voltage[1200:1500])
    assert "rough" in " ".join(cvm.simulate(cell, late).notes)


def test_a_half_cells_record_is_refused_as_such(cell):
    graphite = cvm.Record(60 * np.arange(100), np.full(100, 1e-3), np.geomspace(1.2, 0.02, 100))
    with pytest.raises(cvm.InputError, match="half cell"):
        cvm.calibrate(cell, graphite)
