"""Put each unit together: its description, its C sources and a binary, in one zip file."""

import io
import uuid
import zipfile
from typing import Any, NamedTuple

from pybamm_cvm._files import Contents
from pybamm_cvm._notices import Notice, note
from pybamm_cvm.bms.estimator import SocEstimator
from pybamm_cvm.bms.limits import NO_PLATING_MARGIN
from pybamm_cvm.export.c.node_checks import check_nodes
from pybamm_cvm.export.c.numbers import c_numbers
from pybamm_cvm.export.c.rendering import DEFAULT_PREFIX, header_and_source, render
from pybamm_cvm.export.checks import require_exportable
from pybamm_cvm.export.fmu.compiler import binaries
from pybamm_cvm.model.cell import Cell, notes_for_export, voltage_limits
from pybamm_cvm.simulation.heating import cooling_notes

_NO_RATING = 1e30  # as in SPM_NO_RATINGS


class Variable(NamedTuple):
    name: str
    causality: str
    unit: str
    description: str
    start: float = 0.0
    is_tunable: bool = False  # a parameter that may change between steps

    @property
    def variability(self) -> str:
        if self.causality == "parameter":
            return "tunable" if self.is_tunable else "fixed"
        return "continuous"


def _model_variables(cell: Cell) -> list[Variable]:
    """List the model's variables. The C relies on the order: inputs, parameters, outputs."""
    return [
        Variable("current", "input", "A", "Held over each step; positive discharges"),
        Variable("temperature", "input", "K", "Of a sensor on the cell", float(cell.temperature)),
        Variable("initial_soc", "parameter", "1", "Of the rested cell, from 0 to 1", 1.0),
        Variable("voltage", "output", "V", "At the terminals, at the end of the step"),
        Variable("soc", "output", "1", "State of charge"),
        Variable("heat", "output", "W", "Generated in the cell"),
    ]


def _estimator_variables(cell: Cell) -> list[Variable]:
    """Likewise the estimator's. Its parameters are named as those of `SocEstimator.limits`."""
    (lowest, highest), none = voltage_limits(cell), _NO_RATING
    plating = "Of the negative beside the separator; give sigmas = 2 with it; -100 is none"
    tunable = [
        ("seconds", "s", "For which a limit holds", 10.0),
        ("min_voltage", "V", "Of the limits and the remaining energy", lowest),
        ("max_voltage", "V", "Of the limits", highest),
        ("plating_margin", "V", plating, NO_PLATING_MARGIN),
        ("max_discharge_A", "A", "The rated current; 1e30 is none", cell.max_discharge_A or none),
        ("max_charge_A", "A", "The same, without a sign", cell.max_charge_A or none),
        ("max_temperature", "K", "Of the core; 1e30 is none", none),
        ("min_charge_temperature", "K", "Below it there is no charge; -1e30 is none", -none),
        ("sigmas", "1", "Standard deviations of caution; 2 with a plating margin", 0.0),
        ("power", "W", "Of the discharge for the remaining energy", cell.capacity_Ah * highest),
        ("limits_period", "s", "Between updates of the limits and the remaining energy", 1.0),
    ]
    outputs = [
        ("soc", "1", "The estimated state of charge"),
        ("soc_std", "1", "Its standard deviation"),
        ("capacity_Ah", "A.h", "The estimated capacity"),
        ("resistance_ratio", "1", "The estimated resistance over that of the fresh cell"),
        ("status", "1", "The status bits of the filter, as in the C header"),
        ("discharge_A", "A", "The largest steady discharge current"),
        ("charge_A", "A", "The largest steady charge current, without a sign"),
        ("discharge_W", "W", "The largest steady discharge power"),
        ("charge_W", "W", "The largest steady charge power, without a sign"),
        ("limits_status", "1", "The status bits of the limits; trust them only at 0"),
        ("remaining_Wh", "W.h", "The energy until min_voltage, at power"),
        ("remaining_seconds", "s", "The time until then"),
    ]
    return [
        *_model_variables(cell)[:2],
        Variable("voltage", "input", "V", "Measured at the end of the step"),
        Variable("initial_soc", "parameter", "1", "A guess, from 0 to 1", 0.5),
        *(Variable(n, "parameter", u, text, float(start), True) for n, u, text, start in tunable),
        *(Variable(name, "output", unit, text) for name, unit, text in outputs),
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


def _unit(context: dict[str, Any], prefix: str, kind: str, name: str) -> tuple[bytes, list[str]]:
    """Return one unit's file, and its binaries' paths. ``kind`` names the template of its step."""
    context = context | {"kind": kind, "identifier": name, "guid": ""}
    sources = header_and_source(
        context, prefix, render("fmu.c", context, DEFAULT_PREFIX, __package__)
    )
    context["guid"] = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, kind + ''.join(sources.values()))}}}"
    sources[f"{name}_fmu.c"] = render("fmu.c", context, prefix, __package__)
    built = binaries(sources, f"{name}_fmu.c", name)
    members: dict[str, str | bytes] = {
        "modelDescription.xml": render("modelDescription.xml", context, prefix, __package__),
        **{f"sources/{file}": text for file, text in sources.items()},
        **built,
    }
    return _zipped(members), list(built)


def files_and_notes(
    cell: Cell, dt: float = 1.0, prefix: str = DEFAULT_PREFIX, **options: Any
) -> tuple[Contents, list[Notice]]:
    """Return the model's and the estimator's unit by their files' names, and notes.

    ``dt`` is only the step that they suggest. ``options`` are those of `SocEstimator`.
    """
    require_exportable(cell)
    context = c_numbers(estimator := SocEstimator(cell, **options), dt)
    kind = f"Isothermal ({cell.temperature:g} K)" if context["is_isothermal"] else "Full"
    about = f"{kind} single particle model of a {cell.capacity_Ah:.4g} Ah cell."
    context["name"] = _as_xml_text(cell.name) or "cell"
    units = {
        "model": (prefix, _model_variables(cell), ""),
        "estimator": (
            f"{prefix}_estimator",
            _estimator_variables(cell),
            "Kalman filter and power limits. ",
        ),
    }
    files: dict[str, bytes] = {}
    for kind, (name, variables, title) in units.items():
        description = _as_xml_text(title + " ".join([about, *notes_for_export(cell)]))
        own = context | {"description": description, "variables": variables}
        files[f"{name}.fmu"], built = _unit(own, prefix, kind, name)
    summary = note(
        "fmu-summary",
        "{prefix}.fmu is the cell, and {prefix}_estimator.fmu is the filter with the limits. They "
        "have {scheme} with {nodes} nodes (--nodes). Temperatures are in K, and a positive current "
        "discharges.",
        prefix=prefix,
        scheme=context["scheme"],
        nodes=context["nodes"],
    )
    platforms = (
        note("fmu-platform", "The FMUs' binaries are for {platform}.", platform=path.split("/")[1])
        for path in built
    )
    return files, [summary, *platforms, *cooling_notes(cell), *check_nodes(estimator)]
