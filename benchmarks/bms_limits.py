"""For bms.py: the limits against stock PyBaMM, and against measured pulses."""

from collections import Counter
from itertools import product

import numpy as np
import pybamm
from common import table
from scipy.optimize import bisect

import pybamm_cvm as cvm

LOADS = {"A": "Current", "W": "Power"}
STARTING_SETS = "Chen2020", "Ecker2015", "Mohtat2020"
PULSE_CURRENTS = np.array([3.0, 6, 12, 18])  # that the LG HG2's test asks for, each for 10 s
PULSE_FLOOR = 2.8  # V


def part_of(record, rows, offset=0.0):
    kelvin = None if record.temperature is None else record.temperature[rows]
    columns = record.time[rows], record.current[rows] + offset, record.voltage[rows]
    return cvm.Record(*columns, temperature=kelvin, ambient=record.ambient)


def last_voltage_in_pybamm(cell, soc, kelvin, unit, seconds):
    """Return stock PyBaMM's last voltage as a function of the load, on 300 graded volumes."""
    values, name = cell.parameter_values(), LOADS[unit]
    for side, electrode in zip(("negative", "positive"), cell.electrodes, strict=True):
        held = float(electrode.stoichiometry(soc)) * electrode.max_concentration
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = held
    values.update({"Lower voltage cut-off [V]": 0.5, "Upper voltage cut-off [V]": 6})
    values.update(dict.fromkeys(["Ambient temperature [K]", "Initial temperature [K]"], kelvin))
    values.update({f"{name} function [{unit}]": "[input]"})
    model = pybamm.lithium_ion.SPMe(cell.pybamm_options | {"operating mode": name.lower()})
    mesh = pybamm.MeshGenerator(pybamm.Exponential1DSubMesh, {"side": "right", "stretch": 6})
    particles = "negative particle", "positive particle"
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        submesh_types=model.default_submesh_types | dict.fromkeys(particles, mesh),
        spatial_methods=model.default_spatial_methods
        | {p: pybamm.FiniteVolume() for p in particles},
        var_pts=model.default_var_pts | {"r_n": 300, "r_p": 300},
        solver=pybamm.IDAKLUSolver(rtol=1e-6, options={"silence_sundials_errors": True}),
    )

    def last_voltage(load):
        try:
            solution = simulation.solve([0, seconds], inputs={f"{name} function [{unit}]": load})
        except pybamm.SolverError:  # the cell cannot hold it
            return 0.0 if load > 0 else 6.0
        return solution["Voltage [V]"].entries[-1]

    return last_voltage


def _misses(cell, soc, kelvin, seconds, unit):
    """Yield each way the voltage's miss [mV], the load's [%] if that is over 5, and any note."""
    limits = cvm.SocEstimator(cell, soc).limits(seconds, temperature=kelvin)
    last_voltage = last_voltage_in_pybamm(cell, soc, kelvin, unit, seconds)

    def room(share, load, bound):
        return 1e3 * (last_voltage(share * load) - bound)

    for way, sign, bound in (
        ("discharge", 1, limits.min_voltage),
        ("charge", -1, limits.max_voltage),
    ):
        if getattr(limits, f"{way}_bound") == "voltage":
            case = sign * getattr(limits, f"{way}_{unit}"), bound
            miss = abs(room(1, *case))
            share = bisect(room, 0.7, 1.3, case, xtol=1e-3) if miss > 5 else np.nan
            yield miss, 100 * (1 / share - 1), any(f"at the {way} limit" in n for n in limits.notes)


def in_pybamm(results):
    rows = []
    for name, result in results.items():
        cell = result.fit.cell
        coldest = cell.full.experience.temperatures[0]
        states = (0.2, cell.temperature, 10), (0.5, coldest, 30), (0.8, coldest, 2)
        misses = [m for state, unit in product(states, LOADS) for m in _misses(cell, *state, unit)]
        near = [volts for volts, _, _ in misses if volts <= 5]
        others = [f"{load:+.1f}{'*' * warned}" for volts, load, warned in misses if volts > 5]
        rows.append((name, len(misses), len(near), f"{max(near):.1f}", ", ".join(others)))
    header = "Cell", "Limits", "Within 5 mV", "Their worst [mV]", "Others [% too high; * noted]"
    table("From the bound, at the end of a limit held in stock PyBaMM", header, rows)


def _negative_potential(cell, soc):
    """Find the potential after five minutes at 1C, as the margin that makes 1C the limit."""
    estimator = cvm.SocEstimator(cell, soc - 1 / 12)

    def room(margin):
        limits = estimator.limits(300, plating_margin=margin, max_voltage=5)
        return limits.charge_A - cell.capacity_Ah

    std = cvm.SocEstimator(cell, soc).limits().plating_std
    return f"{1e3 * bisect(room, -0.3, 0.4, xtol=1e-4):.0f} ± {1e3 * std:.0f}"


def plating(result):
    records, socs = zip(*((t.record, t.initial_soc) for t in result.fit.traces), strict=True)
    rows = []
    for start in STARTING_SETS:
        cell = cvm.load_cell(start, capacity_Ah=result.fit.cell.capacity_Ah)
        cell = cvm.calibrate(cell, records, socs, model="full").cell
        rows.append((start, *(_negative_potential(cell, soc) for soc in (0.2, 0.5, 0.8))))
    header = "Fitted from", "SoC 0.2", "0.5", "0.8"
    table("The LG HG2's negative potential ± plating_std [mV]", header, rows)


def _predictions(trace):
    """Yield for each pulse whether it exceeded the limit, and whether it reached 2.8 V."""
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
            count = Counter(_predictions(trace))
            reached = count[True, True] + count[False, True]
            rows.append(
                (trace.record.name, count.total(), reached, count[True, True], count[True, False])
            )
    rows.append(("all", *np.sum([row[1:] for row in rows], axis=0)))
    header = "Record", "Pulses", "Reached 2.8 V", "Of those predicted", "False alarms"
    table("The LG HG2's discharge pulses", header, rows)
