"""From a folder of files to a fit, in two commands."""

from pathlib import Path


def test_init_and_then_fit_need_no_editing(answer, command, folder):
    (folder / "campaign.toml").unlink()
    code, _, errors = command("fit", folder)
    assert (code, f"pybamm-cvm init {folder}" in errors) == (2, True)
    drafted = answer("init", folder, "--capacity", 5.15, "--cell", "Chen2020")
    roles = {each["file"]: each["role"] for each in drafted["records"]}
    assert roles == {"cold.csv": "fit", "warm.csv": "fit", "mild.csv": "validate"}
    result = answer("fit", folder, "--starts", 1, "--out", folder / "out")
    assert result["validation"][0]["rmse_mV"] < 20

    (folder / "campaign.toml").unlink()
    again = answer("init", folder)
    assert [each["file"] for each in again["records"]] == list(roles)
    assert [each["file"] for each in again["left_out"]] == ["out/cell.json", "out/report.html"]


def test_init_never_overwrites_and_writes_nothing_on_a_fault(command, folder):
    before = (folder / "campaign.toml").read_bytes()
    Path("empty").mkdir()
    causes = {folder: "never overwrites", "absent": "not a folder", "empty": "no cycler file"}
    for path, cause in causes.items():
        code, printed, errors = command("init", path)
        assert (code, printed, cause in errors) == (2, "", True)
    assert ((folder / "campaign.toml").read_bytes(), list(Path("empty").iterdir())) == (before, [])
