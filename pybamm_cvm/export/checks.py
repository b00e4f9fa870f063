"""Refuse to export a cell that ``dataclasses.replace`` has given impossible numbers."""

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.model.cell import Cell
from pybamm_cvm.model.electrode import TABLE_STEPS, window_of
from pybamm_cvm.model.fields import leaves
from pybamm_cvm.model.full_terms import CURVE_POINTS
from pybamm_cvm.simulation.initial_soc import check_cell

# By the end of a field's name.
_POSITIVE = ("temperature", "_time", "rate_constant", "capacity_Ah", "radius", "active_fraction")
_ALSO_POSITIVE = ("concentration", "diffusivity", "heat_capacity")
_NOT_NEGATIVE = ("resistance", "hysteresis_rate", "cooling", "sensor_share", "_error")
_FRACTIONS = ("stoichiometry_0", "stoichiometry_100")
_SHAPES: dict[str, tuple[int, ...]] = {"curves": (TABLE_STEPS + 1, 2)}
_SHAPES |= dict.fromkeys(("diffusivity", "half_gap", "entropic"), (CURVE_POINTS,))


def _missed_requirement(name: str, value: np.ndarray) -> str | None:
    if name in _SHAPES and value.shape != _SHAPES[name]:
        return f"have the shape {_SHAPES[name]}"
    if not np.isfinite(value).all():
        return "be finite"
    if name.endswith(_POSITIVE + _ALSO_POSITIVE) and value.min() <= 0:
        return "be positive"
    if name.endswith(_NOT_NEGATIVE) and value.min() < 0:
        return "not be negative"
    if name in _FRACTIONS and not 0 <= value <= 1:
        return "be from 0 to 1"
    if name == "curves" and value[1:-1, 1].min() <= 0:
        return "have a positive kinetic shape in the second column"
    return None


def require_exportable(cell: Cell) -> None:
    """Raise an `InputError` that names the first field whose value no cell can have."""
    check_cell(cell)
    for path, value in leaves(cell).items():
        if missed := _missed_requirement(path.split(".")[-1], np.asarray(value, dtype=float)):
            raise InputError(f"Cannot export {cell.name}: cell.{path} must {missed}. Correct it.")
    if not window_of(cell.negative) > 0 > window_of(cell.positive):
        raise InputError(
            f"Cannot export {cell.name}: a charge must fill the negative electrode and empty the "
            "positive. Correct stoichiometry_0 and stoichiometry_100."
        )
