"""One line puts a scheme in the model that you already run."""

import numpy as np
import pybamm

import pybamm_cvm as cvm

pulses = pybamm.Experiment([("Discharge at 2C for 5 seconds", "Rest for 10 seconds")] * 3)
times = np.arange(0.25, 45, 0.5)


def voltage(scheme, nodes):
    simulation = pybamm.Simulation(
        **cvm.with_scheme(pybamm.lithium_ion.DFN(), scheme, nodes),
        parameter_values=pybamm.ParameterValues("Chen2020"),
        experiment=pulses,
        solver=pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-7),
    )
    return simulation.solve(initial_soc=0.8)["Voltage [V]"](times)


converged = voltage("galerkin", 24)
for scheme in ("cvm-matched", "galerkin", "cvm", "fvm-hermite"):
    error = 1e3 * np.sqrt(np.mean((voltage(scheme, 6) - converged) ** 2))
    print(f"{scheme:12} with 6 nodes: {error:6.2f} mV from a converged mesh")
