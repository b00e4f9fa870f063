"""Mean validation RMSE of each campaign in a folder, beside an equivalent circuit's."""

import argparse
import warnings
from functools import partial
from pathlib import Path

import common
import generated_cells
import numpy as np

import pybamm_cvm as cvm
from pybamm_cvm._progress import silent
from pybamm_cvm.campaign.loading import load_campaign
from pybamm_cvm.campaign.toml_file import read_campaign
from pybamm_cvm.fitting.circuit_fit import circuit_voltage
from pybamm_cvm.report.figures import png
from pybamm_cvm.simulation.error_band import sustained_current

STARTING_SETS = "Chen2020", "Mohtat2020", "NCA_Kim2011"


def read(path):
    """The starting cell, and pairs of a record and its initial SoC to fit and to predict."""
    loaded = load_campaign(read_campaign(path), silent)
    cases = [*zip(loaded.records, (entry.initial_soc for entry in loaded.campaign.entries))]  # noqa: B905
    return loaded.cell, cases[: len(loaded.campaign.fit)], cases[len(loaded.campaign.fit) :]


def predict(cell, fitted, unseen, **settings):
    """The fit, its traces on the unseen records, and the circuit's voltages there."""
    fit = cvm.calibrate(cell, *zip(*fitted, strict=True), model="full", **settings)
    traces = [cvm.simulate(fit.cell, record, initial_soc=soc) for record, soc in unseen]
    return fit, traces, [circuit_voltage(fit._circuit, trace) for trace in traces]


def errors(traces, circuit):
    theirs = [common.mV(v, t.record.voltage) for t, v in zip(traces, circuit, strict=True)]
    return np.array([trace.rmse_mV for trace in traces]), np.array(theirs)


def band(traces):
    """The share of samples within two deviations, and the median deviation over the error's."""
    error, std = (
        np.hstack([getattr(t, name) for t in traces]) for name in ("error", "voltage_std")
    )
    return np.mean(np.abs(error) < 2 * std), np.median(std) / np.median(np.abs(error))


def compare(title, tasks, picture=None):
    rows, every = [], []
    for name, task in tasks:
        _, traces, circuit = predict(*task)
        ours, theirs = errors(traces, circuit)
        single = np.mean([trace.rmse_mV for trace in predict(*task, starts=1)[1]])
        wins = f"{np.sum(theirs < ours)} of {ours.size}"
        rows.append(
            (
                name,
                ours.mean(),
                theirs.mean(),
                ours.mean() / theirs.mean(),
                single / theirs.mean(),
                wins,
                *band(traces),
            )
        )
        every += traces
        for trace, voltage in zip(traces, circuit, strict=True):
            if f"{name}/{Path(trace.record.name).stem}" == picture:
                Path("prediction.png").write_bytes(png(partial(draw, trace, voltage), (7.5, 4.2)))
    means = np.exp(np.mean(np.log([row[3:5] for row in rows]), axis=0))
    rows.append(("geometric mean, or all", "", "", *means, "", *band(every)))
    header = "Ours [mV]", "Circuit [mV]", "Ratio", "With starts=1", "Circuit wins", "Within 2 std"
    common.table(title, ("Campaign", *header, "Median std / error"), rows)


def left_out(campaigns):
    """Each campaign without its middle fitted record, which is then predicted."""
    for name, (cell, fitted, _) in campaigns.items():
        if (middle := len(fitted) // 2) and len(fitted) > 2:
            kept = fitted[:middle] + fitted[middle + 1 :]
            yield f"{name}: {Path(fitted[middle][0].name).stem}", (cell, kept, [fitted[middle]])


def low_to_high(campaigns):
    """Of all a campaign's records, the third with the highest sustained currents is predicted."""

    def rate(case):
        return np.abs(sustained_current(case[0].time, case[0].charge)).max()

    for name, (cell, fitted, unseen) in campaigns.items():
        cases = sorted(fitted + unseen, key=rate)
        if (size := len(cases) // 3) and rate(cases[-1]) > 1.2 * rate(cases[-size - 1]):
            yield name, (cell, cases[:-size], cases[-size:])


def starting_sets(campaigns):
    rows, socs = [], np.linspace(0.1, 0.9, 9)
    for name in ("samsung-30q", "panasonic", "lg-hg2"):
        cell, *cases = campaigns[name]
        starts = (cvm.load_cell(each, capacity_Ah=cell.capacity_Ah) for each in STARTING_SETS)
        fits, traces, _ = zip(*(predict(start, *cases) for start in starts), strict=True)
        means = [np.mean([trace.rmse_mV for trace in each]) for each in traces]
        potentials, stds = np.transpose(
            [negative_potential(fit.cell, socs) for fit in fits], (1, 0, 2)
        )
        apart = np.abs(potentials - potentials[:, None]) / np.hypot(stds, stds[:, None])
        rows.append(
            (
                name,
                *means,
                max(means) / min(means),
                1e3 * np.ptp(potentials, axis=0).max(),
                apart.max(),
            )
        )
    header = "Worst / best", "Negatives apart [mV]", "In their deviations"
    common.table("Other starting sets [mV]", ("Campaign", *STARTING_SETS, *header), rows)


def negative_potential(cell, socs):
    """Under a charge at 1C and 25 °C, and its stated deviation."""
    time = np.arange(0, 3300, 10.0)
    load = cvm.Record(time, np.full(time.size, -cell.capacity_Ah), temperature=298.15)
    trace = cvm.simulate(cell, load, initial_soc=0.02)
    stds = [cvm.SocEstimator(cell, soc).limits(plating_margin=0).plating_std for soc in socs]
    return np.interp(socs, trace.soc_n, trace.negative_potential), stds


def draw(trace, circuit, figure):
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    minutes, measured = (trace.time - trace.time[0]) / 60, trace.record.voltage
    top.plot(minutes, measured, "0.15", lw=1.1, label="measured")
    top.plot(minutes, trace.voltage, "C1", lw=0.6, label="predicted")
    for name, voltage, colour in (("circuit", circuit, "C0"), ("full model", trace.voltage, "C1")):
        label = f"{name}: {common.mV(voltage, measured):.0f} mV RMS"
        bottom.plot(minutes, 1e3 * (voltage - measured), colour, lw=0.6, label=label)
    top.set_ylabel("Voltage [V]")
    bottom.set(xlabel="Time [min]", ylabel="Error [mV]")
    for axes in (top, bottom):
        for line in axes.legend(frameon=False, loc="lower left", ncols=2).get_lines():
            line.set_linewidth(2)
    figure.align_ylabels()


def main(folder, parts, picture):
    campaigns = {path.parent.name: read(path) for path in sorted(folder.glob("*/campaign.toml"))}
    generated = (
        (name, generated_cells.campaign(*sets)) for name, sets in generated_cells.cells().items()
    )
    works = {
        "campaigns": partial(compare, "As the campaigns are split", campaigns.items(), picture),
        "left-out": partial(compare, "One record left out", left_out(campaigns)),
        "low-to-high": partial(compare, "Low rates predict high ones", low_to_high(campaigns)),
        "generated": partial(compare, "Generated by PyBaMM's DFN", generated),
        "starts": partial(starting_sets, campaigns),
    }
    for part in parts or works:
        works[part]()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="each of its folders has a campaign.toml")
    parser.add_argument(
        "parts", nargs="*", help="campaigns, left-out, low-to-high, generated, starts"
    )
    parser.add_argument("--picture", metavar="CAMPAIGN/RECORD", help="draw it as prediction.png")
    warnings.simplefilter("ignore", UserWarning)
    main(**vars(parser.parse_args()))
