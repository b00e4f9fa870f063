"""liionpack's part of the pack benchmarks. It needs PyBaMM 24.9, so it has its own environment.

The argument is a job as JSON, and so is the result. The cells are Chen2020's SPM, each with its
own electrode area.
"""

import json
import sys
import time
from importlib.metadata import version

import liionpack as lp
import numpy as np
import pybamm

HEIGHT = "Electrode height [m]"


def solve(series, parallel, amperes, period, link, busbar, sizes):
    values = pybamm.ParameterValues("Chen2020")
    values.set_initial_stoichiometries(0.9)
    inputs = {HEIGHT: values[HEIGHT] * np.array(sizes)}
    values[HEIGHT] = "[input]"
    netlist = lp.setup_circuit(
        parallel,
        series,
        0.03,
        link,
        busbar / 2,
        busbar / 2,
        amperes,
        4.0,
        configuration="series-groups",
    )
    steps = pybamm.Experiment([f"Discharge at {amperes} A for 30 minutes"], period=period)
    started = time.process_time()
    out = lp.solve(netlist, None, values, steps, inputs, nproc=1)
    seconds = time.process_time() - started
    names = "Time [s]", "Pack terminal voltage [V]", "Cell current [A]"
    return [seconds, *(np.asarray(out[name]).tolist() for name in names)]


if __name__ == "__main__":
    tools = f"liionpack {version('liionpack')} with PyBaMM {version('pybamm')}"
    print(json.dumps({"result": solve(**json.loads(sys.argv[1])), "tools": tools}))
