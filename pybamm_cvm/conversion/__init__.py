"""Convert a Cell from and to pybamm.ParameterValues and cell.json, and read BPX."""
