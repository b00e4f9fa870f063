"""Mean validation RMSE of each campaign in a folder: ours, the spm model's and a circuit's."""

import argparse
import tomllib
import warnings
from functools import partial
from pathlib import Path

import common
import numpy as np
from circuit import Circuit

import pybamm_cvm as cvm
from pybamm_cvm.campaign.job import mean_error_text
from pybamm_cvm.report.figures import png


def circuit_of(path, result):
    capacity = tomllib.loads(path.read_text()).get("capacity_Ah", result.fit.cell.capacity_Ah)
    circuit = Circuit([(t.record, t.initial_soc) for t in result.fit.traces], capacity)
    return [circuit.voltage(trace.record, trace.initial_soc) for trace in result.validation]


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


def main(folder, picture):
    rows, each, ratios = [], [], []
    for path in sorted(folder.glob("*/campaign.toml")):
        full, spm = (cvm.fit_campaign(path, model=model) for model in ("full", "spm"))
        ours, theirs = [trace.rmse_mV for trace in full.validation], []
        for trace, voltage in zip(full.validation, circuit_of(path, full), strict=True):
            name = f"{path.parent.name}/{Path(trace.record.name).stem}"
            theirs.append(common.mV(voltage, trace.record.voltage))
            each.append((name, trace.rmse_mV, theirs[-1]))
            if name == picture:
                Path("prediction.png").write_bytes(png(partial(draw, trace, voltage), (7.5, 4.2)))
        ratios.append(np.mean(ours) / np.mean(theirs))
        means = (f"{np.mean(errors):.1f} mV" for errors in (ours, theirs))
        rows.append(
            (path.parent.name, *means, f"{ratios[-1]:.2f}", mean_error_text(spm.validation))
        )
    rows.append(("geometric mean", "", "", f"{np.exp(np.mean(np.log(ratios))):.2f}", ""))
    common.table(__doc__, ("Campaign", "Full model", "Circuit", "Ratio", "spm model"), rows)
    lost = [row for row in each if row[1] > row[2]]
    title = f"The circuit wins on {len(lost)} of {len(each)} records"
    common.table(title, ("Record", "Full model [mV]", "Circuit [mV]"), lost)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="each of its folders has a campaign.toml")
    parser.add_argument("--picture", metavar="CAMPAIGN/RECORD", help="draw it as prediction.png")
    warnings.simplefilter("ignore", UserWarning)
    main(**vars(parser.parse_args()))
