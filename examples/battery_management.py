"""A filter that takes one sample at a time, the linear model behind it, and both as C."""

import numpy as np

import pybamm_cvm as cvm

cell = cvm.load_cell("Lucero2024")  # or your own "cell.json"
rng = np.random.default_rng(0)
current = np.repeat(rng.uniform(-2, 5, 180), 10)
truth = cvm.simulate(cell, cvm.Record(np.arange(current.size), current), initial_soc=0.8)
voltage = truth.voltage + 0.002 * rng.standard_normal(current.size)  # generated readings

estimator = cvm.SocEstimator(cell, initial_soc=0.6)
for amperes, volts in zip(current[1:], voltage[1:], strict=True):
    soc, std = estimator.step(amperes, volts, dt=1.0)
print(f"SoC {soc:.3f} ± {std:.3f}; the truth is {truth.soc_n[-1]:.3f}")

print(cvm.state_space(cell, dt=1.0))
print(*cvm.export_c(cell, "firmware", dt=1.0))
