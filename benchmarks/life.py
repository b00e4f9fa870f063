"""Fade laws beside the textbook law and BLAST-Lite, forecasts from one series, and lives."""

import json
import os
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import internals
import numpy as np
import pandas as pd
from common import Table, about, benchmark, command, geometric_mean, png, seconds, timed_benchmark
from matplotlib.figure import Figure

import pybamm_cvm as cvm

TABLES = {"sony-lfp": "Sony LFP", "lg-hg2": "LG HG2", "isu-ilcc": "ISU-ILCC pouches"}
CONDITION = ["temperature_C", "soc_low", "soc_high", "charge_C", "discharge_C"]
DAILY = ["Discharge at C/2 for 72 minutes", "Rest for 6 hours", "Charge at C/2 for 72 minutes"]


def path_of(data, name):
    return data.folder / "fade" / f"{name}.csv"


def blast(job, data):
    """BLAST-Lite's result and version, from the Python that BLAST_PYTHON names."""
    if "BLAST_PYTHON" not in os.environ:
        raise RuntimeError("Install blast-lite in a venv, and name its python in BLAST_PYTHON.")
    script = Path(__file__).parent / "separate" / "blast_lite.py"
    words = os.environ["BLAST_PYTHON"], script, job, path_of(data, "sony-lfp")
    answer = json.loads(subprocess.check_output(words).splitlines()[-1])
    return answer["result"], f"BLAST-Lite {answer['version']}"


def points(rows, predicted):
    """The mean absolute error, in which each condition counts alike."""
    missed = (rows.capacity_ratio - predicted).abs()
    return 100 * missed.groupby([rows[name] for name in CONDITION]).mean().mean()


@benchmark
def fade_trials(data):
    rows, ratios = [], {}
    for name, label in TABLES.items():
        for trial, unseen in internals.fade_trials(path_of(data, name)).groupby(
            "trial", sort=False
        ):
            ours, textbook = points(unseen, unseen.predicted), points(unseen, unseen.textbook)
            missed = (unseen.predicted - unseen.capacity_ratio).abs()
            band = (
                100 * (missed <= 2 * unseen["std"]).mean(),
                unseen["std"].median() / missed.median(),
            )
            rows.append((label, trial, ours, textbook, ours / textbook, *band))
            ratios.setdefault(trial.split()[0], []).append(ours / textbook)
    columns = {"Table": "", "Left out": "", "Ours": ".2f", "Textbook": ".2f", "Ratio": ".2f"}
    columns |= {"Within two deviations [%]": ".0f", "Median deviation over median error": ".1f"}
    yield "fade-trials", Table(columns, rows)
    for trial, values in ratios.items():
        yield f"fade-{trial}-ratio", f"{geometric_mean(values):.2f}"


@benchmark
def fade_blast(data):
    theirs, version = blast("capacities", data)
    table = pd.read_csv(path := path_of(data, "sony-lfp")).assign(blast=theirs)
    table = table[(table.days > 0) & (table.capacity_ratio >= 0.7)]
    unseen = internals.fade_trials(path).query("trial == 'other conditions'")
    fitted = cvm.fit_fade(path).predict(table.drop(columns="blast")).capacity_ratio
    rows = []
    for label, known, predicted in (
        ("BLAST-Lite's law for this cell, which was built on this test", table, table.blast),
        ("ours, fitted to the whole test", table, fitted),
        ("ours, with the condition left out", unseen, unseen.predicted),
    ):
        parts = known.charge_C == 0, known.charge_C > 0, known.charge_C >= 0
        rows.append((label, *(points(known[part], predicted[part]) for part in parts)))
    columns = {"Law": "", "Storage": ".2f", "Cycling": ".2f", "All": ".2f"}
    yield "fade-blast", Table(columns, rows, version)


