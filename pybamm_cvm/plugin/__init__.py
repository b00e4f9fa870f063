"""What PyBaMM sees: submeshes, spatial methods, parameter sets, experiments."""
