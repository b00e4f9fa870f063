"""The filter and the remaining energy, on cells that were fitted to whole campaigns."""

from pathlib import Path

import numpy as np
from common import CELLS, Table, benchmark, part_of

import pybamm_cvm as cvm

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


def late_starts(cell, trace, share, offset):
    """Yield for each wrong guess the RMS error, the share within two stds, and the median std."""
    record = trace.record
    truth = trace.initial_soc - record.charge / (3600 * cell.capacity_Ah)
    if (depth := truth[0] - truth.min()) < 0.5:
        return
    first = np.argmax(truth <= truth[0] - share * depth)
    log = part_of(record, slice(first, None), offset * cell.capacity_Ah)
    if not (scored := log.time >= log.time[0] + SETTLING).any():
        return
    for wrong_by in (-0.2, 0.2):
        result = cvm.SocEstimator(cell, np.clip(truth[first] + wrong_by, 0, 1)).run(log)
        error, std = (result.soc - truth[first:])[scored], result.std[scored]
        yield np.sqrt(np.mean(error**2)), np.mean(np.abs(error) < 2 * std), np.median(std)


def soc_row(name, cell, traces):
    """Start a third of the way down with C/100 of offset, and two thirds with the reverse."""
    early, late = (
        100 * np.array([run for trace in traces for run in late_starts(cell, trace, *settings)])
        for settings in ((1 / 3, 0.01), (2 / 3, -0.01))
    )
    if early.size:
        rms, within, std = early.mean(axis=0)
        later = late.mean(axis=0)[:2] if late.size else ("too short", "")
        yield name, len(early), rms, early[:, 0].max(), std, within, *later


def spm_of_lfp(result):
    """An spm cell, which has no hysteresis, fitted to the records at 25 °C."""
    chosen = [trace for trace in result.fit.traces if "25C" in trace.record.name]
    start = cvm.load_cell("Prada2013", capacity_Ah=result.fit.cell.capacity_Ah)
    records, socs = [t.record for t in chosen], [t.initial_soc for t in chosen]
    return cvm.calibrate(start, records, socs, model="spm", starts=1, threads=1).cell


@benchmark
def soc(data):
    rows = [row for name, r in data.results() for row in soc_row(name, r.fit.cell, r.validation)]
    lfp = data.fitted("a123-26650")
    rows += soc_row("A123 26650 as an `spm` cell", spm_of_lfp(lfp), lfp.validation)
    columns = {"Cell": "", "Runs": "", "Mean RMS": ".2f", "Worst RMS": ".2f", "Median `std`": ".2f"}
    columns |= {"Within two `std` [%]": ".0f", "Late start: mean RMS": ".2f"}
    yield "soc", Table(columns | {"Late start: within two `std` [%]": ".0f"}, rows)
    yield "soc-hg2", next(f"{row[2]:.1f}" for row in rows if row[0] == CELLS["lg-hg2"])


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
        truth.soc_n[-1],
        estimator.resistance_ratio,
        estimator.limits(10).discharge_A,
        *(max(past(estimator.limits(10, sigmas=sigmas))) for sigmas in (0, 2)),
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
    return 100 * (estimator.capacity_Ah / aged.capacity_Ah - 1)


@benchmark
def aged_twins(data):
    rows = [
        (f"{CELLS[name]}: `{Path(trace.record.name).stem}`", *_aged_twin(trace))
        for name, drive in TWIN_DRIVES
        for trace in data.fitted(name).validation
        if drive in trace.record.name
    ]
    columns = {"Cell and load": "", "SoC error ± `std` [points]": "", "At SoC": ".2f"}
    columns |= {"Resistance ratio": ".2f", "Discharge limit [A]": ".0f"}
    columns |= {"Past the bound [mV]": "+.0f", "With `sigmas=2`": "+.0f"}
    yield "aged-twins", Table(columns, rows)
    twins = {
        "The same twin": LOSSES,
        "Its resistance alone": {"resistance_ratio": 1.4},
        "Its losses, with a resistance ratio of 1.1": LOSSES | {"resistance_ratio": 1.1},
    }
    cells = {CELLS[name]: data.fitted(name).fit.cell for name in dict(TWIN_DRIVES)}
    rows = [
        (n, *(_after_cycles(cell, each) for each in twins.values())) for n, cell in cells.items()
    ]
    yield "aged-capacity", Table({"Cell": ""} | dict.fromkeys(twins, "+.1f"), rows)


@benchmark
def remaining(data):
    """Predict the rest of each drive at its mean power, from a third and from two thirds in."""
    rows = []
    for name, result in data.results():
        drives = [t for t in result.validation if any(d in t.record.name for d in DRIVES)]
        steady, pulsed = (
            100 * np.array([error for trace in drives for error in _energy_errors(trace, window)])
            for window in (600, 0)
        )
        if steady.size:
            figures = steady.mean(), np.abs(steady).mean(), np.abs(steady).max(), pulsed.mean()
            rows.append((name, steady.size, *figures))
    columns = {"Cell": "", "Predictions": "", "Mean error": "+.1f", "Mean size": ".1f"}
    columns |= {"Worst": ".1f", "Mean error to the lowest pulse": "+.1f"}
    yield "remaining", Table(columns, rows)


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
        estimator.run(part_of(record, slice(done, now + 1)))
        left, done = energy[-1] - energy[now], now
        power = 3600 * left / (record.time[last] - record.time[now])
        yield (estimator.remaining(power, min_voltage=cut_off).energy_Wh - left) / energy[-1]
