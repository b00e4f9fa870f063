"""PyBaMM's JSON for parameter sets, and functions as that JSON holds them."""

import inspect
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pybamm


def interpolant(name: str, x: Any, y: Any) -> Callable[[Any], Any]:
    order = np.argsort(x)

    def table(sto: Any) -> Any:
        return pybamm.Interpolant(np.array(x)[order], np.array(y)[order], sto, name=name)

    return table


def _storable(name: str, value: Any) -> Any:
    """``value`` in a form that still runs after ``to_json``."""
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
    return pybamm.ExpressionFunctionParameter(name, expression, value.__name__, inputs)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")


def dumps(values: pybamm.ParameterValues) -> str:
    storable = {name: _storable(name, value) for name, value in values.items()}
    entries = pybamm.ParameterValues(storable).to_json()
    lines = [
        f"  {json.dumps(name)}: {json.dumps(value, default=_plain)}"
        for name, value in entries.items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def loads(text: str) -> pybamm.ParameterValues:
    return pybamm.ParameterValues.from_json(json.loads(text))


def scaled(value: Any, factor: float, first_input: float | None = None) -> Any:
    """A number or function from `loads`, times ``factor``.

    ``first_input`` holds the function's first input at that value.
    """
    if not isinstance(value, pybamm.ExpressionFunctionParameter):
        return value * factor
    expression = value.child
    if first_input is not None:
        held = {pybamm.Parameter(value.func_args[0]): first_input}
        expression = pybamm.replace(expression, held)
    return pybamm.ExpressionFunctionParameter(
        value.name, factor * expression, value.func_name, value.func_args
    )


def rewritten(value: Any, inputs: list[str], change: Callable[..., Any]) -> Any:
    """A number or function from `loads`, as ``change(what it was, *its inputs)``.

    ``inputs`` names them where the value itself does not.
    """
    if not isinstance(value, pybamm.ExpressionFunctionParameter):
        value = pybamm.ExpressionFunctionParameter(
            "changed", pybamm.convert_to_symbol(value), "changed", []
        )
    names = [*value.func_args, *inputs[len(value.func_args) :]]
    expression = change(value.child, *map(pybamm.Parameter, names))
    if isinstance(expression, pybamm.Scalar):
        return float(expression.value)
    return pybamm.ExpressionFunctionParameter(value.name, expression, value.func_name, names)


def is_zero(value: Any) -> bool:
    """For a number or function from `loads`."""
    symbol = value.child if isinstance(value, pybamm.ExpressionFunctionParameter) else value
    if isinstance(symbol, pybamm.Interpolant):
        return not np.any(symbol.y)
    return bool(pybamm.is_scalar_zero(pybamm.convert_to_symbol(symbol)))


def mean_of(values: list[Any]) -> Any:
    """Of numbers or functions of one input, from `loads`."""
    sto = pybamm.Parameter("sto")
    terms = [
        pybamm.replace(value.child, {pybamm.Parameter(value.func_args[0]): sto})
        if isinstance(value, pybamm.ExpressionFunctionParameter)
        else pybamm.convert_to_symbol(value)
        for value in values
    ]
    return pybamm.ExpressionFunctionParameter("mean", sum(terms) / len(terms), "mean", ["sto"])
