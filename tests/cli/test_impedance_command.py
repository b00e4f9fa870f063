"""Spectra on the command line: ``impedance``, and in ``init`` and ``fit``. All are generated."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm

HERTZ = np.geomspace(1000, 0.01, 21)
OUT = Path("pybamm-cvm-out")


def sweep(cell, soc, celsius):
    ohms = cvm.impedance(cell, HERTZ, soc, celsius + 273.15)
    return pd.DataFrame({"freq/Hz": HERTZ, "Re(Z)/Ohm": ohms.real, "-Im(Z)/Ohm": -ohms.imag})


@pytest.fixture
def sweeps(cell_with_arcs):
    """A table that says where each of its four spectra was taken."""
    states = [(0.3, 20), (0.7, 20), (0.5, 20), (0.5, 5)]
    return pd.concat(sweep(cell_with_arcs, *s).assign(soc=s[0], temperature_C=s[1]) for s in states)


def test_the_command_writes_what_can_be_read_back(answer, cell_with_arcs):
    cell_with_arcs.save("cell.json")
    values = answer(
        "impedance", "--cell", "cell.json", "--soc", 0.2, "--soc", 0.8, "--temperature-c", 0
    )
    assert {"nyquist.png", "bode.png", "impedance.csv"} < {Path(f).name for f in values["files"]}
    assert not values["warnings"] and values["impedance"][0]["frequency_Hz"] == 1000
    for spectrum, soc in zip(cvm.read_spectra(OUT / "impedance.csv"), (0.2, 0.8), strict=True):
        assert (spectrum.soc, spectrum.temperature, len(spectrum)) == (soc, 273.15, 61)
        expected = cvm.impedance(cell_with_arcs, spectrum.frequency, soc, 273.15)
        assert spectrum.impedance == pytest.approx(expected, rel=2e-3)
    causes = pd.read_csv(OUT / "impedance-causes.csv").groupby(["soc", "frequency_Hz"], sort=False)
    whole = pd.read_csv(OUT / "impedance.csv")
    assert causes["real_Ohm"].sum().to_numpy() == pytest.approx(whole["real_Ohm"].to_numpy())


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--soc", 50], "from 0 to 1"), (["--max-frequency", 1e-4], "above --min-frequency")],
)
def test_bad_flags_write_nothing(command, flags, words):
    code, _, errors = command("impedance", "--cell", "Chen2020", *flags)
    assert code == 2 and words in errors and not OUT.exists()


def test_init_finds_spectra_and_fit_reports_them(answer, folder, sweeps, cell_with_arcs):
    (folder / "campaign.toml").unlink()
    sweeps.to_csv(folder / "<b>eis.csv", index=False)
    # As an instrument writes it: with a time, a voltage and a current, and no SoC.
    logged = {"time/s": np.arange(21.0), "<Ewe>/V": 3.9, "<I>/mA": np.linspace(-1, 1, 21)}
    sweep(cell_with_arcs, 0.7, 25).assign(**logged).to_csv(folder / "z.mpt", sep="\t", index=False)
    sweep(cell_with_arcs, 0.4, 25).to_csv(folder / "bare.txt", index=False)
    drafted = answer("init", folder, "--cell", "Chen2020")
    counts = {each["file"]: each["count"] for each in drafted["spectra"]}
    assert counts == {"<b>eis.csv": 4, "z.mpt": 1, "bare.txt": 1}
    assert len(drafted["records"]) == 3 and not drafted["left_out"]
    assert any(line.startswith("The SoC of bare.txt") for line in drafted["unknown"])
    entries = tomllib.loads((folder / "campaign.toml").read_text())["spectrum"]
    assert entries == [{"file": "<b>eis.csv"}, {"file": "z.mpt"}]
    values = answer("fit", folder, "--starts", 1)
    assert [each["temperature_C"] for each in values["spectra"]] == [20, 20, 20, 5, 25]
    assert all(each["error_percent"] > 0 for each in values["spectra"])
    page = (OUT / "report.html").read_text(encoding="utf-8")
    assert "Impedance spectra" in page and "&lt;b&gt;eis.csv #4" in page and "<b>eis" not in page


def test_spectra_stand_alone_and_can_be_held_out(answer, folder, sweeps, cell_with_arcs):
    sweeps.to_csv(folder / "eis.csv", index=False)
    pd.concat(sweep(cell_with_arcs, soc, 20) for soc in (0.6, 0.4)).to_csv(folder / "two.csv")
    (folder / "campaign.toml").write_text(
        'cell = "Chen2020"\n'
        '[[spectrum]]\nfile = "eis.csv"\ntemperature_range_C = [10, 30]\nmin_frequency_Hz = 0.015\n'
        '[[spectrum]]\nfile = "two.csv"\nsoc = [0.6, 0.4]\ntemperature_C = 20\nvalidate = true\n'
        '[[validate]]\nfile = "mild.csv"\ninitial_soc = 0.9\n'
    )
    values = answer("fit", folder)
    found = [(each["role"], each["soc"], each["points"]) for each in values["spectra"]]
    assert found[2:] == [("fit", 0.5, 20), ("validation", 0.6, 21), ("validation", 0.4, 21)]
    assert not values["fit"] and values["validation"][0]["rmse_mV"] > 0
    assert {"eis.csv", "two.csv"} < {each["file"] for each in values["inputs"]}
    held_out = cvm.read_spectra(folder / "two.csv")[0]
    model = cvm.impedance(cvm.load_cell(OUT / "cell.json"), HERTZ, 0.6, 293.15)
    error = 100 * np.mean(abs(model - held_out.impedance) / abs(held_out.impedance))
    assert values["spectra"][3]["error_percent"] == pytest.approx(error, abs=0.05) and error < 4
    assert "fitted to impedance spectra" in (OUT / "report.html").read_text(encoding="utf-8")


def test_init_drafts_a_folder_of_spectra_alone(answer, sweeps, tmp_path):
    sweeps.to_csv("eis.csv", index=False)
    drafted = answer("init", tmp_path, "--capacity", 5)
    assert drafted["spectra"] == [{"file": "eis.csv", "count": 4}] and not drafted["records"]
    assert tomllib.loads(Path("campaign.toml").read_text())["capacity_Ah"] == 5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("soc = 50", "write 80 % as 0.8"),
        ("soc = 0.5", "the file gives them several"),
        ("temperature_C = [20, 5]", "lists 2 values, but the file has 4"),
        ("ambient_C = 20", "A spectrum's is 'temperature_C'"),
        ("soc_range = [0.9, 1]", "eis.csv: None of its 4 spectra"),
        ("min_frequency_Hz = 2000", "nothing is left"),
        ('unit = "kOhm"', '"Ohm" or "mOhm"'),
        ('unit = "mOhm"', "which no cell of"),
        ("validate = true", "nothing to fit"),
    ],
)
def test_a_faulty_entry_is_named(command, sweeps, keys, words):
    sweeps.to_csv("eis.csv", index=False)
    Path("campaign.toml").write_text(f'cell = "Chen2020"\n[[spectrum]]\nfile = "eis.csv"\n{keys}')
    code, _, errors = command("fit", "campaign.toml")
    assert code == 2 and words in errors, errors


def test_a_worn_cells_assumed_losses_are_named(answer):
    values = answer("impedance", "--cell", "Chen2020", "--soh", 80)
    assert "usual-ageing-mix" in {each["code"] for each in values["notices"]}
