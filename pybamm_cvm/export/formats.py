"""The table of export formats.

To add a format, write a file or folder beside this one, and give it a row in `FORMATS`. Its
``files_and_notes(cell, **options)`` returns the files' contents by name, and notes for the user.
"""

from dataclasses import fields
from importlib import import_module
from typing import Any

from pybamm_cvm._errors import flag, require_choice
from pybamm_cvm._files import Contents
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.bms.filter_settings import Noise
from pybamm_cvm.model.cell import Cell

_OF_C = ["scheme", "nodes", "dt", "prefix", *(field.name for field in fields(Noise))]
# Each format's module, which is imported only when it is asked for, and the options that it takes.
FORMATS = {
    "c": ("c.sources", _OF_C),
    "state-space": ("state_space", ["scheme", "nodes", "dt"]),
    "bpx": ("bpx_export", []),
    "fmu": ("fmu.unit", _OF_C),
    "circuit": ("circuit.files", ["rc_pairs"]),
    "package": ("package", ["name"]),
}


def export_files(cell: Cell, kind: str, **options: Any) -> tuple[Contents, list[Notice]]:
    """Return the files of one format by name, and notes for the user."""
    require_choice("format", kind, FORMATS)
    module, accepted = FORMATS[kind]
    used = {name: options.pop(name) for name in accepted if name in options}
    files, notes = import_module(f"{__package__}.{module}").files_and_notes(cell, **used)
    unused = [
        note(
            "option-not-for-format",
            "{flag} has no effect on --format {format}.",
            flag=flag(name),
            format=kind,
        )
        for name in options
    ]
    return files, notes + unused
