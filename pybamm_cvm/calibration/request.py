"""A calibration's arguments, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from pybamm_cvm._errors import InputError
from pybamm_cvm.calibration import checks
from pybamm_cvm.calibration.parameters import Bounds, Fixed
from pybamm_cvm.cells.cell import Cell
from pybamm_cvm.records.record import Record
from pybamm_cvm.simulation.initial_soc import check_types, starting_soc

Socs = float | Sequence[float | None] | None


@dataclass(frozen=True, eq=False)
class Request:
    cell: Cell
    records: list[Record]
    socs: list[float]
    inferred: tuple[bool, ...]  # for each record, whether its initial SoC was
    scheme: str
    nodes: int
    fixed: Fixed
    bounds: Bounds
    starts: int
    seed: int

    @property
    def fitted_name(self) -> str:
        return f"fitted {self.cell.name.removeprefix('fitted ')}"


def one_each(initial_soc: Socs, records: list[Record]) -> list[float | None]:
    if not isinstance(initial_soc, list | tuple | np.ndarray):
        return [initial_soc] * len(records)  # type: ignore[list-item]
    if len(initial_soc) != len(records):
        raise InputError(
            f"There are {len(initial_soc)} initial SoCs for {len(records)} records. Give "
            "one for all, or one each, with None for those to infer."
        )
    return list(initial_soc)


def require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")


def starting_socs(
    cell: Cell, records: list[Record], given: list[float | None]
) -> tuple[list[float], list[str]]:
    """Of records that can be fitted; and notes on what was assumed."""
    socs, notes = [], []
    for record, soc in zip(records, given, strict=True):
        check_types(cell, record)
        checks.check_record(cell, record)
        checks.check_informative(cell, record)
        start, found = starting_soc(cell, record, soc)
        socs.append(start)
        notes += found
    return socs, notes
