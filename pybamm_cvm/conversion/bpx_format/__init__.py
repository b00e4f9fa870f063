"""Read the Battery Parameter eXchange (BPX) format. `pybamm_cvm.export` writes it."""
