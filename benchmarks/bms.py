"""The filter, the limits, the C and the FMU, on cells fitted to whole campaigns."""

import argparse
import warnings
from pathlib import Path
from types import SimpleNamespace

import bms_c
import bms_limits
import numpy as np
from common import table

import pybamm_cvm as cvm

# By name: how far down the record the filter starts, and the current sensor's offset in C.
TRIALS = {"the trial": (1 / 3, 0.01), "started two thirds down, offset reversed": (2 / 3, -0.01)}
SETTLING = 600  # s
LOSSES = {"lli": 0.12, "lam_n": 0.08, "lam_p": 0.03, "resistance_ratio": 1.4}
DRIVES = "us06", "mixed", "la92", "hwfet", "udds", "DriveCycle"
TWIN_DRIVES = [
    ("lg-hg2", "25C_us06"),
    ("lg-hg2", "25C_mixed1"),
    ("m50t", "udds"),
    ("panasonic", "25C_us06"),
    ("samsung-30t", "25C_us06"),
    ("aboutenergy-nmc", "DriveCycle"),
    ("a123-26650", "25C_udds"),
]


def late_starts(trace, share, offset):
    """Yield for each wrong guess the RMS error, the share within two stds, and the median std."""
    cell, record = trace.cell, trace.record
    truth = trace.initial_soc - record.charge / (3600 * cell.capacity_Ah)
    if (depth := truth[0] - truth.min()) < 0.5:
        return
    first = np.argmax(truth <= truth[0] - share * depth)
    log = bms_limits.part_of(record, slice(first, None), offset * cell.capacity_Ah)
    if not (scored := log.time >= log.time[0] + SETTLING).any():
        return
    for wrong_by in (-0.2, 0.2):
        result = cvm.SocEstimator(cell, np.clip(truth[first] + wrong_by, 0, 1)).run(log)
        error, std = (result.soc - truth[first:])[scored], result.std[scored]
        yield np.sqrt(np.mean(error**2)), np.mean(np.abs(error) < 2 * std), np.median(std)


def soc_trials(results):
    header = "Campaign", "Runs", "Mean RMS", "Worst RMS", "Within 2 deviations [%]", "Deviation"
    for title, settings in TRIALS.items():
        rows = []
        for name, result in results.items():
            runs = 100 * np.array(
                [run for t in result.validation for run in late_starts(t, *settings)]
            )
            if runs.size:
                rms, within, std = runs.mean(axis=0)
                worst = runs[:, 0].max()
                rows.append(
                    (name, len(runs), f"{rms:.2f}", f"{worst:.2f}", f"{within:.0f}", f"{std:.2f}")
                )
        table(f"SoC points: {title}", header, rows)


def spm_of_lfp(result):
    """The same trials for an spm cell, which has no hysteresis, fitted to the records at 25 °C."""
    chosen = [trace for trace in result.fit.traces if "25C" in trace.record.name]
    start = cvm.load_cell("Prada2013", capacity_Ah=result.fit.cell.capacity_Ah)
    records, socs = [t.record for t in chosen], [t.initial_soc for t in chosen]
    cell = cvm.calibrate(start, records, socs, model="spm", starts=1).cell
    traces = [
        SimpleNamespace(cell=cell, record=t.record, initial_soc=t.initial_soc)
        for t in result.validation
    ]
    soc_trials({"a123-26650, spm": SimpleNamespace(validation=traces)})


def _aged_twin(trace):
    """Run the fresh cell's filter on its aged twin, through 60 % of this record's load."""
    cell, record, soc = trace.cell, trace.record, trace.initial_soc
    aged, rows = cell.aged(**LOSSES), slice(int(0.6 * len(record)))
    ambient = cell.temperature if record.ambient is None else float(np.median(record.ambient))
    time, current = record.time[rows], record.current[rows]
    truth = cvm.simulate(aged, cvm.Record(time, current, ambient=ambient), initial_soc=soc)
    estimator = cvm.SocEstimator(cell, soc)
    estimator.run(_with_noise(truth))

    def past(limits):
        """How far the limits take the aged cell past their bounds [mV]."""
        for amperes, bound in (
            (limits.discharge_A, limits.min_voltage),
            (-limits.charge_A, limits.max_voltage),
        ):
            times = np.append(time, time[-1] + np.linspace(0.1, 10, 100))
            load = cvm.Record(times, np.append(current, np.full(100, amperes)), ambient=ambient)
            voltage = cvm.simulate(aged, load, nodes=14, initial_soc=soc).voltage[time.size :]
            yield 1e3 * np.max(np.sign(amperes) * (bound - voltage))

    return (
        f"{100 * (estimator.soc - truth.soc_n[-1]):+.1f} ± {100 * estimator.std:.1f}",
        f"{estimator.resistance_ratio:.2f}",
        *(f"{max(past(estimator.limits(10, sigmas=sigmas))):+.0f}" for sigmas in (0, 2)),
    )


