"""The error of each scheme: in the SPM, in the DFN, and with a varying diffusivity."""

import time
from functools import partial
from itertools import cycle

import numpy as np
import peers
import pybamm
from common import UDDS_SOC, Table, benchmark, mV, part_of, png, seconds
from matplotlib.figure import Figure

import pybamm_cvm as cvm

DFN = pybamm.lithium_ion.DFN


def errors_figure(errors):
    figure = Figure((7.5, 3.8), dpi=130, layout="constrained")
    axes = figure.subplots()
    for (scheme, row), marker in zip(errors.iterrows(), cycle("osD^vPX"), strict=False):
        axes.loglog(row.dropna(), marker=marker, ms=4, lw=1.2, label=scheme)
    axes.set(xlabel="Nodes", ylabel="Numerical error, RMS [mV]", ylim=(1e-4, 100))
    axes.set_xticks(errors.columns, map(str, errors.columns))
    axes.minorticks_off()
    axes.grid(color="0.92")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


@benchmark
def schemes_in_spm(data):
    hppc, udds = data.m50t()
    cell, counts = cvm.load_cell("Lucero2024"), (4, 6, 8, 11, 21, 41, 101)
    first, second = (
        cvm.compare(cell, record, soc, nodes=counts).pivot(
            index="scheme", columns="nodes", values="error_mV"
        )
        for record, soc in ((hppc, 1.0), (udds, UDDS_SOC))
    )

    def shown(errors):
        if np.isnan(errors[0]):
            return ""
        return " / ".join("<0.001" if error < 1e-3 else f"{error:.3g}" for error in errors)

    rows = [
        (f"`{scheme}`", *(shown((first.loc[scheme, n], second.loc[scheme, n])) for n in counts))
        for scheme in first[6].sort_values().index
    ]
    yield "schemes-in-spm", Table(dict.fromkeys(("Nodes", *map(str, counts)), ""), rows)
    yield "comparison.png", png(errors_figure(second))
    yield "six-nodes-ours", f"{second.loc['cvm-matched', 6]:.2f}"
    yield "six-nodes-default", f"{second.loc['galerkin', 6]:.2f}"


def solver_for(keywords, name, times, record, soc, tolerance):
    values = pybamm.ParameterValues(name).set_initial_state(soc)
    if record is not None:
        peers.driven(values, record)
    solver = pybamm.IDAKLUSolver(**tolerance, output_variables=[peers.VOLTAGE])
    simulation = pybamm.Simulation(**keywords, parameter_values=values, solver=solver)
    stops = times[[0, -1]] if record is None else times
    return lambda: simulation.solve(stops, t_interp=times)[peers.VOLTAGE](times)


def against_the_default(name, times, record=None, soc=1.0):
    """Errors at a tight tolerance, so that they are the mesh's; times at the default one."""
    case = partial(solver_for, name=name, times=times, record=record, soc=soc)
    tight = {"rtol": 1e-7, "atol": 1e-7}
    converged = case(cvm.with_scheme(DFN(), "galerkin", 30), tolerance=tight)()
    choices = {
        "ours": lambda: cvm.with_scheme(DFN(), "cvm-matched", 6),
        "default": lambda: {"model": DFN()},
    }
    errors = [mV(case(keywords(), tolerance=tight)(), converged) for keywords in choices.values()]
    t = seconds(
        {key: case(keywords(), tolerance={}) for key, keywords in choices.items()},
        rounds=1 if record else 3,
        clock=time.process_time,
    )
    return *errors, t["ours"], t["default"], t["ours"] / t["default"]


@benchmark
def schemes_in_dfn(data):
    udds = part_of(data.m50t()[1], slice(3600 if data.long else 400))
    title, hour = f"`Chen2020`, UDDS for {len(udds)} s", np.arange(0, 3201.0, 5)
    rows = [(title, *against_the_default("Chen2020", udds.time, udds, UDDS_SOC))]
    rows += [
        (f"`{name}`, 1C", *against_the_default(name, hour))
        for name in ("Chen2020", "Ecker2015", "ORegan2022")
    ]
    titles = "Ours [mV]", "Default [mV]", "Ours [s]", "Default [s]", "Our time over its"
    yield "schemes-in-dfn", Table({"Case": ""} | dict.fromkeys(titles, ".3g"), rows)


@benchmark
def solvers(data):
    cell, (hppc, udds) = cvm.load_cell("Lucero2024"), data.m50t()
    cases = (part_of(hppc, slice(4200)), 1.0), (part_of(udds, slice(1400)), UDDS_SOC)
    names = "cvodes", "idas", "idaklu", "diffsol"

    def error(scheme, solver, record, soc):
        runs = (cvm.simulate(cell, record, scheme, 11, soc, each) for each in (solver, "exact"))
        return mV(*(run.voltage for run in runs))

    rows = [
        (f"`{scheme}`", *(max(error(scheme, solver, *case) for case in cases) for solver in names))
        for scheme in ("cvm", "cvm-matched", "fvm-hermite")
    ]
    yield "solvers", Table({"Scheme": ""} | {f"`{name}`": ".0e" for name in names}, rows)
