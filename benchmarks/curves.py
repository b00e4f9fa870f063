"""Cells that are fitted to a few curves as a data sheet draws them, and run on real loads."""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import CELLS, Table, benchmark
from heat import GRAMS

import pybamm_cvm as cvm

POINTS, NOISE_V = 25, 0.004
CHOSEN_ON = "samsung-30t", "lg-hg2", "dmegc", "samsung-30q"
OTHERS = "panasonic", "melasta-hv", "enertech", "leaf", "hakadi-na", "aboutenergy-nmc", "a123-26650"
NAMED = {"samsung-30t": "Samsung_30T", "lg-hg2": "LG_HG2", "dmegc": "DMEGC_18650"}
NAMED |= {"panasonic": "Panasonic_18650PF", "a123-26650": "A123_26650"}


def steady_discharge(record, soc):
    """The rows of a record's opening discharge, if that is steady and goes from full to empty."""
    peak = record.current.max()
    loaded = np.flatnonzero(record.current > 0.9 * peak)
    rows = loaded[loaded <= np.argmin(record.voltage)]
    is_whole = rows.size and np.ptp(record.charge[rows]) > 0.9 * np.ptp(record.charge)
    return rows if is_whole and soc > 0.99 and np.ptp(rows) < 1.02 * rows.size else None


def digitised(record, rows, rng, along_line):
    """A curve of a few noisy points, even in capacity or along the drawn line."""
    drawn, volts = record.charge[rows] / 3600, record.voltage[rows]
    along = drawn
    if along_line:
        smooth = np.minimum.accumulate(volts)
        steps = np.hypot(np.diff(drawn) / drawn[-1], np.diff(smooth) / np.ptp(smooth))
        along = np.append(0, np.cumsum(steps))
    picked = np.linspace(along[0], along[-1], POINTS)
    points = {
        "Capacity [Ah]": np.interp(picked, along, drawn),
        "Voltage [V]": np.interp(picked, along, volts) + rng.normal(0, NOISE_V, POINTS),
    }
    return cvm.Record.from_dataframe(
        pd.DataFrame(points),
        name=record.name,
        current_A=float(np.mean(record.current[rows])),
        ambient_C=float(np.mean(record.ambient or 298.15)) - 273.15,
    )


def curves_of(fitted, seed=0, along_line=False):
    rng = np.random.default_rng(seed)
    found = ((record, steady_discharge(record, soc)) for record, soc in fitted)
    return [digitised(record, rows, rng, along_line) for record, rows in found if rows is not None]


def from_the_ambient(cell, held_out):
    return [
        cvm.simulate(cell, replace(record, temperature=None), initial_soc=soc)
        for record, soc in held_out
    ]


def dc_resistance_mOhm(cell):
    pulse = cvm.Record([0, 10], [0, cell.capacity_Ah], temperature=298.15)
    return 1e3 * np.ptp(cvm.simulate(cell, pulse, initial_soc=0.5).voltage) / cell.capacity_Ah


def within_band(trace):
    return 100 * np.mean(np.abs(trace.error) < 2 * trace.voltage_std)


@benchmark
def curves(data):
    rows, resistances = [], []
    for name in (*CHOSEN_ON, *OTHERS):
        start, fitted, held_out = data.campaign(name)
        start = replace(start, mass=GRAMS[name] / 1e3 if name in GRAMS else None)

        def errors(draw, start=start, fitted=fitted, held_out=held_out, **options):
            drawn = curves_of(fitted, draw, along_line=draw % 2)
            cell = cvm.calibrate(start, drawn, model="full", threads=1, **options).cell
            runs = from_the_ambient(cell, held_out)
            inside = np.mean([*map(within_band, runs)])
            return np.mean([run.rmse_mV for run in runs]), inside, dc_resistance_mOhm(cell)

        mV, inside, milliohms = np.transpose([errors(draw) for draw in range(4)])
        known = CELLS[name], "yes" if name in CHOSEN_ON else "no", len(curves_of(fitted))
        weightless = errors(0, replace(start, mass=None))[0]
        weighed = (mV.mean(), mV.max()) if start.mass else ("–", "–")
        rows.append((*known, *weighed, weightless if start.mass else mV.mean(), inside.mean()))
        if name in NAMED:
            stated = dc_resistance_mOhm(cvm.load_cell(NAMED[name]))
            given = errors(0, dc_resistance_mOhm=stated)
            resistances.append((CELLS[name], stated, milliohms[0], given[2], mV[0], given[0]))
    columns = {"Cell": "", "Used to choose": "", "Curves": "d", "Mean RMSE [mV]": ".1f"}
    columns |= {"Worst reading": ".1f", "Without the mass": ".1f", "In the band [%]": ".0f"}
    yield "curves", Table(columns, rows)
    columns = {"Cell": "", "From pulses [mΩ]": ".1f", "From curves": ".1f", "With it stated": ".1f"}
    columns |= {"RMSE from curves [mV]": ".1f", "With it stated ": ".1f"}
    yield "curves-resistance", Table(columns, resistances)
