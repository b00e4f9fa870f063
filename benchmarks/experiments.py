"""run_experiment against stock PyBaMM and against measurements, and its speed and memory."""

import argparse
import logging
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from pathlib import Path

import common
import numpy as np
import pybamm

import pybamm_cvm as cvm

CORE = "Volume-averaged cell temperature [K]"
CYCLE = (
    "Discharge at 10 W until 2.9 V",
    "Rest for 10 minutes",
    "Charge at 1C until 4.15 V",
    "Hold at 4.15 V until C/20",
)


def stock_simulation(cell, experiment, soc, points=None):
    """The cell in stock PyBaMM, from the rested state that our runs start in."""
    kind = pybamm.lithium_ion.SPMe if cell.model == "full" else pybamm.lithium_ion.SPM
    model, values = kind(cell.pybamm_options), cell.parameter_values()
    for side, e in zip(("negative", "positive"), cell.electrodes, strict=True):
        start = float(e.stoichiometry(soc) * e.max_concentration)
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = start
    if points is None:
        return pybamm.Simulation(model, experiment, parameter_values=values)
    for side in ("negative", "positive"):
        values.update({f"Initial hysteresis state in {side} electrode": 0})  # ours at SoC 0.2–0.85
    mesh = model.default_var_pts | {"r_n": points, "r_p": points}
    solver = pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-7)
    return pybamm.Simulation(
        model, experiment, parameter_values=values, var_pts=mesh, solver=solver
    )


def each_kind(cell, high, middle, low):
    amperes, seconds = cell.capacity_Ah, np.arange(0, 301, 10.0)
    wave = np.sin(seconds / 25) + 0.4
    return {
        "current": f"Charge at {amperes:.2f} A until {high} V",
        "voltage": f"Hold at {high} V until C/20",
        "rest": "Rest for 20 minutes",
        "current profile": pybamm.step.current(np.c_[seconds, 1.5 * amperes * wave + amperes]),
        "power profile": pybamm.step.power(np.c_[seconds, 4 * amperes * wave]),
        "C-rate": f"Discharge at 1C until {middle} V",
        "resistance": f"Discharge at {3.5 / amperes:.2f} Ohm for 5 minutes",
        "power": f"Discharge at {3 * amperes:.1f} W until {low} V",
    }


def agreement(cells, points=60):
    cases = [
        ("LG HG2, 25 °C", cells["lg-hg2"], 298.15, (4.15, 3.6, 2.9)),
        ("LG HG2, 5 °C", cells["lg-hg2"], 278.15, (4.15, 3.55, 2.9)),
        ("A123, 25 °C", cells["a123-26650"], 298.15, (3.5, 3.21, 2.7)),
        ("Chen2020, spm", cvm.load_cell("Chen2020"), 298.15, (4.15, 3.65, 2.9)),
    ]
    cases = [(name, cell, kelvin, each_kind(cell, *volts)) for name, cell, kelvin, volts in cases]
    cliff = {"current": "Charge at 1C until 3.6 V", "voltage": "Hold at 3.6 V until C/20"}
    cases += [
        ("A123 to 3.6 V, 25 °C", cells["a123-26650"], 298.15, cliff),
        ("A123 to 3.6 V, 5 °C", cells["a123-26650"], 278.15, cliff),
    ]
    header = "Step", "Duration [s]", "Duration [%]", "Energy [%]", "Last core [K]"
    for name, cell, kelvin, kinds in cases:
        rows = []
        experiment = pybamm.Experiment([tuple(kinds.values())], temperature=kelvin)
        theirs = stock_simulation(cell, experiment, 0.4, points).solve(calc_esoh=False)
        trace = cvm.run_experiment(cell, experiment, initial_soc=0.4)
        steps = zip(kinds, trace.steps.itertuples(), theirs.cycles[0].steps, strict=True)
        for kind, ours, step in steps:
            times = np.linspace(step.t[0], step.t[-1], 6001)
            energy = np.trapezoid(step["Power [W]"](times), times) / 3600
            core = np.interp(ours.start_s + ours.duration_s, trace.time, trace.core_temperature)
            misses = (
                100 * (ours.duration_s / np.ptp(step.t) - 1),
                100 * (ours.energy_Wh / energy - 1) if kind != "rest" else 0.0,
                core - step[CORE].entries[-1],
            )
            rows.append((kind, f"{ours.duration_s:.0f}", *(f"{m:+.3f}" for m in misses)))
        common.table(f"{name}: ours less stock PyBaMM with {points} points", header, rows)


def cpu_seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def speed(cells):
    cell = cells["lg-hg2"]
    stock = stock_simulation(cell, pybamm.Experiment([CYCLE] * 50, period="1 minute"), 1)
    works = {
        "PyBaMM, solved again": lambda: stock.solve(calc_esoh=False),
        "run_experiment, from the strings": lambda: (
            cvm.run_experiment(cell, [CYCLE] * 50, period=60).steps
        ),
    }
    rounds = [[cpu_seconds(work) for work in works.values()] for _ in range(4)]
    times = np.median(rounds[1:], axis=0)
    assert len(stock.solution.cycles) == 50
    rows = [(name, each, times[0] / each) for name, each in zip(works, times, strict=True)]
    common.table("Fifty cycles, with output each minute", ("Run", "CPU [s]", "Times faster"), rows)


