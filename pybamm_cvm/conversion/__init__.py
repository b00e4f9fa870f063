"""A cell from and to pybamm.ParameterValues, cell.json and BPX."""
