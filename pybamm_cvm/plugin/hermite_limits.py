"""Events that end a run by name where Hermite's surface value stops making sense."""

from typing import Any

import pybamm

from pybamm_cvm.plugin.hermite import LINEAR, last_cell
from pybamm_cvm.plugin.symbols import Symbol, nodes_of
from pybamm_cvm.schemes.finite_volume import hermite

_LARGEST_JUMP = 0.25  # of the variable's range, from the last cell to the surface
_LOOK_AHEAD = 0.01  # of that range


def _maximum_concentration(model: Any, variable: Symbol) -> Symbol | None:
    """None for anything but the concentration in a battery's particle."""
    words = variable.domain[0].split()
    if not (
        isinstance(model, pybamm.lithium_ion.BaseModel)
        and "[mol.m-3]" in variable.name
        and words[0] in ("negative", "positive")
    ):
        return None
    phase = "secondary" if "secondary" in words else "primary"
    return model.param.domain_params[words[0]].phase_params[phase].c_max


def _feedbacks(model: Any, variable: Symbol, surface: Symbol, full: Symbol) -> list[Symbol]:
    """How far a fall and a rise of the surface value move it again, through the flux.

    At 1 its equation has no solution nearby, and a solver would give up. They are secants,
    since at a table's corner the derivative jumps past 1 with no warning.
    """
    slope = model.boundary_conditions[variable]["right"][0]
    one_particle = variable.domains["secondary"] in ([], ["current collector"])
    if surface not in nodes_of(slope, pybamm.Variable) or (
        # Then the potential takes up any change, and the current alone sets the flux.
        one_particle and model.options["surface form"] == "algebraic"
    ):
        return []
    r = pybamm.SpatialVariable("r", domains=variable.domains, coord_sys="spherical polar")
    shells = hermite(4)
    half_cell = pybamm.BoundaryValue(r, "right", LINEAR) - last_cell(r)
    lever = shells.feedthrough / (1 - shells.points[-1]) * half_cell
    room = pybamm.maximum(pybamm.minimum(surface, full - surface) / 4, 1e-9 * full)
    reach = pybamm.minimum(_LOOK_AHEAD * full, room)
    return [
        lever * (pybamm.replace(slope, {surface: surface + step}) - slope) / step
        for step in (-reach, reach)
    ]


def too_few_nodes(model: Any, variable: Symbol, surface: Symbol) -> list[Any]:
    full = _maximum_concentration(model, variable)
    # PyBaMM's basic models leave their concentrations unscaled.
    extent = full if variable.scale == 1 else variable.scale
    if extent is None:
        return []
    margin = _LARGEST_JUMP - pybamm.max(abs(surface - last_cell(variable)) / extent)
    for feedback in [] if full is None else _feedbacks(model, variable, surface, full):
        margin = pybamm.minimum(margin, 1 - pybamm.max(feedback))
    cure = "add nodes or use cvm-matched"
    return [
        pybamm.Event(f"Too few nodes for fvm-hermite in the {variable.domain[0]}: {cure}", margin)
    ]
