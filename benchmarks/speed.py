"""Our speed beside PyBaMM, SciPy over PyBaMM, and PyBOP if it is installed."""

import os
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import experiments
import internals
import numpy as np
import peers
import pybamm
from common import COMMAND, UDDS_SOC, Table, about, command, mV, seconds, timed, timed_benchmark

import pybamm_cvm as cvm

FIT_COLUMNS = {"Fit": "", "Time [s]": ".3g", "Over ours": ".3g", "Fitted RMSE [mV]": ".2f"}


@timed_benchmark
def full_simulate(data):
    [trace] = (t for t in data.fitted("lg-hg2").validation if t.record.name == "25C_us06.csv")
    # PyBaMM draws lines between the samples, so that is what it is measured against.
    lines = cvm.simulate(trace.cell, replace(trace.record, hold="linear"), initial_soc=1)
    stock = {
        "stock SPMe, with its default 6 points in each particle": peers.stock_spme(lines, 6),
        "the same with 12 points": peers.stock_spme(lines, 12),
        "with 6 and no heat, as it is handed our core's temperature": peers.stock_spme(
            lines, 6, heats=False
        ),
    }
    works = {"`simulate`": partial(cvm.simulate, trace.cell, trace.record, initial_soc=1), **stock}
    t = seconds(works | {"the floor": internals.floor(trace)}, rounds=5)
    apart = {name: mV(solve(), lines.voltage) for name, solve in stock.items()}
    rows = [(name, t[name], t[name] / t["`simulate`"], apart.get(name, "")) for name in t]
    columns = {"Run": "", "Time [s]": ".3g", "Over ours": ".3g", "From ours [mV]": ".2f"}
    yield "full-simulate", Table(columns, rows)
    yield "full-simulate-ratio", about(rows[1][2])


def fit_rows(fits):
    """Time functions that return an RMSE, against the first. A short one is run three times."""
    rows = []
    for name, fit in fits.items():
        runs = [timed(fit)]
        if runs[0][0] < 2 or not rows:  # the first may also have had to compile
            runs += [timed(fit), timed(fit)]
        taken = statistics.median(each for each, _ in runs)
        rows.append((name, taken, taken / rows[0][1] if rows else 1, runs[0][1]))
    return rows


def our_fit(start, cases, **settings):
    fit = cvm.calibrate(start, *zip(*cases, strict=True), **settings)
    return np.mean([trace.rmse_mV for trace in fit.traces])


@timed_benchmark
def full_fit(data):
    m50t, hg2 = (data.campaign(name)[:2] for name in ("m50t", "lg-hg2"))
    [(hppc, soc)] = m50t[1]
    at_priors = cvm.simulate(internals.cell_at_priors(m50t[0]), hppc, initial_soc=soc)
    solve = peers.stock_spme(at_priors, 6, False, peers.FULL_FACTORS)
    rows = fit_rows(
        {
            "LG M50T, one pulse test": partial(our_fit, *m50t, model="full"),
            "the same with `starts=1`": partial(our_fit, *m50t, model="full", starts=1),
            "the same by SciPy over diffsol": partial(
                peers.fitted_rmse, solve, hppc, peers.FULL_FACTORS
            ),
        }
    )
    yield "full-fit-ours", f"{rows[0][3]:.1f} mV RMSE in {about(rows[0][1])} s"
    yield "full-fit-peer", f"{rows[2][3]:.1f} mV in {about(rows[2][1])} s"
    rows += fit_rows(
        {
            "LG HG2, ten records": partial(our_fit, *hg2, model="full"),
            "the same on one thread": partial(our_fit, *hg2, model="full", threads=1),
            "the same with `starts=1`": partial(our_fit, *hg2, model="full", starts=1),
        }
    )
    yield "full-fit", Table(FIT_COLUMNS, rows)


@timed_benchmark
def cycles(data):
    cell, cycle = data.fitted("lg-hg2").fit.cell, experiments.CYCLE
    stock = experiments.stock_simulation(cell, pybamm.Experiment([cycle] * 50, period=60), 1)

    def ours(count):
        return cvm.run_experiment(cell, [cycle] * count, period=60).steps

    works = {"ours": partial(ours, 50), "stock": partial(stock.solve, calc_esoh=False)}
    t = seconds(works, rounds=1, clock=time.process_time)
    assert len(stock.solution.cycles) == 50
    ratio = t["stock"] / t["ours"]
    rows = [(50, t["ours"], t["stock"], ratio)]
    rows += [(n, timed(partial(ours, n), time.process_time)[0], "", "") for n in (1000, 3000)]
    columns = {"Cycles": ",", "Ours [s]": ".3g", "PyBaMM [s]": ".3g", "Over ours": ".0f"}
    yield "cycles", Table(columns, rows)
    yield "cycles-ratio", about(ratio)


