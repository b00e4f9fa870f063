"""For bms.py: the limits against stock PyBaMM, and against measured pulses."""

from collections import Counter
from itertools import product

import numpy as np
import pybamm
from common import table
from scipy.optimize import bisect

import pybamm_cvm as cvm

KINDS = {"discharge_A": 1, "charge_A": -1, "discharge_W": 1, "charge_W": -1}
PULSE_CURRENTS = np.array([3.0, 6, 12, 18])  # that the LG HG2's test asks for, each for 10 s
PULSE_FLOOR = 2.8  # V


def part_of(record, rows, offset=0.0):
    kelvin = None if record.temperature is None else record.temperature[rows]
    columns = record.time[rows], record.current[rows] + offset, record.voltage[rows]
    return cvm.Record(*columns, temperature=kelvin, ambient=record.ambient)


def last_voltage(cell, soc, kelvin, kind, size, seconds):
    values = cell.parameter_values()
    for side, electrode in zip(("negative", "positive"), cell.electrodes, strict=True):
        held = float(electrode.stoichiometry(soc)) * electrode.max_concentration
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = held
    values.update({"Lower voltage cut-off [V]": 0.5, "Upper voltage cut-off [V]": 6})
    values.update(dict.fromkeys(["Ambient temperature [K]", "Initial temperature [K]"], kelvin))
    step = (pybamm.step.current if kind.endswith("A") else pybamm.step.power)(
        size, duration=seconds
    )
    model = pybamm.lithium_ion.SPMe(cell.pybamm_options)
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        experiment=pybamm.Experiment([step]),
        submesh_types=model.default_submesh_types,
        var_pts=model.default_var_pts | {"r_n": 20, "r_p": 20},
    )
    try:
        return simulation.solve()["Voltage [V]"].entries[-1]
    except pybamm.SolverError:  # the cell cannot hold it
        return -np.sign(size) * np.inf


def _misses(cell, soc, kelvin, seconds, kind, sign):
    """Of the voltage [mV]; and where that is over 5, of the load, from PyBaMM's own limit [%]."""
    limits = cvm.SocEstimator(cell, soc).limits(seconds, temperature=kelvin)
    size, bound = sign * getattr(limits, kind), (limits.max_voltage, limits.min_voltage)[sign > 0]

    def room(share):
        return 1e3 * sign * (last_voltage(cell, soc, kelvin, kind, share * size, seconds) - bound)

    if getattr(limits, f"{kind[:-2]}_bound") == "voltage":
        miss = abs(room(1))
        yield miss, 100 * (1 / bisect(room, 0.7, 1.3, xtol=2e-3) - 1) if miss > 5 else np.nan


def in_pybamm(results):
    rows = []
    for name, result in results.items():
        cell = result.fit.cell
        coldest = cell.full.experience.temperatures[0]
        states = (0.2, cell.temperature, 10), (0.5, coldest, 30), (0.8, coldest, 2)
        cases = product(states, KINDS.items())
        volts, loads = np.transpose([m for a, b in cases for m in _misses(cell, *a, *b)])
        others = ", ".join(f"{load:+.1f}" for load in loads[volts > 5])
        rows.append(
            (name, volts.size, np.sum(volts <= 5), f"{volts[volts <= 5].max():.1f}", others)
        )
    header = "Cell", "Limits", "Within 5 mV", "Their worst [mV]", "The others' load [% too high]"
    table("From the bound, at the end of a limit held in stock PyBaMM", header, rows)


def plating(results):
    rows = []
    for name, result in results.items():
        limits = (cvm.SocEstimator(result.fit.cell, soc).limits() for soc in (0.2, 0.5, 0.8))
        rows.append((name, *(f"{1e3 * each.plating_std:.0f}" for each in limits)))
    table("plating_std [mV]", ("Cell", "SoC 0.2", "0.5", "0.8"), rows)


def _foretold(trace):
    """For each pulse: whether the limit before it was below it, and whether it hit the floor."""
    record, done = trace.record, 0
    estimator = cvm.SocEstimator(trace.cell, trace.initial_soc)
    edges = np.flatnonzero(np.diff(record.current > 0.1, append=False))
    for before, last in zip(edges[::2], edges[1::2], strict=False):
        pulse = slice(before + 1, last + 1)
        peak = record.current[pulse].max()
        if record.time[last] - record.time[before] < 11 and peak > 1:
            estimator.run(part_of(record, slice(done, before + 1)))
            done, asked = before, PULSE_CURRENTS[np.searchsorted(PULSE_CURRENTS, 0.99 * peak)]
            limit = estimator.limits(10, min_voltage=PULSE_FLOOR).discharge_A
            yield limit < asked, record.voltage[pulse].min() < PULSE_FLOOR + 0.001


def pulses(result):
    rows = []
    for trace in result.fit.traces:
        if "hppc" in trace.record.name:
            count = Counter(_foretold(trace))
            reached = count[True, True] + count[False, True]
            rows.append(
                (trace.record.name, count.total(), reached, count[True, True], count[True, False])
            )
    rows.append(("all", *np.sum([row[1:] for row in rows], axis=0)))
    header = "Record", "Pulses", "Reached 2.8 V", "Of those foretold", "False alarms"
    table("The LG HG2's discharge pulses", header, rows)
