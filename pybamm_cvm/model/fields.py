"""Get and set a cell's values by dotted path, such as ``full.thermal.cooling``."""

import hashlib
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

Part = TypeVar("Part")
SIZED = ("mass", "max_discharge_A", "max_charge_A")  # they go with the capacity
FROM_DATA_SHEET = ("min_voltage", "max_voltage", *SIZED)  # none of them changes a voltage


def leaves(part: Any, prefix: str = "") -> dict[str, Any]:
    """The numbers and arrays in a dataclass and in the dataclasses inside it, by path."""
    found: dict[str, Any] = {}
    for field in fields(part):
        value = getattr(part, field.name)
        if is_dataclass(value):
            found |= leaves(value, f"{prefix}{field.name}.")
        elif value is not None and not isinstance(value, str | tuple):
            found[prefix + field.name] = value
    return found


def _changes(kind: Any, part: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Turn values by path into arguments for the dataclass ``kind``. ``part`` may be None."""
    changes = {path: value for path, value in values.items() if "." not in path}
    for name in {path.split(".")[0] for path in values if "." in path}:
        below = {p.split(".", 1)[1]: v for p, v in values.items() if p.startswith(f"{name}.")}
        if (inner := getattr(part, name, None)) is not None:
            changes[name] = with_leaves(inner, below)
        else:
            hint = get_type_hints(kind)[name]
            inner_kind: Any = next(k for k in (hint, *get_args(hint)) if is_dataclass(k))
            changes[name] = inner_kind(**_changes(inner_kind, None, below))
    return changes


def with_leaves(part: Part, values: dict[str, Any]) -> Part:
    """A copy with these `leaves` changed. A part that was None is built from its leaves."""
    return replace(part, **_changes(type(part), part, values))  # type: ignore[type-var]


def fingerprint(part: Any) -> str:
    """A hash of the numbers that a cell's voltage depends on."""
    digest = hashlib.sha256()
    for path, value in leaves(part).items():
        if path not in FROM_DATA_SHEET:
            digest.update(path.encode() + np.asarray(value, dtype=float).tobytes())
    return digest.hexdigest()
