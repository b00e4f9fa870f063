"""The C model as an FMI 2.0 co-simulation unit."""

import io
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from pathlib import Path
from typing import NamedTuple

from pybamm_cvm._errors import warn
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.export.c_export import c_sources
from pybamm_cvm.export.c_text import render

_PLATFORMS = {"linux": ("linux", "so"), "darwin": ("darwin", "dylib"), "win32": ("win", "dll")}
_WITHOUT_BINARY = "so the FMU holds its sources only, which the tool that imports it must compile."


class Variable(NamedTuple):
    name: str
    causality: str
    unit: str
    description: str
    start: float = 0.0


def _variables(cell: Cell) -> list[Variable]:
    """The outputs come last."""
    return [
        Variable("current", "input", "A", "Held over each step; positive discharges"),
        Variable("temperature", "input", "K", "Of a sensor on the cell", float(cell.temperature)),
        Variable("initial_soc", "parameter", "1", "Of the rested cell, from 0 to 1", 1.0),
        Variable("voltage", "output", "V", "At the terminals, at the end of the step"),
        Variable("soc", "output", "1", "State of charge"),
        Variable("heat", "output", "W", "That the cell makes"),
    ]


def _compiler() -> list[str] | None:
    named = (
        [shlex.split(os.environ["CC"])] if os.environ.get("CC") else [["cc"], ["gcc"], ["clang"]]
    )
    return next((words for words in named if words and shutil.which(words[0])), None)


def _binaries(sources: dict[str, str]) -> dict[str, bytes]:
    """For this machine, by their place in the unit."""
    compiler = _compiler()
    if compiler is None or sys.platform not in _PLATFORMS:
        warn(f"No C compiler was found (set CC to name one), {_WITHOUT_BINARY}")
        return {}
    system, ending = _PLATFORMS[sys.platform]
    library = f"spm.{ending}"
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text)
        flags = ["-std=c99", "-O2", "-shared", "-fPIC", "spm_fmu.c", "-lm", "-o", library]
        done = subprocess.run(
            compiler + flags, cwd=folder, capture_output=True, text=True, errors="replace"
        )
        if done.returncode or not Path(folder, library).is_file():
            warn(f"{compiler[0]} failed ({done.stderr.strip()[-300:]}), {_WITHOUT_BINARY}")
            return {}
        bits = 64 if sys.maxsize > 2**32 else 32
        return {f"binaries/{system}{bits}/{library}": Path(folder, library).read_bytes()}


def _as_xml_text(text: str) -> str:
    """XML has no way to write a control character."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def fmu_file(cell: Cell, dt: float, scheme: str, nodes: int) -> bytes:
    """``dt`` is only the step that the unit suggests."""
    sources = c_sources(cell, dt, scheme, nodes, self_test=False)
    kind = "Full" if cell.full else f"Isothermal ({cell.temperature:g} K)"
    summary = f"{kind} single particle model of a {cell.capacity_Ah:.4g} Ah cell."
    context = {
        "name": _as_xml_text(cell.name) or "cell",
        "description": _as_xml_text(" ".join([summary, *cell.notes])),
        "guid": f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(sources.values()))}}}",
        "variables": _variables(cell),
        "dt": float(dt),
    }
    sources["spm_fmu.c"] = render("fmu.c", context)
    members: dict[str, str | bytes] = {
        "modelDescription.xml": render("modelDescription.xml", context),
        **{f"sources/{name}": text for name, text in sources.items()},
        **_binaries(sources),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # undated, so that the same cell gives the same file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()
