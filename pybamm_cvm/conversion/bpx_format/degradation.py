"""BPX's losses of active material and of lithium, as shares of what the new cell had."""

import pybamm

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.bpx_format.document import Document, active_fraction
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.conversion.simplify import model_options

_AREA = "Surface area per unit volume [m-1]"


def _kept(field: str, lost: float) -> float:
    if not 0 <= lost < 1:
        raise InputError(f"The degradation '{field}' is {lost:g}. Give it as a share, below 1.")
    return 1 - lost


def _lithium(electrode: Document, material: Document, side: str) -> float:
    """For each area of electrode, in a full cell."""
    filling = material["Maximum stoichiometry" if side == "Negative" else "Minimum stoichiometry"]
    volume = electrode["Thickness [m]"] * active_fraction(material)
    return float(volume * material["Maximum concentration [mol.m-3]"] * filling)


def lose_material(document: Document) -> tuple[float | None, list[str]]:
    """Returns the factor that the lithium then still needs, or None for a new cell."""
    losses, before, after = document["State"].pop("Degradation", None), 0.0, 0.0
    if losses is None:
        return None, []
    said = [f"{_percent(losses['LLI'])} of the lithium (LLI)"] if losses["LLI"] else []
    for side in SIDES:
        electrode, field = (
            document["Parameterisation"][f"{side} electrode"],
            f"LAM: {side} electrode",
        )
        for name, material in sorted(electrode.get("Particle", {"electrode": electrode}).items()):
            lost = losses[field][name] if isinstance(losses[field], dict) else losses[field]
            before += _lithium(electrode, material, side)
            material[_AREA] *= _kept(field, lost)
            after += _lithium(electrode, material, side)
            said += [f"{_percent(lost)} of the {side.lower()} {name} (LAM)"] if lost else []
    if not said:
        return None, []
    factor = _kept("LLI", losses["LLI"]) * before / after
    return factor, [f"Its degradation is applied: the cell has lost {', '.join(said)}."]


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def lose_lithium(values: pybamm.ParameterValues, factor: float) -> None:
    """It is spread evenly, so ``values`` then needs its initial state set."""
    probe = Probe(values, model_options(values))
    materials = probe.materials()
    room = sum(probe.number(material.phase.Q_init) for material in materials)
    filling = factor * probe.number(probe.param.Q_Li_particles_init) / room
    if filling >= 1:
        raise InputError("Its degradation leaves more lithium than the electrodes hold. Mend it.")
    for material in materials:
        name = f"concentration in {material.side.lower()} electrode [mol.m-3]"
        most = values[f"{material.prefix}Maximum {name}"]
        values[f"{material.prefix}Initial {name}"] = filling * most
