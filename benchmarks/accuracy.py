"""The error on records that were not fitted, beside an equivalent circuit's."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import generated_cells
import internals
import numpy as np
from common import CELLS, USED_TO_CHOOSE, Table, benchmark, geometric_mean, mV, png
from matplotlib.figure import Figure
from scipy.signal import lfilter

import pybamm_cvm as cvm

STARTING_SETS = "Chen2020", "Mohtat2020", "NCA_Kim2011"
COLUMNS = {
    "Cell": "",
    "Ours [mV]": ".1f",
    "Circuit [mV]": ".1f",
    "Ratio": ".2f",
    "With `starts=1`": ".2f",
    "Records that the circuit wins": "",
}


class Trial(NamedTuple):
    name: str
    ours: np.ndarray  # each predicted record's RMSE [mV]
    circuit: np.ndarray
    single: np.ndarray  # with starts=1
    error: np.ndarray  # at every predicted sample [V]
    std: np.ndarray

    def ratios(self):
        return np.array([self.ours.mean(), self.single.mean()]) / self.circuit.mean()


def predict(start, fitted, unseen, **settings):
    fit = cvm.calibrate(start, *zip(*fitted, strict=True), model="full", threads=1, **settings)
    return fit, [cvm.simulate(fit.cell, record, initial_soc=soc) for record, soc in unseen]


def errors(traces, voltages=None):
    if voltages is None:
        return np.array([trace.rmse_mV for trace in traces])
    return np.array([mV(v, t.record.voltage) for t, v in zip(traces, voltages, strict=True)])


def trial(name, split, result=None):
    fit, traces = predict(*split) if result is None else (result.fit, result.validation)
    return Trial(
        name,
        errors(traces),
        errors(traces, internals.circuit_voltages(fit, traces)),
        errors(predict(*split, starts=1)[1]),
        np.hstack([trace.error for trace in traces]),
        np.hstack([trace.voltage_std for trace in traces]),
    )


def wins(*trials):
    won = np.hstack([each.circuit < each.ours for each in trials])
    return f"{won.sum()} of {won.size}"


def tables(name, trials):
    """Yield a set of trials' table, its mean ratio, and how its error band holds."""
    rows = [(t.name, t.ours.mean(), t.circuit.mean(), *t.ratios(), wins(t)) for t in trials]
    means = geometric_mean([t.ratios() for t in trials])
    yield name, Table(COLUMNS, [*rows, ("geometric mean, or all", "", "", *means, wins(*trials))])
    yield f"{name}-ratio", f"{means[0]:.2f}"
    held = [np.abs(t.error) < 2 * t.std for t in trials]
    error, std = (np.hstack([getattr(t, field) for t in trials]) for field in ("error", "std"))
    yield (
        f"{name}-band",
        f"{100 * np.hstack(held).mean():.0f} | {100 * min(map(np.mean, held)):.0f} | "
        f"{np.median(std) / np.median(np.abs(error)):.1f}",
    )


@benchmark
def campaigns(data):
    trials = {n: trial(CELLS.get(n, n), data.campaign(n), data.fitted(n)) for n in data.names()}
    yield from tables("campaigns", [t for n, t in trials.items() if n in USED_TO_CHOOSE])
    if others := [t for n, t in trials.items() if n not in USED_TO_CHOOSE]:
        yield from tables("new-campaigns", others)
    means = [each.ours.mean() for each in trials.values()]
    ends = [each for n in data.names() for each in internals.cut_offs(data.fitted(n))]
    errors_Ah, stds = np.array([(abs(e.model_Ah - e.measured_Ah), e.model_std_Ah) for e in ends]).T
    sizes = np.array([each.measured_Ah for each in ends]) / 100
    yield (
        "cut-off-band",
        f"{np.sum(errors_Ah < 2 * stds)} of {len(ends)} validation records. The median error is "
        f"{np.median(errors_Ah / sizes):.1f} %, and the median deviation "
        f"{np.median(stds / sizes):.1f} %",
    )
    yield "all-campaigns-ratio", f"{geometric_mean([t.ratios()[0] for t in trials.values()]):.3f}"
    yield "campaigns-range", f"{min(means):.0f} to {max(means):.0f}"


@benchmark
def generated(data):
    cells = generated_cells.cells().items()
    yield from tables("generated", [trial(n, generated_cells.campaign(*s)) for n, s in cells])


