"""BPX's formulas, read by our own parser.

The bpx library runs a formula as Python source, from a temporary file that it never deletes. So
neither bpx nor PyBaMM sees one: they are given a placeholder table, which is then swapped back.
"""

import ast
import math
import operator
import re
from typing import Any

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.parameter_json import expression_of, substituted

_FUNCTIONS = ("exp", "tanh", "cosh", "sinh", "log", "sqrt", "abs", "pow")
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_TOKENS = re.compile(rf"{_NUMBER}|(?:{'|'.join(_FUNCTIONS)}|x)\b|[-+*/(),\s]", re.ASCII)
_LONGEST = 10_000  # characters in a formula; a whole file may have ten times as many
_DEEPEST = 150
_PLACEHOLDER_X = [-2e9, -1e9]  # a placeholder's y is the index of its formula


def _build(node: ast.expr, x: pybamm.Symbol, depth: int = 0) -> Any:
    """A float or a PyBaMM expression. Whole numbers become floats, so no power takes long."""
    if depth > _DEEPEST:
        raise RecursionError
    match node:
        case ast.Name("x"):
            return x
        case ast.Constant(int() | float() as value) if math.isfinite(value):
            return float(value)
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            inner = _build(operand, x, depth + 1)
            return inner if isinstance(sign, ast.UAdd) else -inner
        case ast.Call(ast.Name("pow"), [left, right], []):
            return _build(ast.BinOp(left, ast.Pow(), right), x, depth)
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS and name != "pow":
            inner = _build(argument, x, depth + 1)
            library = math if isinstance(inner, float) else pybamm
            return abs(inner) if name == "abs" else getattr(library, name)(inner)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            value = _OPERATORS[type(sign)](_build(left, x, depth + 1), _build(right, x, depth + 1))
            return value if isinstance(value, pybamm.Symbol) else _build(ast.Constant(value), x)
    raise ValueError


def parse_formula(text: str, x: pybamm.Symbol, place: str = "") -> pybamm.Symbol:
    """The formula as a PyBaMM expression in ``x``. Nothing in the text is ever run."""
    if len(text) > _LONGEST:
        fault = f"is over {_LONGEST} characters long"
    elif unknown := _TOKENS.sub(" ", text).split():
        fault = f"contains {unknown[0]!r:.30}"
    else:
        try:
            tree = ast.parse(" ".join(text.split()), mode="eval")
            return pybamm.convert_to_symbol(_build(tree.body, x))
        except (RecursionError, MemoryError):
            fault = f"is nested more than {_DEEPEST} deep"
        except ArithmeticError:
            fault = "has a part that is too large for a number, or divides by zero"
        except (SyntaxError, ValueError, TypeError):
            fault = "cannot be read or has no finite value"
    raise InputError(
        f"The formula of '{place}' {fault}. A formula may use only numbers, x, + - * / **, "
        f"brackets and the functions {', '.join(_FUNCTIONS)}."
    )


def hide_formulas(section: Any, formulas: list[str], place: str = "") -> Any:
    """A copy with a placeholder for each formula. The formulas are checked and appended."""
    if isinstance(section, dict):
        return {
            field: hide_formulas(value, formulas, f"{place}: {field}".removeprefix(": "))
            for field, value in section.items()
            if not (field == "description" and place.startswith("User-defined"))
        }
    if not isinstance(section, str):
        return section
    if sum(map(len, formulas)) > 10 * _LONGEST:
        raise InputError("The file has far more formulas than any cell needs. Remove some.")
    value = parse_formula(section, pybamm.Parameter("x"), place)
    if re.fullmatch(rf"\s*[+-]?{_NUMBER}\s*", section):  # any field may hold a number as text
        return float(value.value)
    formulas.append(section)
    return {"x": _PLACEHOLDER_X, "y": [len(formulas) - 1] * 2}


def restore_formulas(section: Any, formulas: list[str]) -> Any:
    """The inverse of `hide_formulas`."""
    if not isinstance(section, dict):
        return section
    if section.get("x") == _PLACEHOLDER_X:
        return formulas[int(section["y"][0])]
    return {field: restore_formulas(value, formulas) for field, value in section.items()}


def with_formulas(value: Any, formulas: list[str]) -> Any:
    """A parameter from PyBaMM's JSON, with each placeholder table replaced by its formula."""
    swaps = {
        table: parse_formula(formulas[int(table.y[0])], table.children[0])
        for table in expression_of(value).pre_order()
        if isinstance(table, pybamm.Interpolant) and table.x[0].tolist() == _PLACEHOLDER_X
    }
    return substituted(value, swaps)
