"""Packs: beside liionpack, beside lone cells, at scale, and against two measured packs."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import Table, about, benchmark, mV, png, seconds, timed, timed_benchmark
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline
from scipy.optimize import least_squares

import pybamm_cvm as cvm

SPREAD = {"capacity_std": 0.01, "resistance_std": 0.05, "link_resistance": 0.002}
HEAT = {"neighbour_conductance": 0.1, "coolant_flow": 50}
HALF_HOUR = np.arange(1801.0)


def liionpack(**job):
    """Its seconds of CPU, times, voltages and currents; and its versions."""
    if "LIIONPACK_PYTHON" not in os.environ:
        raise RuntimeError("Install liionpack in a venv, and name its python in LIIONPACK_PYTHON.")
    script = Path(__file__).parent / "separate" / "liionpack_run.py"
    words = os.environ["LIIONPACK_PYTHON"], script, json.dumps(job)
    answer = json.loads(subprocess.check_output(words, stderr=subprocess.DEVNULL).splitlines()[-1])
    return *map(np.array, answer["result"]), answer["tools"]


def resized(cell, factor):
    """The cell with more or less electrode area."""
    negative, positive = (replace(e, capacity_Ah=factor * e.capacity_Ah) for e in cell.electrodes)
    return replace(cell, negative=negative, positive=positive, resistance=cell.resistance / factor)


@timed_benchmark
def pack_liionpack(data):
    chen, hg2, rows = cvm.load_cell("Chen2020"), cvm.load_cell("LG_HG2"), []
    # Its groups share their busbars, so the two layouts are the same only for one group.
    for series, busbar, period in ((1, 0.002, 10), (16, 1e-6, 10), (16, 1e-6, 1))[: 2 + data.long]:
        sizes = 1 + 0.03 * np.random.default_rng(0).normal(size=(4, series))
        wiring = {"series": series, "parallel": 4, "link": 0.002, "busbar": busbar}
        taken, times, volts, amperes, tools = liionpack(
            **wiring, amperes=20, period=period, sizes=sizes.ravel().tolist()
        )
        cells = {(s, p): resized(chen, size) for (p, s), size in np.ndenumerate(sizes)}
        pack = cvm.Pack(
            chen, series, 4, cells=cells, link_resistance=0.002, busbar_resistance=busbar
        )
        run = partial(cvm.run_experiment, initial_soc=0.9, period=period)
        works = {
            "same": partial(run, pack, "Discharge at 20 A for 30 minutes"),
            "full": partial(
                run, cvm.Pack(hg2, series, 4, **SPREAD, **HEAT), "Discharge at 1C for 30 minutes"
            ),
        }
        t, ours = seconds(works, 9, time.process_time), works["same"]()
        branches = ours.cell_current.swapaxes(1, 2).reshape(ours.time.size, -1)[: times.size]
        apart = mV(ours.voltage[: times.size], volts) / series, mV(branches, amperes)
        name, uneven = f"{series}s4p, every {period} s", mV(branches, 5)
        rows.append((name, float(taken), t["same"], taken / t["same"], t["full"], *apart, uneven))
    columns = {
        "Pack": "",
        "liionpack [s]": ".3g",
        "Ours [s]": ".2g",
        "Over ours": ",.0f",
        "Ours with full cells [s]": ".2g",
        "Voltage apart, for a cell [mV]": ".2f",
        "Currents apart [mA]": ".1f",
        "An equal split [mA]": ".0f",
    }
    yield "pack-liionpack", Table(columns, rows, tools)
    yield "pack-liionpack-ratio", about(rows[1][3])


@timed_benchmark
def pack_cost(data):
    cell, rows = cvm.load_cell("LG_HG2"), []
    drive = cvm.read_record(data.folder / "campaigns" / "lg-hg2" / "25C_us06.csv").current[:1801]
    for name, amperes in {"1C": np.full(1801, 3.0), "US06": drive}.items():
        alone, load = (cvm.Record(HALF_HOUR, n * amperes, ambient=298.15) for n in (1, 4))
        works = {"alone": partial(cvm.simulate, cell, alone, initial_soc=1)}
        for key, options in {"plain": SPREAD, "heat": SPREAD | HEAT}.items():
            works[key] = partial(
                cvm.simulate, cvm.Pack(cell, 96, 4, **options), load, initial_soc=1
            )
        rounds = [[*seconds(works, 1, time.process_time).values()] for _ in range(20)]
        alone, plain, heat = np.min(rounds, axis=0)  # a busy machine slows the short run most
        rows.append((name, 1e3 * alone, 1e3 * plain, plain / 384 / alone, heat / 384 / alone))
    columns = {
        "Load": "",
        "One cell [ms]": ".2f",
        "96s4p [ms]": ".0f",
        "A cell in it, over one alone": ".2f",
        "With neighbours' heat and a coolant": ".2f",
    }
    yield "pack-cost", Table(columns, rows)


def large_run(parallel, threads, keeps):
    """Print a warm run's CPU and wall seconds, and this process's peak memory [MB]."""
    pack = cvm.Pack(cvm.load_cell("LG_HG2"), 96, parallel, **SPREAD)
    load = cvm.Record(HALF_HOUR, np.full(1801, 3.0 * parallel), ambient=298.15)
    run = partial(cvm.simulate, pack, load, initial_soc=1, threads=threads, cell_samples=keeps)
    times = [timed(lambda: timed(run)[0], time.process_time) for _ in range(4)]
    status = Path("/proc/self/status").read_text()
    print(*np.min(times, axis=0), int(status.split("VmHWM:")[1].split()[0]) / 1024)


@timed_benchmark
def pack_scale(data):
    rows = []
    cases = (7, 1, False), (70, 1, False), (74, 1, False), (74, 2, False), (74, 1, True)
    for case in (*cases, *[(740, 2, False)] * data.long):
        words = sys.executable, "-W", "ignore", "-c", f"import packs; packs.large_run{case}"
        cpu, wall, peak = map(
            float, subprocess.check_output(words, cwd=Path(__file__).parent).split()
        )
        kept, first = "samples" if case[2] else "extremes", rows[0][3] if rows else cpu
        rows.append((f"96s{case[0]}p", case[1], kept, cpu, wall, cpu / first, peak))
    columns = {
        "Pack": "",
        "Threads": "d",
        "Keeps each cell's": "",
        "CPU [s]": ".3g",
        "Wall [s]": ".3g",
        "CPU over the first": ".1f",
        "Peak memory [MB]": ".0f",
    }
    yield "pack-scale", Table(columns, rows)


def leaf_run(cell, test, sizes):
    """Each group starts at its own rested voltage. Returns the trace and the measured groups."""
    measured, grid = test.filter(regex=r"voltage_\d").to_numpy(), np.linspace(0, 1, 1001)
    rested = cvm.run_experiment(cvm.Pack(cell, grid.size), "Rest for 1 s", initial_soc=grid)
    socs = np.interp(measured[0], rested.cell_voltage[0, :, 0], grid)
    groups = [resized(cell, size) for size in sizes]
    pack = cvm.Pack(cell, 6, 2, cells={(s, p): groups[s] for s in range(6) for p in range(2)})
    load = cvm.Record(test.time_s, test.current_A, ambient=273.15 + test.temperature_1_C.iloc[0])
    voltage = cvm.simulate(pack, load, initial_soc=socs).cell_voltage[..., 0]
    return np.pad(voltage, ((0, len(test) - len(voltage)), (0, 0)), "edge"), measured


def from_mean(groups):
    return groups - groups.mean(axis=1, keepdims=True)


def leaf_rows(data, axes):
    cell = data.fitted("leaf").fit.cell
    tests = dict([*pd.read_csv(data.folder / "packs" / "leaf-6s2p.csv").groupby("test")])

    def misfit(sizes):
        return np.subtract(*leaf_run(cell, tests["0.3C"], sizes)).ravel()

    sizes = least_squares(misfit, np.full(6, 1.05), diff_step=1e-3, xtol=1e-4).x
    for name, test in tests.items():
        ours, measured = leaf_run(cell, test, sizes)
        apart = mV(from_mean(ours), from_mean(measured)), mV(from_mean(measured), 0)
        weakest = (int(each[-1].argmin()) for each in (ours, measured))
        yield name, mV(ours, measured), *apart, "{} and {}".format(*weakest)
        for k in range(6) if name == "1.0C" else ():
            minutes = test.time_s / 60
            axes.plot(minutes, 1e3 * from_mean(measured)[:, k], f"C{k}", lw=2.5, alpha=0.35)
            axes.plot(minutes, 1e3 * from_mean(ours)[:, k], f"C{k}", lw=0.9)
    axes.set(title="Leaf, 1C", xlabel="Time [min]", ylabel="A group less the mean [mV]")


def tabulated_cell(table):
    """A voltage at rest behind one resistance, which is all that the table gives."""
    start = cvm.load_cell("Chen2020", capacity_Ah=float(table.capacity_Ah.iloc[0]))
    socs = start.positive.soc(np.linspace(0, 1, len(start.positive.curves)))
    rested = make_interp_spline(table.soc, table.ocv_V, k=1)(socs)
    negative, positive = (
        replace(
            e,
            diffusion_time=1,
            rate_constant=1e4 * e.rate_constant,
            curves=np.c_[u, e.curves[:, 1]],
        )
        for e, u in zip(start.electrodes, (0 * rested, rested), strict=True)
    )
    return replace(
        start, negative=negative, positive=positive, resistance=table.resistance_Ohm.mean()
    )


def michigan_rows(data, axes):
    tables = pd.read_csv(data.folder / "packs" / "michigan-2p-cells.csv").groupby("branch")
    first, second = (tabulated_cell(table) for _, table in tables)
    pack = cvm.Pack(first, 1, 2, cells={(0, 1): second})
    for name, test in pd.read_csv(data.folder / "packs" / "michigan-2p.csv").groupby("test"):
        socs = [np.interp(test.voltage_V.iloc[0], each.ocv_V, each.soc) for _, each in tables]
        trace = cvm.simulate(pack, cvm.Record(test.time_s, test.current_A), initial_soc=[socs])
        assert trace.termination is None
        measured, ours = test.filter(regex=r"current_\d").to_numpy(), trace.cell_current[:, 0]
        equal = mV(measured, trace.current[:, None] / 2)
        yield name, mV(trace.voltage, test.voltage_V), mV(ours, measured), equal
    for k in range(2):
        axes.plot(trace.time / 3600, measured[:, k], f"C{k}", lw=2.5, alpha=0.35)
        axes.plot(trace.time / 3600, ours[:, k], f"C{k}", lw=0.9)
    axes.set(title=f"Michigan, {name}", xlabel="Time [h]", ylabel="Each branch's current [A]")


@benchmark
def pack_measured(data):
    left, right = (figure := Figure((9, 3.4), dpi=110, layout="constrained")).subplots(1, 2)
    columns = {
        "Rate": "",
        "A group's voltage [mV]": ".0f",
        "A group less the mean [mV]": ".0f",
        "The same for an even pack [mV]": ".0f",
        "Weakest group, ours and measured": "",
    }
    yield "pack-leaf", Table(columns, [*leaf_rows(data, left)])
    columns = {
        "Rate": "",
        "Voltage [mV]": ".0f",
        "Branches [mA]": ".0f",
        "An equal split [mA]": ".0f",
    }
    yield "pack-michigan", Table(columns, [*michigan_rows(data, right)])
    yield "measured-packs.png", png(figure)
