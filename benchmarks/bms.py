"""The filter, the limits, the C and the FMU, on cells fitted to whole campaigns."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import bms_c
import bms_limits
import numpy as np
from common import table

import pybamm_cvm as cvm

# By name: how far down the record the filter starts, and the current sensor's offset in C.
TRIALS = {"the trial": (1 / 3, 0.01), "started two thirds down, offset reversed": (2 / 3, -0.01)}
SETTLING = 600  # s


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


def _capacity_found(cell, growth):
    """Estimate a generated aged cell's capacity.

    It runs three cycles at C/2 between SoC 0.95 and 0.1, with 2 mV of noise.
    """
    aged = cvm.load_cell(cell.parameter_values(), capacity_Ah=0.85 * cell.capacity_Ah)
    aged = replace(aged, resistance=aged.resistance + growth / aged.capacity_Ah)
    rates = np.append(0, np.tile(np.repeat([0.5, 0, -0.5, 0], [612, 60, 612, 60]), 3))
    load = cvm.Record(10 * np.arange(rates.size), rates * aged.capacity_Ah)
    noise = np.random.default_rng(0).normal(0, 0.002, rates.size)
    voltage = cvm.simulate(aged, load, initial_soc=0.95).voltage + noise
    estimator, percent = cvm.SocEstimator(cell, 0.95), 100 / aged.capacity_Ah
    estimator.run(cvm.Record(load.time, load.current, voltage))
    return (
        f"{percent * estimator.capacity_Ah - 100:+.1f} ± {percent * estimator.capacity_std_Ah:.1f}"
    )


def ageing(results):
    rows = [
        (name, *(_capacity_found(result.fit.cell, growth) for growth in (0, 0.03)))
        for name, result in results.items()
    ]
    header = "Cell", "Error [%]", "With 30 mV more loss at 1C"
    table("The capacity of a cell that has lost 15 %", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaigns", type=Path, help="a folder of folders with a campaign.toml")
    paths = sorted(parser.parse_args().campaigns.glob("*/campaign.toml"))
    warnings.simplefilter("ignore", UserWarning)
    results = {path.parent.name: cvm.fit_campaign(path) for path in paths}
    soc_trials(results)
    ageing(results)
    bms_c.sizes(results)
    bms_c.limits(results)
    if "lg-hg2" in results:
        bms_limits.pulses(results["lg-hg2"])
        bms_c.agreement(results["lg-hg2"])
        bms_limits.plating(results["lg-hg2"])
    bms_limits.in_pybamm(results)
