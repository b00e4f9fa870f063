"""The entries that describe a cell but change none of its runs: mass, ratings and heat path.

They are written anew each time, also into a set that is otherwise as it was loaded.
"""

from typing import Any

import pybamm

from pybamm_cvm.conversion.own_entries import PREFIX, own_entries
from pybamm_cvm.model.cell import Cell, terms_of
from pybamm_cvm.model.thermal import SURROUNDINGS, HeatPath, fitted_path

_FIELDS = {
    "mass [kg]": "mass",
    "rated discharge current [A]": "max_discharge_A",
    "rated charge current [A]": "max_charge_A",
}
_NAME, _CAN, _CORE, _FIXTURE = _PATH = (
    "surroundings",
    "cooling of the can [W.K-1]",
    "resistance from core to can [K.W-1]",
    "heat capacity includes a fixture",
)
_SHARE = "full.thermal.sensor_share"
CAPACITY_POWERS = dict.fromkeys([*_FIELDS, _CAN], 1) | {_CORE: -1}


def description(cell: Cell) -> dict[str, Any]:
    """The cell's entries, as PyBaMM parameters."""
    numbers = {name: getattr(cell, field) for name, field in _FIELDS.items()}
    if (thermal := terms_of(cell).thermal) is not None:
        surroundings, *others = thermal._path
        numbers |= dict(zip(_PATH, (SURROUNDINGS.index(surroundings), *others), strict=True))
        numbers[_SHARE] = thermal.sensor_share  # it follows a cooling that was edited in the set
    return own_entries({name: value for name, value in numbers.items() if value is not None})


def describe(values: pybamm.ParameterValues, cell: Cell) -> None:
    """Replace the entries in ``values`` with the cell's."""
    for name in (*_FIELDS, *_PATH):
        values.pop(PREFIX + name, None)
    values.update(description(cell))


def read_mass_and_ratings(own: dict[str, Any]) -> dict[str, Any]:
    """Those fields of a Cell, by name."""
    return {field: own.get(name) for name, field in _FIELDS.items()}


def read_heat_path(own: dict[str, Any], cooling: float) -> HeatPath:
    """The stored path. Before format 4 there is none, and the cooling is that of a fit."""
    if _NAME not in own:
        return fitted_path("test bench", cooling, own.get(_SHARE, 1.0), has_fixture=True)
    return HeatPath(SURROUNDINGS[int(own[_NAME])], own[_CAN], own[_CORE], own[_FIXTURE])
