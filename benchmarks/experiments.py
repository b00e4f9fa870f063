"""run_experiment against stock PyBaMM and against measurements."""

from pathlib import Path

import numpy as np
import pybamm
from common import Table, benchmark, mV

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


@benchmark
def steps_in_pybamm(data):
    cells = {name: data.fitted(name).fit.cell for name in ("lg-hg2", "a123-26650")}
    cases = [
        ("LG HG2, 25 °C", cells["lg-hg2"], 298.15, (4.15, 3.6, 2.9)),
        ("LG HG2, 5 °C", cells["lg-hg2"], 278.15, (4.15, 3.55, 2.9)),
        ("A123, 25 °C", cells["a123-26650"], 298.15, (3.5, 3.21, 2.7)),
        ("`Chen2020`, `spm`", cvm.load_cell("Chen2020"), 298.15, (4.15, 3.65, 2.9)),
    ]
    cases = [(name, cell, kelvin, each_kind(cell, *volts)) for name, cell, kelvin, volts in cases]
    cliff = {"current": "Charge at 1C until 3.6 V", "voltage": "Hold at 3.6 V until C/20"}
    cases.append(("A123, held at 3.6 V, 5 °C", cells["a123-26650"], 278.15, cliff))
    rows = []
    for name, cell, kelvin, kinds in cases if data.long else cases[1:]:
        misses = []
        experiment = pybamm.Experiment([tuple(kinds.values())], temperature=kelvin)
        theirs = stock_simulation(cell, experiment, 0.4, points=60).solve(calc_esoh=False)
        trace = cvm.run_experiment(cell, experiment, initial_soc=0.4)
        steps = zip(kinds, trace.steps.itertuples(), theirs.cycles[0].steps, strict=True)
        for kind, ours, step in steps:
            times = np.linspace(step.t[0], step.t[-1], 6001)
            energy = np.trapezoid(step["Power [W]"](times), times) / 3600
            core = np.interp(ours.start_s + ours.duration_s, trace.time, trace.core_temperature)
            duration = 100 * (ours.duration_s / np.ptp(step.t) - 1)
            energy = 100 * (ours.energy_Wh / energy - 1) if kind != "rest" else 0.0
            misses.append((duration, energy, core - step[CORE].entries[-1]))
        rows.append((name, *np.abs(misses).max(axis=0)))
    titles = "Duration [%]", "Energy [%]", "Last core temperature [K]"
    yield "steps-in-pybamm", Table({"Cell": ""} | dict.fromkeys(titles, ".3f"), rows)


def records_of(data, name, word):
    """Yield the name, whether it is fitted, the initial SoC and the record, for some files."""
    _, fitted, unseen = data.campaign(name)
    for cases in (fitted, unseen):
        for record, soc in cases:
            if word in (stem := Path(record.name).stem):
                yield f"`{stem}`", cases is fitted, soc, record


def charge_figures(time, current, voltage, kelvin, amperes):
    """The time at constant current, the time to C/10, the charge by then and the warming."""
    start = np.argmax(current < -0.5 * amperes)
    held = start + np.argmax(voltage[start:] >= 3.599)
    end = held + np.argmax(current[held:] > -0.25)
    charge = -np.trapezoid(current[start : end + 1], time[start : end + 1]) / 3600
    rise = kelvin[start : end + 1].max() - kelvin[start]
    return time[held] - time[start], time[end] - time[start], charge, rise


@benchmark
def measured_charges(data):
    rows, cell = [], data.fitted("a123-26650").fit.cell
    for name, is_fitted, soc, record in records_of(data, "a123-26650", "cccv"):
        amperes = round(-record.current.min(), 1)
        steps = f"Charge at {amperes} A until 3.6 V", "Hold at 3.6 V until 0.24 A"
        ambient = float(record.temperature[0])
        trace = cvm.run_experiment(cell, [steps], initial_soc=soc, ambient=ambient, period=1)
        assert trace.termination is None, trace.termination
        measured, predicted = (
            charge_figures(run.time, run.current, run.voltage, run.temperature, amperes)
            for run in (record, trace)
        )
        title = f"{name}, {'in' if is_fitted else 'not in'} the fit"
        rows += [(title, "measured", *measured), ("", "predicted", *predicted)]
    columns = {"Test": "", "": "", "To 3.6 V [s]": ".0f", "To 0.25 A [s]": ".0f"}
    columns |= {"Charge [Ah]": ".2f", "Warming of the can [K]": ".1f"}
    yield "measured-charges", Table(columns, rows)


@benchmark
def measured_drives(data):
    rows, cell = [], data.fitted("lg-hg2").fit.cell
    for word in ("us06", "mixed1"):
        for name, _, soc, record in records_of(data, "lg-hg2", word):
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
            misses = (
                mV(voltage, record.voltage[done]),
                100 * (trace.steps.charge_Ah[0] / charge - 1),
                kelvin.max() - record.temperature[done].max(),
            )
            rows.append((name, 100 * trace.time[-1] / seconds[-1], *misses))
    columns = {"Record": "", "Share that was run [%]": ".0f", "Voltage, RMS [mV]": ".0f"}
    columns |= {"Charge [%]": "+.1f", "Peak temperature [K]": "+.1f"}
    yield "measured-drives", Table(columns, rows)
