"""fade.json: the fields of a `FadeLaw` as plain data."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pybamm_cvm._arrays import Array
from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, by_level
from pybamm_cvm.ageing.fade.basis import Basis
from pybamm_cvm.ageing.fade.curve import Curves, Form
from pybamm_cvm.ageing.fade.surface import SCALES, Surface

FORMAT, FORMAT_VERSION = "pybamm-cvm fade law", 1
_ERRORS = "error_points", "textbook_error_points", "within_band_percent"


def _surface_entry(surface: Surface) -> dict[str, Any]:
    return {
        "conditions": surface.conditions,
        "last_ages": surface.last_ages,
        "pivots": surface.pivots,
        "calendar_centres": surface.basis.calendar,
        "cycling_centres": surface.basis.cycling,
        "scatter": surface.scatter,
        "widening": surface.widening,
        "forms": [
            curves.form._asdict()
            | {"coefficients": curves.coefficients}
            | {"information": curves.information[np.triu_indices(len(curves.information))]}
            for curves in surface.curves
        ],
    }


def law_json(law: Mapping[str, Any]) -> str:
    """One entry on each line, so that what a person would read stands at the top."""
    entries = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **{key: law[key] for key in ("name", "credit", "chemistry")},
        "notices": [
            {"code": each.code, "level": each.level, "text": each, "values": each.values}
            for each in (*law["notes"], *law["warnings"])
        ],
        "errors": law["_errors"],
        "quantities": {name: _surface_entry(each) for name, each in law["_surfaces"].items()},
    }
    lines = (
        f'"{key}": {json.dumps(value, default=lambda array: array.tolist())}'
        for key, value in entries.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _numbers(entry: Any, *shape: int, least: float = -np.inf) -> Array:
    values = np.array(entry, float).reshape(shape)
    if not values.size or not (np.isfinite(values) & (values >= least)).all():
        raise ValueError("a number is missing or out of range")
    return values


def _curves(entry: Mapping[str, Any], conditions: int) -> Curves:
    widths = _numbers(entry["widths"], -1, 3, least=0)
    if (fields := len(widths)) not in (4, 5):
        raise ValueError(f"a form has {fields} fields")
    information, (i, j) = np.zeros((fields, fields, conditions)), np.triu_indices(fields)
    information[i, j] = information[j, i] = _numbers(entry["information"], i.size, conditions)
    form = Form(float(_numbers(entry["share"], least=0)), widths.tolist())
    return Curves(form, [_numbers(each, -1) for each in entry["coefficients"]], information)


def _surface(name: str, entry: Mapping[str, Any]) -> Surface:
    conditions = _numbers(entry["conditions"], -1, 5)
    surface = Surface(
        SCALES[name],
        conditions,
        _numbers(entry["last_ages"], len(conditions), 2, least=0),
        _numbers(entry["pivots"], 2, least=1e-12),
        Basis(
            _numbers(entry["calendar_centres"], -1, 2), _numbers(entry["cycling_centres"], -1, 5)
        ),
        [_curves(each, len(conditions)) for each in entry["forms"]],
        _numbers(entry["scatter"], 2, least=0),
        float(_numbers(entry["widening"], least=1)),
    )
    if not np.isclose(sum(each.form.share for each in surface.curves), 1):
        raise ValueError("the forms' shares do not add up to 1")
    surface.loss_at(conditions[:1], np.zeros(1, int), surface.last_ages[:1])  # sizes must agree
    return surface


def _fields(entries: Mapping[str, Any]) -> dict[str, Any]:
    notices = [
        Notice(str(each["text"]), str(each["code"]), each["level"], each["values"])
        for each in entries["notices"]
    ]
    notes, warnings = by_level(notices)
    quantities = {"capacity_ratio": entries["quantities"]["capacity_ratio"]} | entries["quantities"]
    return {
        "name": str(entries["name"]),
        "credit": str(entries["credit"]),
        "chemistry": entries["chemistry"] and str(entries["chemistry"]),
        "notes": notes,
        "warnings": warnings,
        "_errors": tuple(
            {"trial": str(each["trial"])} | {key: float(each[key]) for key in _ERRORS}
            for each in entries["errors"]
        ),
        "_surfaces": {name: _surface(name, entry) for name, entry in quantities.items()},
    }


def law_fields(content: bytes) -> dict[str, Any]:
    """Read what `law_json` wrote."""
    try:
        entries = json.loads(content)
    except (ValueError, RecursionError):
        entries = None
    if not isinstance(entries, dict) or entries.get("format") != FORMAT:
        raise InputError(
            "This is no whole fade law. Give the fade.json that `pybamm-cvm fade` or FadeLaw.save "
            "wrote from an ageing table."
        )
    if (version := entries.get("format_version")) != FORMAT_VERSION:
        raise InputError(
            f"The law has format version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade pybamm-cvm."
        )
    try:
        return _fields(entries)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The law is damaged ({type(error).__name__}: {str(error)[:80]}). Fit it again."
        ) from None
