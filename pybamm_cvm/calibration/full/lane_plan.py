"""Which parameters each lane of the engine nudges, so that few passes give a whole Jacobian.

The two particles do not feel each other, and most parameters reach neither. So one lane can
nudge a parameter of each particle and one of the voltage at once: the surfaces tell the first two
apart, and what is left of the voltage's change is the third's. Two lanes that nudge only a
particle's stoichiometry give the voltage's derivative by each surface.
"""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._numba.lanes import WIDTH
from pybamm_cvm.calibration.full.unknowns import Unknowns

NUDGE = 1e-6  # of a prior's deviation
_SHARED = 3  # the first lane that is shared


class Pass(NamedTuple):
    nudges: Array  # by unknown and lane
    places: dict[str, list[int]]  # by reach, the unknown of each shared lane


def plan_lanes(unknowns: Unknowns, names: list[str]) -> list[Pass]:
    """For the cell's parameters that are named, and the diffusivities' curves."""
    places: dict[str, list[int]] = {"n": [], "p": [], "voltage": []}
    anchors = [unknowns.places[f"stoichiometry_100_{side}"] for side in "np"]
    for name in names:
        if (reach := unknowns.parameters[name].reaches) in places:
            places[reach] += {unknowns.places[name]} - set(anchors)
    for side in "np":
        places[side] += range(unknowns.size)[unknowns.places[f"diffusivity_{side}"]]
    sizes, passes = NUDGE * unknowns.vector(lambda parameter: parameter.deviation, 1.0), []
    for first in range(0, max(map(len, places.values())), WIDTH - _SHARED):
        taken = {reach: each[first : first + WIDTH - _SHARED] for reach, each in places.items()}
        nudges = np.zeros((unknowns.size, WIDTH))
        for lane, together in enumerate([*zip(anchors), *zip_longest(*taken.values())], 1):
            nudged = [place for place in together if place is not None]
            nudges[nudged, lane] = sizes[nudged]
        passes.append(Pass(nudges, taken))
    return passes


def fill_columns(columns: Array, seen: Array, plan: Pass, anchors: list[int]) -> None:
    """``seen`` has the voltage and both surfaces, by row of the record and by lane."""
    change, sizes = seen - seen[..., :1], plan.nudges.max(axis=1)
    left = change[0, :, _SHARED:]
    for lane, (side, anchor) in enumerate(zip("np", anchors, strict=True), 1):
        columns[anchor] = change[0, :, lane] / sizes[anchor]
        share = change[lane, :, _SHARED:] * (change[0, :, lane] / change[lane, :, lane])[:, None]
        left, places = left - share, plan.places[side]
        columns[places] = (share[:, : len(places)] / sizes[places]).T
    places = plan.places["voltage"]
    columns[places] = (left[:, : len(places)] / sizes[places]).T
