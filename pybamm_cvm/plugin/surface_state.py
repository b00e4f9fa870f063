"""Make a particle's surface value a state of its own, as Hermite extrapolation needs.

Hermite's surface value depends on the surface flux, and the flux on the surface value.
PyBaMM discretises a boundary condition before it knows any, so the loop has to become
an algebraic equation.
"""

from collections.abc import Callable
from typing import Any

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.plugin.hermite import LAST_CELL
from pybamm_cvm.plugin.symbols import Symbol, is_pointwise, nodes_of, operands_of

_LARGEST_JUMP = 0.25  # of the variable's scale, from the last cell to the surface


def _last_cell(symbol: Symbol) -> Symbol:
    return pybamm.BoundaryValue(symbol, "right", LAST_CELL)


def _surface_variable(variable: Symbol) -> Symbol:
    outer = [variable.domains[level] for level in ("secondary", "tertiary", "quaternary")]
    return pybamm.Variable(
        f"Hermite surface of {variable.name[0].lower()}{variable.name[1:]}",
        domains=dict(zip(("primary", "secondary", "tertiary"), outer, strict=True)),
        scale=variable.scale,
        reference=variable.reference,
    )


def _flux_coefficients(equation: Symbol, variable: Symbol) -> set[Symbol]:
    """What multiplies the gradient of ``variable``."""
    gradient, found = pybamm.grad(variable), set()
    for product in nodes_of(equation, pybamm.Multiplication):
        if gradient in product.children:
            left, right = product.children
            factor = left if right == gradient else right
            found |= {factor, -factor}
    return found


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
        return pybamm.surf(rewrite(node))

    def visit(node: Symbol, operands: tuple[Symbol, ...]) -> Symbol:
        if not is_surface(node):
            return pybamm.rebuild(node, operands)
        if node.child in coefficients or node.order == LAST_CELL:
            return _last_cell(rewrite(node.child))
        return pybamm.tree_map(at_surface, node.child, is_leaf=lambda n: not is_pointwise(n))

    def rewrite(symbol: Symbol) -> Symbol:
        return pybamm.tree_map(visit, symbol, cache=cache, is_leaf=is_surface)

    return rewrite


def _check_conserves(variable: Symbol, condition: Symbol, coefficients: set[Symbol]) -> None:
    divisors = [node.right for node in nodes_of(condition, pybamm.Division)]
    for divisor in divisors:
        if (
            isinstance(divisor, pybamm.BoundaryValue)
            and divisor.child not in coefficients
            and variable in operands_of(divisor.child)
        ):
            raise InputError(
                f"'fvm-hermite' would not conserve '{variable.name}': its condition "
                f"divides by surf({divisor.child}), which is not what multiplies its "
                "gradient. Write the flux as D * grad(c) with that D, or use 'cvm'."
            )


def add_surface_states(model: Any, variables: list[Symbol]) -> None:
    """Change ``model`` in place, for those of ``variables`` with a Neumann condition."""
    conditions = {v: model.boundary_conditions.get(v, {}).get("right") for v in variables}
    surfaces = {
        variable: _surface_variable(variable)
        for variable, condition in conditions.items()
        if condition is not None and condition[1] == "Neumann"
    }
    equations = model.rhs | model.algebraic
    coefficients = set().union(*(_flux_coefficients(equations[v], v) for v in surfaces))
    for variable in surfaces:
        _check_conserves(variable, conditions[variable][0], coefficients)
    rewrite = _rewriter(surfaces, coefficients)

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
        model.initial_conditions[surface] = _last_cell(start) if start.domain else start
        model.variables[surface.name] = surface
        if variable.scale != 1:
            jump = abs(surface - _last_cell(variable)) / variable.scale
            model.events.append(
                pybamm.Event(
                    f"Too few nodes for fvm-hermite in the {variable.domain[0]}: add "
                    "nodes or use cvm-matched",
                    _LARGEST_JUMP - pybamm.max(jump),
                )
            )
