"""Time and memory on inputs that are many times the usual size."""

import tempfile
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from common import CELLS, Table, command, timed, timed_benchmark

import pybamm_cvm as cvm

TIMES = 10
COLUMNS = {"Time [s]": ".3g", "Peak memory [MB]": ".0f"}


def finer(frame, times):
    """Generated: each interval is cut in so many, with the values of its end."""
    places, clock = np.arange(times * (len(frame) - 1) + 1) / times, frame.columns[0]
    seconds = np.interp(places, np.arange(len(frame)), frame[clock]).round(5)
    return frame.iloc[np.ceil(places).astype(int)].assign(**{clock: seconds})


@timed_benchmark
def large_campaigns(data):
    name, rows = "lg-hg2" if data.long else "samsung-30q", []
    source = data.path(name)
    for cuts, repeats in ((TIMES, 1), (1, TIMES)):
        plan, samples = tomllib.loads(source.read_text()), 0
        with tempfile.TemporaryDirectory() as folder:
            for role in ("fit", "validate"):
                for file in (entry["file"] for entry in plan[role]):
                    frame = finer(pd.read_csv(source.parent / file), cuts)
                    frame.to_csv(Path(folder, file), index=False)
                    samples += repeats * len(frame)
                plan[role] *= repeats
            Path(folder, "campaign.toml").write_text(tomli_w.dumps(plan))
            records = len(plan["fit"] + plan["validate"])
            rows.append((CELLS[name], records, samples, *command("fit", folder)))
    yield "large-campaigns", Table({"Cell": "", "Records": "", "Rows": ","} | COLUMNS, rows)


@timed_benchmark
def long_records(data):
    """Generated: HPPC's current, down and back up, with a fitted model's voltage and noise."""
    (hppc, _), start, rows = data.m50t(), cvm.load_cell("Lucero2024"), []
    cell = cvm.calibrate(start, hppc, 1.0).cell
    down_and_up = np.concatenate([hppc.current, -0.999 * hppc.current[::-1]])
    with tempfile.TemporaryDirectory() as folder:
        for times in (1, TIMES, TIMES**2) if data.long else (1, TIMES):
            current = np.resize(down_and_up - down_and_up.mean(), times * len(hppc)) * 0.8
            load, path = cvm.Record(np.arange(current.size), current), Path(folder, "long.csv")
            voltage = cvm.simulate(cell, load, initial_soc=0.9).voltage
            noisy = voltage + 2e-3 * np.random.default_rng(0).standard_normal(voltage.size)
            cvm.Record(load.time, current, noisy).to_dataframe().round(6).to_csv(path, index=False)
            if not rows:
                cvm.read_record(path)  # its first call imports the readers
            reading, record = timed(partial(cvm.read_record, path))
            running, _ = timed(partial(cvm.simulate, start, record, initial_soc=0.9))
            fitting, fit = timed(partial(cvm.calibrate, start, record, 0.9))
            whole = command("fit", path, "--initial-soc", 0.9)
            rows.append((len(record), reading, running, fitting, fit.rmse_mV, *whole))
    columns = {"Rows": ","} | dict.fromkeys(("Read [s]", "Simulate [s]", "Fit [s]"), ".3g")
    columns |= {"RMSE [mV]": ".1f", "`fit` command [s]": ".3g", "Its peak memory [MB]": ".0f"}
    yield "long-records", Table(columns, rows)


@timed_benchmark
def many_checkups(data):
    """The P45B's nine records, and the same with its check-ups repeated."""
    files, rows = sorted(map(str, (data.folder / "ageing" / "p45b").glob("cycle*.csv"))), []
    for count in (9, 90) if data.long else (9,):
        plan = {"cell": "Chen2020", "capacity_Ah": 4.47, "fit": [{"file": files[0]}]}
        plan["defaults"] = {"initial_soc": 0, "ambient_C": 25}
        plan["checkup"] = [
            {"age": age, "file": files[-(-age * 8 // (count - 1))]} for age in range(1, count)
        ]
        (path := data.scratch / "checkups.toml").write_text(tomli_w.dumps(plan))
        rows.append((count, *command("health", path)))
    yield "many-checkups", Table({"Ages": ""} | COLUMNS, rows)
