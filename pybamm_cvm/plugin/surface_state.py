"""Make a particle's surface value a state of its own, as Hermite extrapolation needs.

Hermite's surface value depends on the surface flux, and the flux on the surface value.
PyBaMM discretises a boundary condition before it knows any, so the loop has to become
an algebraic equation.
"""

from collections.abc import Callable
from typing import Any

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.hermite import LAST_CELL, LINEAR, last_cell
from pybamm_cvm.plugin.hermite_limits import too_few_nodes
from pybamm_cvm.plugin.symbols import Symbol, is_pointwise, nodes_of, varies_with_r


def surface_name(variable: Symbol) -> str:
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
    """What multiplies ``gradient``, up to its sign; None if the flux is no such product."""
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
    """The diffusivity of ``variable``, if it varies with r."""
    gradient = pybamm.grad(variable)
    fluxes = [node.child for node in nodes_of(equation, pybamm.Divergence)]
    found = [_coefficient(f, gradient) for f in fluxes if gradient in nodes_of(f, pybamm.Gradient)]
    varying = [each for each in found if each is None or varies_with_r(each, variable)]
    if varying and (len(found) > 1 or varying[0] is None):
        raise InputError(
            f"'fvm-hermite' would not conserve '{variable.name}', whose flux is not one "
            "product D * grad(c). Write it so, or use 'cvm'."
        )
    return varying[0] if varying else None


def _rewriter(
    surfaces: dict[Symbol, Symbol], coefficients: set[Symbol]
) -> Callable[[Symbol], Symbol]:
    """Writes surf(f(c)) as f(c_surf), but a flux coefficient as on the outer face."""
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
        if isinstance(node, pybamm.Integral):  # over particle size or x, which commutes
            inner = rewrite(pybamm.surf(node.child))
            return pybamm.Integral(inner, node.integration_variable)
        return pybamm.boundary_value(rewrite(node), "right", LINEAR)

    def visit(node: Symbol, operands: tuple[Symbol, ...]) -> Symbol:
        if not is_surface(node):
            return pybamm.rebuild(node, operands)
        if node.child in coefficients or node.order == LAST_CELL:
            return last_cell(rewrite(node.child))
        return pybamm.tree_map(at_surface, node.child, is_leaf=lambda n: not is_pointwise(n))

    def rewrite(symbol: Symbol) -> Symbol:
        symbol = pybamm.convert_to_symbol(symbol)
        return pybamm.tree_map(visit, symbol, cache=cache, is_leaf=is_surface)

    return rewrite


def add_surface_states(model: Any, variables: list[Symbol]) -> None:
    """Change ``model`` in place, for those of ``variables`` with a Neumann condition."""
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
            # The outer face has the last cell's coefficient: keep the flux that was meant.
            slope = slope * pybamm.surf(coefficient) / last_cell(coefficient)
            sides = dict(model.boundary_conditions[variable], right=(slope, "Neumann"))
            model.boundary_conditions[variable] = sides
    rewrite = _rewriter(surfaces, divided_by)

    model.rhs = {key: rewrite(value) for key, value in model.rhs.items()}
    model.algebraic = {key: rewrite(value) for key, value in model.algebraic.items()}
    outputs = {name: rewrite(value) for name, value in model.variables.items()}
    # PyBaMM refuses a bare state under any name but its own.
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
        model.initial_conditions[surface] = last_cell(start) if start.domain else start
        model.variables[surface.name] = surface
        model.events += too_few_nodes(model, variable, surface)
