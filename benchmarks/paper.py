"""The paper's calibration, and the cost and the lithium of its schemes."""

import time
from functools import partial

from common import UDDS_SOC, Table, benchmark, part_of, seconds

import pybamm_cvm as cvm

# HPPC [mV], J_V [%] and UDDS [mV], as Lucero, Xu and Onori (2024) print them.
PRINTED = {"fvm-hermite": (19.71, 0.55, 16.83), "cvm": (19.70, 0.55, 17.25)}
NODES = 101


@benchmark
def paper_errors(data):
    (hppc, udds), start, rows = data.m50t(), cvm.load_cell("Lucero2024", capacity_Ah=4.85), []
    for scheme, printed in PRINTED.items():
        fit = cvm.calibrate(start, hppc, 1.0, protocol="paper", scheme=scheme, threads=1)
        drive = cvm.simulate(fit.cell, udds, scheme, NODES, UDDS_SOC)
        rows.append((f"`{scheme}`: printed", *printed))
        rows.append((f"`{scheme}`: ours", fit.rmse_mV, fit.objective["J_V"], drive.rmse_mV))
    columns = {"Scheme": "", "HPPC [mV]": ".2f", "J_V [%]": ".2f", "UDDS [mV]": ".2f"}
    yield "paper-errors", Table(columns, rows)


@benchmark
def paper_times(data):
    cell, udds, rows = cvm.load_cell("Lucero2024"), part_of(data.m50t()[1], slice(200)), []
    for solver in ("cvodes", "idas"):
        runs = {s: partial(cvm.simulate, cell, udds, s, NODES, UDDS_SOC, solver) for s in PRINTED}
        t = seconds(runs, rounds=2, clock=time.process_time)
        rows.append((solver.upper(), t["cvm"], t["fvm-hermite"], t["cvm"] / t["fvm-hermite"]))
    titles = "`cvm` [s]", "`fvm-hermite` [s]", "Ratio"
    yield "paper-times", Table({"Solver": ""} | dict.fromkeys(titles, ".3g"), rows)


@benchmark
def paper_drift(data):
    frame = cvm.compare(cvm.load_cell("Lucero2024"), data.m50t()[0], 1.0, nodes=6)
    rows = [(f"`{row.scheme}`", row.lithium_drift) for row in frame.itertuples()]
    yield "paper-drift", Table({"Scheme": "", "Largest drift": ".0e"}, rows)
