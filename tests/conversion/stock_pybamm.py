"""Run cell.json in a process that never imports pybamm_cvm, as docs/reference/cells.md shows."""

import ast
import sys
from pathlib import Path

import numpy as np
import pybamm


def follow_sensor(options, values, time, kelvin):
    """The core is the sensor plus the share of its rise that the sensor does not see."""
    share = values.get("pybamm-cvm full.thermal.sensor_share", 1)
    heat = {"calculate heat source for isothermal models": "true"}
    model = pybamm.lithium_ion.SPMe(
        options | {"thermal": "isothermal"} | (heat if share < 1 else {})
    )
    core = pybamm.Interpolant(time, kelvin, pybamm.t)
    if share < 1:
        rise, p = pybamm.Variable("Rise [K]"), model.param
        gain = model.variables["Total heating [W]"] - p.h_total * p.A_cooling * rise
        model.rhs[rise] = gain / (p.rho_c_p_eff(p.T_ref) * p.V_cell)
        model.initial_conditions[rise] = 0
        core += (1 - share) * rise
    values["Ambient temperature [K]"] = core
    return model


def run(cell, job):
    values = pybamm.ParameterValues.from_json(cell)
    options = ast.literal_eval(values["Model options"].name)
    values.set_initial_state(float(job["soc"]), options=options)
    time, kelvin = job["time"], job["kelvin"]
    values["Current function [A]"] = pybamm.Interpolant(time, job["current"], pybamm.t)
    values.update({"Lower voltage cut-off [V]": 0, "Upper voltage cut-off [V]": 6})
    if job["measured"]:
        model = follow_sensor(options, values, time, kelvin)
    else:
        model = pybamm.lithium_ion.SPMe(options)
        values.update(
            dict.fromkeys(["Ambient temperature [K]", "Initial temperature [K]"], kelvin[0])
        )
    simulation = pybamm.Simulation(
        model,
        parameter_values=values,
        submesh_types=model.default_submesh_types,
        var_pts=model.default_var_pts | {"r_n": 12, "r_p": 12},
        solver=pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-6),
    )
    corners = np.r_[True, np.abs(np.diff(np.diff(job["current"]) / np.diff(time))) > 1e-9, True]
    solution = simulation.solve(time[corners], t_interp=time)
    reached = time[time <= solution.t[-1]]
    return [solution[n](reached) for n in ("Voltage [V]", "Volume-averaged cell temperature [K]")]


if __name__ == "__main__":
    for job in Path(sys.argv[1]).glob("*/job.npz"):
        np.save(job.with_name("result.npy"), run(job.with_name("cell.json"), np.load(job)))
    assert "pybamm_cvm" not in sys.modules
