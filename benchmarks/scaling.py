"""Time and memory on records 1, 10 and 100 times the length of HPPC."""

import multiprocessing
import resource
import subprocess
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import common
import numpy as np
from common import peak_MB

import pybamm_cvm as cvm


def write(path, hppc, times):
    """Generated: HPPC's current, down and back up, with a fitted model's voltage and noise."""
    down_and_up = np.concatenate([hppc.current, -0.999 * hppc.current[::-1]])
    current = np.resize(down_and_up - down_and_up.mean(), times * len(hppc)) * 0.8
    load = cvm.Record(np.arange(current.size), current)
    cell = cvm.calibrate(cvm.load_cell("Lucero2024"), hppc, 1.0).cell
    voltage = cvm.simulate(cell, load, initial_soc=0.9).voltage
    noisy = voltage + 2e-3 * np.random.default_rng(0).standard_normal(voltage.size)
    cvm.Record(load.time, current, noisy).to_dataframe().round(6).to_csv(path, index=False)


def measure(path, small):
    """In a process of its own, so that the peak memory is this record's."""
    cell = cvm.load_cell("Lucero2024")
    for file in (small, path):  # the first round only warms up
        marks = [time.perf_counter()]
        record = cvm.read_record(file)
        marks.append(time.perf_counter())
        cvm.simulate(cell, record, initial_soc=0.9)
        marks.append(time.perf_counter())
        fit = cvm.calibrate(cell, record, 0.9)
        marks.append(time.perf_counter())
    return (
        len(record),
        *(1e9 * np.diff(marks) / len(record)).round().astype(int),
        fit.rmse_mV,
        peak_MB(resource.RUSAGE_SELF),
    )


def measure_command(path):
    fit = [common.COMMAND, "fit", path, "--initial-soc", "0.9", "--out", path.with_suffix("")]
    subprocess.run(fit, check=True, capture_output=True)
    return peak_MB(resource.RUSAGE_CHILDREN)


if __name__ == "__main__":
    hppc, _ = common.m50t(common.data_folder(__doc__))
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        paths, rows = {n: Path(folder, f"{n}.csv") for n in (1, 10, 100)}, []
        for times, path in paths.items():
            fresh.submit(write, path, hppc, times).result()
            row = fresh.submit(measure, path, paths[1]).result()
            rows.append((*row, fresh.submit(measure_command, path).result()))
    header = (
        "Rows",
        "Read",
        "Simulate",
        "Fit",
        "RMSE [mV]",
        "Peak [MB]",
        "Peak of pybamm-cvm fit [MB]",
    )
    common.table("Times in ns a row", header, rows)
