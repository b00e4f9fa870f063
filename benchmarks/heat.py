"""Temperatures from the ambient alone, and what a cell's mass does to its fit."""

from dataclasses import replace

import numpy as np
from common import CELLS, Table, benchmark, geometric_mean

import pybamm_cvm as cvm

# From memory of the makers' data sheets. About:Energy's is from its BPX file's density.
GRAMS = {
    "lg-hg2": 47,
    "samsung-30t": 69,
    "samsung-30q": 46,
    "panasonic": 47,
    "dmegc": 45,
    "a123-26650": 76,
    "m50t": 69,
    "hakadi-na": 37,
    "plett-a123": 72,
    "aboutenergy-nmc": 236,
    "leaf": 787,
}


def from_the_ambient(result):
    """Pairs of a validation record with a thermometer, and the temperature predicted for it."""
    for known in result.validation:
        if (record := known.record).temperature is not None:
            blind = replace(record, temperature=None)
            yield record, cvm.simulate(known.cell, blind, initial_soc=known.initial_soc).temperature


def mean_kelvin(runs):
    return np.mean([np.sqrt(np.mean((kelvin - r.temperature) ** 2)) for r, kelvin in runs])


def rises_at_4c(result):
    """The predicted and the measured peak over the ambient, in the A123's fast charge."""
    ((record, kelvin),) = (run for run in from_the_ambient(result) if "4c" in run[0].name)
    return np.array([kelvin.max(), record.temperature.max()]) - np.ravel(record.ambient)[0]


def mean_mV(result):
    return np.mean([trace.rmse_mV for trace in result.validation])


@benchmark
def heat(data):
    values, errors, voltages = [], [], []
    for name, grams in GRAMS.items():
        plain, weighed = (
            data.fitted(name),
            cvm.fit_campaign(data.path(name), mass_g=grams, threads=1),
        )
        cell, runs = weighed.fit.cell, list(from_the_ambient(weighed))
        voltages.append((CELLS[name], "yes" if runs else "no", mean_mV(plain), mean_mV(weighed)))
        if not runs:
            continue
        bench, own = cell.full.thermal, cell.with_cooling("still air").full.thermal
        capacities = bench.heat_capacity / grams, own.heat_capacity / grams
        resistance = bench.core_resistance or "not seen"
        values.append((CELLS[name], grams, *capacities, bench.can_cooling, resistance))
        peaks = [kelvin.max() - record.temperature.max() for record, kelvin in runs]
        rmse = mean_kelvin(from_the_ambient(plain)), mean_kelvin(runs)
        errors.append((CELLS[name], *rmse, min(peaks), max(peaks)))
        if name == "a123-26650":
            (without, measured), (weighed_rise, _) = map(rises_at_4c, (plain, weighed))
            yield (
                "a123-4c",
                f"{measured:.1f} K, and is predicted at {without:.1f} K without the mass "
                f"and {weighed_rise:.1f} K with it",
            )
    columns = {"Cell": "", "Mass [g]": "d", "On the bench [J/(g K)]": ".2f"}
    columns |= {"With other cooling": ".2f", "Bench's cooling [W/K]": ".2f"}
    yield "heat-values", Table(columns | {"Core to can [K/W]": ".1f"}, values)
    columns = {"Cell": "", "RMSE without the mass [K]": ".2f", "With it": ".2f"}
    yield (
        "heat-errors",
        Table(columns | {"Peak's error, lowest [K]": "+.1f", "Highest": "+.1f"}, errors),
    )
    voltages.append(("geometric mean", "", *geometric_mean([row[2:] for row in voltages])))
    columns = {"Cell": "", "Thermometer": "", "Without the mass [mV]": ".1f", "With it": ".1f"}
    yield "heat-voltages", Table(columns, voltages)
