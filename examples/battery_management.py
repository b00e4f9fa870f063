"""A filter that wakes in a cell under load, its power limits, and both as C."""

import numpy as np

import pybamm_cvm as cvm

rng, real = np.random.default_rng(0), cvm.load_cell("Lucero2024")


def generated(current, soc):
    """A record with 2 mV of noise, and the true SoC at its end."""
    trace = cvm.simulate(real, cvm.Record(np.arange(current.size), current), initial_soc=soc)
    voltage = trace.voltage + 0.002 * rng.standard_normal(current.size)
    return cvm.Record(trace.time, current, voltage), trace.soc_n[-1]


drive, truth = generated(np.repeat(rng.uniform(-2, 5, 180), 10), 0.8)
pulses, _ = generated(np.tile(np.repeat([0, 8.0, 0, -4], [500, 250, 300, 100]), 9), 0.98)
cell = cvm.calibrate(real, pulses, 0.98, model="full").cell  # or load your own "cell.json"

estimator = cvm.SocEstimator(cell, initial_soc=0.5)
for amperes, volts in zip(drive.current[300:], drive.voltage[300:], strict=True):
    soc, std = estimator.step(amperes, volts, dt=1.0, temperature=298.15)
print(f"SoC {soc:.3f} ± {std:.3f}; the truth is {truth:.3f}")
print(f"Capacity {estimator.capacity_Ah:.2f} ± {estimator.capacity_std_Ah:.2f} Ah")

print(estimator.limits(seconds=10))
print(estimator.limits(seconds=10, plating_margin=0, sigmas=2))  # a margin needs sigmas=2
print(*cvm.export_c(cell, "firmware"))
