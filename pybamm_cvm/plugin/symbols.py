"""Questions about PyBaMM's expression trees, and one way to rewrite them."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import pybamm

Symbol: TypeAlias = pybamm.Symbol
Conditions: TypeAlias = dict[Symbol, dict[str, tuple[Symbol, Any]]]


def is_flux(kind: Any) -> bool:
    """Whether a boundary condition's kind is ``("Flux", symbol)``."""
    return isinstance(kind, tuple) and kind[0] == "Flux"


def nodes_of(symbol: Symbol, kind: Any) -> Iterator[Symbol]:
    return (node for node in symbol.pre_order(unique=True) if isinstance(node, kind))


def is_pointwise(symbol: Symbol) -> bool:
    """Whether each entry of ``symbol`` depends on that entry of its operands alone."""
    if isinstance(symbol, pybamm.MatrixMultiplication | pybamm.Min | pybamm.Max):
        return False
    return isinstance(
        symbol,
        pybamm.BinaryOperator
        | pybamm.Function
        | pybamm.FunctionParameter
        | pybamm.Conditional
        | pybamm.Negate
        | pybamm.AbsoluteValue
        | pybamm.Sign
        | pybamm.NotConstant,
    )


def operands_of(symbol: Symbol) -> Iterator[Symbol]:
    """What is left of ``symbol`` below its pointwise operations."""
    seen, waiting = set(), [symbol]
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            if is_pointwise(node):
                waiting.extend(node.children)
            else:
                yield node


def varies_with_r(symbol: Symbol, particle: Symbol) -> bool:
    """Whether ``symbol`` can differ from node to node in the domain of ``particle``."""
    return any(
        part.domain == particle.domain
        and not isinstance(part, pybamm.PrimaryBroadcast | pybamm.FullBroadcast)
        for part in operands_of(symbol)
    )


def map_operands(matrix: Symbol, discretised: Symbol) -> Symbol:
    """f(matrix @ c) for a discretised f(c), which is not ``matrix @ f(c)``."""

    def visit(node: Symbol, operands: tuple[Symbol, ...]) -> Symbol:
        if is_pointwise(node):
            return pybamm.rebuild(node, operands)
        return node if node.size == 1 else matrix @ node

    return pybamm.tree_map(visit, discretised, is_leaf=lambda node: not is_pointwise(node))
