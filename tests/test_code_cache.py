"""Compiled code is never stale, and a bad cache costs only time."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pybamm_cvm
from pybamm_cvm.cli import precompile
from pybamm_cvm.engine.replay import replay_loop
from pybamm_cvm.fitting.residuals import closed_form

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

    def run(before=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", before + CALL]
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


@pytest.mark.parametrize(
    "line",
    [
        "from pybamm_cvm.inner import gain",
        "from .inner import gain",
        "if True:\n    import pybamm_cvm.inner as inner\ngain = inner.gain",
    ],
)
def test_a_change_behind_a_subpackage_is_seen(run, tmp_path, line):
    inner = tmp_path / "pybamm_cvm" / "inner"
    inner.mkdir()
    (inner / "__init__.py").write_text("from .deep import gain\n")
    (inner / "deep.py").write_text(PIECE)
    (inner.parent / "loop.py").write_text(LOOP.replace("from pybamm_cvm.piece import gain", line))
    assert run() == ["2.0", "0"]
    (inner / "deep.py").write_text(PIECE.replace("2", "3"))
    assert run() == ["3.0", "0"]


FINDS_ITS_FILES = """\
import pkgutil, importlib
(file,) = pkgutil.iter_modules(__path__)
gain = importlib.import_module(f"{__name__}.{file.name}").gain
"""


def test_a_change_in_a_file_that_its_package_finds_is_seen(run, tmp_path):
    inner = tmp_path / "pybamm_cvm" / "inner"
    inner.mkdir()
    (inner / "__init__.py").write_text(FINDS_ITS_FILES)
    (inner / "deep.py").write_text(PIECE)
    (inner.parent / "loop.py").write_text(LOOP.replace("pybamm_cvm.piece", "pybamm_cvm.inner"))
    assert run() == ["2.0", "0"]
    (inner / "deep.py").write_text(PIECE.replace("2", "3"))
    assert run() == ["3.0", "0"]


def test_there_is_no_cache_if_numbas_private_names_move(run, tmp_path):
    moved = "import numba; numba.njit(lambda: 1)(); del numba.core.caching.NullCache; "
    assert run(moved) == ["2.0", "0"]
    assert not (tmp_path / "cache").exists()


WITHOUT_COMPILING = """\
import sys, numpy as np, pybamm_cvm as cvm
cell = cvm.load_cell(sys.argv[1])
load = cvm.Record(np.arange(30.0), np.repeat([0.0, 3.0, -2.0], 10))
voltage = cvm.simulate(cell, load, initial_soc=0.5).voltage
print(voltage[-1])
try:
    cvm.calibrate(cell, cvm.Record(load.time, load.current, voltage), 0.5, model="full")
except cvm.InputError as error:
    print(error)
"""


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_without_compiling_a_full_cell_runs_and_a_fit_names_the_setting():
    path = Path(__file__).parent / "fixtures" / "cell-2-full.json"
    command = [sys.executable, "-W", "ignore", "-c", WITHOUT_COMPILING, path]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    voltage, said = subprocess.check_output(command, env=environment, text=True).splitlines()
    load = pybamm_cvm.Record(range(30), [0] * 10 + [3] * 10 + [-2] * 10)
    compiled = pybamm_cvm.simulate(pybamm_cvm.load_cell(path), load, initial_soc=0.5)
    assert float(voltage) == pytest.approx(compiled.voltage[-1], abs=1e-9)
    assert "NUMBA_DISABLE_JIT" in said


def test_a_second_process_compiles_ahead_only_while_something_is_missing(monkeypatch, tmp_path):
    started = []

    def start(command, **streams):
        started.append(real([sys.executable, "-c", "import time; time.sleep(60)"]))
        return started[-1]

    real = subprocess.Popen
    monkeypatch.setattr(precompile.subprocess, "Popen", start)
    monkeypatch.setattr(precompile.os, "cpu_count", lambda: 2)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with pytest.raises(KeyboardInterrupt), precompile.compiling_ahead(True):
        raise KeyboardInterrupt
    assert started[0].poll() is not None
    (tmp_path / "pybamm-cvm").mkdir()
    (tmp_path / "pybamm-cvm" / f"{closed_form.__name__}._errors-0.nbc").touch()
    with precompile.compiling_ahead(True):
        assert len(started) == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_that_process_compiles_the_very_loop_that_a_full_fit_runs(cell, drive):
    runpy.run_path(precompile.__file__, run_name="__main__")
    assert closed_form._columns.signatures
    load = drive(cell, 1, 298.15, False)
    voltage = pybamm_cvm.simulate(cell, load, initial_soc=0.8).voltage
    record = pybamm_cvm.Record(load.time, load.current, voltage)
    pybamm_cvm.calibrate(cell, record, 0.8, model="full", starts=1)
    assert len([each for each in replay_loop.signatures if each[-1].ndim == 3]) == 1
