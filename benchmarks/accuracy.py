"""The error of each scheme: in the SPM, in the DFN, and with a varying diffusivity."""

from functools import partial

import common
import numpy as np
import peers
import pybamm
from common import UDDS_SOC, mV, seconds, table

import pybamm_cvm as cvm

DFN, SPM = pybamm.lithium_ion.DFN, pybamm.lithium_ion.SPM


def in_the_spm(hppc, udds):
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
        (scheme, *(shown((first.loc[scheme, n], second.loc[scheme, n])) for n in counts))
        for scheme in first[6].sort_values().index
    ]
    table("Lucero2024: RMSE against exact [mV], HPPC / UDDS", ("Nodes", *counts), rows)


def solver_for(keywords, name, times, record, soc, tolerance):
    values = pybamm.ParameterValues(name).set_initial_state(soc)
    if record is not None:
        peers.driven(values, record)
    solver = pybamm.IDAKLUSolver(**tolerance, output_variables=[peers.VOLTAGE])
    simulation = pybamm.Simulation(**keywords, parameter_values=values, solver=solver)
    stops = times[[0, -1]] if record is None else times
    return lambda: simulation.solve(stops, t_interp=times)[peers.VOLTAGE](times)


def against_the_default(kind, name, times, record=None, soc=1.0):
    """Errors at a tight tolerance, so that they are the mesh's; times at the default one."""
    case = partial(solver_for, name=name, times=times, record=record, soc=soc)
    tight = {"rtol": 1e-7, "atol": 1e-7}
    converged = case(cvm.with_scheme(kind(), "galerkin", 30), tolerance=tight)()
    choices = {
        "ours": lambda: cvm.with_scheme(kind(), "cvm-matched", 6),
        "default": lambda: {"model": kind()},
    }
    errors = [mV(case(keywords(), tolerance=tight)(), converged) for keywords in choices.values()]
    t = seconds(
        {key: case(keywords(), tolerance={}) for key, keywords in choices.items()},
        rounds=3 if record else 15,
    )
    return *errors, t["ours"] / t["default"]


def in_pybamm(udds):
    hour = np.arange(0, 3201.0, 5)
    rows = [
        ("DFN, Chen2020, UDDS", *against_the_default(DFN, "Chen2020", udds.time, udds, UDDS_SOC)),
        *(
            (f"DFN, {name}, 1C for 3200 s", *against_the_default(DFN, name, hour))
            for name in ("Chen2020", "Ecker2015", "ORegan2022")
        ),
    ]
    header = ("Case", "cvm-matched [mV]", "PyBaMM's default [mV]", "Our time over its")
    table("Six nodes against a converged mesh", header, rows)


def solvers(hppc, udds):
    cell, rows = cvm.load_cell("Lucero2024"), []
    for scheme in ("cvm", "cvm-matched", "fvm-hermite"):
        errors = [
            max(
                mV(
                    *(
                        cvm.simulate(cell, record, scheme, 11, soc, each).voltage
                        for each in (solver, "exact")
                    )
                )
                for record, soc in ((hppc, 1.0), (udds, UDDS_SOC))
            )
            for solver in ("cvodes", "idas", "idaklu", "diffsol")
        ]
        rows.append((scheme, *(f"{error:.1g}" for error in errors)))
    header = ("11 nodes", "cvodes", "idas", "idaklu", "diffsol")
    table("RMSE against the exact engine [mV], the larger of HPPC and UDDS", header, rows)


if __name__ == "__main__":
    hppc, udds = common.m50t(common.data_folder(__doc__))
    in_the_spm(hppc, udds)
    in_pybamm(udds)
    solvers(hppc, udds)
