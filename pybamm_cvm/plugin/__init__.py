"""The PyBaMM plugin: submeshes, spatial methods, parameter sets and experiments."""
