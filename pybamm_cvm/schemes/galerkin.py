"""PyBaMM's default particle scheme, as a reference."""

import numpy as np
from numpy.polynomial import legendre

from pybamm_cvm.schemes.scheme import Scheme


def galerkin(nodes: int) -> Scheme:
    """Build the weak form for a polynomial of degree ``nodes - 1`` in r².

    The scheme converges spectrally and conserves lithium.
    The states are the coefficients of P₂ₖ₊₁(r)/r, which are orthogonal on the sphere
    and 1 at its surface, so the mass matrix is the identity once rows are scaled.
    """
    radii, weights = legendre.leggauss(2 * nodes + 2)
    odd = np.eye(2 * nodes)[:, 1::2]
    values = legendre.legval(radii, odd)
    slopes = legendre.legval(radii, legendre.legder(odd)) - values / radii  # times r
    slopes[0] = 0.0  # round-off would otherwise let the constant term leak
    inverse_mass = 4.0 * np.arange(nodes) + 3
    identity = np.eye(nodes)
    return Scheme(
        mass=identity,
        stiffness=-inverse_mass[:, None] * (slopes * weights / 2 @ slopes.T),
        inflow=inverse_mass,
        surface=np.ones(nodes),
        feedthrough=0.0,
        average=identity[0],
        rest=identity[0],
    )
