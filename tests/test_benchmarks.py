"""The benchmarks can be imported, and write their results into the manual."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def project(tmp_path):
    for folder in ("benchmarks", "docs/results"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "README.md", tmp_path)
    return tmp_path


def run(project, *words):
    command = [sys.executable, project / "benchmarks" / "run.py", *words]
    return subprocess.run(command, capture_output=True, text=True)


def test_every_benchmark_has_its_table_in_the_results(project):
    listed = run(project, "--help")
    assert listed.returncode == 0, listed.stderr
    names = set(re.findall(r"(?m)^  (\S+)", listed.stdout.split("benchmarks, and their")[1]))
    results = "".join(page.read_text() for page in (project / "docs" / "results").iterdir())
    tables = {name for name in names if not name.endswith("picture")}
    assert set(re.findall(r"<sub>.*run\.py DATA ([\w-]+)", results)) == tables


def test_a_new_file_writes_between_its_marks_and_a_failure_costs_only_its_own(project):
    (project / "benchmarks" / "new.py").write_text(
        "from common import Table, benchmark\n"
        "@benchmark\n"
        "def lost(data):\n"
        "    yield 'unmarked', '1'\n"
        "@benchmark\n"
        "def sums(data):\n"
        "    yield 'sums', Table({'Of': '', 'Sum': '.1f'}, [('1 and -3', 1 - 3)])\n"
        "    yield 'figure', '42'\n"
    )
    page = project / "docs" / "results" / "new.md"
    page.write_text("A <!--figure-->0<!--/figure-->.\n\n<!--sums-->old<!--/sums-->\n\nThe end.")
    done = run(project, project, "new")
    assert done.returncode == 1
    assert "Failed: lost" in done.stderr
    text = page.read_text(encoding="utf-8")
    assert text.startswith("A <!--figure-->42<!--/figure-->.\n\n<!--sums-->\n\n| Of | Sum |")
    assert re.search(r"\| −2\.0 \|\n\n<sub>.* DATA sums` on \d+ cores of .*PyBaMM \d", text)
    assert text.endswith("<!--/sums-->\n\nThe end.")
