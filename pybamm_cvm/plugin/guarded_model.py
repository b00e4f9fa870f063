"""A copy of a model that keeps its scheme wherever PyBaMM takes it."""

import copy
import json
from functools import cache
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.final_state import States
from pybamm_cvm.plugin.model_meshes import built_submeshes, planned_spheres
from pybamm_cvm.plugin.restart import require_same_grids, require_same_layers, states_on


def _fresh(setting: Any) -> Any:
    """PyBaMM writes into the geometry and the spatial methods that it is given."""
    if isinstance(setting, dict):
        return {key: _fresh(value) for key, value in setting.items()}
    return copy.copy(setting) if isinstance(setting, pybamm.SpatialMethod) else setting


def _plain(value: Any) -> Any:
    return value.name if isinstance(value, pybamm.EventType) else np.asarray(value).tolist()


class Guards:
    """Mixed into the model's own class."""

    chosen: dict[str, Any]  # the keywords from with_scheme, with the user's later edits
    hands_over_mass_matrix: bool
    started_from: States | None = None  # initial conditions that were set before the build
    is_discretised: bool

    @property
    def default_submesh_types(self) -> dict[str, Any]:
        return _fresh(self.chosen["submesh_types"])

    @property
    def default_var_pts(self) -> dict[Any, int]:
        return _fresh(self.chosen["var_pts"])

    @property
    def default_spatial_methods(self) -> dict[str, Any]:
        return _fresh(self.chosen["spatial_methods"])

    @property
    def default_geometry(self) -> Any:
        if self.chosen["geometry"] is None:
            return super().default_geometry  # type: ignore[misc]
        return pybamm.Geometry(_fresh(self.chosen["geometry"]))

    def set_initial_conditions_from(
        self,
        solution: Any,
        inputs: Any = None,
        inplace: bool = True,
        return_type: str = "model",
        mesh: Any = None,
    ) -> Any:
        """PyBaMM would copy the nodes' values whenever there are equally many."""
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
        # The first that a model sees of its mesh.
        if name == "is_discretised" and value and self.started_from is not None:
            require_same_grids(self.started_from, built_submeshes(self))
            require_same_layers(self.started_from, built_submeshes(self))

    def to_config(self, *arguments: Any, **keywords: Any) -> dict[str, Any]:
        """Plain JSON, as a stock model's is. PyBaMM leaves enums in a subclass's."""
        config = super().to_config(*arguments, **keywords)  # type: ignore[misc]
        return json.loads(json.dumps(config, default=_plain))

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
    # Under the plain class's name, so that a saved model loads as that class.
    names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
    return kind if issubclass(kind, Guards) else type(kind.__name__, (Guards, kind), names)


def _blank(kind: type) -> Any:
    return object.__new__(_with_guards(kind))


def guarded_copy(
    model: Any, keywords: dict[str, Any], geometry: Any, hands_over_mass_matrix: bool
) -> Any:
    """``keywords`` become the copy's defaults, and edits inside them reach it."""
    twin = _blank(type(model))
    twin.__dict__ = vars(model.new_copy())
    twin.chosen = keywords | {"geometry": _fresh(geometry)}
    twin.hands_over_mass_matrix = hands_over_mass_matrix
    return twin
