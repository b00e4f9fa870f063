"""Convert a BPX file to PyBaMM's parameters, including the parts that PyBaMM does not read.

Those are degradation, blends of one or of over two materials, and groups under 'User-defined'.
"""

import json
import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm._notices import Notice, Notices, note
from pybamm_cvm.conversion.blend import blend
from pybamm_cvm.conversion.bpx_format import stand_ins
from pybamm_cvm.conversion.bpx_format.document import (
    Document,
    active_fraction,
    as_parameter_values,
    parse,
)
from pybamm_cvm.conversion.own_entries import PREFIX
from pybamm_cvm.conversion.probe import BRANCHES, SIDES, WINDOW_LIMITS, Material, Probe
from pybamm_cvm.conversion.simplify import fill_missing_ocp, model_options

# The 'User-defined' entries that we read, or that have a note of their own in checks.py.
_KNOWN = re.compile(
    rf"{PREFIX}.*|Contact resistance \[Ohm\]|Open-circuit voltage at (0|100)% SOC \[V\]"
    r"|Thermodynamic factor|((Primary|Secondary): )?(Nega|Posi)tive "
    r"(electrode (de)?lithiation OCP \[V\]|particle (de)?lithiation hysteresis decay rate)"
)
_AREA = "Surface area per unit volume [m-1]"


def _user_defined_notes(section: Document, standard: pybamm.ParameterValues) -> Iterator[Notice]:
    """Notes on entries that are unread, or that override the file's ``standard`` parameters."""
    unknown = {name for name in section if not _KNOWN.fullmatch(name)}
    branches = {name for name in section if "lithiation" in name}
    if overriding := ", ".join(map(repr, sorted((unknown | branches) & standard.keys()))):
        yield note(
            "bpx-user-defined-overrides",
            "'User-defined' overrides what the standard fields say of {names}.",
            names=overriding,
        )
    if unread := ", ".join(map(repr, sorted(unknown - standard.keys()))):
        yield note(
            "bpx-user-defined-left-out", "Left out {names} under 'User-defined'.", names=unread
        )


def _with_one_material(document: Document, side: str, material: Document) -> Document:
    """A copy of the document in which one electrode has only ``material``."""
    single = deepcopy(document)
    electrode = single["Parameterisation"][f"{side} electrode"]
    electrode.pop("Particle", None)
    electrode.update(material)
    single["State"]["Initial conditions"].pop(f"Initial hysteresis state: {side} electrode", None)
    return single


def _split_blends(document: Document) -> tuple[Document, dict[str, list[Document]]]:
    """Take out the blends that PyBaMM cannot read, which are those without exactly two materials.

    Returns the document with one material in their place, and the materials of each larger blend.
    """
    large = {}
    for side in SIDES:
        listed = document["Parameterisation"][f"{side} electrode"].get("Particle", {})
        ordered = sorted(listed.values(), key=lambda fields: json.dumps(fields, sort_keys=True))
        if len(ordered) not in (0, 2):
            document = _with_one_material(document, side, ordered[0])
        if len(ordered) > 2:
            large[side] = ordered
    return document, large


def _merge_blend(document: Document, side: str, listed: list[Document]) -> dict[str, Any]:
    """PyBaMM's parameters for one material that stands for all those ``listed``."""
    probes, first = [], document["Parameterisation"][f"{side} electrode"]
    for material in listed:
        single = _with_one_material(document, side, material)
        for field in first.keys() & listed[0].keys() - material.keys():
            del single["Parameterisation"][f"{side} electrode"][field]
        values, _ = fill_missing_ocp(as_parameter_values(single))
        probes.append(Probe(values, model_options(values)))
    return blend(side, [(probe, Material(side, probe.phase(side))) for probe in probes])


def _remaining_share(field: str, lost: float) -> float:
    if not 0 <= lost < 1:
        raise InputError(f"The degradation '{field}' is {lost:g}. Give it as a share, below 1.")
    return 1 - lost


def _lithium_when_full(electrode: Document, material: Document, side: str) -> float:
    """A material's lithium at 100 % SoC, for each area of electrode [mol/m²]."""
    filling = material["Maximum stoichiometry" if side == "Negative" else "Minimum stoichiometry"]
    volume = electrode["Thickness [m]"] * active_fraction(material)
    return float(volume * material["Maximum concentration [mol.m-3]"] * filling)


