"""The control volume method of Zeng et al. 2013."""

from dataclasses import replace

import numpy as np

from pybamm_cvm.schemes.shells import Shells, graded_shells


def control_volume(nodes: int, grading: float = 1.0) -> Shells:
    """Build control volumes from the centre to the surface, with a tridiagonal mass matrix.

    The scheme is of second order and is not monotone. It is also called vertex-centred finite
    volumes. ``grading`` is as in `graded_shells`.
    """
    blend = (6 * np.eye(nodes) + np.eye(nodes, k=1) + np.eye(nodes, k=-1)) / 8
    # The end volumes have one neighbour, which takes both shares.
    blend[1, 0] = blend[-2, -1] = 1 / 4
    return replace(graded_shells(nodes, grading), blend=blend)
