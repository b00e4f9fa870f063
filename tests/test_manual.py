"""The examples and the manual's code run, and its links and names are real."""

import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm._files import write_files
from pybamm_cvm.export.formats import export_files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PRINTS = {
    "battery_management.py": r"SoC 0\.6[012]\d ± 0\.0\d\d; the truth is 0\.616",
    "choose_nodes.py": r"scheme\ncvm-matched +[56]\ngalerkin",
    "drop_in.py": r"cvm-matched  with 6 nodes:   0\.\d\d mV",
    "fit_a_cell.py": r"(?s)RMSE 0\.\d\d mV.*gives 4\.\d\d Ah",
    "fit_a_folder.py": r"(?s)cell-3 failed: .*lost\.csv.*cell-6: .* 0\.\d mV.*2 of 3 cells",
    "random_packs.py": r"200 random packs run for 5\d\.\d ± 0\.[2-9]",
    "with_pybop.py": r"finds (1\.0\d|0\.9\d) times",
}


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_the_examples_run(script, tmp_path):
    needed = {"with_pybop.py": "pybop", "random_packs.py": "distributed"}.get(script)
    if needed and find_spec(needed) is None:
        pytest.skip(f"needs {needed}")
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search(PRINTS[script], done.stdout), done.stdout


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def python_in(page):
    return "\n".join(re.findall(r"(?s)```python\n(.*?)```", page.read_text()))


@pytest.mark.parametrize("page", [page for page in PAGES if python_in(page)], ids=name_of)
def test_the_manuals_code_runs_without_a_warning(page, cell, tmp_path):
    current = np.append(np.zeros(5), np.tile(np.repeat([4.0, 0], [80, 120]), 8))
    for name, soc in (("hppc.csv", 1), ("drive.csv", 0.8)):
        load = cvm.Record(5.0 * np.arange(current.size), current)
        trace = cvm.simulate(cell, load, initial_soc=soc)
        cvm.Record(trace.time, current, trace.voltage).to_dataframe().to_csv(tmp_path / name)
    if campaign := re.search(r"(?s)```toml\n(.*?)```", page.read_text()):
        (tmp_path / "campaign.toml").write_text(campaign[1])
    shutil.copy(ROOT / "tests" / "fixtures" / "cell.json", tmp_path)
    if "circuit-thevenin.json" in python_in(page):
        write_files(tmp_path / "pybamm-cvm-out", export_files(cell, "circuit")[0])
    command = [sys.executable, "-W", "error::UserWarning", "-c", python_in(page)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference" / "python.md").read_text()
    for name in cvm.__all__:
        assert getattr(cvm, name).__doc__, name
        assert f"`{name}" in reference, name
