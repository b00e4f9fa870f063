"""Finite volumes: ``nodes - 1`` equal shells, and an extrapolation to the surface."""

import numpy as np

from pybamm_cvm.schemes.shells import Shells


def _shells(nodes: int, stencil: list[float], slope_weight: float = 0.0) -> Shells:
    """Build equal shells. ``stencil`` weighs the cells in the surface value, outermost first."""
    faces = np.linspace(0, 1, nodes)
    surface = np.pad(stencil, (0, nodes - 1 - len(stencil)))[::-1]
    centres = (faces[1:] + faces[:-1]) / 2
    return Shells(centres, faces, surface, feedthrough=slope_weight / (nodes - 1))


def linear(nodes: int) -> Shells:
    """Extrapolate by the line through the last two cells. Second order."""
    return _shells(nodes, [3 / 2, -1 / 2])


def quadratic(nodes: int) -> Shells:
    """Extrapolate by the parabola through the last three cells. Second order."""
    return _shells(nodes, [15 / 8, -10 / 8, 3 / 8])


def hermite(nodes: int) -> Shells:
    """Extrapolate by the cubic through the last two cells with central slopes (Xu et al. 2023).

    Second order. The outer slope uses the surface flux, so the surface value jumps
    when the current does.
    """
    return _shells(nodes, [12 / 16, 7 / 16, -3 / 16], slope_weight=9 / 16)
