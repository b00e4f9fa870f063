"""The submeshes that a model has, or will have once it is built."""

from typing import Any

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.grids import unit_submesh
from pybamm_cvm.plugin.symbols import Symbol

SPHERICAL = "spherical polar"


def spheres_of(geometry: Any, states: list[Symbol]) -> dict[str, Symbol]:
    """The radial variable of each spherical domain that holds a state."""
    inhabited = {state.domain[0] for state in states if state.domain}
    spheres = {}
    for domain in inhabited & set(geometry):
        for variable in geometry[domain]:
            if isinstance(variable, str):
                variable = getattr(pybamm.standard_spatial_vars, variable, None)
            if getattr(variable, "coord_sys", None) == SPHERICAL:
                spheres[domain] = variable
    return spheres


def built_submeshes(model: Any) -> dict[str, Any]:
    """By domain. A model from a file has them only if it was saved with its mesh."""
    discretisation = model.symbol_processor.discretisation
    if discretisation is not None and discretisation.mesh is not None:
        return {domain: discretisation.mesh[domain] for domain in discretisation.mesh.base_domains}
    return {
        symbol.domain[0]: symbol.mesh
        for symbol in model.get_processed_variables_dict().values()
        if len(symbol.domain) == 1 and symbol.mesh is not None
    }


def planned_spheres(model: Any) -> dict[str, Any]:
    """The submesh of each particle, from the defaults of a model that is not yet built."""
    states, geometry = list(model.initial_conditions), model.default_geometry
    kinds, counts = model.default_submesh_types, model.default_var_pts
    try:
        if any(state.domain and state.domain[0] not in geometry for state in states):
            raise pybamm.GeometryError("its default geometry lacks a domain")
        return {
            domain: unit_submesh(kinds[domain], radius, counts)
            for domain, radius in spheres_of(geometry, states).items()
        }
    except (KeyError, pybamm.GeometryError) as error:
        raise InputError(
            f"The model's mesh cannot be known before it is built ({error}). Call "
            "simulation.build(), and use simulation.built_model."
        ) from error
