"""cell.json: a cell as PyBaMM's own JSON, written and safely read.

PyBaMM's decoder imports any module that a node names. PyBaMM also writes the names of operators,
inputs and functions into Python source, and expands each reference to another parameter. So a
file is checked to hold only numbers, tables and formulas before PyBaMM decodes it.
"""

import json
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError, warn
from pybamm_cvm._notices import warning
from pybamm_cvm.conversion.own_entries import check_version
from pybamm_cvm.conversion.parameter_json import Formula, dumps
from pybamm_cvm.conversion.stored_notes import notes_entry
from pybamm_cvm.conversion.to_pybamm import to_parameter_values
from pybamm_cvm.conversion.windows import missed_windows
from pybamm_cvm.model.cell import Cell

# Published sets have at most 150 terms in a formula, and 5000 points in a table.
_MOST_TERMS = 3000  # of one parameter, with those that it refers to written out
_MOST_TERMS_IN_ALL = 30_000
_POINTS_A_TERM = 250  # so many points of a table cost as much time as one term
_MOST_SPLINE_POINTS = 20_000
_DEEPEST = 200

_CLASS_NAMES = """
    Addition Subtraction Multiplication Division Power Modulo Minimum Maximum Hypot Equality
    EqualHeaviside NotEqualHeaviside Negate AbsoluteValue Sign Floor Ceiling NotConstant
    Arcsinh Arcsinh2 Arctan Cos Cosh Erf Exp Log Max Min RegPower Sin Sinh Sqrt Tanh Conditional
    Scalar Constant Vector Array Matrix Time Interpolant InputParameter Parameter
    FunctionParameter ExpressionFunctionParameter
"""
_CLASSES = {
    f"{module}.{name}".lstrip("."): name
    for name in _CLASS_NAMES.split()
    for module in ("", "pybamm", getattr(pybamm, name).__module__)
} | {name: name for name in ("builtins.float", "builtins.tuple", "numpy.ndarray")}
# Two words in a row, with which no Python expression starts.
_PROSE = re.compile(r"[A-Z][a-z]+:? (?!(?:if|in|is|or|and|not|for)\b)[A-Za-z]")
_PLAIN_NAME = re.compile(r"[\w .,:%()\[\]<>/+-]*")


def _class_of(node: dict[str, Any]) -> str:
    """The class that PyBaMM would build. Its older releases wrote the other two tags."""
    tag = next((node[key] for key in ("$type", "py/object", "type") if key in node), None)
    if not isinstance(tag, str) or tag not in _CLASSES or node.keys() & {"module", "$ref"}:
        raise InputError(f"holds an object of type {tag!r:.80}, which is no part of a formula")
    return _CLASSES[tag]


def _table_terms(node: dict[str, Any]) -> int:
    """Check a table's shape, and return its cost in terms."""
    points = np.array(node["y"], dtype=float)
    if len(node["x"]) > 4 or (points.ndim > len(node["x"]) and points.shape[1:] != (1,)):
        raise InputError("holds a table with over four inputs, or several values at each point")
    if node.get("interpolator") != "linear" and points.size > _MOST_SPLINE_POINTS:
        raise InputError(f"holds a spline through more than {_MOST_SPLINE_POINTS} points")
    return points.size // _POINTS_A_TERM


@cache
def _operator_sign(kind: str) -> str | None:
    """The name that an operator must have, since PyBaMM takes the name for the operator itself."""
    cls: Any = getattr(pybamm, kind, object)
    x = pybamm.Parameter("x")
    if issubclass(cls, pybamm.BinaryOperator):
        return str(cls(x, x).name)
    return (
        str(cls(x).name) if issubclass(cls, pybamm.UnaryOperator) and cls is not Formula else None
    )


def _check_fields(kind: str, node: dict[str, Any]) -> None:
    """Refuse the fields that could become code, or set the size of an array or a loop."""
    names, sign = [node.get("func_name", ""), *node.get("func_args", [])], _operator_sign(kind)
    allowed = {
        "name": kind != "InputParameter" or _PLAIN_NAME.fullmatch(node["name"]),
        "sign": sign is None or node.get("name", sign) == sign,
        "function name": all(re.fullmatch(r"\w*|<lambda>", name) for name in names),
        "domain": not node.get("domain") and not any((node.get("domains") or {}).values()),
        "size": node.get("expected_size") in (None, 1)
        and np.array(node.get("entries", 0), dtype=float).size == 1,
        "data type": node.get("dtype", "float64") in ("float64", "float32", "int64", "int32"),
        "value": all(isinstance(node.get(key, 0), int | float) for key in ("eps", "delta"))
        and not isinstance(node.get("value"), list),
        "derivative": node.get("_num_derivatives", 0) in range(4)
        and not (node.get("has_diff_variable") or node.get("diff_variable")),
    }
    for field, is_allowed in allowed.items():
        if not is_allowed:
            raise InputError(f"holds a {kind} with a {field} that no formula has")