@benchmark
def fade_forecast(data):
    health = cvm.fit_health(data.folder / "ageing" / "p45b" / "campaign.toml", threads=1)
    last = health.checkups[-1]
    age = replace(health, checkups=health.checkups[:4]).age_at(last.capacity_ratio.value)
    yield "p45b-forecast", f"{age.value:.0f} cycles ({age.low:.0f} to {age.high:.0f})"
    rows = []
    for name, label in TABLES.items():
        table, found = pd.read_csv(path_of(data, name)), []
        for _, cell in table[(table.days > 0) & (table.capacity_ratio >= 0.7)].groupby("cell"):
            days, capacity = cell.days.to_numpy(), cell.capacity_ratio.to_numpy()
            if (early := days <= days[-1] / 2).sum() >= 2:
                age = internals.age_from_series(days[early], capacity[early], capacity[-1])
                found.append(np.array([age.low, age.value, age.high]) / days[-1])
        low, _, high = np.transpose(found)
        rows.append(
            (label, len(found), 100 * np.mean((low <= 1) & (high >= 1)), *np.median(found, 0))
        )
    columns = {"Table": "", "Cells": "d", "Interval holds the age [%]": ".0f"}
    yield "fade-forecast", Table(columns | dict.fromkeys(("Low", "Value", "High"), ".2f"), rows)


@benchmark
def life_picture(data):
    cell, law = cvm.load_cell("LG_HG2"), cvm.load_fade("LG_HG2")
    figure = Figure((7.5, 3.6), dpi=110, layout="constrained")
    axes = figure.subplots()
    for volts, soc, colour in ((4.05, 0.83, "C0"), (4.2, 1, "C3")):
        steps = ["Discharge at 4 W for 90 minutes", f"Charge at 1 A until {volts} V"]
        steps.append(f"Hold at {volts} V until C/20")
        life = cvm.predict_life(cell, law, steps, repeat_every=86400, years=3, initial_soc=soc)
        table = life.to_dataframe()
        years, value, std = table.days / 365.25, table.capacity_ratio, table.capacity_ratio_std
        band = 100 * (value - 2 * std), 100 * (value + 2 * std)
        axes.fill_between(years, *band, color=colour, alpha=0.15, lw=0)
        axes.plot(years, 100 * value, colour, label=f"charged to {volts} V")
    axes.axhline(80, color="0.4", ls=":")
    axes.set(xlabel="Years", ylabel="Capacity [%]", xlim=(0, 3), ylim=(65, 100))
    axes.legend(loc="lower left")
    yield "life.png", png(figure)


@timed_benchmark
def life_speed(data):
    cell, law = cvm.load_cell("A123_26650"), cvm.fit_fade(path_of(data, "sony-lfp"))

    def ten_years(ambient):
        options = {"repeat_every": 86400, "ambient": ambient, "initial_soc": 0.9}
        return lambda: cvm.predict_life(cell, law, DAILY, **options)

    works = {
        "ten years of a daily duty": ten_years(298.15),
        "the same, with seasons of ±10 K": ten_years(
            298.15 + 10 * np.cos(np.arange(12) / 6 * np.pi)
        ),
    }
    for name, label in TABLES.items():
        works[f"`fit_fade` with its trials, {label}"] = lambda n=name: cvm.fit_fade(
            path_of(data, n)
        )
    ours = seconds(works, 3, time.process_time)
    (constant, daily), version = blast("seconds", data)
    rows = [*ours.items()]
    rows[2:2] = [
        ("BLAST-Lite, the same duty", daily),
        ("BLAST-Lite, with constant inputs", constant),
    ]
    yield "life-speed", Table({"Work": "", "Seconds of CPU": ".2f"}, rows, version)
    yield "life-seconds", about(ours["ten years of a daily duty"])
    yield "blast-seconds", about(daily)


@benchmark
def fade_size(data):
    table, rng = pd.read_csv(path_of(data, "isu-ilcc")), np.random.default_rng(0)
    copies = [
        table.assign(cell=table.cell + f"-{k}", temperature_C=20 + 2 * k + rng.uniform())
        for k in range(10)
    ]
    pd.concat(copies).to_csv(path := data.scratch / "long-ageing.csv", index=False)
    rows = [
        (label, count, command("fade", file)[1])
        for label, count, file in (
            ("ISU-ILCC", len(table), path_of(data, "isu-ilcc")),
            ("ten copies of it, each with its own conditions", 10 * len(table), path),
        )
    ]
    columns = {"Table": "", "Rows": ",d", "Peak memory [MB]": ".0f"}
    yield "fade-size", Table(columns, rows)
