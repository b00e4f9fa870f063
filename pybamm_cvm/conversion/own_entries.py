"""What a parameter set carries for this package, beside what PyBaMM's models read.

PyBaMM's JSON takes numbers and symbols only, so text travels as the name of a Scalar.
"""

import ast
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError

PREFIX = "pybamm-cvm "
OPTIONS = "Model options"
VERSION = PREFIX + "format version"
IS_FULL = PREFIX + "full model"
FORMAT_VERSION = 2  # a file without the entry is of version 1


def check_version(entries: Mapping[str, Any]) -> None:
    version = entries.get(VERSION, 1)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"It is of format version {version!r:.20}, and this pybamm-cvm reads versions 1 to "
            f"{FORMAT_VERSION}. Upgrade pybamm-cvm to the release that wrote it."
        )


def is_full(values: pybamm.ParameterValues) -> bool:
    return bool(values.get(IS_FULL, 0))


def labels(options: dict[str, Any], full: bool) -> dict[str, Any]:
    text = pybamm.Scalar(0, name=repr(options))
    return {VERSION: FORMAT_VERSION, IS_FULL: int(full), OPTIONS: text}


def stored_options(values: pybamm.ParameterValues) -> dict[str, Any] | None:
    return ast.literal_eval(values[OPTIONS].name) if OPTIONS in values else None


def own_entries(numbers: dict[str, Any]) -> dict[str, Any]:
    """Numbers and arrays, by name, as parameters."""
    return {
        PREFIX + name: (
            pybamm.Scalar(0, name=json.dumps(np.asarray(value).tolist()))
            if np.ndim(value)
            else float(value)
        )
        for name, value in numbers.items()
    }


def own_numbers(values: pybamm.ParameterValues) -> dict[str, Any]:
    """The inverse of `own_entries`."""
    return {
        name.removeprefix(PREFIX): (
            np.array(json.loads(value.name)) if isinstance(value, pybamm.Scalar) else value
        )
        for name, value in values.items()
        if name.startswith(PREFIX)
    }
