"""The ``fvm-hermite`` scheme in PyBaMM: its spatial method, and the surface state that it needs.

Hermite's surface value depends on the surface flux, and the flux depends on the surface value.
PyBaMM discretises each boundary condition before it knows the others, so `add_surface_states`
makes the surface value a state, with an algebraic equation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.shell_method import ShellMethod
from pybamm_cvm.plugin.submeshes import HermiteFiniteVolumeSubMesh, interpolation
from pybamm_cvm.plugin.symbols import (
    Conditions,
    Symbol,
    is_flux,
    is_pointwise,
    nodes_of,
    varies_with_r,
)
from pybamm_cvm.schemes.finite_volume import hermite
from pybamm_cvm.schemes.shells import Shells, last_node

# The orders of a boundary value that do not use the surface flux.
_LAST_CELL, _LINEAR = "constant", "linear"
_LARGEST_JUMP = 0.25  # from the last cell to the surface, as a share of the variable's range
_SECANT_STEP = 0.01  # as a share of the same range


def _last_cell(symbol: Symbol) -> Symbol:
    return pybamm.BoundaryValue(symbol, "right", _LAST_CELL)


class HermiteFiniteVolume(ShellMethod):
    """PyBaMM spatial method for ``fvm-hermite``: finite volumes with Hermite extrapolation.

    The surface value comes from three cells and the surface flux. Use the method with a
    `HermiteFiniteVolumeSubMesh`. If the flux depends on the surface value, as in the DFN, with
    SEI or with a varying diffusivity, use `with_scheme`: set by hand, the method raises there.

    Parameters
    ----------
    options : dict, optional
        As in `pybamm.SpatialMethod`, which also documents the methods.

    Examples
    --------
    >>> import pybamm_cvm as cvm
    >>> import pybamm
    >>> model = pybamm.lithium_ion.SPM()
    >>> particle = "positive particle"
    >>> simulation = pybamm.Simulation(
    ...     model,
    ...     spatial_methods=model.default_spatial_methods | {particle: cvm.HermiteFiniteVolume()},
    ...     submesh_types=model.default_submesh_types | {particle: cvm.HermiteFiniteVolumeSubMesh},
    ... )
    >>> print(simulation.solve([0, 600])["Voltage [V]"].entries[-1].round(2))
    3.71
    """

    submeshes = (HermiteFiniteVolumeSubMesh,)

    def _coefficient_surface(self, shells: Shells) -> Array:
        # The last cell's value is used, because an extrapolated diffusivity can cross zero.
        return last_node(shells.points.size)

    def boundary_value_or_flux(
        self, symbol: Symbol, discretised_child: Symbol, bcs: Conditions | None = None
    ) -> Symbol:
        child = symbol.child
        varies = varies_with_r(child, child)
        is_surface = isinstance(symbol, pybamm.BoundaryValue) and symbol.side == "right"
        if not (is_surface and varies) or symbol.order == _LAST_CELL:
            return super().boundary_value_or_flux(symbol, discretised_child, bcs)
        shells = self._submesh(child).shells
        if symbol.order == _LINEAR:
            return self._apply(interpolation(shells.points, 1, 1.0), child, discretised_child)
        value, kind = (bcs or {}).get(child, {}).get("right", (None, None))
        if kind == "Dirichlet":
            return self._apply(np.ones(1), child, value)
        if kind != "Neumann":
            cure = (
                "A flux condition does not give it: write it as a Neumann condition"
                if is_flux(kind)
                else "The gradient is not known here: prepare the model with with_scheme"
            )
            raise InputError(
                f"HermiteFiniteVolume needs the gradient of '{child.name}' at the "
                f"surface to find its value there. {cure}, or use 'cvm-matched'."
            )
        jump = self._apply(np.array([shells.feedthrough]), child, value, power=1)
        return self._apply(shells.surface, child, discretised_child) + jump


def surface_name(variable: Symbol) -> str:
    """Return the name of the state that holds a variable's surface value."""
    return f"Hermite surface of {variable.name[0].lower()}{variable.name[1:]}"