def _with_noise(trace):
    noise = np.random.default_rng(0).normal(0, 0.002, trace.time.size)
    return cvm.Record(
        trace.time, trace.current, trace.voltage + noise, ambient=trace.record.ambient
    )


def _after_cycles(cell, losses):
    """Estimate the capacity and the resistance of an aged twin, in three deep cycles at C/2."""
    aged = cell.aged(**losses)
    rates = np.append(0, np.tile(np.repeat([0.5, 0, -0.5, 0], [612, 60, 612, 60]), 3))
    load = cvm.Record(10 * np.arange(rates.size), rates * aged.capacity_Ah)
    estimator = cvm.SocEstimator(cell, 0.95)
    estimator.run(_with_noise(cvm.simulate(aged, load, initial_soc=0.95)))
    error = 100 * (estimator.capacity_Ah / aged.capacity_Ah - 1)
    return f"{error:+.1f} %, {estimator.resistance_ratio:.2f}"


def ageing(results):
    rows = [
        (name, Path(trace.record.name).stem, *_aged_twin(trace))
        for name, drive in TWIN_DRIVES
        if name in results
        for trace in results[name].validation
        if drive in trace.record.name
    ]
    header = "Cell", "Load", "SoC error", "Resistance ratio", "Past the bound [mV]", "With sigmas=2"
    table("An aged twin, through 60 % of a drive cycle", header, rows)
    kinds = LOSSES, {"resistance_ratio": 1.4}, LOSSES | {"resistance_ratio": 1.1}
    rows = [
        (name, *(_after_cycles(results[name].fit.cell, losses) for losses in kinds))
        for name in dict(TWIN_DRIVES)
        if name in results
    ]
    header = "Cell", "The same twin", "Its resistance alone", "Its losses, and a ratio of 1.1"
    table("After three cycles: the capacity's error, and the resistance ratio", header, rows)


def remaining(results):
    """Predict the rest of each drive at its mean power, from a third and from two thirds in."""
    rows = []
    for name, result in results.items():
        drives = [t for t in result.validation if any(d in t.record.name for d in DRIVES)]
        steady, pulsed = (
            100 * np.array([error for trace in drives for error in _energy_errors(trace, window)])
            for window in (600, 0)
        )
        if steady.size:
            figures = steady.mean(), np.abs(steady).mean(), np.abs(steady).max(), pulsed.mean()
            rows.append((name, steady.size, *(f"{each:.1f}" for each in figures)))
    header = "Campaign", "Predictions", "Mean error", "Mean size", "Worst", "To the lowest pulse"
    table("The remaining energy, in % of the whole drive's energy", header, rows)


def _energy_errors(trace, window):
    """The cut-off is the mean voltage over so many seconds up to the drive's lowest voltage."""
    record, estimator, done = trace.record, cvm.SocEstimator(trace.cell, trace.initial_soc), 0
    lowest = record.voltage.argmin()
    if record.voltage[lowest] > trace.cell.open_circuit_voltage(0.02):
        return
    first, last = np.searchsorted(record.time, record.time[lowest] - np.array([window, window / 2]))
    cut_off = record.voltage[first : lowest + 1].mean()
    seconds = np.diff(record.time, prepend=record.time[0])
    energy = np.cumsum(record.current * record.voltage * seconds)[: last + 1] / 3600
    for now in (last // 3, 2 * last // 3):
        estimator.run(bms_limits.part_of(record, slice(done, now + 1)))
        left, done = energy[-1] - energy[now], now
        power = 3600 * left / (record.time[last] - record.time[now])
        yield (estimator.remaining(power, min_voltage=cut_off).energy_Wh - left) / energy[-1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaigns", type=Path, help="a folder of folders with a campaign.toml")
    paths = sorted(parser.parse_args().campaigns.glob("*/campaign.toml"))
    warnings.simplefilter("ignore", UserWarning)
    results = {path.parent.name: cvm.fit_campaign(path) for path in paths}
    soc_trials(results)
    if "a123-26650" in results:
        spm_of_lfp(results["a123-26650"])
    ageing(results)
    bms_c.sizes(results)
    bms_c.misra(next(iter(results.values())).fit.cell)
    bms_c.limits(results)
    remaining(results)
    bms_limits.pulses(
        {name: results[name] for name in ("lg-hg2", "samsung-30t") if name in results}
    )
    if "lg-hg2" in results:
        bms_c.agreement(results["lg-hg2"])
        bms_limits.plating(results["lg-hg2"])
    bms_limits.in_pybamm(results)
