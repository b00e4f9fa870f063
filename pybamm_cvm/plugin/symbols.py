"""Helpers that inspect and rewrite PyBaMM's expression trees."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import pybamm

Symbol: TypeAlias = pybamm.Symbol
Conditions: TypeAlias = dict[Symbol, dict[str, tuple[Symbol, Any]]]

_FUNCTIONS = pybamm.BinaryOperator | pybamm.Function | pybamm.FunctionParameter | pybamm.Conditional
_UNARY = pybamm.Negate | pybamm.AbsoluteValue | pybamm.Sign | pybamm.NotConstant
_REDUCTIONS = pybamm.MatrixMultiplication | pybamm.Min | pybamm.Max


def is_flux(kind: Any) -> bool:
    """Tell whether a boundary condition's kind is ``("Flux", symbol)``."""
    return isinstance(kind, tuple) and kind[0] == "Flux"


def nodes_of(symbol: Symbol, kind: Any) -> Iterator[Symbol]:
    return (node for node in symbol.pre_order(unique=True) if isinstance(node, kind))


def is_pointwise(symbol: Symbol) -> bool:
    """Tell whether each entry of ``symbol`` depends on that entry of its operands alone."""
    return isinstance(symbol, _FUNCTIONS | _UNARY) and not isinstance(symbol, _REDUCTIONS)


def operands_of(symbol: Symbol) -> Iterator[Symbol]:
    """Yield the nodes that are reached from ``symbol`` through pointwise operations alone."""
    seen, waiting = set(), [symbol]
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            if is_pointwise(node):
                waiting.extend(node.children)
            else:
                yield node


def varies_with_r(symbol: Symbol, particle: Symbol) -> bool:
    """Tell whether ``symbol`` can differ from node to node in the domain of ``particle``."""
    return any(
        part.domain == particle.domain
        and not isinstance(part, pybamm.PrimaryBroadcast | pybamm.FullBroadcast)
        for part in operands_of(symbol)
    )


def map_operands(matrix: Symbol, discretised: Symbol) -> Symbol:
    """Turn a discretised f(c) into f(matrix @ c), which differs from ``matrix @ f(c)``."""

    def visit(node: Symbol, operands: tuple[Symbol, ...]) -> Symbol:
        if is_pointwise(node):
            return pybamm.rebuild(node, operands)
        return node if node.size == 1 else matrix @ node

    return pybamm.tree_map(visit, discretised, is_leaf=lambda node: not is_pointwise(node))
