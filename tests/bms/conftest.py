import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.model.full_terms import ElectrodeTerms, FullTerms, curve_grid
from pybamm_cvm.model.thermal import Thermal

HERE = Path(__file__).parent
WARNINGS = "-std=c99 -Wall -Wextra -Wpedantic -Wdouble-promotion -Wconversion -Wshadow "
WARNINGS += "-Wfloat-equal -Wmissing-prototypes -Wcast-qual -Wundef -Wvla -Werror"
SANITIZERS = "-Og -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
COLUMNS = ("voltage", "counted", "status", "soc", "variance", "capacity", "filter_status")


@pytest.fixture(scope="session")
def fitted(cell, hppc):
    return cvm.calibrate(cell, hppc, 1.0).cell


@pytest.fixture(scope="session")
def drive(cell):
    """Generated: an hour of random load at 1 s, from SoC 0.7, with the model's voltage."""
    current = np.append(0, np.repeat(np.random.default_rng(2).uniform(-2, 5, 360), 10))
    load = cvm.Record(np.arange(current.size), current)
    return cvm.Record(
        load.time, current, cvm.simulate(cell, load, "exact", initial_soc=0.7).voltage
    )


@pytest.fixture(scope="session")
def full():
    """Generated: Chen2020 with an electrolyte, hysteresis, heat and varying diffusivities."""
    start, grid = cvm.load_cell("Chen2020"), curve_grid()
    negative, positive = (
        ElectrodeTerms(
            3000, 5000, 25, np.exp(np.sin(bend * grid)), 0.008 - 0.004 * grid, slope * grid
        )
        for bend, slope in ((5, -1e-4), (-7, 2e-4))
    )
    terms = FullTerms(
        298.15,
        negative,
        positive,
        resistance_activation=1000,
        electrolyte_resistance=0.006,
        electrolyte_resistance_activation=2000,
        electrolyte_time=25,
        electrolyte_time_activation=1500,
        thermal=Thermal(70, 0.15, 0.6),
    )
    return replace(start, resistance=0.01, notes=(), full=terms)


@pytest.fixture(scope="session")
def cold_drive(full):
    """Generated: an hour of random load at 1 s, from SoC 0.9, as the cell warms from 0 °C."""
    current = np.append(0, np.repeat(np.random.default_rng(3).uniform(-4, 9, 360), 10))
    time = np.arange(current.size)
    kelvin = 273.15 + time / 300
    trace = cvm.simulate(full, cvm.Record(time, current, temperature=kelvin), initial_soc=0.9)
    return cvm.Record(time, current, trace.voltage, temperature=kelvin)


class Export:
    """A cell's C code, compiled with every warning as an error."""

    def __init__(self, cell, folder, flags=SANITIZERS, **settings):
        if shutil.which("cc") is None:
            pytest.skip("needs a C compiler")
        self.cell, self.folder, self.flags = cell, folder, flags
        cvm.export_c(cell, folder, **settings)
        self.compile("-c", "spm.c")

    def compile(self, *words):
        command = ["cc", *WARNINGS.split(), *self.flags.split(), "-I.", *words]
        subprocess.run(command, cwd=self.folder, check=True)

    def run(self, main, *arguments, **keywords):
        program = self.folder / Path(main).stem
        if not program.exists():
            self.compile(main, "spm.o", "-lm", "-o", program)
        return subprocess.run(
            [program, *map(str, arguments)], capture_output=True, **{"text": True} | keywords
        )

    def drive(self, soc, guess, current, voltage, kelvin=None, dt=1, repeats=1):
        kelvin = self.cell.temperature if kelvin is None else kelvin
        rows = np.column_stack(np.broadcast_arrays(repeats, current, voltage, kelvin, dt))
        text = "\n".join(" ".join(map(str, row)) for row in rows)
        *lines, limits = self.run(
            HERE / "driver.c", soc, guess, input=text, check=True
        ).stdout.splitlines()
        columns = dict(zip(COLUMNS, np.loadtxt(lines, ndmin=2).T, strict=True))
        return SimpleNamespace(**columns, limits=np.loadtxt([limits]))


@pytest.fixture(scope="session")
def build():
    return Export


@pytest.fixture(scope="session")
def plain(cell, tmp_path_factory):
    return Export(cell, tmp_path_factory.mktemp("spm"))


@pytest.fixture(scope="session")
def whole(full, tmp_path_factory):
    return Export(full, tmp_path_factory.mktemp("full"))
