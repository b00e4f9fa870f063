"""Find the grids of a model's particles, and move values between grids with their lithium."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin import submeshes
from pybamm_cvm.plugin.symbols import Symbol
from pybamm_cvm.schemes.shells import shell_volumes

SPHERICAL = "spherical polar"
_GALERKIN = pybamm.SymmetricPolynomialGalerkin1DSubMesh
_RECOGNISED = (
    _GALERKIN,
    pybamm.Uniform1DSubMesh,
    submeshes.ControlVolumeSubMesh,
    submeshes.MatchedControlVolumeSubMesh,
)
_BISECTIONS = 80
_SURFACE_SHARE = 1e-6  # lets the surface value move once every other value is at a bound


@dataclass(frozen=True, eq=False)
class Grid:
    """A particle's grid on the unit sphere.

    ``weights`` turn the values at ``points`` into their mean, and ``profile`` returns the matrix
    that interpolates the values to any radii.
    """

    points: Array
    weights: Array
    profile: Callable[[Array], Array]

    @classmethod
    def of(cls, submesh: Any) -> Self | None:
        """Return the grid of a submesh, or None for a kind of submesh whose mean is not known."""
        radius = submesh.edges[-1]
        points, faces = submesh.nodes / radius, submesh.edges / radius
        if isinstance(submesh, _GALERKIN):
            weights = np.append(submesh.gauss_rule(points.size - 1)[1], 0.0)
            return cls(points, weights, partial(_polynomial, submesh))
        is_shells = isinstance(submesh, submeshes.ShellSubMesh) or (
            faces.size == points.size + 1 and np.allclose(points, (faces[1:] + faces[:-1]) / 2)
        )
        if not is_shells:
            return None
        volumes = shell_volumes(faces)
        return cls(points, volumes / volumes.sum(), partial(_piecewise, points))

    def is_same(self, other: Self) -> bool:
        return self.points.size == other.points.size and np.allclose(
            [self.points, self.weights], [other.points, other.weights], rtol=0, atol=1e-12
        )


def _polynomial(submesh: Any, places: Array) -> Array:
    return submesh.interpolation_matrix(places * submesh.edges[-1])


def _piecewise(points: Array, places: Array) -> Array:
    if points.size == 1:
        return np.ones((places.size, 1))
    return submeshes.interpolation(points, 2, places)


def unit_submesh(kind: Any, radius: Any, var_pts: dict[Any, int]) -> Any:
    """Build an entry of ``submesh_types`` on the unit sphere."""
    if isinstance(kind, pybamm.SubMesh):
        return kind
    counts = {getattr(key, "name", key): count for key, count in var_pts.items()}
    return kind({radius: {"min": 0, "max": 1.0}}, counts)


def grid_with_radii(radii: Array, likely: Grid) -> Grid | None:
    """Return the known grid whose points are ``radii``, which repeat for each particle."""
    falls = np.flatnonzero(np.diff(radii) <= 0)
    radii = radii[: falls[0] + 1] if falls.size else radii
    radius, candidates = pybamm.standard_spatial_vars.r_n, [likely]
    for kind in _RECOGNISED:
        try:
            grid = Grid.of(unit_submesh(kind, radius, {radius: radii.size}))
        except (InputError, pybamm.GeometryError):  # this kind has no grid of that size
            continue
        candidates += [grid] if grid else []
    for grid in candidates:
        if grid.points.size == radii.size and np.allclose(
            grid.points / grid.points[-1] * radii[-1], radii, rtol=0, atol=1e-9 * radii[-1]
        ):
            return grid
    return None


def move(values: Array, old: Grid, new: Grid) -> Array:
    """Move each row of ``values`` to the ``new`` grid, with the same mean and no new extreme.

    The profile is interpolated to the new points. The lithium that this gains or loses is put
    right by a correction of the shape 1 - r², which leaves the surface, and so the voltage, alone.
    """
    if old.is_same(new):
        return values
    mean = values @ old.weights
    known = np.hstack([values, values @ old.profile(np.ones(1)).T])
    lowest, highest = known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True)
    read, shape = values @ old.profile(new.points).T, 1 - new.points**2 + _SURFACE_SHARE
    read = np.clip(read, lowest, highest)

    def shifted(amount: Array) -> Array:
        return np.clip(read + amount * shape, lowest, highest)

    above = (highest - lowest) / _SURFACE_SHARE
    below = -above
    for _ in range(_BISECTIONS):
        middle = (above + below) / 2
        too_much = (shifted(middle) @ new.weights > mean)[:, None]
        above, below = np.where(too_much, middle, above), np.where(too_much, below, middle)
    return shifted(above)


def spheres_of(geometry: Any, states: list[Symbol]) -> dict[str, Symbol]:
    """Return the radial variable of each spherical domain that holds a state."""
    spheres = {}
    for domain in {state.domain[0] for state in states if state.domain} & set(geometry):
        for variable in geometry[domain]:
            if isinstance(variable, str):
                variable = getattr(pybamm.standard_spatial_vars, variable, None)
            if getattr(variable, "coord_sys", None) == SPHERICAL:
                spheres[domain] = variable
    return spheres


def built_submeshes(model: Any) -> dict[str, Any]:
    """Return a built model's submeshes by domain. A model saved without its mesh has none."""
    discretisation = model.symbol_processor.discretisation
    if discretisation is not None and discretisation.mesh is not None:
        return {domain: discretisation.mesh[domain] for domain in discretisation.mesh.base_domains}
    return {
        symbol.domain[0]: symbol.mesh
        for symbol in model.get_processed_variables_dict().values()
        if len(symbol.domain) == 1 and symbol.mesh is not None
    }


def planned_spheres(model: Any) -> dict[str, Any]:
    """Return the submesh of each particle, from the defaults of a model that is not yet built."""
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
