"""Put the unit together: its description, its C sources and a binary, in one zip file."""

import io
import uuid
import zipfile
from typing import Any, NamedTuple

from pybamm_cvm._files import Contents
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.export.c.numbers import c_numbers
from pybamm_cvm.export.c.rendering import DEFAULT_PREFIX, header_and_source, render
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.export.fmu.compiler import binaries

_KINDS = {"spm": "Isothermal ({:g} K)", "full": "Full"}


class Variable(NamedTuple):
    name: str
    causality: str
    unit: str
    description: str
    start: float = 0.0


def _variables(cell: Cell) -> list[Variable]:
    """List the unit's variables. The C relies on the outputs coming last."""
    return [
        Variable("current", "input", "A", "Held over each step; positive discharges"),
        Variable("temperature", "input", "K", "Of a sensor on the cell", float(cell.temperature)),
        Variable("initial_soc", "parameter", "1", "Of the rested cell, from 0 to 1", 1.0),
        Variable("voltage", "output", "V", "At the terminals, at the end of the step"),
        Variable("soc", "output", "1", "State of charge"),
        Variable("heat", "output", "W", "Generated in the cell"),
    ]


def _as_xml_text(text: str) -> str:
    """Replace control characters, which XML has no way to write."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _zipped(members: dict[str, str | bytes]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # undated, so that the same cell gives the same file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def files_and_notes(
    cell: Cell, dt: float = 1.0, prefix: str = DEFAULT_PREFIX, **mesh: Any
) -> tuple[Contents, list[str]]:
    """Return the unit by its file's name, and notes. ``dt`` is only the step that it suggests."""
    require_exportable(cell)
    kind = _KINDS[cell.model].format(cell.temperature)
    summary = f"{kind} single particle model of a {cell.capacity_Ah:.4g} Ah cell."
    context = c_numbers(SocEstimator(cell, **mesh), dt) | {
        "name": _as_xml_text(cell.name) or "cell",
        "description": _as_xml_text(" ".join([summary, *cell.notes])),
        "variables": _variables(cell),
        "guid": "",
    }
    sources = header_and_source(
        context, prefix, render("fmu.c", context, DEFAULT_PREFIX, __package__)
    )
    context["guid"] = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(sources.values()))}}}"
    sources[f"{prefix}_fmu.c"] = render("fmu.c", context, prefix, __package__)
    built = binaries(sources, f"{prefix}_fmu.c", prefix)
    members: dict[str, str | bytes] = {
        "modelDescription.xml": render("modelDescription.xml", context, prefix, __package__),
        **{f"sources/{name}": text for name, text in sources.items()},
        **built,
    }
    return {f"{prefix}.fmu": _zipped(members)}, [
        "The FMU has {scheme} with {nodes} nodes (--nodes). Its temperature is in K, and a "
        "positive current discharges.".format_map(context),
        *(f"The FMU's binary is for {path.split('/')[1]}." for path in built),
    ]
