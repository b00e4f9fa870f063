"""Every use of a name that PyBaMM does not make public. A test watches each."""

from typing import Any

import pybamm
from pybamm.expression_tree.operations.serialise import convert_symbol_from_json as symbol_from_json
from pybamm.solvers.grid_interpolation import Basis

__all__ = ["Basis", "set_symbol_processor", "symbol_from_json"]


def set_symbol_processor(model: Any, processor: pybamm.SymbolProcessor) -> None:
    """Set a model's symbol processor, for which PyBaMM has no public setter."""
    model._symbol_processor = processor
