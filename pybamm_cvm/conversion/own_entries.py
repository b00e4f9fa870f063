"""The entries of a parameter set that belong to this package, and that PyBaMM's models ignore.

PyBaMM's JSON takes numbers and symbols only, so text and lists travel as the name of a Scalar.
To store something new, add a row to `RULES`. A term's numbers get theirs from its declaration.
"""

import ast
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np
import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.model.terms import NUMBERS, paths_of
from pybamm_cvm.model.thermal import SURROUNDINGS

PREFIX = "pybamm-cvm "
OPTIONS = "Model options"
VERSION = PREFIX + "format version"
IS_FULL = PREFIX + "full model"
REFERENCE = "reference temperature [K]"  # of a full cell, where it differs from its set's
FORMAT_VERSION = 4  # a file without the entry is of version 1

_ABOVE_ZERO = math.ulp(0)
_LONGEST_LIST = 1000
_LONGEST_OPTIONS = 4000  # characters
_KINDS = {
    "number": "a number",
    "whole": "a whole number",
    "flag": "0 or 1",
    "range": "a list of the lowest and the highest value",
    "curve": f"a list of 2 to {_LONGEST_LIST} numbers",
}


class Rule(NamedTuple):
    """What an entry may hold. The entries of one ``group`` come all together or not at all."""

    kind: Literal["number", "whole", "flag", "range", "curve"]
    low: float = -math.inf
    high: float = math.inf
    group: str = ""

    def allows(self, value: Any) -> bool:
        numbers = np.asarray(value)
        if numbers.dtype.kind not in "fib" or numbers.ndim != (self.kind in ("range", "curve")):
            return False
        has_form = {
            "whole": (numbers == np.floor(numbers.astype(float))).all(),
            "flag": np.isin(numbers, (0, 1)).all(),
            "range": numbers.size == 2 and numbers[0] <= numbers[1],
            "curve": 2 <= numbers.size <= _LONGEST_LIST,
        }.get(self.kind, True)
        inside = np.isfinite(numbers) & (self.low <= numbers) & (numbers <= self.high)
        return bool(has_form and inside.all())

    def __str__(self) -> str:
        low = "above 0" if self.low == _ABOVE_ZERO else f"at least {self.low:g}"
        bounds = [low] * (self.low > -math.inf) + [f"at most {self.high:g}"] * (
            self.high < math.inf
        )
        return ", ".join([_KINDS[self.kind], *bounds])


_POSITIVE = Rule("number", _ABOVE_ZERO)
RULES = {
    "format version": Rule("number"),
    "full model": Rule("flag"),
    REFERENCE: Rule("number", 150, 1000),
    "lower cut-off of the set [V]": Rule("number"),
    "upper cut-off of the set [V]": Rule("number"),
    "stated cut-off [V]": Rule("number", group="upper"),
    "raised cut-off [V]": Rule("number", group="upper"),
    "stated lower cut-off [V]": Rule("number", group="lower"),
    "lowered cut-off [V]": Rule("number", group="lower"),
    "positive over negative capacity": Rule("number", _ABOVE_ZERO, group="windows"),
    "mass [kg]": _POSITIVE,
    "rated discharge current [A]": _POSITIVE,
    "rated charge current [A]": _POSITIVE,
    "surroundings": Rule("whole", 0, len(SURROUNDINGS) - 1, "heat path"),
    "cooling of the can [W.K-1]": Rule("number", 0, group="heat path"),
    "resistance from core to can [K.W-1]": Rule("number", 0, group="heat path"),
    "heat capacity includes a fixture": Rule("flag", group="heat path"),
    "full.thermal.heat_of_mixing": Rule("flag"),
    "full.experience.temperatures": Rule("range", 150, 1000, "fitted range"),
    "full.experience.currents": Rule("range", group="fitted range"),
    "full.experience.sustained_currents": Rule("range"),
    "full.experience.frequencies": Rule("range", _ABOVE_ZERO, group="spectra"),
    "full.experience.spectra_temperatures": Rule("range", 150, 1000, "spectra"),
    "full.experience.spectra_socs": Rule("range", 0, 1, "spectra"),
    "full.experience.rms_error": Rule("number", 0, group="evidence"),
    "full.experience.records": Rule("whole", 1, group="evidence"),
    "full.experience.has_pulses": Rule("flag", group="evidence"),
    "full.experience.socs": Rule("range", group="fitted range"),
    "full.experience.rest_error": Rule("curve", 0, group="fitted range"),
    "full.experience.load_error": Rule("curve", 0, group="fitted range"),
    "full.experience.temperature_error": Rule("curve", 0, group="fitted range"),
    "full.experience.negative_error": Rule("curve", 0, group="fitted range"),
} | {
    f"{side} {name}": rule
    for side in ("negative", "positive")
    for name, rule in {
        "stoichiometry at 0% SOC": Rule("number", 0, 1, "windows"),
        "stoichiometry at 100% SOC": Rule("number", 0, 1, "windows"),
        "diffusivity curve at half filling": _POSITIVE,
        "kinetic shape at half filling": _POSITIVE,
        "electrolyte concentration": _POSITIVE,
    }.items()
}
RULES |= {f"full.{side}.fitted_range": Rule("range", 0, 1) for side in ("negative", "positive")}
RULES |= {
    path: Rule("number", 0 if number.may_be_zero else _ABOVE_ZERO, number.highest)
    for number in NUMBERS.values()
    for path in paths_of(number)
    if number.needs_spectra or not number.in_pybamm
}