def _apply_lam(document: Document, notes: Notices) -> float | None:
    """Apply the loss of active material to the document, and append a note.

    Returns the factor that `_apply_lli` must still apply (or None for a new cell).
    """
    losses, before, after = document["State"].pop("Degradation", None), 0.0, 0.0
    if losses is None:
        return None
    named = [f"{100 * losses['LLI']:.3g} % of the lithium (LLI)"] if losses["LLI"] else []
    for side in SIDES:
        electrode = document["Parameterisation"][f"{side} electrode"]
        field = f"LAM: {side} electrode"
        for name, material in sorted(electrode.get("Particle", {"electrode": electrode}).items()):
            lost = losses[field][name] if isinstance(losses[field], dict) else losses[field]
            before += _lithium_when_full(electrode, material, side)
            material[_AREA] *= _remaining_share(field, lost)
            after += _lithium_when_full(electrode, material, side)
            if lost:
                named.append(f"{100 * lost:.3g} % of the {side.lower()} {name} (LAM)")
    if not named:
        return None
    notes.note(
        "bpx-degradation-applied",
        "The file's degradation is applied: the cell has lost {losses}.",
        losses=", ".join(named),
    )
    return _remaining_share("LLI", losses["LLI"]) * before / after


def _apply_lli(values: pybamm.ParameterValues, factor: float) -> None:
    """Scale the lithium by ``factor`` and spread it evenly. Set the initial SoC afterwards."""
    probe = Probe(values, model_options(values))
    materials = probe.materials()
    capacity = sum(probe.number(material.phase.Q_init) for material in materials)
    filling = factor * probe.number(probe.param.Q_Li_particles_init) / capacity
    if filling >= 1:
        raise InputError("The degradation leaves more lithium than fits in the cell. Correct it.")
    for material in materials:
        name = f"concentration in {material.side.lower()} electrode [mol.m-3]"
        most = values[f"{material.prefix}Maximum {name}"]
        values[f"{material.prefix}Initial {name}"] = filling * most


def _convert(document: Document, notes: Notices) -> pybamm.ParameterValues:
    """PyBaMM's parameters for a completed document. Appends to ``notes``."""
    section = document["Parameterisation"].pop("User-defined", {})
    document, large = _split_blends(document)
    values = as_parameter_values(document)
    notes += _user_defined_notes(section, values)
    blended = {side: _merge_blend(document, side, listed) for side, listed in large.items()}
    # A group of entries cannot be a parameter.
    if entries := {
        n: v for n, v in section.items() if stand_ins.is_table(v) or not isinstance(v, dict)
    }:
        document["Parameterisation"]["User-defined"] = entries
        values = as_parameter_values(document)
    for side, changes in blended.items():
        values.update(changes)
        for branch in BRANCHES:
            values.pop(f"{side} electrode {branch} OCP [V]", None)
        notes.note(
            "blend-merged",
            "The {count} {side} materials became one, with their joint capacity and equilibrium "
            "potential, the largest one's R²/D, and no hysteresis.",
            count=len(large[side]),
            side=side.lower(),
        )
    return values


def read_bpx(source: Document) -> tuple[pybamm.ParameterValues, list[Notice], float | None]:
    """Returns PyBaMM's parameters, notes, and the initial SoC that must still be set, if any."""
    document, notes = parse(source), Notices()
    if int((version := document["Header"]["BPX"]).split(".")[0]) > 1:
        notes.warning(
            "bpx-later-version",
            "The file is of BPX {version}, but is read as version 1, which may differ.",
            version=version,
        )
    notes += stand_ins.fill_temperatures(document)
    notes += stand_ins.check_fields(document["Parameterisation"] | document["State"])
    notes += stand_ins.hold_diffusivities(document)
    dropped = stand_ins.fill_the_rest(document)
    soc = document["State"]["Initial conditions"].pop("Initial state-of-charge", None)
    if soc not in (None, 1):
        if not 0 <= soc <= 1:
            raise InputError(f"The 'Initial state-of-charge' is {soc:g}. Give it from 0 to 1.")
        notes.note(
            "bpx-initial-soc",
            "The file's initial state-of-charge of {soc:g} is kept for PyBaMM only: in pybamm-cvm "
            "each record has an initial SoC.",
            soc=soc,
        )
    lithium = _apply_lam(document, notes)
    values = _convert(document, notes)
    if lithium is not None:
        _apply_lli(values, lithium)
        dropped += [name for name in values if name.endswith(WINDOW_LIMITS)]
        soc = 1 if soc is None else soc
    kept = {name: value for name, value in values.items() if name not in dropped}
    return pybamm.ParameterValues(kept), notes, None if soc is None else float(soc)