class _Expansion:
    """Walks each parameter as PyBaMM would expand it, and counts the terms."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.document, self.visited = document, 0

    def terms(self, node: Any, inputs: Mapping[str, int], depth: int = 0) -> int:
        """``inputs`` has the terms of each argument of the functions that enclose ``node``."""
        if not isinstance(node, dict | list):
            return 0
        if depth > _DEEPEST:
            raise InputError(f"refers to itself, or is nested more than {_DEEPEST} deep")
        if isinstance(node, list):
            return len(node) // _POINTS_A_TERM + sum(self.terms(v, inputs, depth + 1) for v in node)
        kind = _class_of(node)
        _check_fields(kind, node)
        parts = [*node.get("children", []), *node.get("inputs", {}).values()]
        if any(isinstance(part, dict) and "func_args" in part for part in parts):
            raise InputError("defines a function inside a formula")
        sizes = [self.terms(part, inputs, depth + 1) for part in parts]
        count = 1 + sum(sizes) + self.terms(node.get("items", node.get("data")), inputs, depth)
        if kind == "Interpolant":
            count += _table_terms(node)
        self.visited += count - sum(sizes)
        if kind in ("Parameter", "FunctionParameter"):
            count += self._referred(node["name"], sizes, inputs, depth)
        if count > _MOST_TERMS or self.visited > _MOST_TERMS_IN_ALL:
            raise InputError("has far more terms or points than any cell needs")
        return count

    def _referred(self, name: str, sizes: list[int], inputs: Mapping[str, int], depth: int) -> int:
        if name in inputs:
            return inputs[name]
        target = self.document.get(name)
        names = target.get("func_args", []) if isinstance(target, dict) else []
        return self.terms(target, {**inputs, **dict(zip(names, sizes, strict=False))}, depth + 1)


def check_formulas(document: dict[str, Any]) -> None:
    """Refuse a parameter that could run code, or take unbounded time or memory."""
    expansion = _Expansion(document)
    for name, value in document.items():
        try:
            if value == "[input]" and not _PLAIN_NAME.fullmatch(name):
                raise InputError("is no name for an input")
            # PyBaMM makes a parameter of each item of a list.
            if isinstance(value, list) and (len(value) > 100 or dict in map(type, value)):
                raise InputError("is a long list, or a list of objects")
            own_inputs = value.get("func_args", []) if isinstance(value, dict) else []
            expansion.terms(value, dict.fromkeys(own_inputs, 0))
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            fault = error if isinstance(error, InputError) else "is not as PyBaMM writes a formula"
            raise InputError(
                f"'{name}' {fault}. A cell file may hold only numbers, tables and mathematical "
                "formulas. Correct or remove that entry."
            ) from None


def read_cell_json(document: dict[str, Any]) -> pybamm.ParameterValues:
    """Decode the parsed JSON of a user's file, once it is known to be safe."""
    check_version(document)
    check_formulas(document)
    for node in document.values():
        # Where a function stands for a number, PyBaMM writes the function's name as Python source.
        if isinstance(node, dict) and "func_args" in node and not _PROSE.match(str(node["name"])):
            node["name"] = "unnamed function"
    return pybamm.ParameterValues.from_json(document)


def cell_json(cell: Cell) -> str:
    """The text of the cell's file. Warns if PyBaMM or `load_cell` would have trouble with it."""
    values = to_parameter_values(cell)
    warn(*missed_windows(cell, values), stacklevel=4)
    values.update(notes_entry(cell))
    text = dumps(values)
    try:
        check_formulas(json.loads(text))
    except InputError as error:
        notice = warning(
            "cell-file-unreadable",
            "PyBaMM can read this cell's file, but load_cell will refuse it: {cause}",
            cause=str(error),
        )
        warn(notice, stacklevel=4)
    return text
