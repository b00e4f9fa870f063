"""Fit with PyBOP on one of our schemes. Install PyBOP 26.12 or later yourself."""

import numpy as np
import pybamm
import pybop

import pybamm_cvm as cvm

time = np.arange(0.0, 1200, 5)
current = np.where(time % 300 < 100, 4.85, 0.0)
load = cvm.Record(time, current, hold="linear")
generated = cvm.simulate(cvm.load_cell("Lucero2024"), load, initial_soc=1.0).voltage
dataset = pybop.Dataset({"Time [s]": time, "Current [A]": current, "Voltage [V]": generated})

name, values = "Positive particle diffusivity [m2.s-1]", pybamm.ParameterValues("Lucero2024")
truth = values[name]
values[name] = pybop.Parameter(
    pybop.LogUniform(1e-16, 1e-13), initial_value=1e-14, transformation=pybop.LogTransformation()
)
model = pybamm.lithium_ion.SPM({"contact resistance": "true"})
simulator = pybop.pybamm.Simulator(
    **cvm.with_scheme(model, "cvm-matched", 8), parameter_values=values, protocol=dataset
)
problem = pybop.Problem(simulator, pybop.SumSquaredError(dataset))
result = pybop.SciPyMinimize(problem).run()
print(f"PyBOP finds {result.x[0] / truth:.2f} times the true diffusivity.")
