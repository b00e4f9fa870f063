"""The flag ``--cooling``, and the cooling in a command's JSON."""

from contextlib import suppress
from typing import Any

from pybamm_cvm.model.cell import Cell, terms_of

AS_SAVED = "as saved"


def with_cooling_flag(cell: Cell, text: str | None) -> Cell:
    """Return the cell with the cooling that the flag names, or as it is without the flag."""
    if text is None:
        return cell
    cooling: Any = text.lower().replace("-", " ").replace("_", " ")
    with suppress(ValueError):
        cooling = float(text)
    return cell if cooling == AS_SAVED else cell.with_cooling(cooling)


def cooling_values(cell: Cell) -> dict[str, Any] | None:
    """The JSON of a cell's cooling, or None if it does not heat itself."""
    if (thermal := terms_of(cell).thermal) is None:
        return None
    return {
        "surroundings": thermal.surroundings,
        "can_cooling_W_per_K": thermal.can_cooling,
        "core_resistance_K_per_W": thermal.core_resistance,
        "heat_capacity_J_per_K": thermal.heat_capacity,
    }
