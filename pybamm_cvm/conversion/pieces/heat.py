"""One temperature for the whole cell, with its heat capacity and its cooling.

Every layer gets the same density and specific heat. PyBaMM's "use lumped thermal capacity"
would need fewer parameters, but is one more option to forget, and an isothermal model refuses it.
"""

from typing import Any

from pybamm_cvm._errors import InputError
from pybamm_cvm.conversion.description import read_heat_path
from pybamm_cvm.conversion.layers import LAYERS
from pybamm_cvm.conversion.own_entries import stored_options
from pybamm_cvm.conversion.probe import SIDES, Probe
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.full_terms import FullTerms
from pybamm_cvm.physics.constants import SPECIFIC_HEAT

_COLLECTORS = tuple(f"{side} current collector" for side in SIDES)


def options(terms: FullTerms) -> dict[str, str]:
    if terms.thermal is None:
        return {}
    return {
        "thermal": "lumped",
        "heat of mixing": "true" if terms.thermal.heat_of_mixing else "false",
    }


def write(cell: Cell, terms: FullTerms, probe: Probe) -> dict[str, Any]:
    values = dict.fromkeys(("Ambient temperature [K]", "Initial temperature [K]"), cell.temperature)
    if (thermal := terms.thermal) is None:
        return values
    volume, area = probe.outside()
    for part in (*LAYERS, *_COLLECTORS):
        values[f"{part} density [kg.m-3]"] = thermal.heat_capacity / (volume * SPECIFIC_HEAT)
        values[f"{part} specific heat capacity [J.kg-1.K-1]"] = SPECIFIC_HEAT
    for part in _COLLECTORS:
        for name, default in (("thickness [m]", 0.0), ("conductivity [S.m-1]", 4e7)):
            values[f"{part} {name}"] = probe.values.get(f"{part} {name}", default)
    return values | {
        "Cell volume [m3]": volume,
        "Cell cooling surface area [m2]": area,
        "Total heat transfer coefficient [W.m-2.K-1]": thermal.cooling / area,
    }


def read(cell: Cell, probe: Probe) -> dict[str, Any]:
    stored = stored_options(probe.values)
    heats = "full.thermal.sensor_share" in probe.own
    if not (heats if stored is None else stored.get("thermal", "isothermal") != "isothermal"):
        return {}
    if stored is None:  # a BPX file; those of earlier releases have no such entry, and no such heat
        mixing = bool(probe.own.get("full.thermal.heat_of_mixing", False))
    else:
        mixing = stored.get("heat of mixing", "true") == "true"
    found = read_thermal(probe)
    path = read_heat_path(probe.own, found["full.thermal.cooling"])
    return found | {"full.thermal.heat_of_mixing": mixing, "full.thermal._path": path}


def read_thermal(probe: Probe) -> dict[str, Any]:
    """The set's heat capacity [J/K] and cooling [W/K], by their paths in a Cell."""
    param = probe.param
    capacity = probe.number(param.rho_c_p_eff(probe.T) * param.V_cell)
    cooling = probe.number(param.h_total * param.A_cooling)
    if not (capacity > 0 and cooling >= 0):
        raise InputError(
            f"No cell has a heat capacity of {capacity:g} J/K and a cooling of {cooling:g} W/K. "
            "Correct the densities, the volume or the heat transfer coefficient."
        )
    return {"full.thermal.heat_capacity": capacity, "full.thermal.cooling": cooling}
