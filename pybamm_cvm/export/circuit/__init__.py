"""A cell as the tables of an equivalent circuit, for firmware, Simulink and PyBaMM's Thevenin."""
