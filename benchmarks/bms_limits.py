"""For bms.py: the limits against stock PyBaMM, and against measured pulses."""

from itertools import product

import numpy as np
import pybamm
from common import table
from scipy.optimize import bisect, brentq

import pybamm_cvm as cvm

LOADS = {"A": "Current", "W": "Power"}
STARTING_SETS = "Chen2020", "Ecker2015", "Mohtat2020"
SIGMAS = 0, 1, 2


def part_of(record, rows, offset=0.0):
    kelvin = None if record.temperature is None else record.temperature[rows]
    columns = record.time[rows], record.current[rows] + offset, record.voltage[rows]
    ambient = record.ambient[rows] if np.ndim(record.ambient) else record.ambient
    return cvm.Record(*columns, temperature=kelvin, ambient=ambient)


def worst_voltage_in_pybamm(cell, soc, kelvin, unit, seconds):
    """Return stock PyBaMM's worst voltage as a function of the load, on 300 graded volumes.

    A cold cell warms under a hard load, so its worst voltage need not be its last.
    """
    values, name = cell.parameter_values(), LOADS[unit]
    for side, electrode in zip(("negative", "positive"), cell.electrodes, strict=True):
        held = float(electrode.stoichiometry(soc)) * electrode.max_concentration
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = held
    lower, upper = cell._cut_offs
    values.update(
        {"Lower voltage cut-off [V]": lower - 0.3, "Upper voltage cut-off [V]": upper + 0.3}
    )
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

    def worst_voltage(load):
        try:
            solution = simulation.solve([0, seconds], inputs={f"{name} function [{unit}]": load})
        except pybamm.SolverError:  # the cell cannot hold it
            return 0.0 if load > 0 else 6.0
        return (min if load > 0 else max)(solution["Voltage [V]"].entries)

    return worst_voltage


def _misses(cell, soc, kelvin, seconds, unit):
    """Yield each way the voltage's miss [mV], the load's [%] if that is over 5, and any note."""
    limits = cvm.SocEstimator(cell, soc).limits(seconds, temperature=kelvin)
    worst_voltage = worst_voltage_in_pybamm(cell, soc, kelvin, unit, seconds)

    def room(share, load, bound):
        return 1e3 * (worst_voltage(share * load) - bound)

    for way, sign, bound in (
        ("discharge", 1, limits.min_voltage),
        ("charge", -1, limits.max_voltage),
    ):
        if getattr(limits, f"{way}_bound") == "voltage":
            case = sign * getattr(limits, f"{way}_{unit}"), bound
            miss = abs(room(1, *case))
            share = brentq(room, 0.5, 2, case, xtol=2e-3) if miss > 5 else np.nan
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
    table("From the bound, at the worst of a limit held in stock PyBaMM", header, rows)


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


def _limit_ratios(trace):
    """Yield for each pulse the limit over the pulse's current, for each of `SIGMAS`.

    The limit is for the pulse's length and the voltage that it ended at, so 1 is exact.
    """
    record, done = trace.record, 0
    estimator = cvm.SocEstimator(trace.cell, trace.initial_soc)
    edges = np.flatnonzero(np.diff(np.abs(record.current) > 0.1, append=False))
    for before, last in zip(edges[::2], edges[1::2], strict=False):
        current, seconds = (
            record.current[before + 1 : last + 1],
            np.diff(record.time[[before, last]])[0],
        )
        # A pulse that the cycler cut back at a voltage limit is not steady.
        if (
            9 < seconds < 11
            and abs(current[-1]) > 1
            and np.ptp(current[1:]) < 0.03 * abs(current[-1])
        ):
            estimator.run(part_of(record, slice(done, before + 1)))
            done, volts = before, record.voltage[last]
            way, bounds = ("discharge", (volts, 5)) if current[-1] > 0 else ("charge", (1, volts))
            limits = (
                estimator.limits(seconds, min_voltage=bounds[0], max_voltage=bounds[1], sigmas=s)
                for s in SIGMAS
            )
            yield [getattr(each, f"{way}_A") / abs(current[-1]) for each in limits]


def pulses(results):
    rows = []
    for name, result in results.items():
        traces = [trace for trace in result.fit.traces if "hppc" in trace.record.name]
        ratios = np.array([ratio for trace in traces for ratio in _limit_ratios(trace)])
        for sigmas, ratio in zip(SIGMAS, ratios.T, strict=True):
            shares = (ratio > 1, ratio > 1.05, ratio < 0.8)
            rows.append(
                (
                    name,
                    ratio.size,
                    sigmas,
                    f"{np.median(ratio):.2f}",
                    *(f"{100 * s.mean():.1f}" for s in shares),
                )
            )
    header = (
        "Cell",
        "Pulses",
        "sigmas",
        "Median",
        "Too bold [%]",
        "By over 5 %",
        "Over 20 % too timid",
    )
    table("The limit over the current of a measured 10 s pulse", header, rows)
