"""What a fit of the full model may vary, and where it begins."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.calibration.full.unknowns import CURVES, Start, Unknowns
from pybamm_cvm.calibration.parameter_table import (
    full_parameters,
    record_parameters,
    thermal_parameters,
)
from pybamm_cvm.calibration.parameters import Bounds, Fixed, Parameter, as_mapping, constrain
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.conversion.starting_terms import starting_terms

_REST_ERROR = 0.03  # V, of the starting cell's open-circuit voltage


def _from_start(row: Parameter, start: Start, was_fitted: bool) -> Parameter:
    """A full cell's own values are better priors than those of cells at large."""
    value = start.values.get(row.name, row.start)
    if not (0 < value < np.inf or (value == 0 and row.unit in ("K", "V", "Ohm"))):
        return row
    known = was_fitted and row.bounds[0] <= value <= row.bounds[1]
    return replace(row, start=value, prior=value if known else row.prior)


def _inferred_deviation(cell: Cell, soc: float) -> float:
    """On a flat curve, a rested voltage says little."""
    socs = np.linspace(0, 1, 201)
    rested = cell.open_circuit_voltage(socs)
    alike = socs[np.abs(rested - np.interp(soc, socs, rested)) < _REST_ERROR]
    return float(np.abs(alike - soc).max(initial=0.02))


def _split_curves(fixed: Mapping[str, float | None], bounds: Bounds) -> frozenset[str]:
    for name in CURVES:
        if name in bounds or fixed.get(name) is not None:
            raise InputError(
                f"{name} is a curve, so it takes no value or bounds. Fix it by its name alone, "
                "to keep the starting cell's."
            )
    return frozenset(fixed) & frozenset(CURVES)


def anchor_of(socs: list[float], inferred: tuple[bool, ...]) -> int | None:
    """Where no SoC is given, the fullest record's is held, or nothing would fix 100 %."""
    return int(np.argmax(socs)) if all(inferred) else None


def unknowns_of(
    cell: Cell, socs: list[float], inferred: tuple[bool, ...], fixed: Fixed, bounds: Bounds
) -> tuple[Unknowns, dict[str, Parameter]]:
    """Those of the voltage, and the thermal parameters."""
    terms = replace(starting_terms(cell), experience=None)
    if cell.full is None:  # a set's cooling is that of its authors' test bench
        terms = replace(terms, thermal=None)
    start, fixed = Start(replace(cell, full=terms)), as_mapping(fixed)
    held, thermal = _split_curves(fixed, bounds), thermal_parameters(cell)
    rows = [
        _from_start(row, start, cell.full is not None)
        for row in (full_parameters(cell) | thermal).values()
    ]
    if terms.thermal is None:
        rows = [replace(row, start=row.prior) if row.name in thermal else row for row in rows]
    numbers = {name: value for name, value in fixed.items() if name not in held}
    table = {
        row.name: replace(row, prior=float(np.clip(row.prior, *row.bounds)))
        for row in constrain(rows, numbers, bounds, also_known=CURVES)
    }
    thermal = {name: table.pop(name) for name in thermal}
    for index, soc in enumerate(socs):
        free = inferred[index] and index != anchor_of(socs, inferred)
        table |= record_parameters(index, soc, _inferred_deviation(cell, soc) if free else None)
    return Unknowns(start, table, held, cell.capacity_Ah), thermal
