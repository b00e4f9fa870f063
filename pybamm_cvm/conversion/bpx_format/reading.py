"""From a BPX file to PyBaMM's parameters, with what the user should know of that."""

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.bpx_format import blends, degradation, repairs, stand_ins
from pybamm_cvm.conversion.bpx_format.document import Document, as_parameter_values, parse
from pybamm_cvm.conversion.bpx_format.user_defined import take_user_defined, user_notes
from pybamm_cvm.conversion.probe import BRANCHES, WINDOW_LIMITS


def _later_version(document: Document) -> list[str]:
    version = document["Header"]["BPX"]
    if int(version.split(".")[0]) <= 1:
        return []
    return [f"It is of BPX {version}, and is read as version 1, whose fields may mean otherwise."]


def _take_initial_soc(document: Document) -> tuple[float | None, list[str]]:
    soc = document["State"]["Initial conditions"].pop("Initial state-of-charge", None)
    if soc is None or soc == 1:
        return soc, []
    if not 0 <= soc <= 1:
        raise InputError(f"Its 'Initial state-of-charge' is {soc:g}. Give it from 0 to 1.")
    return soc, [
        f"Its initial state-of-charge of {soc:g} is kept for PyBaMM only: here each record has "
        "its own initial SoC."
    ]


def _convert(document: Document) -> tuple[pybamm.ParameterValues, list[str]]:
    entries, groups = take_user_defined(document)
    document, large = blends.unblend(document)
    values = as_parameter_values(document)
    notes = user_notes([*entries, *groups], values)
    blended = {side: blends.large_blend(document, side, listed) for side, listed in large.items()}
    if entries:
        document["Parameterisation"]["User-defined"] = entries
        values = as_parameter_values(document)
    parameters = dict(values.items())
    for side, changes in blended.items():
        parameters |= changes
        for way in BRANCHES:
            parameters.pop(f"{side} electrode {way} OCP [V]", None)
        notes.append(
            f"The {len(large[side])} {side.lower()} materials became one, with their joint "
            "capacity and equilibrium potential, the largest one's R²/D, and no hysteresis."
        )
    return pybamm.ParameterValues(parameters), notes


def read_bpx(source: Document) -> tuple[pybamm.ParameterValues, list[str], float | None]:
    """The parameters, notes, and the SoC at which they are still to be started, if any."""
    document = parse(source)
    stand_ins.require_a_whole_cell(document)
    notes = _later_version(document) + stand_ins.fill_temperatures(document)
    notes += repairs.check_fields(document["Parameterisation"] | document["State"])
    notes += repairs.hold_diffusivities(document)
    dropped = tuple(stand_ins.fill_the_rest(document))
    soc, of_soc = _take_initial_soc(document)
    lithium, of_losses = degradation.lose_material(document)
    values, of_parts = _convert(document)
    if lithium is not None:
        degradation.lose_lithium(values, lithium)
        soc = 1.0 if soc is None else soc
    kept = {
        name: value
        for name, value in values.items()
        if name not in dropped and not (lithium and name.endswith(WINDOW_LIMITS))
    }
    return pybamm.ParameterValues(kept), [*notes, *of_soc, *of_losses, *of_parts], soc
