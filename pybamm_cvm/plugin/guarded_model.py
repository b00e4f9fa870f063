"""A copy of a model that refuses what PyBaMM would get wrong in silence with a scheme."""

from functools import cache
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError


def _built_submeshes(model: Any) -> dict[str, Any]:
    discretisation = model.symbol_processor.discretisation
    if discretisation is None or discretisation.mesh is None:
        return {}
    return {domain: discretisation.mesh[domain] for domain in discretisation.mesh.base_domains}


def _same_grid(ours: Any, theirs: Any) -> bool:
    return (
        type(ours) is type(theirs)
        and ours.npts == theirs.npts
        and np.allclose(ours.nodes / ours.edges[-1], theirs.nodes / theirs.edges[-1])
    )


class Guards:
    """Mixed into the model's own class."""

    unit_submeshes: dict[str, Any]  # by domain, as with_scheme chose them
    hands_over_mass_matrix: bool

    def set_initial_conditions_from(self, solution: Any, *arguments: Any, **keywords: Any) -> Any:
        """PyBaMM would copy the nodes' values whenever there are equally many."""
        if isinstance(solution, pybamm.Solution):
            built, theirs = _built_submeshes(self), _built_submeshes(solution.all_models[-1])
            for domain in self.unit_submeshes.keys() & theirs.keys():
                ours = built.get(domain, self.unit_submeshes[domain])
                if not _same_grid(ours, theirs[domain]):
                    raise InputError(
                        f"The solution has {theirs[domain].npts} points of a "
                        f"{type(theirs[domain]).__name__} in the {domain}, and this model "
                        f"{ours.npts} of a {type(ours).__name__}, so going on from it would "
                        "make or destroy lithium. Use one scheme and grid for both runs."
                    )
        return super().set_initial_conditions_from(solution, *arguments, **keywords)  # type: ignore[misc]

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


def guarded_copy(model: Any, unit_submeshes: dict[str, Any], hands_over_mass_matrix: bool) -> Any:
    twin = _blank(type(model))
    twin.__dict__ = vars(model.new_copy())
    twin.unit_submeshes, twin.hands_over_mass_matrix = unit_submeshes, hands_over_mass_matrix
    return twin
