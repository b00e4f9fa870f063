"""The limits against stock PyBaMM, and against measured pulses."""

import numpy as np
import pybamm
from common import CELLS, Table, benchmark, part_of
from scipy.optimize import brentq

import pybamm_cvm as cvm

LOADS = {"A": "Current", "W": "Power"}
SIGMAS = 0, 1, 2


def worst_voltage_in_pybamm(cell, unit):
    """Return stock PyBaMM's worst voltage as a function of the trial, on 300 graded volumes.

    A cold cell warms under a hard load, so its worst voltage need not be its last.
    """
    values, name = cell.parameter_values(), LOADS[unit]
    sides = "negative", "positive"
    given = [f"Initial concentration in {side} electrode [mol.m-3]" for side in sides]
    given += ["Ambient temperature [K]", "Initial temperature [K]", f"{name} function [{unit}]"]
    values.update(dict.fromkeys(given, "[input]"))
    values["Lower voltage cut-off [V]"] -= 0.3
    values["Upper voltage cut-off [V]"] += 0.3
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

    def worst_voltage(soc, kelvin, seconds, load):
        held = [float(e.stoichiometry(soc)) * e.max_concentration for e in cell.electrodes]
        inputs = dict(zip(given, [*held, kelvin, kelvin, load], strict=True))
        try:
            solution = simulation.solve([0, seconds], inputs=inputs)
        except pybamm.SolverError:  # the cell cannot hold it
            return 0.0 if load > 0 else 6.0
        return (min if load > 0 else max)(solution["Voltage [V]"].entries)

    return worst_voltage


def _misses(cell, unit, worst_voltage, soc, kelvin, seconds):
    """Yield each way the voltage's miss [mV], and the load's [%] if that is over 5."""
    limits = cvm.SocEstimator(cell, soc).limits(seconds, temperature=kelvin)

    def slack(share, load, bound):
        return 1e3 * (worst_voltage(soc, kelvin, seconds, share * load) - bound)

    for way, sign, bound in (
        ("discharge", 1, limits.min_voltage),
        ("charge", -1, limits.max_voltage),
    ):
        if getattr(limits, f"{way}_bound") == "voltage":
            case = sign * getattr(limits, f"{way}_{unit}"), bound
            miss = abs(slack(1, *case))
            share = brentq(slack, 0.5, 2, case, xtol=2e-3) if miss > 5 else np.nan
            yield miss, 100 * (1 / share - 1)


@benchmark
def limits_in_pybamm(data):
    rows = []
    for name, result in data.results(few=("lg-hg2", "a123-26650", "leaf")):
        cell = result.fit.cell
        coldest = cell.full.experience.temperatures[0]
        states = (0.2, cell.temperature, 10), (0.5, coldest, 30), (0.8, coldest, 2)
        misses = []
        for unit in LOADS:
            stock = worst_voltage_in_pybamm(cell, unit)
            misses += [miss for state in states for miss in _misses(cell, unit, stock, *state)]
        others = [f"{load:+.1f}" for volts, load in misses if volts > 5]
        rows.append((name, len(misses), len(misses) - len(others), ", ".join(others)))
    rows.append(("all", sum(row[1] for row in rows), sum(row[2] for row in rows), ""))
    titles = "Cell", "Limits that a voltage sets", "Within 5 mV", "The others are too high by [%]"
    yield "limits-in-pybamm", Table(dict.fromkeys(titles, ""), rows)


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


@benchmark
def limits_on_pulses(data):
    rows = []
    for name in ("lg-hg2", "samsung-30t"):
        traces = [trace for trace in data.fitted(name).fit.traces if "hppc" in trace.record.name]
        ratios = np.array([ratio for trace in traces for ratio in _limit_ratios(trace)])
        for sigmas, ratio in zip(SIGMAS, ratios.T, strict=True):
            shares = (100 * each.mean() for each in (ratio > 1, ratio > 1.05, ratio < 0.8))
            rows.append((CELLS[name], ratio.size, sigmas, np.median(ratio), *shares))
    columns = {"Cell": "", "Pulses": "", "`sigmas`": "", "Median limit over the current": ".2f"}
    titles = "Too high [%]", "By over 5 % [%]", "Over 20 % too low [%]"
    yield "limits-on-pulses", Table(columns | dict.fromkeys(titles, ".0f"), rows)
