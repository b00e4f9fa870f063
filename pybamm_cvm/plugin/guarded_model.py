"""A copy of a PyBaMM model that keeps its scheme through builds, restarts and exports."""

import copy
import json
from functools import cache
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.grids import built_submeshes, planned_spheres
from pybamm_cvm.plugin.restart import (
    States,
    require_same_grids,
    require_same_other_meshes,
    states_on,
)


def _copied(setting: Any) -> Any:
    """Copy a setting, because PyBaMM writes into the geometry and spatial methods it is given."""
    if isinstance(setting, dict):
        return {key: _copied(value) for key, value in setting.items()}
    return copy.copy(setting) if isinstance(setting, pybamm.SpatialMethod) else setting


def _for_json(value: Any) -> Any:
    return value.name if isinstance(value, pybamm.EventType) else np.asarray(value).tolist()


class Guards:
    """The overrides that are mixed into the class of a model from `with_scheme`."""

    chosen: dict[str, Any]  # the keywords from with_scheme, with the user's later edits
    hands_over_mass_matrix: bool
    started_from: States | None = None  # initial conditions that were set before the build
    is_discretised: bool

    @property
    def default_submesh_types(self) -> dict[str, Any]:
        return _copied(self.chosen["submesh_types"])

    @property
    def default_var_pts(self) -> dict[Any, int]:
        return _copied(self.chosen["var_pts"])

    @property
    def default_spatial_methods(self) -> dict[str, Any]:
        return _copied(self.chosen["spatial_methods"])

    @property
    def default_geometry(self) -> Any:
        if self.chosen["geometry"] is None:
            return super().default_geometry  # type: ignore[misc]
        return pybamm.Geometry(_copied(self.chosen["geometry"]))

    def set_initial_conditions_from(
        self,
        solution: Any,
        inputs: Any = None,
        inplace: bool = True,
        return_type: str = "model",
        mesh: Any = None,
    ) -> Any:
        """Remap the earlier run. PyBaMM would copy the values of any grid with as many nodes."""
        if self.is_discretised:
            submeshes = built_submeshes(self)
        elif mesh:
            submeshes = {domain: mesh[domain] for domain in mesh.base_domains}
        else:
            submeshes = planned_spheres(self)
        states = states_on(submeshes, solution, self)
        result = super().set_initial_conditions_from(states, inputs, inplace, return_type, mesh)  # type: ignore[misc]
        if isinstance(result, Guards) and not self.is_discretised:
            result.started_from = states
        return result

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        # This is the first moment at which a model can know its mesh.
        if name == "is_discretised" and value and self.started_from is not None:
            require_same_grids(self.started_from, built_submeshes(self))
            require_same_other_meshes(self.started_from, built_submeshes(self))

    def to_config(self, *arguments: Any, **keywords: Any) -> dict[str, Any]:
        """Return plain JSON, as a stock model does. For a subclass, PyBaMM leaves enums in."""
        config = super().to_config(*arguments, **keywords)  # type: ignore[misc]
        return json.loads(json.dumps(config, default=_for_json))

    def export_casadi_objects(self, *arguments: Any, **keywords: Any) -> Any:
        if self.hands_over_mass_matrix:
            raise InputError(
                "export_casadi_objects ignores the mass matrix, so its rhs would not be "
                "dc/dt. Leave mass_matrix=False."
            )
        return super().export_casadi_objects(*arguments, **keywords)  # type: ignore[misc]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _blank, (type(self).__bases__[1],), self.__getstate__()


@cache
def _with_guards(kind: type) -> type:
    # The subclass takes the original class's name, so that a saved model loads as the original.
    names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
    return kind if issubclass(kind, Guards) else type(kind.__name__, (Guards, kind), names)


def _blank(kind: type) -> Any:
    return object.__new__(_with_guards(kind))


def guarded_copy(
    model: Any, keywords: dict[str, Any], geometry: Any, hands_over_mass_matrix: bool
) -> Any:
    """Return a copy whose defaults are ``keywords``. Later edits to those reach the copy."""
    guarded = _blank(type(model))
    guarded.__dict__ = vars(model.new_copy())
    guarded.chosen = keywords | {"geometry": _copied(geometry)}
    guarded.hands_over_mass_matrix = hands_over_mass_matrix
    return guarded
