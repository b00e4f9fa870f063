"""Cell, to and from pybamm.ParameterValues and BPX."""