@timed_benchmark
def spm_simulate(data):
    cell, (hppc, udds) = cvm.load_cell("Lucero2024"), data.m50t()
    jitter = np.random.default_rng(0).uniform(0, 0.3, len(hppc))

    def ours(record=hppc, soc=1.0, **numerics):
        return lambda: cvm.simulate(cell, record, initial_soc=soc, **numerics).voltage

    def exact(record, soc):
        # PyBaMM draws lines between the samples, so that is what it is measured against.
        lines = replace(record, hold="linear")
        return (ours(each, soc, scheme="exact")() for each in (record, lines))

    (held, lines), (udds_held, udds_lines) = exact(hppc, 1.0), exact(udds, UDDS_SOC)
    on_hppc = {
        "HPPC: `simulate`": (ours(), held),
        "PyBaMM, diffsol": (peers.stock_solve(hppc, 1.0, "diffsol"), lines),
        "PyBaMM, IDAKLU": (peers.stock_solve(hppc, 1.0, "IDAKLU"), lines),
        "`cvm`, 101 nodes": (ours(scheme="cvm", nodes=101), held),
        "`fvm-hermite`, 101 nodes": (ours(scheme="fvm-hermite", nodes=101), held),
        "irregular time steps": (ours(cvm.Record(hppc.time + jitter, hppc.current)), None),
        "the floor": (internals.floor(cvm.simulate(cell, hppc, initial_soc=1.0)), None),
    }
    on_udds = {
        "UDDS: `simulate`": (ours(udds, UDDS_SOC), udds_held),
        "PyBaMM, diffsol": (peers.stock_solve(udds, UDDS_SOC, "diffsol"), udds_lines),
    }
    rows = []
    for runs in (on_hppc, on_udds):
        t = seconds({name: work for name, (work, _) in runs.items()}, rounds=11)
        for name, (work, right) in runs.items():
            error = "" if right is None else mV(work(), right)
            rows.append((name, t[name], t[name] / next(iter(t.values())), error))
    columns = {"Run": "", "Time [s]": ".3g", "Over ours": ".3g", "Error [mV]": ".3g"}
    yield "spm-simulate", Table(columns, rows)


@timed_benchmark
def spm_fit(data):
    hppc, _ = data.m50t()
    fit = partial(our_fit, cvm.load_cell("Lucero2024"), [(hppc, 1.0)])
    fits = {
        "`calibrate`: 9 parameters, 6 starts, intervals": fit,
        "the same on one thread": partial(fit, threads=1),
        "the paper's swarm and local search, `cvm`": partial(fit, protocol="paper"),
        "SciPy's `least_squares` over diffsol: the same 9, 1 start": peers.scipy_over_pybamm(hppc),
    }
    if (pybop := peers.pybop_fit(hppc, "IDAKLU")) is not None:
        fits["PyBOP's Nelder-Mead: 3 parameters, its default solver"] = pybop
        fits["the same with diffsol"] = peers.pybop_fit(hppc, "diffsol")
    tools = "" if pybop is None else f"PyBOP {version('pybop')}"
    yield "spm-fit", Table(FIT_COLUMNS, fit_rows(fits), tools)


@timed_benchmark
def commands(data):
    files = [data.scratch / name for name in ("hppc.csv", "udds.csv")]
    for record, file in zip(data.m50t(), files, strict=True):
        record.to_dataframe().round(6).to_csv(file, index=False)
    spm = files[0], "--validate", files[1], "--initial-soc", 1, "--initial-soc", UDDS_SOC
    repeated = *experiments.CYCLE, "--cell", "LG_HG2", "--period", 60, "--cycles", 1000
    rows = [("`demo`, with nothing compiled yet", *command("demo", cold=True))] if data.long else []
    command("demo")  # these two compile what the others need
    command("datasheet", "--cell", "LG_HG2")
    for name, words in {
        "`demo`": ["demo"],
        "`fit` of the LG HG2": ["fit", data.path("lg-hg2")],
        "`fit` of an `spm` cell, the LG M50T": ["fit", *spm],
        "`datasheet --cell LG_HG2`": ["datasheet", "--cell", "LG_HG2"],
        "`run` of 1,000 cycles, as above": ["run", *repeated],
        "`--help`": ["--help"],
    }.items():
        rows.append((name, *command(*words)))
    yield "commands", Table({"Command": "", "Time [s]": ".3g", "Peak memory [MB]": ".0f"}, rows)


# In a new process, as the command's own fit is.
_CALIBRATE = """
import sys, warnings, common, pybamm_cvm as cvm
warnings.simplefilter("ignore")
start, cases, _ = common.Data(common.Path(sys.argv[1]), None).campaign("lg-hg2")
fit = cvm.calibrate
print(common.timed(lambda: fit(start, *zip(*cases), model="full"))[0])
"""


def medians(works, rounds):
    """Of functions that return their own seconds. They take turns."""
    return np.median([[work() for work in works] for _ in range(rounds)], axis=0)


@timed_benchmark
def fit_wait(data):
    def alone():
        arguments = [sys.executable, "-c", _CALIBRATE, data.folder]
        return float(subprocess.check_output(arguments, cwd=Path(__file__).parent))

    def whole():
        return command("fit", data.path("lg-hg2"))[0]

    whole()  # it compiles what is missing
    times = medians([alone, whole], 5)
    names = "`calibrate` on the fitted records", "the whole `fit` command"
    rows = [(name, each, each / times[0]) for name, each in zip(names, times, strict=True)]
    yield "fit-wait", Table({"LG HG2": "", "Time [s]": ".3g", "Over `calibrate`": ".2f"}, rows)


@timed_benchmark
def demo_wait(data):
    """Set RELEASE to a checkout of the last release, installed in its own .venv."""
    if "RELEASE" not in os.environ:
        return
    release = Path(os.environ["RELEASE"], ".venv", "bin", "pybamm-cvm").absolute()

    def demo(program, cold):
        return command("demo", cold=cold, program=program)[0]

    rows, programs = [], (COMMAND, release)
    for program in programs:
        demo(program, False)
    for name, cold, rounds in (("nothing compiled yet", True, 3), ("compiled", False, 5)):
        ours, theirs = medians([partial(demo, program, cold) for program in programs], rounds)
        rows.append((name, ours, theirs, ours / theirs))
    columns = {"`demo`": "", "Time [s]": ".3g", "The last release [s]": ".3g", "Ratio": ".2f"}
    yield "demo-wait", Table(columns, rows)
