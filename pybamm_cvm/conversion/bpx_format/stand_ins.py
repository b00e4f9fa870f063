"""Fields that BPX lets a file omit, but without which PyBaMM cannot read it."""

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.bpx_format.document import Document, active_fraction, materials
from pybamm_cvm.conversion.probe import SIDES

_ROOM_TEMPERATURE = 298.15
_ENTROPIC = "Entropic change coefficient [V.K-1]"
_OUTSIDE = {
    "Volume [m3]": "Cell volume [m3]",
    "External surface area [m2]": "Cell cooling surface area [m2]",
}
_ELECTROLYTE = {
    "Cation transference number": "Cation transference number",
    "Diffusivity [m2.s-1]": "Electrolyte diffusivity [m2.s-1]",
    "Conductivity [S.m-1]": "Electrolyte conductivity [S.m-1]",
}


def require_a_whole_cell(document: Document) -> None:
    for part in ("Cell", "Negative electrode", "Positive electrode"):
        if part not in document["Parameterisation"]:
            raise InputError(f"It is a partial BPX file with no '{part}'. Add that section.")


def fill_temperatures(document: Document) -> list[str]:
    state, cell = document.setdefault("State", {}), document["Parameterisation"]["Cell"]
    around = state.setdefault("Thermal environment", {})
    start = state.setdefault("Initial conditions", {})
    given = [
        around.get("Ambient temperature [K]"),
        cell.get("Reference temperature [K]"),
        start.get("Initial temperature [K]"),
    ]
    ambient = next((kelvin for kelvin in given if kelvin is not None), _ROOM_TEMPERATURE)
    around["Ambient temperature [K]"] = ambient
    start.setdefault("Initial temperature [K]", ambient)
    if given[1] is not None:
        return []
    cell["Reference temperature [K]"] = ambient
    return [f"It has no reference temperature, so its values are taken to hold at {ambient:g} K."]


def fill_the_rest(document: Document) -> list[str]:
    """Returns the PyBaMM parameters that are then made up, so that they can be dropped again.

    The porosities and the separator stay: PyBaMM's SPM needs them, though its voltage does not.
    """
    parts, made_up = document["Parameterisation"], []
    document["Header"]["Model"] = "DFN"
    for _, material in materials(document):
        material.setdefault(_ENTROPIC, 0.0)
    for field, name in _OUTSIDE.items():
        if field not in parts["Cell"]:
            parts["Cell"][field] = 1.0
            made_up += [field, name]
    if "Electrolyte" not in parts:
        parts["Electrolyte"] = dict.fromkeys(_ELECTROLYTE, 1.0)
        made_up += _ELECTROLYTE.values()
    parts.setdefault("Separator", {"Thickness [m]": 2e-5, "Porosity": 0.5})
    for side in SIDES:
        electrode = parts[f"{side} electrode"]
        solid = sum(map(active_fraction, electrode.get("Particle", {"": electrode}).values()))
        electrode.setdefault("Porosity", max(1 - solid, 0.01))
        electrode.setdefault("Conductivity [S.m-1]", 1e6)
    for layer in (parts["Separator"], *(parts[f"{side} electrode"] for side in SIDES)):
        # PyBaMM divides by its logarithm.
        layer["Porosity"] = 1 - 1e-9 if layer["Porosity"] == 1 else layer["Porosity"]
        layer.setdefault("Transport efficiency", layer["Porosity"] ** 1.5)
    return made_up
