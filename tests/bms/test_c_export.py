import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import pybamm_cvm as cvm

FLAGS = "-std=c99 -O2 -Wall -Wextra -Wpedantic -Wdouble-promotion -Werror "
FLAGS += "-fsanitize=address,undefined -fno-sanitize-recover=all"
# Reads rows of (repeats, current, voltage), and prints what the last repeat gave.
DRIVER = """
#include <stdio.h>
#include <stdlib.h>
#include "spm.h"
int main(int count, char **arguments) {
    spm_state s; spm_filter f; float repeats, current, voltage;
    if (count != 3) return 1;
    spm_init(&s, strtof(arguments[1], NULL));
    spm_filter_init(&f, strtof(arguments[2], NULL));
    while (scanf("%f %f %f", &repeats, &current, &voltage) == 3) {
        float model = 0.0f, soc = 0.0f;
        for (long k = 0; k < (long)repeats; k++) {
            model = spm_step(&s, current);
            soc = spm_filter_step(&f, current, voltage);
        }
        printf("%.9g %.9g %u %.9g %u\\n",
               (double)model, (double)s.soc, s.status, (double)soc, f.status);
    }
    return 0;
}
"""


def build(folder, main):
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    subprocess.run(
        ["cc", *FLAGS.split(), "spm.c", main, "-lm", "-o", "program"], cwd=folder, check=True
    )
    return folder / "program"


def run_c(cell, folder, soc, guess, current, voltage, repeats=1, **settings):
    """Columns: voltage, counted SoC, status, the filter's SoC, its status."""
    cvm.export_c(cell, folder, **settings)
    (folder / "driver.c").write_text(DRIVER)
    rows = "\n".join(
        " ".join(map(str, row))
        for row in np.column_stack(np.broadcast_arrays(repeats, current, voltage))
    )
    command = [build(folder, "driver.c"), str(soc), str(guess)]
    printed = subprocess.run(command, input=rows, capture_output=True, text=True, check=True).stdout
    return np.loadtxt(printed.splitlines(), ndmin=2).T


def assert_follows_python(cell, record, soc, folder, **settings):
    voltage, _, status, estimate, filter_status = run_c(
        cell, folder, soc, soc - 0.2, record.current[1:], record.voltage[1:], **settings
    )
    assert not status.any()
    assert not filter_status.any()
    expected = cvm.simulate(cell, record, **{"nodes": 6} | settings, initial_soc=soc).voltage
    assert voltage == pytest.approx(expected[1:], abs=1.2e-4)
    assert estimate == pytest.approx(
        cvm.SocEstimator(cell, soc - 0.2, **settings).run(record).soc[1:], abs=1e-3
    )


@pytest.mark.parametrize("scheme", ["cvm-matched", "cvm", "fvm-hermite", "galerkin"])
def test_c_follows_python_on_a_generated_drive(cell, drive, tmp_path, scheme):
    assert_follows_python(cell, drive, 0.7, tmp_path, scheme=scheme)


def test_c_follows_python_on_the_measured_drive_cycle(fitted, udds, tmp_path):
    assert_follows_python(fitted, udds, 0.7816, tmp_path)


def test_a_day_of_short_steps_counts_its_charge(cell, tmp_path):
    steps, current = 8_640_000, cell.capacity_Ah / 100
    voltage, counted, _, estimate, _ = run_c(
        cell, tmp_path, 0.9, 0.9, current, np.nan, steps, dt=0.01
    )
    assert [counted[0], estimate[0]] == pytest.approx([0.66, 0.66], abs=1e-6)
    exact = cvm.simulate(cell, cvm.Record([0, 86400], [0, current]), nodes=6, initial_soc=0.9)
    assert voltage[0] == pytest.approx(exact.voltage[-1], abs=1e-4)
    assert np.float32(0.9) - np.float32(0.01 / 360000) == np.float32(0.9)  # a plain sum stalls


def test_bad_input_is_flagged_and_forgotten(cell, tmp_path):
    clean = run_c(cell, tmp_path, 0.5, 0.5, [1, 2], 3.7)
    dirty = run_c(
        cell, tmp_path, 0.5, 0.5, [1, np.nan, np.inf, 1e30, 2, 2, 2], [3.7] * 5 + [np.nan, 0]
    )
    np.testing.assert_array_equal(dirty[:, [0, 4]], clean)
    assert list(dirty[2]) == [0, 1, 1, 1, 0, 0, 0]
    assert list(dirty[4]) == [0, 1, 1, 1, 0, 1, 1]
    assert np.isfinite(dirty).all()


def test_an_empty_cell_is_flagged(cell, tmp_path):
    result = run_c(cell, tmp_path, 0.05, 0.05, 4.85, np.nan, repeats=600)
    assert (result[2, 0], result[4, 0]) == (2, 3)
    assert np.isfinite(result).all()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("name", "dt"), [("Lucero2024", 0.001), ("Prada2013", 1), ("Ai2020", 600)])
def test_the_self_test_passes_and_can_fail(tmp_path, name, dt):
    cvm.export_c(cvm.load_cell(name), tmp_path, dt)
    assert subprocess.run(build(tmp_path, "spm_selftest.c")).returncode == 0
    source = (tmp_path / "spm.c").read_text()
    assert re.findall(r"#include (.*)", source) == ['"spm.h"', "<math.h>"]
    broken = source.replace("*carry = owed - (next - *sum);", "").replace(
        "- resistance * current", "+ 0.01f - resistance * current"
    )
    (tmp_path / "spm.c").write_text(broken)
    assert subprocess.run(build(tmp_path, "spm_selftest.c")).returncode & 5 == 5


def test_a_cells_name_stays_a_comment(cell, tmp_path):
    cvm.export_c(replace(cell, name="a */ int x; /* ??/\n#error é\\"), tmp_path)
    assert subprocess.run(build(tmp_path, "spm_selftest.c")).returncode == 0
    header = (tmp_path / "spm.h").read_text(encoding="ascii")
    assert header.index("int x;") < header.index("DISCHARGES") < header.index("*/")
