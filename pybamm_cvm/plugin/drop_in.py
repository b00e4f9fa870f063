"""`with_scheme`, which puts a scheme into the particles of any PyBaMM model."""

from typing import Any

import pybamm

from pybamm_cvm._errors import InputError, require_choice
from pybamm_cvm.plugin import submeshes
from pybamm_cvm.plugin.contact_resistance import watch_contact_resistance
from pybamm_cvm.plugin.control_volume import ControlVolume, overshoot_events
from pybamm_cvm.plugin.grids import spheres_of, unit_submesh
from pybamm_cvm.plugin.guarded_model import Guards, guarded_copy
from pybamm_cvm.plugin.hermite import HermiteFiniteVolume, add_surface_states
from pybamm_cvm.plugin.shell_method import ShellMethod
from pybamm_cvm.plugin.symbols import Symbol
from pybamm_cvm.schemes.catalogue import (
    DEFAULT_NODES,
    DEFAULT_SCHEME,
    SCHEMES,
    SchemeName,
    check_scheme,
)

_OFFERED: dict[str, tuple[Any, Any]] = {
    "cvm": (ControlVolume, submeshes.ControlVolumeSubMesh),
    "cvm-matched": (ControlVolume, submeshes.MatchedControlVolumeSubMesh),
    "fvm-hermite": (HermiteFiniteVolume, submeshes.HermiteFiniteVolumeSubMesh),
    "fvm-linear": (ShellMethod, submeshes.LinearSubMesh),
    "fvm-quadratic": (ShellMethod, submeshes.QuadraticSubMesh),
    "galerkin": (pybamm.SymmetricPolynomialGalerkin, pybamm.SymmetricPolynomialGalerkin1DSubMesh),
}


def _spheres(geometry: Any, states: list[Symbol]) -> dict[str, Symbol]:
    if not states:
        raise InputError(
            "The model has no equations yet. If it was made with build=False, set its "
            "submodels, call model.build_model(), and then with_scheme."
        )
    spheres = spheres_of(geometry, states)
    if not spheres:
        raise InputError(
            "The model has no diffusion in a sphere, so no scheme would have any effect. "
            "Use the particle option 'Fickian diffusion', or pass geometry= for a model "
            "of your own."
        )
    return spheres


def _nodes_in(domain: str, nodes: int | tuple[int, int]) -> int:
    if not isinstance(nodes, tuple | list):
        return nodes
    if len(nodes) != 2 or not domain.startswith(("negative", "positive")):
        raise InputError(
            f"nodes={nodes!r} must be one number, or a pair for the negative and the "
            "positive electrode of a battery model."
        )
    return nodes[domain.startswith("positive")]


def with_scheme(
    model: pybamm.BaseModel,
    scheme: SchemeName = DEFAULT_SCHEME,
    nodes: int | tuple[int, int] = DEFAULT_NODES,
    *,
    grading: float = 1.0,
    mass_matrix: bool = False,
    geometry: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Return keywords for ``pybamm.Simulation`` that put a scheme in every particle of a model.

    Parameters
    ----------
    model : pybamm.BaseModel
        A model that is not yet discretised. It is not changed.
    scheme : str
        Any scheme but ``"fdm"`` and ``"exact"``.
    nodes : int or (int, int)
        The nodes in each particle, or a (negative, positive) pair.
    grading : float
        For ``"cvm"``: the spacing of the nodes at the centre over that at the surface.
    mass_matrix : bool
        For ``"cvm"``: hand the solver the sparse mass matrix. See `ControlVolume`.
    geometry : dict, optional
        The geometry of a model that has no default geometry.

    Returns
    -------
    dict
        ``model`` (a copy), ``submesh_types``, ``var_pts`` and ``spatial_methods``. The last three
        are also the copy's defaults, so the copy keeps its scheme when it is passed alone.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pybamm
    >>> keywords = cvm.with_scheme(pybamm.lithium_ion.SPM(), "cvm-matched", nodes=6)
    >>> solution = pybamm.Simulation(**keywords).solve([0, 600])
    >>> print(solution["Voltage [V]"].entries[-1].round(2))
    3.71
    """
    if isinstance(scheme, str) and scheme in SCHEMES and scheme not in _OFFERED:
        raise InputError(
            f"'{scheme}' is only a reference for comparisons in simulate, and is not offered "
            f"to PyBaMM. Use one of: {', '.join(_OFFERED)}."
        )
    require_choice("scheme", scheme, _OFFERED)
    if not isinstance(model, pybamm.BaseModel) or model.is_discretised:
        raise InputError(
            "Pass a model that is not yet discretised, such as pybamm.lithium_ion.SPM()."
        )
    if grading != 1 and scheme != "cvm":
        raise InputError(f"Only 'cvm' can be graded, not '{scheme}'. Leave grading=1.")
    if geometry is None and isinstance(model, Guards):
        geometry = model.chosen["geometry"]
    states = [*model.rhs, *model.algebraic]
    spheres = _spheres(geometry or model.default_geometry, states)
    particles = [state for state in states if set(state.domain) & set(spheres)]
    if any(isinstance(model.initial_conditions.get(state), pybamm.Array) for state in particles):
        raise InputError(
            "The model's initial state is already on some mesh. Call with_scheme first, and "
            "set_initial_conditions_from on the model that it returns."
        )
    method, submesh = _OFFERED[scheme]
    if mass_matrix and method is not ControlVolume:
        raise InputError(f"'{scheme}' has no mass matrix. Leave mass_matrix=False.")
    # The matched scheme's mass matrix is the identity.
    uses_mass_matrix = mass_matrix and scheme == "cvm"
    spatial_method = method(mass_matrix=True) if uses_mass_matrix else method()

    submesh_types, var_pts = dict(model.default_submesh_types), dict(model.default_var_pts)
    for domain, radius in spheres.items():
        count = _nodes_in(domain, nodes)
        check_scheme(scheme, count)
        generator = pybamm.MeshGenerator(submesh, {"grading": grading} if scheme == "cvm" else {})
        submesh_types[domain] = generator
        var_pts.pop(radius, None)
        var_pts[radius.name] = count - getattr(submesh, "nodes_without_state", 0)
        unit_submesh(generator, radius, var_pts)  # so that a bad grading is refused now
    keywords = {
        "submesh_types": submesh_types,
        "var_pts": var_pts,
        "spatial_methods": model.default_spatial_methods | dict.fromkeys(spheres, spatial_method),
    }

    prepared = guarded_copy(model, keywords, geometry, uses_mass_matrix)
    if method is HermiteFiniteVolume:
        add_surface_states(prepared, particles)
    if scheme == "cvm":
        prepared.events += overshoot_events(prepared)
    if uses_mass_matrix:  # these outputs would hold M dc/dt, but are named for dc/dt
        for name in [name for name in prepared.variables if "particle rhs" in name]:
            del prepared.variables[name]
    watch_contact_resistance(prepared)
    return {"model": prepared} | keywords