def check_version(entries: Mapping[str, Any]) -> None:
    """Refuse a set that a later release wrote."""
    version = entries.get(VERSION, 1)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"The file is of format version {version!r:.20}, and this pybamm-cvm reads versions 1 "
            f"to {FORMAT_VERSION}. Upgrade pybamm-cvm to the release that wrote the file."
        )


def check_own_entries(values: pybamm.ParameterValues) -> None:
    """Refuse an entry of ours that is unknown, impossible or missing from its group."""
    check_version(values)
    stored_options(values)
    own, cure = own_numbers(values), "Restore the entry, or save the cell again."
    for name in own:
        if name not in RULES:
            raise InputError(f"'{PREFIX}{name}' is no entry that pybamm-cvm knows. Remove it.")
    groups = {RULES[name].group for name in own} - {""}
    for name, rule in RULES.items():
        if name not in own and rule.group in groups:
            raise InputError(f"'{PREFIX}{name}' is missing. {cure}")
    lengths = {np.size(own.get(f"full.experience.{name}_error", ())) for name in ("rest", "load")}
    if len(lengths) > 1:
        raise InputError(
            f"'{PREFIX}full.experience.rest_error' and its load_error differ in length. {cure}"
        )


def labels(options: dict[str, Any], model: str) -> dict[str, Any]:
    """The entries that say which format a set is in, and which model runs it."""
    text = pybamm.Scalar(0, name=repr(options))
    return {VERSION: FORMAT_VERSION, IS_FULL: int(model == "full"), OPTIONS: text}


def stored_options(values: pybamm.ParameterValues) -> dict[str, Any] | None:
    """The options for PyBaMM's model that the set carries, if any."""
    if OPTIONS not in values:
        return None
    with suppress(AttributeError, ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        if isinstance(options := ast.literal_eval(values[OPTIONS].name[:_LONGEST_OPTIONS]), dict):
            return options
    raise InputError(
        f"'{OPTIONS}' must be a Scalar whose name is a dictionary of PyBaMM's options. "
        "Restore the entry, or remove it."
    )


def own_entries(numbers: dict[str, Any]) -> dict[str, Any]:
    """Numbers and arrays, by their names in `RULES`, as PyBaMM parameters."""
    return {
        PREFIX + name: (
            pybamm.Scalar(0, name=json.dumps(np.asarray(value).tolist()))
            if np.ndim(value)
            else float(value)
        )
        for name, value in numbers.items()
    }


def _decoded(name: str, value: Any) -> Any:
    """Convert an own entry to a number, a flag or an array, and check it against its rule."""
    if isinstance(value, pybamm.Scalar):
        with suppress(ValueError, RecursionError):
            value = np.array(json.loads(value.name[: 40 * _LONGEST_LIST]))
    rule = RULES.get(name)
    if rule and (isinstance(value, pybamm.Symbol | tuple) or not rule.allows(value)):
        shown = " ".join(str(value).split())
        raise InputError(f"'{PREFIX}{name}' is {shown:.60}, but must be {rule}. Correct it.")
    return bool(value) if rule and rule.kind == "flag" else value


def own_numbers(values: pybamm.ParameterValues) -> dict[str, Any]:
    """The inverse of `own_entries`. Each value is checked against its rule."""
    names = [name.removeprefix(PREFIX) for name in values if name.startswith(PREFIX)]
    return {name: _decoded(name, values[PREFIX + name]) for name in names}