def scaling(cells):
    """Run this before the others, as the peak memory is the whole process's."""
    cvm.run_experiment(cells["lg-hg2"], [CYCLE])
    rows = []
    for count in (10, 100, 1000, 3000):
        seconds = cpu_seconds(
            lambda count=count: cvm.run_experiment(cells["lg-hg2"], [CYCLE] * count, period=60)
        )
        rows.append((count, seconds, 1e3 * seconds / count, common.peak_MB(resource.RUSAGE_SELF)))
    common.table("More cycles", ("Cycles", "CPU [s]", "Each [ms]", "Peak memory [MB]"), rows)


def data_sheet(cells):
    with tempfile.TemporaryDirectory() as folder:
        cells["lg-hg2"].save(path := Path(folder, "cell.json"))
        program = "from pybamm_cvm.cli.main import main; main()"
        command = [sys.executable, "-c", program, "datasheet", "--cell", path, "--out", folder]
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        print(f"\nThe datasheet command takes {time.perf_counter() - started:.1f} s.")


def records_of(folder, word):
    campaign = tomllib.loads((folder / "campaign.toml").read_text())
    for role in ("fit", "validate"):
        for entry in campaign[role]:
            if word in entry["file"]:
                record = cvm.read_record(folder / entry["file"], ambient_C=entry["ambient_C"])
                yield Path(entry["file"]).stem, role, entry["initial_soc"], record


def charge_figures(time, current, voltage, kelvin, amperes):
    """The time at constant current, the time to C/10, the charge by then and the warming."""
    start = np.argmax(current < -0.5 * amperes)
    held = start + np.argmax(voltage[start:] >= 3.599)
    end = held + np.argmax(current[held:] > -0.25)
    charge = -np.trapezoid(current[start : end + 1], time[start : end + 1]) / 3600
    rise = kelvin[start : end + 1].max() - kelvin[start]
    return f"{time[held] - time[start]:.0f}", f"{time[end] - time[start]:.0f}", charge, rise


def measured_charges(cells, folder):
    rows = []
    for name, role, soc, record in records_of(folder / "a123-26650", "cccv"):
        amperes = round(-record.current.min(), 1)
        steps = f"Charge at {amperes} A until 3.6 V", "Hold at 3.6 V until 0.24 A"
        ambient = float(record.temperature[0])
        trace = cvm.run_experiment(
            cells["a123-26650"], [steps], initial_soc=soc, ambient=ambient, period=1
        )
        assert trace.termination is None, trace.termination
        measured, predicted = (
            charge_figures(run.time, run.current, run.voltage, run.temperature, amperes)
            for run in (record, trace)
        )
        rows += [(name, role, "measured", *measured), ("", "", "predicted", *predicted)]
    header = "Record", "Role", "", "To 3.6 V [s]", "To 0.25 A [s]", "Charge [Ah]", "Warming [K]"
    common.table("The A123's CC-CV charges, from their protocol", header, rows)


def measured_drives(cells, folder):
    rows, cell = [], cells["lg-hg2"]
    for word in ("us06", "mixed1"):
        for name, _, soc, record in records_of(folder / "lg-hg2", word):
            seconds, watts = record.time - record.time[0], record.current * record.voltage
            step = pybamm.step.power(np.c_[seconds, watts], termination="< 2.5 V")
            ambient = float(record.temperature[0])
            trace = cvm.run_experiment(cell, [step], initial_soc=soc, ambient=ambient)
            done = seconds <= trace.time[-1]
            voltage, kelvin = (
                np.interp(seconds[done], trace.time, each)
                for each in (trace.voltage, trace.temperature)
            )
            charge = np.trapezoid(record.current[done], seconds[done]) / 3600
            rows.append(
                (
                    name,
                    f"{100 * trace.time[-1] / seconds[-1]:.0f}",
                    trace.steps.ended_by[0],
                    f"{common.mV(voltage, record.voltage[done]):.0f}",
                    f"{100 * (trace.steps.charge_Ah[0] / charge - 1):+.1f}",
                    f"{kelvin.max() - record.temperature[done].max():+.1f}",
                )
            )
    header = "Record", "Run [%]", "Ended by", "RMSE [mV]", "Charge [%]", "Peak temperature [K]"
    common.table(
        "The LG HG2's drive cycles, from their power: predicted less measured", header, rows
    )


def fitted(folder, name, kept):
    if kept is not None and (kept / f"{name}.json").exists():
        return cvm.load_cell(kept / f"{name}.json")
    cell = cvm.fit_campaign(folder / name / "campaign.toml").fit.cell
    if kept is not None:
        cell.save(kept / f"{name}.json")
    return cell


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="it holds the campaigns lg-hg2/ and a123-26650/")
    parser.add_argument("--cells", type=Path, help="a folder that keeps the fits between runs")
    parts = ["scaling", "speed", "datasheet", "agreement", "measured"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    pybamm.logger.setLevel(logging.ERROR)
    cells = {name: fitted(given.folder, name, given.cells) for name in ("lg-hg2", "a123-26650")}
    for part, measure in zip(parts, (scaling, speed, data_sheet, agreement), strict=False):
        if part in given.only:
            measure(cells)
    if "measured" in given.only:
        measured_charges(cells, given.folder)
        measured_drives(cells, given.folder)
