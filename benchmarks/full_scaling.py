"""Time and memory of the LG HG2 campaign, and of ten times its rows and its records."""

import multiprocessing
import resource
import subprocess
import tempfile
import time
import tomllib
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import common
import numpy as np
import pandas as pd
import tomli_w

import pybamm_cvm as cvm


def finer(frame, times):
    """Generated: each interval is cut in so many, with the values of its end."""
    places, clock = np.arange(times * (len(frame) - 1) + 1) / times, frame.columns[0]
    seconds = np.interp(places, np.arange(len(frame)), frame[clock]).round(5)
    return frame.iloc[np.ceil(places).astype(int)].assign(**{clock: seconds})


def write(source, folder, rows, records):
    campaign = tomllib.loads((source / "campaign.toml").read_text())
    folder.mkdir()
    for role in ("fit", "validate"):
        for file in (entry["file"] for entry in campaign[role]):
            finer(pd.read_csv(source / file), rows).to_csv(folder / file, index=False)
        campaign[role] *= records
    (folder / "campaign.toml").write_text(tomli_w.dumps(campaign))
    return folder / "campaign.toml"


def measure(path, small):
    """In a process of its own, so that the peak memory is this campaign's."""
    warnings.simplefilter("ignore", UserWarning)
    cvm.fit_campaign(small)
    started = time.perf_counter()
    result = cvm.fit_campaign(path)
    taken, traces = time.perf_counter() - started, (*result.fit.traces, *result.validation)
    error = np.mean([trace.rmse_mV for trace in result.validation])
    rows = sum(len(trace.record) for trace in traces)
    return len(traces), rows, error, taken, common.peak_MB(resource.RUSAGE_SELF)


def measure_command(path):
    started, fit = time.perf_counter(), [common.COMMAND, "fit", path, "--out", path.parent / "out"]
    subprocess.run(fit, check=True, capture_output=True)
    return time.perf_counter() - started, common.peak_MB(resource.RUSAGE_CHILDREN)


if __name__ == "__main__":
    source = common.campaigns_folder(__doc__) / "lg-hg2"
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        rows = []
        for sizes in ((1, 1), (10, 1), (1, 10)):
            path = fresh.submit(write, source, Path(folder, str(sizes)), *sizes).result()
            row = fresh.submit(measure, path, source / "campaign.toml").result()
            rows.append((*row, *fresh.submit(measure_command, path).result()))
    header = "Records", "Rows", "Validation [mV]", "fit_campaign [s]", "Its peak [MB]"
    common.table(__doc__, (*header, "pybamm-cvm fit [s]", "Its peak [MB]"), rows)
