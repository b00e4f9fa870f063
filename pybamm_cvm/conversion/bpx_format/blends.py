"""Electrodes of one material listed as a blend, or of more than the two that PyBaMM reads."""

import json
from copy import deepcopy
from typing import Any

from pybamm_cvm.conversion.blend import blend
from pybamm_cvm.conversion.bpx_format.document import Document, as_parameter_values
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.simplify import model_options, with_a_potential


def _alone(document: Document, side: str, material: Document) -> Document:
    single = deepcopy(document)
    electrode = single["Parameterisation"][f"{side} electrode"]
    electrode.pop("Particle", None)
    electrode.update(material)
    single["State"]["Initial conditions"].pop(f"Initial hysteresis state: {side} electrode", None)
    return single


def unblend(document: Document) -> tuple[Document, dict[str, list[Document]]]:
    """The document with one material in each such electrode, and the materials of large blends."""
    large = {}
    for side in SIDES:
        listed = document["Parameterisation"][f"{side} electrode"].get("Particle", {})
        ordered = sorted(listed.values(), key=lambda fields: json.dumps(fields, sort_keys=True))
        if len(ordered) not in (0, 2):
            document = _alone(document, side, ordered[0])
        if len(ordered) > 2:
            large[side] = ordered
    return document, large


def large_blend(document: Document, side: str, listed: list[Document]) -> dict[str, Any]:
    """The parameters of one material that stands for them all."""
    probes, first = [], document["Parameterisation"][f"{side} electrode"]
    for material in listed:
        single = _alone(document, side, material)
        for field in first.keys() & listed[0].keys() - material.keys():
            del single["Parameterisation"][f"{side} electrode"][field]
        values, _ = with_a_potential(as_parameter_values(single))
        probes.append(Probe(values, model_options(values)))
    return blend(side, [(probe, probe.material(side)) for probe in probes])
