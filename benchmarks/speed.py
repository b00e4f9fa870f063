"""Our speed beside PyBaMM, SciPy over PyBaMM, and PyBOP if it is installed."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import common
import numpy as np
import peers
from common import COMMAND, UDDS_SOC, mV, seconds, table

import pybamm_cvm as cvm
from pybamm_cvm.engine.spm_kernel import VoltageTerms, voltages


def simulation(cell, hppc, udds):
    jitter = np.random.default_rng(0).uniform(0, 0.3, len(hppc))
    irregular = cvm.Record(hppc.time + jitter, hppc.current)
    trace = cvm.simulate(cell, hppc, initial_soc=1.0)
    works = {
        "S": peers.stock_solve(hppc, 1.0, "IDAKLU"),
        "diffsol hppc": peers.stock_solve(hppc, 1.0, "diffsol"),
        "diffsol udds": peers.stock_solve(udds, UDDS_SOC, "diffsol"),
        "hppc": partial(cvm.simulate, cell, hppc, initial_soc=1.0),
        "udds": partial(cvm.simulate, cell, udds, initial_soc=UDDS_SOC),
        "cvm": partial(cvm.simulate, cell, hppc, "cvm", 101, 1.0),
        "hermite": partial(cvm.simulate, cell, hppc, "fvm-hermite", 101, 1.0),
        "irregular": partial(cvm.simulate, cell, irregular, initial_soc=1.0),
        "floor": partial(
            voltages, VoltageTerms.of(cell), hppc.current, trace.surface_n, trace.surface_p
        ),
    }
    t = seconds(works, rounds=25)
    rows = []
    for name, record, soc in (("hppc", hppc, 1.0), ("udds", udds, UDDS_SOC)):
        # PyBaMM draws lines between the samples, so that is what it is measured against.
        lines = cvm.Record(record.time, record.current, hold="linear")
        theirs = mV(works[f"diffsol {name}"](), cvm.simulate(cell, lines, "exact", 1, soc).voltage)
        ours = mV(works[name]().voltage, cvm.simulate(cell, record, "exact", 1, soc).voltage)
        peer = t[f"diffsol {name}"]
        rows.append((name.upper(), 1e3 * t[name], 1e3 * peer, round(peer / t[name]), ours, theirs))
    header = (
        "Record",
        "Ours [ms]",
        "diffsol [ms]",
        "Times faster",
        "Our error [mV]",
        "Its error [mV]",
    )
    table(f"simulate, default scheme. S = {t['S']:.3f} s", header, rows)
    ratios = {
        "S over simulate": t["S"] / t["hppc"],
        "diffsol over cvm at 101 nodes": t["diffsol hppc"] / t["cvm"],
        "cvm over fvm-hermite, both at 101 nodes": t["cvm"] / t["hermite"],
        "irregular over regular steps": t["irregular"] / t["hppc"],
        "simulate over reading the record and evaluating the voltage": t["hppc"] / t["floor"],
    }
    table("On HPPC", ("Times", "Ratio"), ratios.items())
    return works["S"]


def calibration(cell, hppc, unit):
    fits = {
        "calibrate: 9 parameters, 6 starts, intervals": lambda: (
            cvm.calibrate(cell, hppc, 1.0).rmse_mV
        ),
        "the same on one thread": lambda: cvm.calibrate(cell, hppc, 1.0, threads=1).rmse_mV,
        "the paper's swarm and polish, cvm": lambda: (
            cvm.calibrate(cell, hppc, 1.0, protocol="paper").rmse_mV
        ),
        "SciPy least_squares over diffsol: the same 9, 1 start": peers.scipy_over_pybamm(hppc),
        "PyBOP Nelder-Mead: 3 parameters, its default solver": peers.pybop_fit(hppc, "IDAKLU"),
        "the same with diffsol": peers.pybop_fit(hppc, "diffsol"),
    }
    rows = []
    for name, fit in fits.items():
        if fit is None:
            rows.append((name, "needs PyBOP", ""))
        else:
            t = seconds({"S": unit, "fit": fit}, rounds=3)
            rows.append((name, t["fit"] / t["S"], fit()))
    table("Fitting HPPC, warm", ("Fit", "Time [S]", "RMSE [mV]"), rows)


def processes(hppc, udds, unit):
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("hppc.csv", "udds.csv")]
        for record, file in zip((hppc, udds), files, strict=True):
            record.to_dataframe().round(6).to_csv(file, index=False)
        socs = ["--initial-soc", "1", "--initial-soc", str(UDDS_SOC)]
        commands = {
            "fit with validation and report": [
                "fit",
                files[0],
                "--validate",
                files[1],
                *socs,
                "--out",
                folder,
            ],
            "--help": ["--help"],
        }
        works = {
            name: partial(subprocess.run, [COMMAND, *arguments], check=True, capture_output=True)
            for name, arguments in commands.items()
        }
        t = seconds(works | {"S": unit}, rounds=7)
    table(
        "Whole processes, after a first run",
        ("pybamm-cvm", "Time [S]"),
        [(n, t[n] / t["S"]) for n in commands],
    )


if __name__ == "__main__":
    hppc, udds = common.m50t(common.data_folder(__doc__))
    cell = cvm.load_cell("Lucero2024")
    unit = simulation(cell, hppc, udds)
    calibration(cell, hppc, unit)
    processes(hppc, udds, unit)
