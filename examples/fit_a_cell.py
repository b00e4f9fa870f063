"""From a cycler file to a cell that runs in PyBaMM.

    python fit_a_cell.py [FILE CAPACITY_AH]

Without a file it generates one.
"""

import sys

import numpy as np
import pybamm

import pybamm_cvm as cvm

if len(sys.argv) > 1:
    file, capacity = sys.argv[1], float(sys.argv[2])
else:
    file, capacity = "generated.csv", 4.85
    current = np.append(np.zeros(10), np.tile(np.repeat([4.85, 0], [330, 900]), 9))
    load = cvm.Record(np.arange(current.size), current)
    voltage = cvm.simulate(cvm.load_cell("Lucero2024"), load, initial_soc=0.98).voltage
    cvm.Record(load.time, current, voltage.round(3)).to_dataframe().to_csv(file, index=False)

fit = cvm.calibrate(cvm.load_cell("Chen2020", capacity_Ah=capacity), cvm.read_record(file))
print(fit)
fit.plot().savefig("fit.png")
fit.cell.save("cell.json")

model = pybamm.lithium_ion.SPM(fit.cell.pybamm_options)  # parameter_values() warns of these
simulation = pybamm.Simulation(model, parameter_values=fit.cell.parameter_values())
solution = simulation.solve([0, 4000], initial_soc=1)
print(f"In PyBaMM it gives {solution['Discharge capacity [A.h]'].entries[-1]:.2f} Ah at 1C.")
