"""Parameter sets as PyBaMM's JSON, and changes to functions in the form that the JSON gives them.

After `loads`, each parameter is a number or a `Formula`: an expression with named inputs.
"""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pybamm
from pybamm import ExpressionFunctionParameter as Formula


def interpolant(name: str, x: Any, y: Any) -> Callable[[Any], Any]:
    """A PyBaMM function of one input, with straight lines between the points (x, y)."""
    order = np.argsort(x)

    def table(sto: Any) -> Any:
        return pybamm.Interpolant(np.array(x)[order], np.array(y)[order], sto, name=name)

    return table


def _storable(name: str, value: Any) -> Any:
    """Convert a parameter to a form that still runs after PyBaMM's ``to_json``."""
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], tuple | list):
        x, y = value[1]  # PyBaMM's (name, (x, y)) table
        return interpolant(value[0], np.ravel(x), np.ravel(y))
    if not inspect.isfunction(value):
        return value
    # to_json would take an argument with a default for one more input.
    arguments = inspect.signature(value).parameters.values()
    inputs = [argument.name for argument in arguments if argument.default is argument.empty]
    if len(inputs) == len(arguments):
        return value
    expression = pybamm.convert_to_symbol(value(*map(pybamm.Parameter, inputs)))
    return Formula(name, expression, value.__name__, inputs)


def _encode_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def dumps(values: Mapping[str, Any]) -> str:
    """The parameters as PyBaMM's JSON, one to a line."""
    storable = {name: _storable(name, value) for name, value in values.items()}
    lines = [
        f"  {json.dumps(name)}: {json.dumps(value, default=_encode_numpy)}"
        for name, value in pybamm.ParameterValues(storable).to_json().items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def loads(text: str) -> pybamm.ParameterValues:
    """The inverse of `dumps`. Only for text that we wrote; a user's file needs `read_cell_json`."""
    return pybamm.ParameterValues.from_json(json.loads(text))


def as_stored(values: Mapping[str, Any]) -> pybamm.ParameterValues:
    """The parameters as they come back from a file."""
    return loads(dumps(values))


def substituted(value: Any, changes: Mapping[Any, Any], factor: float = 1) -> Any:
    """A number or formula times ``factor``, with the symbols in ``changes`` replaced."""
    if not isinstance(value, Formula):
        return value if factor == 1 else value * factor
    expression = pybamm.replace(value.child, changes) if changes else value.child
    expression = expression if factor == 1 else factor * expression
    return Formula(value.name, expression, value.func_name, value.func_args)


def scaled(value: Any, factor: float, first_input: Any = None) -> Any:
    """A number or formula times ``factor``, with its first input held at ``first_input``."""
    held = [] if first_input is None else getattr(value, "func_args", [])[:1]
    return substituted(value, {pybamm.Parameter(name): first_input for name in held}, factor)


def rewritten(value: Any, inputs: list[str], change: Callable[..., Any]) -> Any:
    """The formula ``change(old expression, *inputs)``, for a number or formula.

    ``inputs`` supplies the names of the inputs that the value itself does not name.
    """
    if not isinstance(value, Formula):
        value = Formula("changed", pybamm.convert_to_symbol(value), "changed", [])
    names = [*value.func_args, *inputs[len(value.func_args) :]]
    expression = change(value.child, *map(pybamm.Parameter, names))
    if isinstance(expression, pybamm.Scalar):
        return float(expression.value)
    return Formula(value.name, expression, value.func_name, names)


def expression_of(value: Any) -> pybamm.Symbol:
    """A number or formula as a bare expression."""
    return value.child if isinstance(value, Formula) else pybamm.convert_to_symbol(value)
