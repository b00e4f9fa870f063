"""Finite differences, as a reference scheme that does not conserve lithium."""

import numpy as np

from pybamm_cvm.schemes.scheme import Scheme
from pybamm_cvm.schemes.shells import faces_around, last_node, shell_volumes


def finite_difference(nodes: int) -> Scheme:
    """Build central differences of c'' + 2c'/r, with a ghost node outside. Second order."""
    points, step = np.linspace(0, 1, nodes, retstep=True)
    curvature = step / points[1:]
    stiffness = (
        np.diag(1 - curvature, -1)
        - 2 * np.eye(nodes)
        + np.diag(np.append(0.0, 1 + curvature[:-1]), 1)
    )
    stiffness[0, :2] = -6, 6  # 3c'' at the centre
    stiffness[-1, -2] = 2  # the ghost node is this node plus 2·step·q
    return Scheme(
        mass=np.eye(nodes),
        stiffness=stiffness / step**2,
        inflow=2 * (1 + step) / step * last_node(nodes),
        surface=last_node(nodes),
        feedthrough=0.0,
        average=3 * shell_volumes(faces_around(points)),
        rest=np.ones(nodes),
    )
