"""Compiled code is never stale, and a bad cache costs only time."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pybamm_cvm

LOOP = """\
from pybamm_cvm._numba.compile import compiled
from pybamm_cvm.piece import gain

@compiled
def loop(x):
    return gain(x)
"""
PIECE = """\
from pybamm_cvm._numba.compile import inlined

@inlined
def gain(x):
    return 2 * x
"""
CALL = "from pybamm_cvm.loop import loop; print(loop(1.0), len(loop.stats.cache_hits))"


@pytest.fixture
def run(tmp_path):
    """In a copy of the package's base, with a loop that calls a piece in another file."""
    package = tmp_path / "pybamm_cvm"
    package.mkdir()
    for file in Path(pybamm_cvm.__file__).parent.glob("_*.py"):
        shutil.copy(file, package)
    shutil.copytree(Path(pybamm_cvm.__file__).parent / "_numba", package / "_numba")
    (package / "loop.py").write_text(LOOP)
    (package / "piece.py").write_text(PIECE)

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", CALL]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_a_change_in_a_file_that_the_loop_calls_is_seen(run, tmp_path):
    assert [run(), run()] == [["2.0", "0"], ["2.0", "1"]]
    (tmp_path / "pybamm_cvm" / "piece.py").write_text(PIECE.replace("2", "3"))
    assert run() == ["3.0", "0"]


def test_a_damaged_cache_is_mended(run, tmp_path):
    run()
    (file,) = (tmp_path / "cache").rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    assert [run(), run()] == [["2.0", "0"], ["2.0", "1"]]


def test_a_cache_that_cannot_be_written(run, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert run() == ["2.0", "0"]
