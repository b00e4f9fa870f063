"""The paper's results, from ``pybamm-cvm paper``."""

import json
import subprocess
import tempfile
from functools import partial

import pandas as pd
from common import COMMAND, Table, timed, timed_benchmark


@timed_benchmark
def paper(data):
    with tempfile.TemporaryDirectory() as out:
        words = [COMMAND, "paper", "--data", data.folder / "m50t", "--out", out, "--json"]
        taken, printed = timed(partial(subprocess.check_output, words))
    tables = {name: pd.DataFrame(rows) for name, rows in json.loads(printed)["tables"].items()}
    yield "paper-seconds", f"{taken:.0f}"

    errors = tables["errors"].set_index(["scheme", "record", "term"])
    terms = ("hppc", "rmse_mV"), ("hppc", "J_V"), ("udds", "rmse_mV")
    rows = [
        (f"`{scheme}`: {whose}", *(errors[whose][scheme, *term] for term in terms))
        for scheme in ("fvm-hermite", "cvm")
        for whose in ("printed", "ours")
    ]
    columns = {"Scheme": "", "HPPC [mV]": ".2f", "J_V [%]": ".2f", "UDDS [mV]": ".2f"}
    yield "paper-errors", Table(columns, rows)

    timing = tables["timing"].query("nodes == 101")
    rows = [
        (r.record.upper(), r.solver.upper(), r.cvm_s, r.fvm_s, r.ratio) for r in timing.itertuples()
    ]
    columns = {"Record": "", "Solver": ""}
    columns |= dict.fromkeys(("`cvm` [s]", "`fvm-hermite` [s]", "Ratio"), ".3g")
    yield "paper-times", Table(columns, rows)

    rows = [(f"`{r.scheme}`", r.largest, r.after_100_cycles) for r in tables["drift"].itertuples()]
    yield "paper-drift", Table({"Scheme": "", "Largest": ".1e", "After 100 cycles": ".1e"}, rows)
