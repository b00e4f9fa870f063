"""Curves on an even grid of stoichiometries."""

MARGIN = 1e-3  # PyBaMM bends every potential to infinity within this of empty and full
