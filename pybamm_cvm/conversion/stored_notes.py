"""The notes that a cell.json keeps, because loading its parameters would not find them again.

Files before version 4 have none. As in every file, their other notes come from the parameters.
"""

import json
import re
from contextlib import suppress
from typing import Any

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice
from pybamm_cvm.conversion.own_entries import PREFIX
from pybamm_cvm.model.cell import Cell, is_as_loaded, origin_of

_NOTES = PREFIX + "notes"


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def notes_entry(cell: Cell) -> dict[str, Any]:
    """The entry for the cell's file. A changed cell's file holds the simplified set."""
    origin = origin_of(cell)
    found_again = origin.check_notes + (origin.simplifications if is_as_loaded(cell) else ())
    kept = [{"text": note} | vars(note) for note in cell.notes if note not in found_again]
    return {_NOTES: pybamm.Scalar(0, name=json.dumps(kept, default=_plain))} if kept else {}


def _notice(stored: Any) -> Notice:
    match stored:
        case {"text": str(text), "code": str(code), "level": "note" | "warning", "values": dict()}:
            if re.fullmatch(r"[\w.-]+", code):
                # A file's text must not steer the terminal that shows it.
                text = "".join(letter if letter.isprintable() else " " for letter in text)
                return Notice(text, code, stored["level"], stored["values"])
    raise ValueError


def split_notes(values: pybamm.ParameterValues) -> tuple[pybamm.ParameterValues, list[Notice]]:
    """The parameters without that entry, and its notes."""
    if _NOTES not in values:
        return values, []
    others = pybamm.ParameterValues({name: v for name, v in values.items() if name != _NOTES})
    with suppress(AttributeError, TypeError, ValueError, RecursionError):
        return others, [_notice(stored) for stored in json.loads(values[_NOTES].name)]
    raise InputError(
        f"'{_NOTES}' must be a Scalar whose name lists notes, each with its text, code, level and "
        "values. Restore the entry, or remove it."
    )
