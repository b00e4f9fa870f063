"""Health fits against PyDMA's published modes and against generated cells, and their speed."""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import common
import generated_ageing
import numpy as np
import peers
from common import mV, table

import pybamm_cvm as cvm
from pybamm_cvm.ageing.intervals import QUANTITIES
from pybamm_cvm.ageing.settings import HealthSettings
from pybamm_cvm.campaign.health import run_health
from pybamm_cvm.campaign.toml_file import read_campaign

MODES = "lli", "lam_n", "lam_p"
# The truth's set, and another start. From that one, the fit may not borrow the truth's set either.
GENERATED = {"Chen2020": "Mohtat2020", "Mohtat2020": "NCA_Kim2011", "Prada2013": "Chen2020"}
# The fresh cell's tests, each check-up's, and whether a check-up's initial SoC is given.
PLANS = [
    (["slow"], ["slow"], True),
    (["slow", "pulses", "1C"], ["1C"], True),
    (["slow", "pulses"], ["1C"], False),
    (["1C"], ["1C"], True),
    (["slow", "pulses"], ["slow", "pulses"], False),
    (["slow", "pulses"], ["partial"], False),
    (["slow", "pulses", "cold"], ["cold"], True),
]


def measured(folder):
    published = json.loads((folder / "published.json").read_text())["checkups"]
    capacities = np.array([checkup["capacity_Ah"] for checkup in published])
    theirs = np.array([[c["published"]["PyDMA"][mode] for mode in MODES] for c in published[1:]])
    rows = []
    for start in ("Chen2020", "Mohtat2020", "NCA_Kim2011"):
        frame = cvm.fit_health(folder / "campaign.toml", cell=start).to_dataframe()
        misses = [frame["capacity_ratio"] - capacities[1:] / capacities[0]]
        misses += list((frame[list(MODES)].to_numpy() - theirs).T)
        rows.append((start, frame["rmse_mV"].max(), *(100 * np.abs(m).max() for m in misses)))
    table("P45B, worst over the check-ups", ("Start", "mV", "Capacity", *MODES), rows)


def scaled(fresh, truth):
    """The fresh cell, scaled to the true capacity and 10 s resistance."""
    negative, positive = (
        replace(
            e,
            capacity_Ah=e.capacity_Ah * truth["capacity_ratio"],
            rate_constant=e.rate_constant / truth["capacity_ratio"],
        )
        for e in fresh.electrodes
    )
    resistance = fresh.aged(resistance_ratio=truth["resistance_ratio"]).resistance
    return replace(fresh, negative=negative, positive=positive, resistance=resistance)


def drive_errors(health, folder, truth):
    """The last aged cell's error on a drive cycle [mV], and that of a scaled fresh cell."""
    last = health.checkups[-1]
    drive = cvm.read_record(folder / f"{last.age:g}_drive.csv", ambient_C=25, positive="discharge")
    cells = last.cell, scaled(health.cell, truth.loc[last.age])
    return [mV(cvm.simulate(c, drive, initial_soc=0.9).voltage, drive.voltage) for c in cells]


def generated(work):
    for name, other in GENERATED.items():
        truth, rows = generated_ageing.write_series(name, work / name), []
        others = tuple(each for each in HealthSettings().other_sets if each != name)
        starts = {name: HealthSettings(), other: HealthSettings(other_sets=others)}
        true, held = truth[list(QUANTITIES)].to_numpy()[1:], []
        for plan in PLANS:
            campaign = read_campaign(generated_ageing.write_campaign(work / name, *plan))
            for start, settings in starts.items():
                health = run_health(campaign.overridden(start), lambda *_: None, settings)
                frame = health.to_dataframe()
                value, low, high, verdict = (
                    frame[[quantity + end for quantity in QUANTITIES]].to_numpy()
                    for end in ("", "_low", "_high", "_verdict")
                )
                holds, known = (
                    (low <= true) & (true <= high),
                    verdict != "not determined by this data",
                )
                held.append((holds.sum(), holds.size, holds[known].sum(), known.sum()))
                misses = [
                    f"{100 * miss[is_known].max():.1f}" if is_known.any() else "–"
                    for miss, is_known in zip(np.abs(value - true).T, known.T, strict=True)
                ]
                tests = ", ".join(plan[0]), ", ".join(plan[1])
                errors = drive_errors(health, work / name, truth)
                rows.append((*tests, start, *misses, f"{holds.sum()}/{holds.size}", *errors))
        header = "Fresh", "Check-up", "Start", *QUANTITIES, "Held", "Drive [mV]", "Scaled [mV]"
        table(f"Generated from {name}: worst miss in points, where determined", header, rows)
        print(
            "\n{} of {} intervals hold the truth; {} of the {} determined.".format(*np.sum(held, 0))
        )


def speed(folder, work, hppc):
    """The whole command on the nine records, and with the check-ups repeated to ninety."""
    unit, rows = peers.stock_solve(hppc, 1.0, "IDAKLU"), []
    files = sorted(folder.resolve().glob("cycle*.csv"))
    for count in (9, 90):
        lines = [
            'cell = "Chen2020"\ncapacity_Ah = 4.47\n[defaults]\ninitial_soc = 0\nambient_C = 25'
        ]
        for age in range(count):
            lines += [f"[[checkup]]\nage = {age}" if age else "[[fit]]"]
            lines += [f"file = '{files[-(-age * 8 // (count - 1))]}'"]
        (path := work / f"p45b-{count}.toml").write_text("\n".join(lines))
        command = [sys.executable, "-c", "from pybamm_cvm.cli.main import main; main()"]
        command += ["health", path, "--out", work / f"p45b-{count}"]
        used = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        run = partial(subprocess.run, command, check=True, capture_output=True)
        took, s = common.with_unit(run, unit)
        used = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - used
        rows.append((count, took, took / s, used / s, common.peak_MB(resource.RUSAGE_CHILDREN)))
    table("pybamm-cvm health", ("Ages", "Time [s]", "Time [S]", "CPU [S]", "Peak [MB]"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the P45B's campaign and published.json")
    parser.add_argument("--data", type=Path, help="the M50T records; else they are downloaded")
    parser.add_argument("--work", type=Path, help="keep the generated records in this folder")
    parser.add_argument("--only", choices=["measured", "generated", "speed"])
    arguments = parser.parse_args()
    print(f"{os.cpu_count()} cores")
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as temporary:
        work = arguments.work or Path(temporary)
        parts = {
            "measured": lambda: measured(arguments.folder),
            "generated": lambda: generated(work),
            "speed": lambda: speed(arguments.folder, work, next(common.m50t(arguments.data))),
        }
        for part in [arguments.only] if arguments.only else parts:
            parts[part]()
