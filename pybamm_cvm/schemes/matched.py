"""Control volumes sized so that their surface response matches that of the exact sphere."""

import json
from functools import cache
from importlib.resources import files

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm.schemes.lanczos import tridiagonalise
from pybamm_cvm.schemes.shells import Shells, last_node

FEWEST_NODES, MOST_NODES = 3, 14


@cache
def matched(nodes: int) -> Shells:
    """Build the matched shells. They have a surface node and no mass matrix, and are monotone.

    The scheme conserves lithium exactly. It is also known as a spectrally matched grid, or a Cauer
    ladder. The surface value converges geometrically; the inner nodes give only a coarse profile.

    The shells are stored as numbers, since their least-squares fit differs by 1e-8 from one
    processor to another. tests/schemes/test_matched_shells.py has that fit.
    """
    stored = json.loads((files(__package__) / "matched_shells.json").read_text())[str(nodes)]
    return Shells(np.array(stored["points"]), np.array(stored["faces"]), last_node(nodes))


def shells_with_modes(rates: Array, offsets: Array) -> Shells:
    """Build the shells whose surface response has these rates and positive steady offsets."""
    nodes = rates.size + 1
    ladder, basis = tridiagonalise(np.append(0.0, rates), np.append(3.0, rates * offsets), nodes)
    # The mean is the ladder's null vector, whose entries are the roots of the volumes.
    shares = basis[::-1, 0] ** 2
    conductances = np.abs(np.diag(ladder, 1))[::-1] * np.sqrt(shares[1:] * shares[:-1]) / 3
    inner_faces = np.cbrt(np.cumsum(shares)[:-1])
    depths = np.cumsum((inner_faces**2 / conductances)[::-1])[::-1]
    faces = np.concatenate([[0.0], inner_faces, [1.0]])
    return Shells(np.append(1 - depths, 1.0), faces, last_node(nodes))