def _surface_variable(variable: Symbol) -> Symbol:
    outer = [variable.domains[level] for level in ("secondary", "tertiary", "quaternary")]
    return pybamm.Variable(
        surface_name(variable),
        domains=dict(zip(("primary", "secondary", "tertiary"), outer, strict=True)),
        scale=variable.scale,
        reference=variable.reference,
    )


def _coefficient(flux: Symbol, gradient: Symbol) -> Symbol | None:
    """Return the factor of ``gradient`` in a flux, up to its sign, or None if there is none."""
    if flux == gradient:
        return pybamm.Scalar(1)
    if isinstance(flux, pybamm.Negate):
        return _coefficient(flux.child, gradient)
    if isinstance(flux, pybamm.Multiplication | pybamm.Division):
        rest, factor = flux.children
        if isinstance(flux, pybamm.Multiplication) and factor.evaluates_on_edges("primary"):
            rest, factor = factor, rest
        inner = _coefficient(rest, gradient)
        if inner is not None and not factor.has_symbol_of_classes(pybamm.Gradient):
            return inner * factor if isinstance(flux, pybamm.Multiplication) else inner / factor
    return None


def _varying_coefficient(equation: Symbol, variable: Symbol) -> Symbol | None:
    """Return the diffusivity of ``variable`` if it varies with r, and otherwise None."""
    gradient = pybamm.grad(variable)
    fluxes = [node.child for node in nodes_of(equation, pybamm.Divergence)]
    found = [_coefficient(f, gradient) for f in fluxes if gradient in nodes_of(f, pybamm.Gradient)]
    varying = [each for each in found if each is None or varies_with_r(each, variable)]
    if varying and (len(found) > 1 or varying[0] is None):
        raise InputError(
            f"'fvm-hermite' would not conserve '{variable.name}', whose flux is not one "
            "product D * grad(c). Write the flux in that form, or use 'cvm'."
        )
    return varying[0] if varying else None


def _rewriter(
    surfaces: dict[Symbol, Symbol], coefficients: set[Symbol]
) -> Callable[[Symbol], Symbol]:
    """Return a function that rewrites surf(f(c)) as f(c_surf) in an expression.

    Each of ``coefficients`` takes the last cell's value instead, as it does on the outer face.
    """
    cache: dict[Symbol, Symbol] = {}
    particles = [variable.domain for variable in surfaces]

    def is_surface(node: Symbol) -> bool:
        return (
            isinstance(node, pybamm.BoundaryValue)
            and node.side == "right"
            and node.child.domain in particles
        )

    def at_surface(node: Symbol, operands: tuple[Symbol, ...]) -> Symbol:
        if is_pointwise(node):
            return pybamm.rebuild(node, operands)
        if node in surfaces:
            return surfaces[node]
        if node.domain not in particles:
            return rewrite(node)
        if isinstance(node, pybamm.SecondaryBroadcast):
            return rewrite(pybamm.surf(node))
        if isinstance(node, pybamm.Integral):  # over size or x, so it commutes with surf
            inner = rewrite(pybamm.surf(node.child))
            return pybamm.Integral(inner, node.integration_variable)
        return pybamm.boundary_value(rewrite(node), "right", _LINEAR)

    def visit(node: Symbol, operands: tuple[Symbol, ...]) -> Symbol:
        if not is_surface(node):
            return pybamm.rebuild(node, operands)
        if node.child in coefficients or node.order == _LAST_CELL:
            return _last_cell(rewrite(node.child))
        return pybamm.tree_map(at_surface, node.child, is_leaf=lambda n: not is_pointwise(n))

    def rewrite(symbol: Symbol) -> Symbol:
        symbol = pybamm.convert_to_symbol(symbol)
        return pybamm.tree_map(visit, symbol, cache=cache, is_leaf=is_surface)

    return rewrite