@benchmark
def low_to_high(data):
    """Of all a campaign's records, the third with the highest sustained currents is predicted."""

    def rate(case):
        time, charge = case[0].time, case[0].charge
        return np.abs(charge - np.interp(time - 300, time, charge)).max()

    trials = []
    for name in data.names():
        start, fitted, unseen = data.campaign(name)
        cases = sorted(fitted + unseen, key=rate)
        if (size := len(cases) // 3) and rate(cases[-1]) > 1.2 * rate(cases[-size - 1]):
            trials.append(trial(CELLS.get(name, name), (start, cases[:-size], cases[-size:])))
    yield from tables("low-to-high", trials)


@benchmark
def left_out(data):
    """Each campaign without its middle fitted record, which is then predicted."""
    trials = []
    for name in data.names():
        start, fitted, _ = data.campaign(name)
        if len(fitted) > 2:
            middle = fitted.pop(len(fitted) // 2)
            title = f"{CELLS.get(name, name)}: `{Path(middle[0].name).stem}`"
            trials.append(trial(title, (start, fitted, [middle])))
    yield from tables("left-out", trials)


def negative_potentials(cell, socs):
    """The mean one, and the one that the plating bound takes, in a charge at 1C and 25 °C [V]."""
    time = np.arange(0, 3300, 10.0)
    load = cvm.Record(time, np.full(time.size, -cell.capacity_Ah), temperature=298.15)
    trace = cvm.simulate(cell, load, initial_soc=0.02)
    both = trace.negative_potential, trace.separator_potential - 2 * trace.separator_potential_std
    return np.array([np.interp(socs, trace.soc_n, each) for each in both])


@benchmark
def no_pulses(data):
    """The band on the validation records, if the pulse tests are left out of the fit."""
    trials = []
    for name in ("lg-hg2", "samsung-30t", "panasonic", "dmegc", "leaf"):
        start, fitted, unseen = data.campaign(name)
        steady = [c for c in fitted if not re.search("hppc|pulses", Path(c[0].name).name)]
        trials.append(trial(CELLS[name], (start, steady, unseen)))
    yield from (each for each in tables("no-pulses", trials) if not each[0].endswith("ratio"))


@benchmark
def starting_sets(data):
    rows, socs = [], np.linspace(0.1, 0.9, 9)
    for name in ("samsung-30q", "panasonic", "lg-hg2"):
        results = [data.fitted(name, start) for start in STARTING_SETS]
        means = [errors(result.validation).mean() for result in results]
        potentials = np.array([negative_potentials(r.fit.cell, socs) for r in results])
        spread = max(means) / min(means), *1e3 * np.ptp(potentials, axis=0).max(axis=1)
        rows.append((CELLS[name], *means, *spread))
    columns = {"Cell": ""} | {f"`{start}` [mV]": ".1f" for start in STARTING_SETS}
    columns |= {"Worst over best": ".2f", "Negatives apart [mV]": ".0f"}
    columns |= {"Plating bounds apart [mV]": ".0f"}
    yield "starting-sets", Table(columns, rows)


@benchmark
def self_heating(data):
    rows = []
    for known in data.fitted("samsung-30q").validation:
        record = replace(known.record, temperature=None)
        trace = cvm.simulate(known.cell, record, initial_soc=known.initial_soc)
        measured = known.record.temperature
        kelvin = np.sqrt(np.mean((trace.temperature - measured) ** 2))
        rows.append((f"`{Path(record.name).stem}`", np.ptp(measured), trace.rmse_mV, kelvin))
    columns = {"Record": "", "Warms by [K]": ".0f", "RMSE [mV]": ".1f", "RMSE [K]": ".2f"}
    yield "self-heating", Table(columns, rows)


@benchmark
def spm_accuracy(data):
    _, [hppc], [udds] = data.campaign("m50t")
    rows = []
    for start in ("Lucero2024", "Chen2020"):
        fit = cvm.calibrate(cvm.load_cell(start, capacity_Ah=4.85), *hppc, threads=1)
        trace = cvm.simulate(fit.cell, udds[0], initial_soc=udds[1])
        rows.append((f"LG M50T, from `{start}`", fit.rmse_mV, trace.rmse_mV))
    start, _, [(drive, soc)] = data.campaign("aboutenergy-nmc")
    pouch = cvm.fit_campaign(data.path("aboutenergy-nmc"), model="spm", threads=1)
    fitted = "{:.1f} to {:.1f}".format(*np.sort(errors(pouch.fit.traces))[[0, -1]])
    rows.append(("NMC pouch, from its BPX file", fitted, errors(pouch.validation).mean()))
    as_given = cvm.simulate(cvm.load_cell(start.name), drive, initial_soc=soc)
    rows.append(("that BPX file without a fit", "", as_given.rmse_mV))
    columns = {"Cell": "", "Fitted records [mV]": ".1f", "Drive cycle [mV]": ".1f"}
    yield "spm-accuracy", Table(columns, rows)


@benchmark
def intervals(data):
    """Fit an spm cell to its own pulse test, with 1 mV of noise that has a memory."""
    start = cvm.load_cell("Lucero2024")
    truth = replace(
        start,
        resistance=0.015,
        negative=replace(start.negative, diffusion_time=2000.0, rate_constant=1.5e-7),
        positive=replace(start.positive, diffusion_time=9000.0, rate_constant=2e-6),
    )
    values = {"resistance": truth.resistance}
    for side, e in zip("np", truth.electrodes, strict=True):
        values[f"capacity_{side}_Ah"] = e.capacity_Ah
        for name in ("diffusion_time", "rate_constant", "stoichiometry_100"):
            values[f"{name}_{side}"] = getattr(e, name)
    pulses = np.repeat([4.85, 0, 2.0, 0, -3.0, 0], [85, 200, 5, 10, 5, 10])
    current = np.append(0, np.tile(pulses, 10))
    load = cvm.Record(4.0 * np.arange(current.size), current)
    voltage, rows = cvm.simulate(truth, load, initial_soc=1).voltage, []
    for memory in (0, 0.9, 0.98):
        held = []
        for seed in range(60 if data.long else 20):
            white = np.random.default_rng(seed).normal(0, 1e-3, current.size + 1000)
            noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[1000:]
            record = cvm.Record(load.time, current, voltage + noise)
            found = cvm.calibrate(start, record, 1.0, starts=3, threads=1).estimates
            held += [
                found[name].low <= value <= found[name].high
                for name, value in values.items()
                if found[name].verdict == "determined"
            ]
        rows.append((memory, len(held), 100 * np.mean(held)))
    columns = {"Correlation of the noise": "", "Intervals": "", "Hold the truth [%]": ".0f"}
    yield "intervals", Table(columns, rows)


@benchmark
def circuit_tables(data):
    def row(name, result, pairs):
        traces = result.validation
        voltages = internals.circuit_voltages(result.fit, traces)
        tables, thevenin = internals.table_voltages(result.fit.cell, pairs, traces)
        each = [errors(traces, v) for v in (None, voltages, tables, thevenin)]
        return name, *map(np.mean, each), each[2].max()

    rows = [row(name, result, 2) for name, result in data.results()]
    rows.append(("geometric mean", *geometric_mean([each[1:] for each in rows])))
    hg2 = data.fitted("lg-hg2")
    rows += [row("LG HG2, one pair", hg2, 1), row("LG HG2, three pairs", hg2, 3)]
    titles = "Full model", "Circuit on the records", "Tables", "As `Thevenin`", "Tables, worst"
    yield "circuit-tables", Table({"Cell": ""} | dict.fromkeys(titles, ".1f"), rows)


@benchmark
def picture(data):
    result = data.fitted("lg-hg2")
    [trace] = (each for each in result.validation if each.record.name == "0C_mixed1.csv")
    [circuit] = internals.circuit_voltages(result.fit, [trace])
    figure = Figure((7.5, 4.2), dpi=130, layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    minutes, measured = (trace.time - trace.time[0]) / 60, trace.record.voltage
    top.plot(minutes, measured, "0.15", lw=1.1, label="measured")
    top.plot(minutes, trace.voltage, "C1", lw=0.6, label="predicted")
    for name, voltage, colour in (("circuit", circuit, "C0"), ("full model", trace.voltage, "C1")):
        label = f"{name}: {mV(voltage, measured):.0f} mV RMS"
        bottom.plot(minutes, 1e3 * (voltage - measured), colour, lw=0.6, label=label)
    top.set_ylabel("Voltage [V]")
    bottom.set(xlabel="Time [min]", ylabel="Error [mV]")
    for axes in (top, bottom):
        for line in axes.legend(frameon=False, loc="lower left", ncols=2).get_lines():
            line.set_linewidth(2)
    figure.align_ylabels()
    yield "prediction.png", png(figure)
