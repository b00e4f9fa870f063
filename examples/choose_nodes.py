"""How many nodes does each scheme need, for this cell under this load?"""

import numpy as np

import pybamm_cvm as cvm

current = np.repeat(np.random.default_rng(0).uniform(-2, 5, 360), 10)  # a generated drive
record = cvm.Record(np.arange(current.size), current)
table = cvm.compare(cvm.load_cell("Lucero2024"), record, initial_soc=0.8)

print("Fewest nodes within 0.5 mV of the exact solution:")
print(table[table["error_mV"] < 0.5].groupby("scheme")["nodes"].min().sort_values().to_string())