def add_surface_states(model: Any, variables: list[Symbol]) -> None:
    """Give ``model``, in place, a surface state for each variable with a Neumann condition."""
    conditions = {v: model.boundary_conditions.get(v, {}).get("right") for v in variables}
    surfaces = {
        variable: _surface_variable(variable)
        for variable, condition in conditions.items()
        if condition is not None and condition[1] == "Neumann"
    }
    equations = model.rhs | model.algebraic
    divided_by = set()
    for variable in surfaces:
        coefficient = _varying_coefficient(equations[variable], variable)
        if coefficient is None:
            continue
        slope = pybamm.convert_to_symbol(conditions[variable][0])
        either_sign = {coefficient, -coefficient}
        if any(node.child in either_sign for node in nodes_of(slope, pybamm.BoundaryValue)):
            divided_by |= either_sign
        else:
            # The outer face has the last cell's coefficient, so scale the slope to keep the flux.
            slope = slope * pybamm.surf(coefficient) / _last_cell(coefficient)
            sides = dict(model.boundary_conditions[variable], right=(slope, "Neumann"))
            model.boundary_conditions[variable] = sides
    rewrite = _rewriter(surfaces, divided_by)

    model.rhs = {key: rewrite(value) for key, value in model.rhs.items()}
    model.algebraic = {key: rewrite(value) for key, value in model.algebraic.items()}
    outputs = {name: rewrite(value) for name, value in model.variables.items()}
    # PyBaMM refuses an output that is just a state, unless the two have the same name.
    bare = set(surfaces.values())
    model.variables = {
        name: pybamm.NotConstant(value) if value in bare else value
        for name, value in outputs.items()
    }
    model.boundary_conditions = {
        rewrite(key): {side: (rewrite(value), kind) for side, (value, kind) in sides.items()}
        for key, sides in model.boundary_conditions.items()
    }
    model.events = [
        pybamm.Event(event.name, rewrite(event.expression), event.event_type)
        for event in model.events
    ]
    for variable, surface in surfaces.items():
        start = model.initial_conditions[variable]
        model.algebraic[surface] = surface - pybamm.surf(variable)
        model.initial_conditions[surface] = _last_cell(start) if start.domain else start
        model.variables[surface.name] = surface
        model.events += _too_few_nodes_events(model, variable, surface)


def _maximum_concentration(model: Any, variable: Symbol) -> Symbol | None:
    """Return c_max for the concentration in a battery's particle, and None for other variables."""
    words = variable.domain[0].split()
    if not (
        isinstance(model, pybamm.lithium_ion.BaseModel)
        and "[mol.m-3]" in variable.name
        and words[0] in ("negative", "positive")
    ):
        return None
    phase = "secondary" if "secondary" in words else "primary"
    return model.param.domain_params[words[0]].phase_params[phase].c_max


def _loop_gains(model: Any, variable: Symbol, surface: Symbol, full: Symbol) -> list[Symbol]:
    """Return the gain of the loop from the surface value through the flux, for a fall and a rise.

    At a gain of 1 the surface's equation has no solution nearby, and the solver would give up.
    The gains are secants, because at a table's corner the derivative jumps past 1 at once.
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
    half_cell = pybamm.BoundaryValue(r, "right", _LINEAR) - _last_cell(r)
    lever = shells.feedthrough / (1 - shells.points[-1]) * half_cell
    room = pybamm.maximum(pybamm.minimum(surface, full - surface) / 4, 1e-9 * full)
    reach = pybamm.minimum(_SECANT_STEP * full, room)
    return [
        lever * (pybamm.replace(slope, {surface: surface + step}) - slope) / step
        for step in (-reach, reach)
    ]


def _too_few_nodes_events(model: Any, variable: Symbol, surface: Symbol) -> list[Any]:
    """Return an event that ends the run where the surface value stops making sense."""
    full = _maximum_concentration(model, variable)
    # PyBaMM's basic models leave their concentrations unscaled.
    extent = full if variable.scale == 1 else variable.scale
    if extent is None:
        return []
    margin = _LARGEST_JUMP - pybamm.max(abs(surface - _last_cell(variable)) / extent)
    for gain in [] if full is None else _loop_gains(model, variable, surface, full):
        margin = pybamm.minimum(margin, 1 - pybamm.max(gain))
    cause = f"Too few nodes for fvm-hermite in the {variable.domain[0]}"
    return [pybamm.Event(f"{cause}: add nodes or use cvm-matched", margin)]
